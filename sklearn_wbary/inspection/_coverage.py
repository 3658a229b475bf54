"""Whether the values that the unknowns take are like those of the training runs."""

from collections.abc import Iterator

import numpy as np

from .._utils.compiling import Array
from .._utils.reporting import listing
from ._unknowns import Unknowns

# A uniform number from 0 to 1 has the mean 1/2 and the variance 1/12. Runs are far from uniform if
# theirs differ by these amounts, and by four standard errors.
_MEAN_OFF, _VARIANCE_OFF, _STANDARD_ERRORS = 0.1, 0.03, 4
_RUNS_PER_COLUMN = 4  # with fewer, the runs are thin in some direction by chance alone
_MARGIN, _LEAST_MARGIN = 0.25, 0.02  # of the runs' width in a direction, and of a range
_MANY = 0.25  # of the samples
_INVOLVED = 0.2  # of the largest weight in a direction


def far_from_uniform(unknowns: Unknowns) -> Iterator[str]:
    """Yield a message about the columns that matter, and for which the user gave no bounds."""
    table, names = unknowns.table, []
    for factor in unknowns.continuous:
        column = factor.columns[0]
        values = np.unique(table.values[:, column])
        if len(values) < 3 or table.is_idle[column] or column in unknowns.bounded:
            continue
        places = (values - values[0]) / np.ptp(values)
        chance = _STANDARD_ERRORS / np.sqrt(len(values))
        is_skewed = abs(places.mean() - 1 / 2) > max(_MEAN_OFF, chance / np.sqrt(12))
        is_peaked = 1 / 12 - places.var() > max(_VARIANCE_OFF, chance / np.sqrt(180))
        if is_skewed or is_peaked:
            names.append(table.names[column])
    if names:
        yield (
            f"The prior is uniform, but the runs are far from uniform in {listing(names)}. Pass "
            'prior="runs" to use their own distribution, or prior={} to confirm the uniform one.'
        )


def far_from_runs(unknowns: Unknowns, Z: Array) -> Iterator[str]:
    """Yield a message if many rows of parameters break a relation that holds in all runs."""
    if not len((table := unknowns.table).values):
        return
    low, high = table.values.min(axis=0), table.values.max(axis=0)
    columns = np.flatnonzero((low < high) & ~table.is_idle)
    if len(columns) < 2 or len(table.of_runs) < _RUNS_PER_COLUMN * len(set(table.leaders[columns])):
        return
    runs, samples = (
        (each.clip(low, high) - low)[:, columns] / (high - low)[columns]
        for each in (table.values, Z)
    )
    directions = np.linalg.eigh(np.cov(runs.T))[1]
    along, least, most = samples @ directions, *np.quantile(runs @ directions, [0, 1], axis=0)
    margin = np.maximum(_MARGIN * (most - least), _LEAST_MARGIN)
    shares = np.mean((along < least - margin) | (along > most + margin), axis=0)
    if shares.max() > _MANY:
        weights = np.abs(directions[:, shares > _MANY]).max(axis=1)
        names = [table.names[j] for j in columns[weights > _INVOLVED * weights.max()]]
        yield (
            f"{listing(names)} depend on each other in the runs, as fractions that sum to 1 do, "
            f"but are sampled independently. So {shares.max():.0%} of the samples lie far from all "
            "runs, where the model is unreliable. Fit it without a column that the others "
            "determine, or add runs there."
        )
