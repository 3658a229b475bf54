"""Questions to a fitted model: which parameters explain the data, and which matter where."""

from ._calibration import calibrate
from ._posterior import Posterior
from ._sensitivity import SobolIndices, sensitivity

__all__ = ["Posterior", "SobolIndices", "calibrate", "sensitivity"]
