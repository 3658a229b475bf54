"""Model reduction of moving fronts by Wasserstein barycenters, for scikit-learn."""

from . import datasets, metrics, model_selection
from ._barycenter import barycenter
from .flow import YEAR, TwoPhaseSimulator
from .reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from .surrogate import ReducedOrderModel

__version__ = "0.1.0"

__all__ = [
    "YEAR",
    "PODReducer",
    "ReducedOrderModel",
    "TangentPCAReducer",
    "TwoPhaseSimulator",
    "WassersteinBarycenterReducer",
    "barycenter",
    "datasets",
    "metrics",
    "model_selection",
]
