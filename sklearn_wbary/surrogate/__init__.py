"""From parameters to snapshots."""

from ._model import ReducedOrderModel
from ._model_cv import ReducedOrderModelCV
from ._multi import MultiVariableModel

__all__ = ["MultiVariableModel", "ReducedOrderModel", "ReducedOrderModelCV"]
