"""What is wrong with the values of snapshots: gaps, marks of missing data, and mixed scales."""

import re

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array
from .._utils.entry import is_nested
from .._utils.reporting import warn
from ..grid._cells import Cells
from ..grid._grid import repeats_first

# A fill value is huge, as file formats choose it, and far above all true values.
_LEAST_FILL, _FILL_RATIO = 1e9, 1e6
_ZERO = 1e-12  # values that are smaller say nothing of the data's scale
_LEAST_ORDINARY = 0.01  # true values for each huge one; with fewer, the huge one is the data
_NINES = re.compile(r"-?9{3,}(\.(25|9+))?")  # as in -999.25, by which logs mark missing data
_WILD = 3  # times the range of all other values, beyond that range
_MAX_WILD = 3  # values; more are a feature of their row
_MIN_ROWS = 5  # so that the others outvote a suspect
_WEAK_RESPONSE = 0.1  # of the strongest response
DOMINANT = 0.9  # of the norm: what holds more makes errors look ten times smaller
SIZEABLE = 0.1  # of the cells
_APART = 30  # times larger, with no cell in between: more than one field's cells differ
_SAMPLE = 200  # rows


def check_values(name: str, rows: Array, cells: Cells, *, gaps: bool = False) -> None:
    """Refuse NaN, infinity and marks of missing data; warn of wild values. ``gaps`` may be NaN."""
    ends = np.empty((len(rows), 2))
    least, most = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)

    def work(at: slice) -> None:
        block = cells.pack(rows[at])
        ends[at, 0], ends[at, 1] = least.reduce(block, axis=1), most.reduce(block, axis=1)

    for_blocks(work, *rows.shape)
    if (wrong := np.isinf(ends) if gaps else ~np.isfinite(ends)).any():
        row = int(wrong.any(axis=1).argmax())
        values = cells.pack(rows[row])
        cell = int(np.argmax(np.isinf(values) if gaps else ~np.isfinite(values)))
        advice = "Drop that row or fill the value in; leave out cells that never hold one by "
        raise ValueError(
            f"{name} contains {'NaN' if np.isnan(values[cell]) else 'infinity'} in row {row}, "
            f"{cells.label(cell)}. {'Mark a gap with NaN' if gaps else advice + 'Grid(active=)'}."
        )
    if gaps and np.isnan(ends).all():
        return
    _refuse_fill_value(name, rows, cells, np.fmax.reduce(np.abs(ends), axis=None))
    for sign in () if is_nested() else (-1, 1):
        _refuse_mark(name, rows, cells, ends, sign)
        _warn_if_wild(name, rows, cells, ends, sign)


def warn_of_scales(rows: Array, cells: Cells) -> None:
    """Warn if some cells vary so much more than the others that they hide their errors."""
    if len(rows) < 2 or is_nested():
        return
    low, high = cells.extremes(rows)
    if len(dominant := _far_above_the_rest((high - low) * cells.shares, rows, cells)):
        warn(
            f"{cells.some(dominant)} vary, from {low[dominant].min():g} to "
            f"{high[dominant].max():g}, on a scale far above the others', whose errors they hide. "
            "Fit variables in different units separately, or scale them alike; correct a wild "
            "value; or, if their volumes are huge, leave them out by Grid(active=)."
        )


