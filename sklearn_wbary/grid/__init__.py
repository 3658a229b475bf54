"""The cells that snapshots live on, and the norms on them."""

from ._grid import Grid

__all__ = ["Grid"]
