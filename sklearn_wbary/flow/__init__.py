"""Two-phase flow through a one-dimensional porous medium."""

from ._simulator import YEAR, TwoPhaseSimulator

__all__ = ["YEAR", "TwoPhaseSimulator"]
