"""Model reduction of moving fronts by Wasserstein barycenters, for scikit-learn."""

from . import datasets
from .flow import YEAR, TwoPhaseSimulator
from .reducers import PODReducer, WassersteinBarycenterReducer

__version__ = "0.1.0"
