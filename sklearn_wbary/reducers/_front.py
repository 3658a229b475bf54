"""Snapshots as a sharp front times a smooth amplitude."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fronts.encoder import Encoder
from .._fronts.kernels import BATCH, QUANTUM, TILE
from .._fronts.model import Front, tiled
from .._fronts.training import train
from .._fronts.trial import has_front
from .._utils.blocks import cost_for_rows, for_blocks, streamed
from .._utils.checks import SINGLE_ROUND_OFF, check_integer, check_n_jobs, check_number, check_seed
from .._utils.compiling import Array
from .._utils.memory import check_memory
from .._utils.progress import progress
from .._utils.state import Tree, stored_array
from ..grid._grid import GridLike
from ..grid._norms import error_ratio, l1_norm
from ._base import Reducer
from ._pod import PODReducer

_DEFAULT_COMPONENTS = 16
_MAX_COMPONENTS = 64  # when only tol is given
_MAX_STARTS = 512  # known codes that are kept for encoding to start from
# Added before rounding down. Data of few digits can fall on a half, or any short decimal, where
# their unit would decide which way they go.
_NEARLY_HALF = 0.5032677636430534
_STILL = QUANTUM / 3  # of the peak: a cell that never departs by more rounds to 0 throughout
_MAX_BLOCK_ROWS = 256  # more rows at once would leave threads too few blocks to share
_MAX_ENCODED = 2**15  # cells: a sample of this many fixes a code as well as all of them


class _Fit(NamedTuple):
    """A model, its size and its worst error in training."""

    size: int
    error: float
    model: Front | PODReducer


class FrontReducer(Reducer):
    """Encode each snapshot by a few numbers that place its front and fill in behind it.

    In each cell the departure from the background is ``gate(a @ G + g) * (a @ H + h)`` for the
    code ``a``: a level set through a logistic gate, times an amplitude. That extends the front
    transport reduction of Krah et al. (J. Sci. Comput. 96:28, 2023). It needs no geometry, so it
    suits rough rock, 3-D grids, inactive cells and meshes, and departures of either sign. It
    does not keep mass exactly. If all data lie on one side of the background, so do its fields.

    Where the gate does not help on held-out rows, as without a front or with very few snapshots,
    it is left open, and the model is POD. The same data give the same model, in any unit.

    Parameters
    ----------
    n_components : int, optional
        Length of a code. By default 16 if the data have as many rows and cells; with ``tol`` it
        is the largest to try, by default 64.
    tol : float, optional
        Find a small size at which the worst relative L1 error of the departure in training is
        below this. Each size tried takes a fit. If none will do, `fit` gives a
        ``ConvergenceWarning``.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        Any cells, or the edges or centres of a line. Cells then count by volume.
    background : float or array-like of a snapshot's shape, default=0.0
        The state that the front moves into.
    n_jobs : int, optional
        Number of threads. Results do not depend on it.
    verbose : bool, default=False
        Show a progress bar in `fit`, on a terminal or in a notebook.
    random_state : int, generator or None, default=0
        Shuffles the cells and the snapshots in training.

    Attributes
    ----------
    n_components_ : int
        Length of a code, whose numbers have no unit.
    has_front_ : bool
        Whether the gate is in use. If not, the model is POD.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names, if ``X`` had any.

    Examples
    --------
    >>> from sklearn_wbary import FrontReducer, PODReducer, datasets
    >>> runs = datasets.make_five_spot(heterogeneous=True, n_cells=16)
    >>> front, pod = (cls(4, grid=runs.grid).fit(runs.data) for cls in (FrontReducer, PODReducer))
    >>> front.transform(runs.data).shape, front.score(runs.data) > pod.score(runs.data) / 3
    ((600, 4), True)
    """

    _model: Front | PODReducer
    _side = 0  # 1 or -1 if all training data lie above or below the background

    _learned = ("_model", "_size", "_peak", "_side", "_seed", "_background", "has_front_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        grid: GridLike = None,
        background: ArrayLike = 0.0,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.grid = grid
        self.background = background
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _fit(self, X: ArrayLike) -> None:
        check_n_jobs(self.n_jobs)
        size = self._size_limit(_MAX_COMPONENTS, _DEFAULT_COMPONENTS)
        rows = self._start_fit(X)
        n_active = len(self._cells.shares)
        if self.n_components is None or self.tol is not None:
            size = min(size, len(rows), n_active)
        # Bytes: 16-bit data, and the model with its moments and copies; then the rows' first
        # components, from a sample of cells, and their codes.
        needed = n_active * (2 * len(rows) + 40 * size) + len(rows) * (60_000 + 64 * size)
        what = f"A fit of {size} components to {len(rows):,} snapshots of {n_active:,} cells"
        check_memory(needed, what, "Use fewer snapshots, cells or components.")
        self._check_values(rows)
        self._background = self._cells.unpack(self._cells.per_cell("background", self.background))
        self._seed = check_seed(self.random_state)
        moving, data = self._quantised(rows)
        if self.tol is None:
            self._learn(rows, moving, data, size)
        else:
            size, error = self._search(rows, moving, data, size, self.tol)
            self._warn_if_unmet(error, size)
        self.has_front_ = isinstance(self._model, Front)
        self.n_components_ = size

    def _departure(self, rows: Array) -> Array:
        return self._cells.pack(rows) - self._cells.pack(self._background)

    def _quantised(self, X: Array) -> tuple[Array, Array]:
        """Return the active cells that ever change, shuffled, and their departures in tiles.

        Whole numbers take a quarter of the memory, and are the same in any unit.
        """
        highest, lowest = np.zeros((2, len(self._cells.shares)))

        def scan(rows: slice) -> None:
            block = self._departure(X[rows])
            np.maximum(highest, block.max(axis=0), out=highest)
            np.minimum(lowest, block.min(axis=0), out=lowest)

        for_blocks(scan, *X.shape)
        peaks = np.maximum(highest, -lowest)
        self._peak = float(peaks.max()) or 1.0
        round_off = SINGLE_ROUND_OFF * (self._peak + np.nanmax(np.abs(self._background)))
        self._side = int(highest.max() > round_off) - int(lowest.min() < -round_off)
        moving = np.flatnonzero(peaks > self._peak * _STILL)
        moving = np.random.default_rng(self._seed).permutation(moving)
        data = np.empty((math.ceil(len(moving) / TILE), len(X), TILE), np.int16)

        def fill(rows: slice) -> None:
            counts = self._departure(X[rows]).take(moving, axis=1) / self._peak / QUANTUM
            data[:, rows] = tiled(np.floor(counts + _NEARLY_HALF), np.int16)

        if len(moving):
            for_blocks(fill, len(X), X.shape[1], self.n_jobs)
        return moving, data

    def _learn(self, X: Array, moving: Array, data: Array, size: int) -> None:
        """Set the model of one size."""
        cells, shares = self._cells, self._cells.shares[moving]
        weights = tiled(shares / shares.mean()) if len(moving) else shares
        self._size = size
        if not (len(moving) and has_front(data, weights, size)):
            self._model = PODReducer(size, grid=cells.grid, background=self._background).fit(X)
            return
        title, layout = f"Front, {size} components", "{l_bar}{bar}| {elapsed}<{remaining}"
        with progress(title, total=1 + 1e-9, bar_format=layout, verbose=self.verbose) as bar:
            front = train(
                data, weights, size, seed=self._seed, n_jobs=self.n_jobs, report=bar.update
            )
        starts = front.starts[np.random.default_rng(0).permutation(len(X))[:_MAX_STARTS]]
        places = moving if cells.active is None else cells.active[moving]
        self._model = front.placed(places, cells.size, starts)

    def _search(
        self, X: Array, moving: Array, data: Array, most: int, tol: float
    ) -> tuple[int, float]:
        """Double the size until it meets ``tol``, then bisect; set that model."""
        failed, size, found = 0, 1, None
        while size > failed:
            self._learn(X, moving, data, size)
            error = self._worst_error(X)
            if error < tol:
                found = _Fit(size, error, self._model)
            else:
                failed = size
            size = min(2 * size, most) if found is None else (failed + found.size) // 2
        if found is not None:
            self._size, error, self._model = found
        return self._size, error

    def _worst_error(self, X: Array) -> float:
        codes = self._encode(X)
        error, norm = np.empty((2, len(X)))

        def work(rows: slice) -> None:
            truth = self._departure(X[rows])
            error[rows] = l1_norm(self._departure(self._decoded(codes[rows])) - truth, self._cells)
            norm[rows] = l1_norm(truth, self._cells)

        for_blocks(work, *X.shape)
        return float(error_ratio(error, np.where(norm > QUANTUM * norm.mean(), norm, 0)).max())

    @property
    def _row_cost(self) -> int:
        # The kernel keeps to the cache by itself, and a tile should serve a whole batch of rows.
        return cost_for_rows(streamed(self._cells.size), least=BATCH, most=_MAX_BLOCK_ROWS)

    def _encode(self, X: Array) -> Array:
        model, cells = self._model, self._cells
        codes = np.zeros((len(X), self._size))
        if isinstance(model, PODReducer):
            codes[:, : model.n_components_] = model._encode(X) / self._peak
            return codes
        used = np.random.default_rng(0).permutation(model.used())[:_MAX_ENCODED]
        encode = Encoder(model.at(used), cells.unpack(cells.shares)[used])

        def work(rows: slice) -> None:
            codes[rows] = encode((X[rows].take(used, axis=1) - self._background[used]) / self._peak)

        for_blocks(work, len(X), cost_for_rows(len(used), most=_MAX_BLOCK_ROWS), self.n_jobs)
        return codes

    def _decode(self, codes: Array, out: Array) -> None:
        if isinstance(self._model, PODReducer):
            self._model._decode(codes[:, : self._model.n_components_] * self._peak, out)
            self._keep_side(out, self._background)
        else:
            self._model.decode(codes, self._peak, self._background, out, self._side)

    def _decoder_of(self, chosen: Array) -> Callable[[Array], Array]:
        model, background = self._model, self._background[chosen]
        if isinstance(model, PODReducer):
            linear, size = model._decoder_of(chosen), model.n_components_
            return lambda codes: self._keep_side(linear(codes[:, :size] * self._peak), background)
        front = model.at(chosen)

        def decode(codes: Array) -> Array:
            rows = np.empty((len(codes), len(chosen)))
            for_blocks(
                lambda at: front.decode(codes[at], self._peak, background, rows[at], self._side),
                len(rows),
                streamed(len(chosen)),
            )
            return rows

        return decode

    def _keep_side(self, rows: Array, background: Array) -> Array:
        if self._side:
            (np.maximum if self._side > 0 else np.minimum)(rows, background, out=rows)
        return rows

    def _state(self) -> Tree:
        model, pack = self._model, self._cells.pack
        state = {"size": self._size, "peak": self._peak, "background": pack(self._background)}
        state["side"] = self._side
        if isinstance(model, PODReducer):
            return super()._state() | state | {"pod": model}
        parts = {"level": pack(model.level), "amplitude": pack(model.amplitude)}
        return super()._state() | state | parts | {"starts": model.starts}

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        cells, size = self._cells, check_integer("size", state["size"], 1, 10**6)
        self._peak = check_number("peak", state["peak"], 0, strict=True)
        self._side = check_integer("side", state["side"], -1, 1)
        self._background = cells.unpack(stored_array(state, "background", len(cells.shares)))
        if "pod" in state:
            pod = self._model = state["pod"]
            if not (isinstance(pod, PODReducer) and pod._cells.grid == cells.grid):
                raise ValueError("pod must be a PODReducer on the same grid")
            check_integer("size", size, pod.n_components_)
        else:
            shape = size + 1, len(cells.shares)
            level = cells.unpack(stored_array(state, "level", *shape, dtype=np.float32), 0)
            amplitude = cells.unpack(stored_array(state, "amplitude", *shape, dtype=np.float32), 0)
            self._model = Front.of(level, amplitude, stored_array(state, "starts", None, size))
        self.has_front_ = "pod" not in state
        self._size = self.n_components_ = size
