"""From parameters to snapshots."""

from ._model import ReducedOrderModel
from ._model_cv import ReducedOrderModelCV

__all__ = ["ReducedOrderModel", "ReducedOrderModelCV"]
