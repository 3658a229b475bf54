"""Transformers from profiles to a few numbers and back."""

from ._barycenter import WassersteinBarycenterReducer
from ._pod import PODReducer

__all__ = ["PODReducer", "WassersteinBarycenterReducer"]
