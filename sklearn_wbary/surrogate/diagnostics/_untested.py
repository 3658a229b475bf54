"""Parameters with so few values that validation has seen nothing between them."""

from collections.abc import Iterator

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold

_NEAR = 0.01  # of the range: closer to a value of training, a query is as good as at it


def untested_values(design: Design, folds: list[Fold]) -> Array | None:
    """Return a row for each column with two or three values, of which no fold lacks an inner one.

    It holds the column, and its least, middle and greatest value.
    """
    rows = []
    for axis in np.flatnonzero(np.isin(design.ranks.max(axis=0), (1, 2))):
        ranks = design.ranks[:, axis]
        if ranks.max() == 1 or all((ranks[fold.kept] == 1).any() for fold in folds):
            values = np.bincount(ranks, design.points[:, axis]) / np.bincount(ranks)
            rows.append([design.columns[axis], *values[[0, 1, -1]]])
    return np.array(rows) if rows else None


def between_untested(untested: Array, Z: Array, names: list[str]) -> Iterator[str]:
    """Yield a message for the first such column in which a query lies between the values."""
    for column, *values in untested:
        asked, (low, _, high) = Z[:, int(column)], values
        is_far = np.abs(asked[:, None] - values).min(axis=1) > _NEAR * (high - low)
        if (between := is_far & (low < asked) & (asked < high)).any():
            known = ", ".join(f"{value:g}" for value in np.unique(values))
            yield (
                f"{names[int(column)]} is {asked[between][0]:g}, between its only values in "
                f"training ({known}). Nothing was validated there, so the error may be far above "
                "cv_error_ and the bound. Add runs between them, or call conformalize."
            )
            return
