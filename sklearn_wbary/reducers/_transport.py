"""What the reducers that work on quantile functions share."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._utils.checks import check_n_jobs, check_number
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.memory import check_memory
from .._utils.state import Tree
from ..transport._base import Embedding, Rebuild
from ..transport._settings import SETTINGS, is_one_sided, make_embedding
from ..transport._training import TrainingSet
from ._base import Reducer

MAX_COMPONENTS = 200  # when only tol is given
_WORK_POINTS = 60  # that a fit holds beside the snapshots': atoms or modes, and their basis


class TransportReducer(Reducer):
    """A code is a shape, which subclasses map to and from points, followed by a size."""

    _learned: ClassVar[tuple[str, ...]] = ("_embedding", "_peak", "components_", "n_components_")
    transport: str
    background: Any
    side: str
    noise_floor: float
    _embedding: Embedding
    _peak: float

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        with suppress(TypeError, ValueError):  # fit is the place to refuse bad settings
            lowest = as_array("background", self.background).min() - self.noise_floor
            tags.input_tags.positive_only = bool(
                self.side == "above" and lowest >= 0 and is_one_sided(self.transport)
            )
        return tags

    @property
    def _n_codes(self) -> int:
        return self.n_components_ + 1

    @property
    def transport_params_(self) -> dict[str, Any]:
        """The ``power``, ``share`` and ``noise`` of the variation; empty for the mass."""
        self._check_fitted()
        return self._embedding.choices

    @property
    def _code_names(self) -> list[str]:
        return [*super()._code_names, self._embedding.wording.size]

    def _to_shapes(self, points: Array, empty: Array) -> Array:
        raise NotImplementedError

    def _to_points(self, shapes: Array) -> Array:
        raise NotImplementedError

    def _affine_map(self) -> tuple[Array, Array]:
        """Return the origin, in one row or none, and the directions that shapes combine."""
        raise NotImplementedError

    def _embed(self, X: ArrayLike, rebuild: Rebuild, for_modes: bool = False) -> TrainingSet:
        """Start a fit: set up the embedding and apply it."""
        check_n_jobs(self.n_jobs)
        rows = self._start_fit(X)
        settings = {name: getattr(self, name) for name in SETTINGS}
        embedding = make_embedding(self._cells, for_modes=for_modes, **settings)
        self._check_memory(len(rows), embedding)
        self._check_values(rows)
        fitted = embedding.fitted(rows, self.n_jobs, rebuild)
        self._check_memory(len(rows), fitted)  # on a mesh it may have taken a finer box
        training = TrainingSet(rows, fitted, self.n_jobs)
        is_auto_line = isinstance(settings["n_quantiles"], str) and not np.ndim(fitted.n_quantiles)
        if is_auto_line and (levels := training.needed_levels()) > embedding.n_quantiles:
            embedding = replace(embedding, n_quantiles=levels)
            self._check_memory(len(rows), embedding)
            training = TrainingSet(rows, embedding.fitted(rows, self.n_jobs, rebuild), self.n_jobs)
        self._embedding, self._peak = training.embedding, training.peak
        return training

    @staticmethod
    def _check_memory(n_rows: int, embedding: Embedding) -> None:
        levels = min(each.dimension for each in embedding.variants())
        what = f"A fit to {n_rows:,} snapshots at {levels:,} quantile levels each"
        advice = "Lower n_quantiles, or use fewer snapshots, FrontReducer or PODReducer."
        check_memory(8 * (n_rows + _WORK_POINTS) * levels, what, advice)

    def _is_empty(self, codes: Array) -> Array:
        """Mark the codes whose mass is zero or round-off."""
        return self._embedding.is_empty(codes[:, -1], self._peak)

    def _reachable_l1(self, training: TrainingSet) -> tuple[float | None, str]:
        """Return the L1 tolerance to aim for, and advice if ``tol`` is finer than that."""
        if self.tol is None:
            return None, ""
        resolution = training.round_trip().max()
        if self.tol > resolution:
            return self.tol, ""
        advice = (
            f"With n_quantiles={self._embedding.n_quantiles}, the quantile levels alone cause an "
            f"error of {resolution:.3g}. Raise n_quantiles or tol."
        )
        return 2 * resolution, advice

    def _encode(self, X: Array) -> Array:
        codes = np.empty((len(X), self._n_codes))

        def consume(rows: slice, departure: Array) -> None:
            points, sizes = self._embedding.to_points(departure)
            codes[rows, :-1] = self._to_shapes(points, self._embedding.is_empty(sizes))
            codes[rows, -1] = sizes

        self._embedding.scan(X, consume, self.n_jobs, self._peak)
        return codes

    @property
    def _row_cost(self) -> int:
        return self._embedding.row_cost

    def _decode(self, codes: Array, out: Array) -> None:
        self._embedding.decode(self._to_points(codes[:, :-1]), codes[:, -1], out)

    def _state(self) -> Tree:
        return super()._state() | {"embedding": self._embedding.state(), "peak": self._peak}

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        self._embedding = make_embedding(self._cells, **state["embedding"])
        self._peak = check_number("peak", state["peak"], 0)
