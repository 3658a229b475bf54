"""Flat snapshots at the start of the runs, which the codes of some reducers cannot follow."""

from dataclasses import replace

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...design._design import Design
from ...reducers._contract import Codec, background_of
from ...transport.variation._noise import estimate_noise
from .._training import Training
from ..interpolants._onset import Onset
from ..interpolants._scalar import Scalar, cubic_settings

_FAINT = 0.1  # of the usual snapshot's standard deviation
_MOSTLY_NOISE = 2.0  # times the noise: its estimate from a few rows is that rough
_ALIKE = 0.5  # a correlation


def fading_onset(codec: Codec, data: Training) -> Onset | None:
    """Return the onset of a reducer that has no mass, if its codes would not follow it.

    Some codes jump at a flat snapshot, and any codes have a kink after several.
    """
    cells, design, given = data.cells, data.design, background_of(codec.reducer)
    background = cells.per_cell("background", 0.0 if given is None else given)
    time = design.columns[0] if design.n_axes == 1 else design.found.time
    if time is None:
        return None
    is_flat, levels = _flat_rows(data, background, data.Z[:, time])
    if not (onset := Onset.find(data.Z[:, [time]], is_flat)):
        return None
    if not (codec.jumps_when_flat or data.Z[:, time].min() < onset.start):
        return None
    rows = np.flatnonzero(is_flat)
    usual = float(np.median(levels[rows]))
    onset = replace(onset, column=int(time), empty=cells.unpack(background + usual, 0))
    if not np.ptp(levels[rows]):
        return onset
    starts = Design(data.Z, design.found, rows)
    return replace(onset, level=Scalar.through(cubic_settings(starts), starts, levels - usual))


def _flat_rows(data: Training, background: Array, times: Array) -> tuple[Array, Array]:
    """Mark the first rows, while they are the background plus a level and noise; return levels."""
    cells, (levels, spreads) = data.cells, np.empty((2, len(times)))

    def work(at: slice) -> None:
        departure = cells.pack(data.X[at]) - background
        levels[at] = departure[:, 0] + (departure - departure[:, :1]).mean(axis=1)  # exact if flat
        spreads[at] = departure.std(axis=1)

    for_blocks(work, *data.X.shape)
    slack = SINGLE_ROUND_OFF * (np.max(np.abs(levels) + spreads) + np.abs(background).max())
    first = times == times.min()
    if slack < spreads[first].max() < _FAINT * spreads.mean() and cells.active is None:
        departures = data.X[first] - background
        if not _returns(departures, data.X[times == times[~first].min()] - background):
            noise = estimate_noise(departures.reshape(-1, *cells.shape), cells.axes)
            slack = max(slack, _MOSTLY_NOISE * noise)
    is_flat = spreads <= slack
    return is_flat & (times < times[~is_flat].min(initial=np.inf)), levels


def _returns(first: Array, following: Array) -> bool:
    """Tell whether a faint pattern is in the next report too. On a mesh, any looks like noise."""
    pattern = first[first.std(axis=1).argmax()]
    pattern, following = pattern - pattern.mean(), following - following.mean(axis=1)[:, None]
    sizes = np.linalg.norm(following, axis=1) * np.linalg.norm(pattern)
    return bool(np.any(following @ pattern > _ALIKE * sizes))
