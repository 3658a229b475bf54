"""Surrogates of moving fronts, by optimal transport and level sets, for scikit-learn."""

from . import datasets, export, inspection, metrics, model_selection, plotting
from .fidelity import MultiFidelityModel
from .flow import YEAR, Corey, RelPermTable, TwoPhaseSimulator, Well, buckley_leverett
from .grid import Grid
from .impute import SnapshotImputer
from .inspection import calibrate, sensitivity, suggest_runs
from .persistence import load, save
from .reducers import FrontReducer, PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from .surrogate import MultiVariableModel, ReducedOrderModel, ReducedOrderModelCV
from .transport import barycenter

__version__ = "0.3.0"

__all__ = [
    "YEAR",
    "Corey",
    "FrontReducer",
    "Grid",
    "MultiFidelityModel",
    "MultiVariableModel",
    "PODReducer",
    "ReducedOrderModel",
    "ReducedOrderModelCV",
    "RelPermTable",
    "SnapshotImputer",
    "TangentPCAReducer",
    "TwoPhaseSimulator",
    "WassersteinBarycenterReducer",
    "Well",
    "barycenter",
    "buckley_leverett",
    "calibrate",
    "datasets",
    "export",
    "inspection",
    "load",
    "metrics",
    "model_selection",
    "plotting",
    "save",
    "sensitivity",
    "suggest_runs",
]
