"""Two-phase flow through a one-dimensional porous medium."""

from ._exact import buckley_leverett
from ._relperm import Corey, RelPermTable
from ._simulator import YEAR, TwoPhaseSimulator

__all__ = ["YEAR", "Corey", "RelPermTable", "TwoPhaseSimulator", "buckley_leverett"]
