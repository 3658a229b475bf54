"""How many components does it take, and which reducer suits the data?"""

from .._utils.table import Table
from ..inputs._variables import Variables
from ._comparison import compare_reducers
from ._curves import components_needed, error_curve
from ._scoring import error_scorer, size_scorer, smallest_within

__all__ = [
    "Table",
    "Variables",
    "compare_reducers",
    "components_needed",
    "error_curve",
    "error_scorer",
    "size_scorer",
    "smallest_within",
]
