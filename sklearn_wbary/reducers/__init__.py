"""Transformers from profiles to a few numbers and back."""

from ._barycenter import WassersteinBarycenterReducer
from ._pod import PODReducer
from ._tangent import TangentPCAReducer

__all__ = ["PODReducer", "TangentPCAReducer", "WassersteinBarycenterReducer"]
