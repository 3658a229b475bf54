"""Questions to a fitted model: which parameters explain the data, which matter, and what to run."""

from ._calibration import calibrate
from ._posterior import Posterior
from ._sensitivity import SobolIndices, sensitivity
from ._suggestion import suggest_runs

__all__ = ["Posterior", "SobolIndices", "calibrate", "sensitivity", "suggest_runs"]