def warn_of_open_ends(name: str, rows: Array, cells: Cells) -> None:
    """Warn if the last node of a periodic axis differs from the first as other neighbours do."""
    if not repeats_first(cells.grid) or is_nested():
        return
    fields = cells.unpack(cells.pack(rows[:: max(len(rows) // _SAMPLE, 1)]).astype(float))
    for axis in np.flatnonzero(cells.periodic):
        along = np.moveaxis(fields.reshape(-1, *cells.shape), axis + 1, 0)
        gap = np.nan_to_num(np.abs(along[-1] - along[0]))
        step = np.nan_to_num(np.abs(along[1] - along[0]) + np.abs(along[-1] - along[-2])) / 2
        if gap.sum() > step.sum() / 2 and gap.max() > SINGLE_ROUND_OFF * np.nanmax(np.abs(along)):
            warn(
                f"The last node of {name} along axis {axis} differs from the first by up to "
                f"{gap.max():.3g}, but on a periodic Grid.from_nodes they are one point. If your "
                "points stop a step short of the first, use Grid.from_centres."
            )


def is_rare_event(rows: Array) -> bool:
    """Tell whether a response is a rare event, as in a well that few runs break through to."""
    responses = np.abs(rows - np.median(rows, axis=0)).sum(axis=1)
    return bool(np.median(responses) <= _WEAK_RESPONSE * responses.max())


def _refuse_fill_value(name: str, rows: Array, cells: Cells, peak: float) -> None:
    """Refuse one huge number, a million times all others, such as files use for missing data."""
    if peak < _LEAST_FILL:
        return
    places: dict[float, tuple[int, int]] = {}  # of the least and the greatest huge values
    n_huge = n_ordinary = 0

    def work(at: slice) -> None:
        nonlocal n_huge, n_ordinary
        block = cells.pack(rows[at])
        huge = np.abs(block) > peak / _FILL_RATIO
        n_huge += int(huge.sum())
        n_ordinary += int(np.sum(~huge & (np.abs(block) > _ZERO)))
        if huge.any():
            for value in (block[huge].min(), block[huge].max()):
                row, cell = np.argwhere(block == value)[0]
                places.setdefault(float(value), (at.start + row, cell))

    for_blocks(work, *rows.shape)
    if len(places) == 1 and n_ordinary > _LEAST_ORDINARY * n_huge:
        value, (row, cell) = places.popitem()
        raise ValueError(
            f"{name} is {value:g} in row {row}, {cells.label(cell)}, over a million times any "
            "other value, so it looks like a fill value. Drop such rows, fill the values in, or "
            "leave their cells out by Grid(active=)."
        )


def _refuse_mark(name: str, rows: Array, cells: Cells, ends: Array, sign: int) -> None:
    """Refuse a least or greatest value of nines, if it is far from all others or alone in its sign.

    ``ends`` holds both for each row.
    """
    peaks = _peaks(ends, sign)
    row, value = int(peaks.argmax()), sign * peaks.max()
    if not _NINES.fullmatch(f"{value:.7g}"):
        return
    held = cells.pack(rows[peaks == peaks[row]])
    others = np.append(ends[peaks < peaks[row]], held[held != value])
    others = others[~np.isnan(others)]
    is_alone = others.size and value < 0 <= others.min() < others.max()
    if is_alone or _is_far(peaks[row], sign * others):
        raise ValueError(
            f"{name} is {value:g} in row {row}, "
            f"{cells.label(int(np.argmax(cells.pack(rows[row]) == value)))}, where all else lies "
            f"from {others.min():g} to {others.max():g}, so it marks missing data. Drop such rows, "
            "leave their cells out by Grid(active=), or put NaN there for SnapshotImputer to fill."
        )


def _warn_if_wild(name: str, rows: Array, cells: Cells, ends: Array, sign: int) -> None:
    """Compare the least or the greatest value with the other rows. ``ends`` holds both for each."""
    peaks = _peaks(ends, sign)
    row = int(peaks.argmax())
    others = ends[np.isfinite(peaks) & (np.arange(len(rows)) != row)]
    if len(others) + 1 < _MIN_ROWS or not _is_far(peaks[row], sign * others):
        return
    beyond = sign * cells.pack(rows[row]).astype(float) - (sign * others).max()
    cell = int(np.nanargmax(beyond))
    second = cells.pack(rows[np.argsort(peaks, kind="stable")[-2]]).astype(float)
    # A rare event, unlike a mistake, peaks where the next strongest row does.
    is_event = is_rare_event(others) and cell == np.nanargmax(sign * second)
    if is_event or np.sum(beyond > np.ptp(others)) > min(_MAX_WILD, len(beyond) / 2):
        return
    warn(
        f"{name} has a wild value: {sign * peaks[row]:g} in row {row}, {cells.label(cell)}, where "
        f"the others lie from {others.min():g} to {others.max():g}. It can spoil the results. If "
        "it marks missing data or is a mistake, correct it or drop that row."
    )


def _peaks(ends: Array, sign: int) -> Array:
    """Return each row's greatest value after multiplying by ``sign``; -inf for a row of gaps."""
    return np.where(np.isnan(ends[:, 0]), -np.inf, sign * ends[:, int(sign > 0)])


def _is_far(peak: float, others: Array) -> bool:
    return bool(others.size and 0 < np.ptp(others) < (peak - others.max()) / _WILD)


def _far_above_the_rest(varying: Array, rows: Array, cells: Cells) -> Array:
    """Return the cells above a wide gap in scale, if many below it hold a signal and not noise."""
    scales = np.sort(varying)[::-1]
    above = np.cumsum(scales)
    for last in np.flatnonzero((scales[:-1] / _APART > scales[1:]) & (scales[1:] > 0)):
        below = np.flatnonzero((scales[last + 1] / _APART < varying) & (varying < scales[last]))
        if above[last] > DOMINANT * above[-1] and len(below) > max(SIZEABLE * len(scales), 2):
            sample = cells.pack(rows[:: max(len(rows) // _SAMPLE, 1)]).astype(float)
            dominant = np.argsort(-varying, kind="stable")[: last + 1]
            values, large = sample[:, below], sample[:, dominant]
            # The cells of one variable share a trace, as a water cut has before breakthrough.
            is_trace = (large != 0) & (values.min() <= large) & (large <= values.max())
            if is_trace.mean() > SIZEABLE:
                continue
            signal = values - values.mean(axis=0)
            is_smooth = np.sum(np.diff(signal, axis=1) ** 2) < np.sum(signal**2)
            if is_smooth and np.abs(signal).max() > SINGLE_ROUND_OFF * np.abs(values).max():
                return dominant
    return np.empty(0, int)
