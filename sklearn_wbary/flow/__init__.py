"""Two-phase flow through a porous medium, in one to three dimensions."""

from ._exact import buckley_leverett
from ._relperm import Corey, RelPermTable
from ._simulator import YEAR, TwoPhaseSimulator
from ._wells import Well

__all__ = ["YEAR", "Corey", "RelPermTable", "TwoPhaseSimulator", "Well", "buckley_leverett"]
