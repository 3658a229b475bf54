"""From parameters to profiles."""

from ._model import ReducedOrderModel

__all__ = ["ReducedOrderModel"]
