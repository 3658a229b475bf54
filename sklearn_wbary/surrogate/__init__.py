"""From parameters to snapshots."""

from ._fidelity import MultiFidelityModel
from ._model import ReducedOrderModel
from ._model_cv import ReducedOrderModelCV
from ._multi import MultiVariableModel

__all__ = ["MultiFidelityModel", "MultiVariableModel", "ReducedOrderModel", "ReducedOrderModelCV"]
