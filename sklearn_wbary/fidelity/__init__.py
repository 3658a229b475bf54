"""From cheap runs to costly ones."""

from ._model import MultiFidelityModel

__all__ = ["MultiFidelityModel"]
