"""The runs that `conformalize` is given: which rows belong together, and whether they are new."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammainc

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ..._utils.reporting import collected
from ...design._runs import find_runs
from .._summary import DesignSummary

_DIGITS = 6  # with more, a value counts as not rounded
_BY_CHANCE = 1e-3  # the most that is accepted for new runs to match old ones, once rounded


def new_runs(Z: Array, groups: Array | None, known: DesignSummary) -> Array:
    """Return the run of each row, and refuse those that the model was fitted on."""
    if not known.n_runs:
        return find_runs(Z, known._names, "auto", groups).labels
    if len(old := _old_rows(Z, known)):
        raise ValueError(
            f"Row {old.min()} of Z is from a run that the model was fitted on, whose errors are "
            "too small. Pass only new runs to conformalize."
        )
    if groups is not None:
        return np.unique(groups, return_inverse=True)[1]
    if known.n_runs == 1:  # its queries are its other times, so each of those counts as a run
        return find_runs(Z, known._names, None, None).labels
    with collected():  # fit has had its say on the training rows
        _check_time(Z, known)
        if _splits(_runs_like(known._Z, known), known.runs):
            raise ValueError(
                "The runs of this model cannot be told from Z, so fit was given groups. Pass "
                "groups= to conformalize too."
            )
    return _runs_like(Z, known)


def _runs_like(Z: Array, known: DesignSummary) -> Array:
    """Find the runs as `fit` does, without the columns that are known to follow the time."""
    kept = np.flatnonzero(~known._moves_in_time | (np.arange(Z.shape[1]) == known.time))
    time = None if known.time is None else int(np.searchsorted(kept, known.time))
    return find_runs(Z[:, kept], [known._names[j] for j in kept], time, None).labels


def _splits(labels: Array, runs: Array) -> bool:
    return len(np.unique(np.column_stack([labels, runs]), axis=0)) > runs.max() + 1


def _check_time(Z: Array, known: DesignSummary) -> None:
    """Refuse rows that form runs along another column than the time which `fit` has guessed."""
    if known._source in ("given", "named"):
        return
    found = find_runs(Z, known._names, "auto", None)
    if found.time is None or known._moves_in_time[found.time]:
        return
    if found.source == "guessed" and known._source == "found" and known.time is not None:
        return  # on a grid any axis could be the time, and the training rows have shown which is
    raise ValueError(
        f"The rows of Z form {found.labels.max() + 1} runs along {known._names[found.time]}, which "
        f"contradicts the model's design. {known._about_time()} Or pass groups= to conformalize."
    )


def _old_rows(Z: Array, known: DesignSummary) -> Array:
    """Return the rows whose settings are those of a training run, up to the digits that are given.

    A rounded value can match by chance, so those count only if chance does not explain them.
    """
    columns = np.flatnonzero(~known._moves_in_time)
    tell_runs_apart = len(np.unique(known._Z[:, columns], axis=0)) == known.n_runs > 1
    if not tell_runs_apart or known._source == "guessed":
        columns = np.arange(Z.shape[1])
    old = np.unique(known._Z[:, columns], axis=0)
    new, rows = np.unique(Z[:, columns], axis=0, return_index=True)
    is_log = known._logs[columns] & (old.min(axis=0) > 0)

    def on_own_scale(values: Array) -> Array:
        return np.where(is_log, np.log(np.maximum(values, np.finfo(float).tiny)), values)

    spans = np.ptp(on_own_scale(old), axis=0)
    spans[spans == 0] = np.inf
    nearest = KDTree(on_own_scale(old) / spans).query(on_own_scale(new) / spans)[1]
    twins = old[nearest]
    round_off = SINGLE_ROUND_OFF * np.minimum(np.abs(twins), np.ptp(old, axis=0))
    if (is_same := np.all(np.abs(new - twins) <= round_off, axis=1)).any():
        return rows[is_same]
    reach = np.maximum(_rounding(new), _rounding(twins))
    matches = np.flatnonzero(np.all(np.abs(new - twins) <= reach, axis=1))
    matches = matches[np.unique(nearest[matches], return_index=True)[1]]  # each old run once
    # The chance that a random run comes as close: in each column, and then in all independent ones.
    shares = (on_own_scale(twins + reach) - on_own_scale(twins - reach)) / spans
    n_values = np.array([len(np.unique(column)) for column in old.T])
    shares = np.where((new == twins) | (n_values == 1), 1 / n_values, shares.clip(max=1))
    chances = shares[matches][:, known._leaders[columns] == columns].prod(axis=1)
    order = np.argsort(chances)
    expected = len(new) * len(old) * chances[order]
    is_unlikely = gammainc(np.arange(len(order)) + 1, expected) < _BY_CHANCE  # Poisson's tail
    return rows[matches[order[is_unlikely]]]


def _rounding(values: Array) -> Array:
    """Return half a unit of each value's last digit, plus the round-off of single precision."""
    sizes = np.where(values == 0, 1, np.abs(values))[..., None]
    units = 10.0 ** (np.floor(np.log10(sizes)) - np.arange(_DIGITS))
    rests = np.abs(values[..., None] - np.round(values[..., None] / units) * units)
    last = np.where(rests <= np.finfo(np.float32).eps * sizes, units, 0).max(axis=-1)
    return np.asarray(last / 2 + SINGLE_ROUND_OFF * np.abs(values))
