"""All that the surrogate, model selection and plots may ask of a reducer.

`codec_of` gives any fitted reducer the same interface. Saving asks only for the two hooks of
`Saveable`. The functions at the end serve reducers that are not fitted yet.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils.checks import finite_matrix
from .._utils.compiling import Array
from ..grid._cells import Cells, make_cells
from ..grid._grid import GridLike
from ..transport._base import Embedding, Sizes
from ._barycenter import WassersteinBarycenterReducer
from ._base import Reducer
from ._front import FrontReducer
from ._pod import PODReducer
from ._transport import TransportReducer


@dataclass(frozen=True, eq=False)
class Transport:
    """What a reducer can tell beyond that, if its code is a point's coordinates, then a size."""

    _reducer: TransportReducer

    @property
    def embedding(self) -> Embedding:
        return self._reducer._embedding

    @property
    def codec(self) -> "Codec":
        return _NativeCodec(self._reducer)

    def span(self) -> tuple[Array, Array]:
        """Return the origin, in one row or none, and the points that a code combines."""
        return self._reducer._affine_map()

    def codes(self, points: Array, sizes: Sizes) -> Array:
        """Return the nearest codes."""
        sizes = self.embedding.own_sizes(points) if sizes is None else sizes
        return np.column_stack(
            [self._reducer._to_shapes(points, self.embedding.is_empty(sizes)), sizes]
        )

    def decode(self, coordinates: Array, sizes: Sizes, basis: Array, out: Array | None) -> Array:
        """Return flat rows for the points ``coordinates @ basis``, which need not have a code."""
        if _is_overridden(self._reducer):
            return self.codec.decode(self.codes(coordinates @ basis, sizes), out)
        return self.embedding.decode(coordinates, sizes, out, basis)

    def decode_open(self, points: Array, sizes: Sizes) -> Array:
        """Return flat rows, without what has passed the ends of the grid."""
        if _is_overridden(self._reducer):
            return self.codec.decode(self.codes(points, sizes))
        return self.embedding.decode_open(points, sizes)

    def points(self, codes: Array) -> Array:
        """Return the points that codes stand for."""
        return self._reducer._to_points(codes[:, :-1])

    def is_empty(self, codes: Array) -> Array:
        """Mark the codes whose mass is zero or round-off."""
        return self._reducer._is_empty(codes)


@dataclass(frozen=True, eq=False)
class Codec:
    """A fitted reducer. As it stands, this is the adapter for a foreign transformer."""

    reducer: Any

    @property
    def native(self) -> bool:
        """Whether the reducer is this package's, so that it knows its cells and its codes."""
        return False

    @property
    def transport(self) -> Transport | None:
        return None

    @property
    def jumps_when_flat(self) -> bool:
        """Whether no codes lie halfway to a flat snapshot, as with a gate or the variation."""
        if transport := self.transport:
            return transport.embedding.jumps_when_flat
        return bool(getattr(self.reducer, "has_front_", False))

    @property
    def n_jobs(self) -> int | None:
        """The threads that may decode at once."""
        return 1

    @property
    def n_components(self) -> int:
        return getattr(self.reducer, "n_components_", None) or self.reducer.n_components

    @property
    def n_codes(self) -> int | None:
        """The length of a code, if that is known."""
        return None

    @property
    def n_cells(self) -> int | None:
        """Likewise of a snapshot."""
        return None

    @property
    def row_cost(self) -> int:
        """The values that decoding a row holds in the cache."""
        return getattr(self.reducer, "n_features_in_", 1000)

    def cells(self, n_cells: int) -> Cells:
        """Return the cells on which to measure its errors."""
        inner = first_step(self.reducer)
        return inner._cells if isinstance(inner, Reducer) else make_cells(None, n_cells)

    def decode(self, codes: Array, out: Array | None = None) -> Array:
        """Return flat rows (n_rows, n_cells)."""
        rows = np.asarray(self.reducer.inverse_transform(codes)).reshape(len(codes), -1)
        if not rows.flags.writeable or np.may_share_memory(rows, codes):
            rows = rows.copy()  # callers may work in place
        if out is not None:
            out[:] = rows
        return rows if out is None else out

    def decoder_of(self, chosen: Array) -> Callable[[Array], Array] | None:
        """Return the map from codes to some cells, if that needs no other cells."""
        return None

    def encode(self, rows: Array) -> Array:
        """Return the codes of flat rows."""
        return np.asarray(self.reducer.transform(rows))

    def rebuild(self, rows: Array) -> Array:
        """Encode and decode flat rows."""
        return self.decode(self.encode(rows))

    def truncations(self, rows: Array, sizes: list[int]) -> Iterator[Array] | None:
        """Rebuild rows from the first few components, or return None if each size takes a fit."""
        return None


