"""Transformers from snapshots to a few numbers and back."""

from ._barycenter import WassersteinBarycenterReducer
from ._front import FrontReducer
from ._pod import PODReducer
from ._tangent import TangentPCAReducer

__all__ = ["FrontReducer", "PODReducer", "TangentPCAReducer", "WassersteinBarycenterReducer"]
