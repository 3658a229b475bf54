"""The public imputer."""

import math
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_integer, check_seed
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import entry_point
from .._utils.labels import check_row_labels
from .._utils.memory import check_memory
from .._utils.progress import progress
from .._utils.reporting import listing, warn
from .._utils.state import Saveable, Tree, stored_names
from ..design._folds import folds_of_runs
from ..inputs._limits import Limits
from ..inputs._rows import read_groups
from ..inputs._snapshots import read_like
from ..inputs._variables import ONLY, Variables, by_variable, for_each
from ..reducers._contract import background_of
from ..reducers._lineup import rejection_of
from . import _inputs
from ._choice import choose_reducer
from ._neighbors import choose_n_neighbors
from ._posterior import Observation, draw
from ._smoother import N_MEMBERS
from ._variable import Variable, learn

_N_FOLDS = 5


class SnapshotImputer(OneToOneFeatureMixin, TransformerMixin, Saveable):
    """Fill in a snapshot from a few of its cells, or forecast a curve from its start.

    The training snapshots that resemble what was observed give a prior for the reducer's code,
    and an ensemble smoother fits that to the observations. So a front is moved to where the
    sensors saw it, where gappy POD smears it. The imputer keeps the training snapshots.

    Parameters
    ----------
    reducer : transformer with ``inverse_transform``, or dict of those, optional
        By default each variable gets tangent PCA of the mass or of the variation, `FrontReducer`
        or POD. Of the two that rebuild held-out snapshots best, and all that do so within
        ``noise``, it is the one that fills them in best. Cells then count as equal, and as inactive
        if they are NaN in every training snapshot.
    noise : float or array-like of a snapshot's shape, or dict of those, default=0.0
        The standard deviation of an observation, in the units of ``X``.
    limits : "auto", None or (low, high), or dict of those, default="auto"
        The range of the values that are filled in, as in `ReducedOrderModel`.
    random_state : int, generator or None, default=0
        Controls the folds and the samples. It is read in `fit`.
    n_neighbors : int, optional
        The effective number of training snapshots in the prior. By default it is chosen by
        validation, from 30 up to all of them.
    verbose : bool, default=True
        Show progress bars, on a terminal or in a notebook.

    Attributes
    ----------
    reducer_ : transformer, or dict of those
        The fitted reducer.
    reduction_error_ : float, or dict of float
        Its mean relative L1 error on runs that it has not seen, which the samples include.
    limits_ : (low, high), or dict of those
        The limits in force. Each is None if there is none.
    n_neighbors_ : int
        The number that is used.
    n_features_in_ : int
        Number of cells, of all variables together.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names, if ``X`` had any.

    Notes
    -----
    A dict of settings is by variable. A variable that it leaves out gets the default.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import SnapshotImputer, TangentPCAReducer
    >>> x = np.linspace(0, 1, 101)
    >>> ramps = np.clip(np.linspace(0.2, 0.9, 50)[:, None] - x, 0, 0.2)  # a front that moves
    >>> imputer = SnapshotImputer(TangentPCAReducer(5), noise=0.001).fit(ramps)
    >>> measured = np.full((1, 101), np.nan)
    >>> measured[0, 50] = 0.1  # one sensor, halfway down the ramp
    >>> imputer.transform(measured)[0, [30, 45, 55, 70]].round(2) + 0.0
    array([0.2 , 0.15, 0.05, 0.  ])
    """

    _learned = ("_variables", "_seed", "reducer_")

    def __init__(
        self,
        reducer: Any = None,
        *,
        noise: Any = 0.0,
        limits: Any = "auto",
        random_state: Any = 0,
        n_neighbors: int | None = None,
        verbose: bool = True,
    ) -> None:
        self.reducer = reducer
        self.noise = noise
        self.limits = limits
        self.random_state = random_state
        self.n_neighbors = n_neighbors
        self.verbose = verbose

    @entry_point
    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Fit the reducer, and measure its errors on snapshots that it has not seen.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape), or dict
            Complete snapshots, or those of each variable by name. A row with NaN in an active
            cell is left out, with a warning.
        y : ignored
        groups : array-like of shape (n_snapshots,), optional
            The run of each row, to hold out as a whole. By default each row is a run.

        Returns
        -------
        self
        """
        for stale in ("_variables", "feature_names_in_"):  # a refit may fail, or have no names
            self.__dict__.pop(stale, None)
        seed = check_seed(self.random_state)
        if self.n_neighbors is not None:
            check_integer("n_neighbors", self.n_neighbors, 2)
        given = _inputs.by_name(X)
        check_row_labels(X=next(iter(given.values())), groups=groups)
        reducers = by_variable("reducer", self.reducer, given, None)
        noises = by_variable("noise", self.noise, given, 0.0)
        limits = by_variable("limits", self.limits, given, "auto")
        owner = self if ONLY in given else None  # of the columns' names
        read = for_each(given, lambda n: _inputs.training_rows(given[n], reducers[n], owner))
        noises = for_each(given, lambda name: _inputs.read_noise(noises[name], read[name][1]))
        complete = _inputs.complete_rows(read)
        limits = for_each(given, lambda n: Limits.read(limits[n], read[n][0][complete], read[n][1]))
        runs = _runs(groups, complete)
        folds = folds_of_runs(runs, _N_FOLDS, seed)

        def fit_variable(name: str) -> Variable:
            rows, cells = read[name]
            rows = limits[name].kept_by(rows, cells)
            reducer = reducers[name]
            # With the gaps at the background, a refusal names the user's own row.
            if not complete.all() and (background := background_of(reducer)) is not None:
                blank = cells.unpack(cells.per_cell("background", background))
                if error := rejection_of(reducer, np.where(complete[:, None], rows, blank)):
                    raise error
            rows = np.asarray(rows[complete], dtype=np.float64)
            if reducer is None:
                reducer = choose_reducer(rows, cells, noises[name], folds, seed)
            reducer, codes, residuals = learn(reducer, rows, cells, folds)
            settings = noises[name], limits[name]
            return Variable(reducer, cells, cells.pack(rows), codes, residuals, *settings)

        names = progress("Fitting", given, unit="variable", verbose=self.verbose)
        variables = for_each(names, fit_variable)
        n_neighbors = self.n_neighbors or choose_n_neighbors(variables.values(), runs, seed)
        self._set(variables, min(int(n_neighbors), len(runs)), seed)
        return self

    @entry_point
    def transform(self, X: Any) -> Any:
        """Fill each gap with the median of its samples.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape), or dict
            Observations, with NaN where there is none. Each row has its own gaps. A dict may
            leave out variables that were not observed at all.

        Returns
        -------
        ndarray of the shape of ``X``, or dict of those
            A copy without gaps. Observed values and inactive cells stay as they are.
        """
        return self._filled(X, None)

    @entry_point
    def sample(self, X: Any, n_samples: int = N_MEMBERS) -> Any:
        """Fill the gaps in many plausible ways. Quantiles of the samples are bands.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape), or dict
            Observations, as in `transform`.
        n_samples : int, default=200
            Number of samples of each row. All rows use the same random numbers.

        Returns
        -------
        ndarray of shape (n_rows, n_samples, *X.shape[1:]), or dict of those
            Observed values and inactive cells are those of ``X`` in every sample.
        """
        return self._filled(X, check_integer("n_samples", n_samples, 1))

    @property
    def limits_(self) -> Any:
        """The least and the greatest value that is filled in, or those of each variable."""
        check_is_fitted(self)
        return _as_given({name: each.limits.ends for name, each in self._variables.items()})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_variables")

    def _set(self, variables: dict[str, Variable], n_neighbors: int, seed: int) -> None:
        self.n_features_in_ = sum(each.cells.size for each in variables.values())
        self.reducer_ = _as_given({name: each.reducer for name, each in variables.items()})
        self.reduction_error_ = _as_given({n: v.reduction_error for n, v in variables.items()})
        if ONLY not in variables or variables[ONLY].cells.shaped:
            self.set_output(transform="default")  # no DataFrame holds dicts or fields
        self.n_neighbors_, self._seed, self._variables = n_neighbors, seed, variables

    def _read(self, X: Any) -> tuple[dict[str, Array], dict[str, tuple[int, ...]]]:
        """Return the flat rows of every variable, and the shape in which to return one."""
        check_is_fitted(self)
        given, variables = _inputs.by_name(X), self._variables
        if not given.keys() <= variables.keys():
            wanted = "one array" if ONLY in variables else f"a dict of some of {list(variables)}"
            found = "one array" if ONLY in given else f"a dict of {list(given)}"
            raise ValueError(f"X must be {wanted}, as in fit; got {found}.")
        forms = {name: each.cells.form for name, each in variables.items()}

        def read(name: str) -> Array:
            cells = variables[name].cells
            rows = read_like("X", given[name], cells, self if name == ONLY else None, gaps=True)
            forms[name] = cells.shape if as_array("X", given[name]).ndim > 2 else (cells.size,)
            return rows

        rows = for_each(given, read)
        n_rows = Variables(rows).shape[0]
        blank = {n: np.broadcast_to(np.nan, (n_rows, v.cells.size)) for n, v in variables.items()}
        return blank | rows, forms

    def _filled(self, X: Any, n_samples: int | None) -> Any:
        """Return so many samples of each row, or for None their median."""
        rows, forms = self._read(X)
        lengths = (Variables(rows).shape[0], *([n_samples] if n_samples else []))
        advice = "Pass fewer rows at a time, or lower n_samples."
        check_memory(8 * math.prod(lengths) * self.n_features_in_, "The result", advice)
        filled = {name: np.empty((*lengths, rows[name].shape[1])) for name in rows}
        unexplained = []
        for row in progress("Filling in", range(lengths[0]), unit="row", verbose=self.verbose):
            seen = {name: Observation.of(self._variables[name], rows[name][row]) for name in rows}
            for name in rows:
                filled[name][row] = rows[name][row]
            if all(each.is_complete for each in seen.values()):
                continue
            drawn = draw(list(seen.values()), n_samples or N_MEMBERS, self.n_neighbors_, self._seed)
            for (name, each), samples in zip(seen.items(), drawn, strict=True):
                cells, limits = each.variable.cells, each.limits
                if len(far := each.unexplained(samples)):
                    labels = listing([cells.label(cell) for cell in far])
                    unexplained.append(f"row {row}{name and ' of '}{name} ({labels})")
                active = np.arange(len(cells.shares))
                values = samples.at(active, n_samples) if n_samples else samples.median()
                gaps = np.isnan(rows[name][row])
                np.copyto(filled[name][row], cells.unpack(limits.clip(values)), where=gaps)
        if unexplained:
            warn(
                "Some observations lie outside all that the training snapshots can explain: "
                f"{listing(unexplained, 3)}. The values filled in there are not reliable. Check "
                "the units and noise, put NaN for a wrong reading, or add runs that resemble it."
            )
        return _as_given({n: each.reshape(*lengths, *forms[n]) for n, each in filled.items()})

    def _state(self) -> Tree:
        state = {"names": list(self._variables), "n_neighbors": self.n_neighbors_}
        for n, variable in enumerate(self._variables.values()):
            state |= {f"reducer{n}": variable.reducer, f"variable{n}": variable.state()}
        return state | {"seed": self._seed}

    def _restore(self, state: Tree) -> None:
        variables = {
            name: Variable.restore(state[f"variable{n}"], state[f"reducer{n}"])
            for n, name in enumerate(stored_names(state, "names", len(state["names"])))
        }
        n_rows = Variables({name: each.snapshots for name, each in variables.items()}).shape[0]
        n_neighbors = check_integer("n_neighbors", state["n_neighbors"], 2, n_rows)
        self._set(variables, n_neighbors, check_integer("seed", state["seed"], 0))


def _runs(groups: Any, is_complete: Array) -> Array:
    """Number the runs of the complete rows from 0."""
    n_rows = len(is_complete)
    labels = read_groups(groups, n_rows)
    labels = np.arange(n_rows) if labels is None else labels
    runs = np.unique(labels[is_complete], return_inverse=True)[1]
    if not runs.any():
        raise ValueError(
            "groups has only one run, so none can be held out. Pass more runs, or no groups."
        )
    return runs


def _as_given(by_name: dict[str, Any]) -> Any:
    return by_name.get(ONLY, by_name)