class _NativeCodec(Codec):
    reducer: Reducer

    @property
    def native(self) -> bool:
        return True

    @property
    def transport(self) -> Transport | None:
        return Transport(self.reducer) if isinstance(self.reducer, TransportReducer) else None

    @property
    def n_jobs(self) -> int | None:
        return self.reducer.n_jobs

    @property
    def n_codes(self) -> int:
        return self.reducer._n_codes

    @property
    def n_cells(self) -> int:
        return self.reducer.n_features_in_

    @property
    def row_cost(self) -> int:
        return self.reducer._row_cost

    def decode(self, codes: Array, out: Array | None = None) -> Array:
        if out is None or _is_overridden(self.reducer):
            return super().decode(codes, out)
        self.reducer._decode(finite_matrix("The regressor's codes", codes), out)
        return out

    def decoder_of(self, chosen: Array) -> Callable[[Array], Array] | None:
        decode = None if _is_overridden(self.reducer) else self.reducer._decoder_of(chosen)
        return decode and (lambda codes: decode(finite_matrix("The regressor's codes", codes)))

    def truncations(self, rows: Array, sizes: list[int]) -> Iterator[Array] | None:
        is_nested = self.reducer._nested and not self.reducer._has_own_methods
        return self.reducer._truncations(rows, sizes) if is_nested else None


def _is_overridden(reducer: Reducer) -> bool:
    """Tell whether a subclass decodes in its own way, which every prediction must then use."""
    return type(reducer).inverse_transform is not Reducer.inverse_transform


def codec_of(reducer: Any) -> Codec:
    """Return the codec of a fitted reducer, or of any transformer with ``inverse_transform``."""
    if isinstance(reducer, FrozenEstimator):
        return codec_of(reducer.estimator)
    return _NativeCodec(reducer) if isinstance(reducer, Reducer) else Codec(reducer)


def atoms_of(reducer: Any) -> tuple[Embedding, Array]:
    """Return the embedding and the atoms, as points, of a fitted barycenter reducer only."""
    if not isinstance(reducer, WassersteinBarycenterReducer):
        raise ValueError(
            f"reducer must be a WassersteinBarycenterReducer, got {type(reducer).__name__}. "
            "From a ReducedOrderModel, pass its reducer_."
        )
    reducer._check_fitted()
    return reducer._embedding, reducer._hull.atoms


def grid_of(reducer: Any) -> GridLike:
    """Return the ``grid`` by which a reducer reads snapshots, if it has one."""
    inner = first_step(reducer)
    return inner.grid if isinstance(inner, Reducer) else None


def background_of(reducer: Any) -> Any:
    """Return the background of a reducer that looks for fronts on it, or else None."""
    inner = first_step(reducer)
    return inner.background if isinstance(inner, TransportReducer | FrontReducer) else None


def check_background(reducer: Any, cells: Cells) -> None:
    """Compare the labels of a background with the snapshots', which the reducer will not see."""
    cells.check_labels("background", getattr(first_step(reducer), "background", None))


def first_step(reducer: Any) -> Any:
    """Return the estimator that first sees the snapshots."""
    if isinstance(reducer, FrozenEstimator):
        return first_step(reducer.estimator)
    return first_step(reducer[0]) if isinstance(reducer, Pipeline) else reducer


def resized(reducer: Any, size: int) -> Any:
    """Return an unfitted copy that keeps ``size`` components, whatever its tolerances."""
    rules = {"tol", "rtol"} & vars(reducer).keys() if isinstance(reducer, Reducer) else ()
    return clone(reducer).set_params(n_components=size, **dict.fromkeys(rules))


def on_cells(reducer: Any, cells: Cells, chosen: Array, mesh: Cells) -> Any | None:
    """Return an unfitted copy for a ``mesh`` of some active cells, unless it needs a geometry."""
    if not isinstance(reducer, FrontReducer | PODReducer):
        return None
    background = cells.per_cell("background", reducer.background)[chosen]
    return clone(reducer).set_params(grid=mesh.grid, background=background)


def numbers_beyond_components(reducer: Any) -> int:
    """Return how much longer than ``n_components`` a code is."""
    inner = reducer.estimator if isinstance(reducer, FrozenEstimator) else reducer
    return int(isinstance(inner, TransportReducer))
