"""What the imputer keeps of one variable: the training snapshots, their codes and residuals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from .._utils.compiling import Array
from .._utils.reporting import collected
from .._utils.state import Tree, stored_array
from ..design._folds import Fold
from ..grid._cells import Cells
from ..grid._norms import error_ratio, l1_norm
from ..inputs._limits import Limits
from ..reducers._contract import codec_of

_PRECISION = 1e-4  # of the spread. No reading counts as more exact, or round-off would decide.


@dataclass(frozen=True, eq=False)
class Variable:
    """``snapshots``, ``residuals`` and ``noise`` hold the active cells only.

    A residual is a snapshot minus its reconstruction by a reducer that has not seen its run.
    """

    reducer: Any
    cells: Cells
    snapshots: Array
    codes: Array
    residuals: Array
    noise: Array
    limits: Limits

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a typical cell, or 1 if none varies."""
        return float(np.sqrt(self.snapshots.var(axis=0).mean())) or 1.0

    @cached_property
    def noise_variance(self) -> Array:
        return self.noise**2 + (_PRECISION * self.spread) ** 2

    @cached_property
    def tolerance(self) -> Array:
        """The standard deviation within which a training snapshot resembles an observation."""
        return np.sqrt(self.noise_variance + np.square(self.residuals, dtype=float).mean())

    @cached_property
    def half_ranges(self) -> Array:
        return np.ptp(self.snapshots, axis=0) / 2

    @cached_property
    def worst_residuals(self) -> Array:
        return np.abs(self.residuals).max(axis=0)

    @property
    def reduction_error(self) -> float:
        norms = l1_norm(self.residuals, self.cells), l1_norm(self.snapshots, self.cells)
        return float(error_ratio(*norms).mean())

    def decode(self, codes: Array, chosen: Array) -> Array:
        """Return some of the active cells of the snapshots with these codes."""
        codec = codec_of(self.reducer)
        places = chosen if self.cells.active is None else self.cells.active[chosen]
        decode = codec.decoder_of(places)
        return decode(codes) if decode else codec.decode(codes)[:, places]

    def state(self) -> Tree:
        plain = "snapshots", "codes", "residuals", "noise"
        state = {name: getattr(self, name) for name in plain}
        state["labels"] = self.cells.labels
        return state | {"cells": self.cells.state(), "limits": self.limits._asdict()}

    @classmethod
    def restore(cls, state: Tree, reducer: Any) -> Self:
        codec = codec_of(reducer)
        cells = Cells.restore(state["cells"], codec.n_cells, state["labels"])
        snapshots = stored_array(state, "snapshots", None, len(cells.shares))
        return cls(
            reducer,
            cells,
            snapshots,
            stored_array(state, "codes", len(snapshots), codec.n_codes),
            stored_array(state, "residuals", *snapshots.shape, dtype=np.float32),
            stored_array(state, "noise", len(cells.shares)),
            Limits.restore(state["limits"], cells),
        )


def learn(reducer: Any, X: Array, cells: Cells, folds: list[Fold]) -> tuple[Any, Array, Array]:
    """Return a copy of the reducer that is fitted to flat rows, their codes and their residuals."""
    fitted = clone(reducer).fit(cells.as_given(X), None)
    residuals = np.empty((len(X), len(cells.shares)), np.float32)
    with collected():  # the fit to all rows gives the warnings that matter
        for fold in folds:
            residuals[fold.held] = residuals_of(
                clone(reducer).fit(X[fold.kept], None), X[fold.held], cells
            )
    return fitted, np.array(fitted.transform(X), dtype=np.float64), residuals


def residuals_of(reducer: Any, X: Array, cells: Cells) -> Array:
    """Return the active cells of flat rows, less what a fitted reducer makes of them."""
    return cells.pack(X) - cells.pack(codec_of(reducer).rebuild(X))
