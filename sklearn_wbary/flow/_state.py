"""What a run carries from step to step, and what it reports."""

from typing import Any, NamedTuple

import numpy as np

from .._utils.compiling import Array, helper

UPDATES_PER_CALL = 4_000_000  # of cells; Python sees Ctrl-C only between calls of a kernel
_TOTALS = np.dtype([("time", float), ("injected", float), ("produced", float)])


class State(NamedTuple):
    """The flat saturation, and a record of the ``time`` and the wetting volumes up to it."""

    saturation: Array
    totals: Any

    @classmethod
    def start(cls, saturation: Array) -> "State":
        return cls(saturation.flatten(), np.zeros(1, _TOTALS).view(np.recarray)[0])


@helper
def copy_state(source: State, target: State) -> None:
    for i in range(len(source.saturation)):
        target.saturation[i] = source.saturation[i]
    target.totals.time = source.totals.time
    target.totals.injected = source.totals.injected
    target.totals.produced = source.totals.produced


@helper
def count(totals: Any, volume: float, rate: float, water_cut: float) -> None:
    """Add a step that injects ``volume``."""
    totals.time += volume / rate
    totals.injected += volume
    totals.produced += volume * water_cut


class Reports(NamedTuple):
    """The saturations and the volumes at each report time."""

    saturation: Array
    injected: Array
    produced: Array

    @classmethod
    def empty(cls, n_times: int, shape: tuple[int, ...]) -> "Reports":
        return cls(np.empty((n_times, *shape)), np.empty(n_times), np.empty(n_times))

    def record(self, row: int, state: State) -> None:
        self.saturation[row].flat = state.saturation
        self.injected[row], self.produced[row] = state.totals.injected, state.totals.produced
