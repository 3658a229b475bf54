"""A model that corrects cheap runs."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._utils.blocks import for_blocks
from .._utils.checks import (
    beyond_range,
    check_integer,
    check_n_jobs,
    check_seed,
    distance_outside,
)
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.labels import Labels, cell_labels, check_labels, check_row_labels, restore_labels
from .._utils.memory import check_output
from .._utils.reporting import warn
from .._utils.state import Saveable, Tree, stored_array
from .._utils.table import percent
from .._utils.tags import SnapshotRegressorMixin
from ..design._design import find_design
from ..grid._cells import Cells
from ..grid._grid import GridLike
from ..grid._norms import relative_l1
from ..inputs._limits import Limits
from ..inputs._parameters import read_parameters
from ..inputs._rows import check_paired, read_groups
from ..inputs._snapshots import grid_of_shape, read_like, read_snapshots, read_truth
from ._choice import N_FOLDS, choose
from ._corrector import Corrector, Pairs
from ._features import Surroundings
from ._likeness import TRAITS, traits_of, warn_if_unlike

_SAME_LENGTH = 0.01  # of an axis: edges that are typed, or put around centres, differ by less


class MultiFidelityModel(SnapshotRegressorMixin, Saveable):
    """Learn from a few pairs of cheap and costly runs how to correct any cheap run.

    One small network serves all cells, and sees how the cheap snapshot varies around each. It is
    tested on whole runs that it has not seen, and dropped if it does not help there.

    Parameters
    ----------
    grid : Grid or array-like, optional
        The cells of the costly runs, with one to three axes; a third is depth. By default equal
        cells in the shape of a snapshot.
    cheap_grid : Grid or array-like, optional
        Those of the cheap runs, over the same domain at any resolution. By default ``grid``.
    background : float or array-like in the shape of a costly snapshot, default=0.0
        The state before the front arrives. Where a cheap run stays at it, nothing is corrected.
    limits : "auto", None or (low, high), default="auto"
        Predictions are clipped to these, as in `ReducedOrderModel`.
    n_jobs : int, optional
        Number of folds to fit in parallel through joblib, and of threads in `predict`.
    random_state : int, generator or None, default=0
        Controls the sample of cells and the initial weights of the network.

    Attributes
    ----------
    cv_error_ : float
        The mean relative L1 error of runs that were left out; NaN if there is only one.
    baseline_error_ : float
        That of the cheap runs alone, on the costly cells.
    n_runs_ : int or None
        The number of runs that ``groups`` gave or that were found in ``Z``; None if neither tells.
    limits_ : (low, high)
        The limits in force. Each is None if there is none.
    corrects_ : bool
        Whether the correction helped, and is used.
    n_features_in_ : int
        Number of cheap cells.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import MultiFidelityModel
    >>> ahead = np.linspace(0, 1, 50) - np.linspace(0.2, 0.8, 20)[:, None]
    >>> cheap, costly = (1 / (1 + np.exp(ahead / width)) for width in (0.06, 0.02))
    >>> model = MultiFidelityModel().fit(cheap, costly)
    >>> bool(model.cv_error_ < model.baseline_error_ / 3), model.predict(cheap[:2]).shape
    (True, (2, 50))
    """

    __metadata_request__fit = {"cheap": UNUSED, "costly": UNUSED}  # noqa: RUF012
    __metadata_request__predict = {"cheap": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"cheap": UNUSED, "costly": UNUSED}  # noqa: RUF012

    _learned = ("_corrector", "_names", "_trait_range", "_parameter_range")
    _corrector: Corrector
    _names: Labels

    def __init__(
        self,
        *,
        grid: GridLike = None,
        cheap_grid: GridLike = None,
        background: ArrayLike = 0.0,
        limits: Any = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.grid = grid
        self.cheap_grid = cheap_grid
        self.background = background
        self.limits = limits
        self.n_jobs = n_jobs
        self.random_state = random_state

    @entry_point
    def fit(
        self,
        cheap: ArrayLike,
        costly: ArrayLike,
        *,
        Z: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Learn the correction.

        Parameters
        ----------
        cheap, costly : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            Snapshots of the same runs and times, row for row, each on its own grid.
        Z : array-like of shape (n_snapshots, n_parameters), optional
            Numbers that may help, such as the time.
        groups : array-like of shape (n_snapshots,), optional
            The run of each row, to leave out as a whole. By default it is found from ``Z``, as
            in `ReducedOrderModel`. Failing that, quarters of the rows are left out in their order.

        Returns
        -------
        self
        """
        check_n_jobs(self.n_jobs)
        seed = check_seed(self.random_state)
        self.__dict__.pop("_corrector", None)  # a refit that fails must not leave the old model
        check_row_labels(cheap=cheap, costly=costly, Z=Z, groups=groups)
        cheap_grid = self.grid if self.cheap_grid is None else self.cheap_grid
        costly_rows, cells = _read("costly", costly, self.grid)
        try:
            rows, cheap_cells = _read("cheap", cheap, cheap_grid)
        except ValueError as error:
            error.add_note("Cheap runs on other cells than the costly ones need a cheap_grid.")
            raise
        _check_domain(cheap_cells, cells)
        _warn_if_reversed(cheap_cells, cells)
        check_paired("costly", costly_rows, "cheap", len(rows))
        limits = Limits.read(self.limits, costly_rows, cells)
        costly_rows = limits.kept_by(costly_rows, cells)
        pairs = Pairs(rows, costly_rows, read_parameters(Z, "cheap", len(rows)))
        runs = _runs(Z, pairs.Z) if groups is None else read_groups(groups, len(rows))
        background = cells.per_cell("background", self.background)
        surroundings = Surroundings(cheap_cells, cells, background)
        knows_runs = runs is not None
        if runs is None:  # blocks of neighbouring rows are the likeliest to hold whole runs
            runs = np.arange(len(rows)) * N_FOLDS // len(rows)
        runs = np.unique(runs, return_inverse=True)[1]
        corrector, *errors = choose(surroundings, limits, pairs, runs, seed, self.n_jobs)
        self._names = cell_labels(Z) if getattr(Z, "ndim", 2) == 2 else None
        self._trait_range = _ends(np.array([traits_of(surroundings, row) for row in rows]))
        self._parameter_range, self.n_features_in_ = _ends(pairs.Z), cheap_cells.size
        self.n_runs_ = int(runs.max()) + 1 if knows_runs else None
        self._set(corrector, errors)
        return self

    @entry_point
    def predict(self, cheap: ArrayLike, *, Z: ArrayLike | None = None) -> Array:
        """Correct cheap snapshots. It warns if they are unlike those in training.

        Parameters
        ----------
        cheap : array-like of shape (n_rows, n_cheap_cells) or (n_rows, *cheap_grid.shape)
            Snapshots that were made as those in `fit`.
        Z : array-like of shape (n_rows, n_parameters), optional
            Needed if `fit` had it.

        Returns
        -------
        ndarray of shape (n_rows, n_cells) or (n_rows, *grid.shape)
            In the units and the form of ``costly``. Inactive cells are NaN.
        """
        check_row_labels(cheap=cheap, Z=Z)
        return self._predict(cheap, Z)

    def _predict(self, cheap: Any, Z: Any) -> Array:
        check_is_fitted(self)
        surroundings = self._corrector.surroundings
        rows = read_like("cheap", cheap, surroundings.cheap)
        parameters = self._checked_parameters(Z, len(rows))
        check_output(len(rows), surroundings.costly.size)
        predicted = np.empty((len(rows), surroundings.costly.size))
        traits = np.empty((len(rows), len(TRAITS)))

        def work(at: slice) -> None:
            for row in range(at.start, at.stop):
                traits[row] = traits_of(surroundings, rows[row])
                beyond = distance_outside(traits[row], *self._trait_range)
                predicted[row] = self._corrector(rows[row], parameters[row], beyond)

        for_blocks(work, len(rows), surroundings.n_features * predicted.shape[1], self.n_jobs)
        warn_if_unlike(traits, self._trait_range)
        return surroundings.costly.as_given(predicted)

    @entry_point
    def score(  # type: ignore[override]
        self, cheap: ArrayLike, costly: ArrayLike, *, Z: ArrayLike | None = None
    ) -> float:
        """Return minus the mean relative L1 error of the corrected snapshots.

        Parameters
        ----------
        cheap, costly, Z
            As in `fit`.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        check_row_labels(cheap=cheap, costly=costly, Z=Z)
        predicted, cells = self._predict(cheap, Z), self._corrector.surroundings.costly
        truth = read_truth("costly", costly, cells, "cheap", len(predicted))
        return -float(relative_l1(truth, predicted.reshape(truth.shape), cells).mean())

    @property
    def limits_(self) -> tuple[Any, Any]:
        """The least and the greatest value of predictions; each is None if there is no limit."""
        check_is_fitted(self)
        return self._corrector.limits.ends

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_corrector")

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        alone = percent(self.baseline_error_)
        if not self.corrects_:
            return f"Correcting did not help, so a cheap run is left as it is: {alone} off."
        if np.isnan(self.cv_error_):
            return f"A cheap run is {alone} off. One run is too few to test the correction."
        corrected = percent(self.cv_error_)
        return (
            f"Expect a new run {corrected} off once corrected, where the cheap one is {alone} off."
        )

    def _checked_parameters(self, Z: Any, n_rows: int) -> Array:
        check_labels("Z", Z, self._names)
        parameters, (low, high) = read_parameters(Z, "cheap", n_rows), self._parameter_range
        if parameters.shape[1] != len(low):
            raise ValueError(
                f"Z has {parameters.shape[1]} columns, but had {len(low)} in fit. Pass the same."
            )
        for j, value in beyond_range(parameters, low, high) if len(low) else ():
            if j in self._corrector.columns:
                warn(
                    f"Z is outside the training range: column {j} reaches {value:g}, but was "
                    f"trained from {low[j]:g} to {high[j]:g}. It is taken as the nearer of those."
                )
        return parameters.clip(low, high)

    def _set(self, corrector: Corrector, errors: Any) -> None:
        self.cv_error_, self.baseline_error_ = map(float, errors)
        self._corrector, self.corrects_ = corrector, corrector.network is not None

    def _state(self) -> Tree:
        surroundings = self._corrector.surroundings
        return self._corrector.state() | {
            "cheap_cells": surroundings.cheap.state(),
            "cells": surroundings.costly.state(),
            "n_cells": surroundings.costly.size,
            "background": surroundings.background,
            "errors": np.array([self.cv_error_, self.baseline_error_]),
            "trait_range": self._trait_range,
            "parameter_range": self._parameter_range,
            "labels": surroundings.cheap.labels,
            "costly_labels": surroundings.costly.labels,
            "names": self._names,
            "n_runs": self.n_runs_,
        }

    def _restore(self, state: Tree) -> None:
        cheap = Cells.restore(state["cheap_cells"], self.n_features_in_, state["labels"])
        cells = Cells.restore(state["cells"], state["n_cells"], state["costly_labels"])
        _check_domain(cheap, cells)
        background = stored_array(state, "background", len(cells.shares))
        surroundings, n = Surroundings(cheap, cells, background), state["parameter_range"].shape[1]
        self._trait_range = stored_array(state, "trait_range", 2, len(TRAITS))
        self._parameter_range = stored_array(state, "parameter_range", 2, n)
        self._names = restore_labels(state["names"], n)
        self.n_runs_ = state["n_runs"] and check_integer("n_runs", state["n_runs"], 1)
        self._set(Corrector.restore(state, surroundings, n), state["errors"])


def _read(name: str, snapshots: Any, grid: GridLike) -> tuple[Array, Cells]:
    return read_snapshots(name, snapshots, grid_of_shape(name, snapshots) if grid is None else grid)


def _runs(table: Any, Z: Array) -> Array | None:
    """Return the run of each row, as any model finds it, unless ``Z`` cannot tell."""
    if not Z.shape[1]:
        return None
    names = [f"column {j}" for j in range(Z.shape[1])]
    names = list(getattr(table, "columns", [table.name] if hasattr(table, "name") else names))
    design = find_design(Z, names, "auto", None)
    if len(design.points) == len(Z) or (design.n_runs > 1 and design.time is not None):
        return design.runs[design.point_of_row]
    warn(
        "The runs cannot be told from Z: its rows repeat, as if runs differed in what it lacks. So "
        "quarters of the rows are left out in their order. Pass groups= to fit."
    )
    return None


def _ends(table: Array) -> Array:
    return np.array([table.min(axis=0), table.max(axis=0)])


def _check_domain(cheap: Cells, costly: Cells) -> None:
    """An axis of length 1 is what a count of cells gives, and fits any other."""
    spans = [[np.sort(axis.edges[[0, -1]]).tolist() for axis in c.axes] for c in (cheap, costly)]
    fits = len(cheap.shape) == len(costly.shape) and all(
        [0, 1] in (ours, theirs) or np.allclose(ours, theirs, 0, _SAME_LENGTH * np.ptp(theirs))
        for ours, theirs in zip(*spans, strict=True)
    )
    if not fits:
        raise ValueError(
            f"The cheap cells span {spans[0]}, but the costly ones {spans[1]}. Pass a cheap_grid "
            "over the same domain, with as many axes."
        )


def _warn_if_reversed(cheap: Cells, costly: Cells) -> None:
    """A count of cells always increases, but the grid of a left-handed case does not."""
    for j, (ours, theirs) in enumerate(zip(cheap.grid.edges, costly.grid.edges, strict=True)):
        if ours[[0, -1]].tolist() == [0, 1] and theirs[0] > theirs[-1]:
            warn(
                f"Axis {j} of the costly grid decreases, and that of the cheap one increases, so "
                "the cheap cells are reversed along it. If both are in the same order, pass a "
                "cheap_grid with decreasing edges."
            )
