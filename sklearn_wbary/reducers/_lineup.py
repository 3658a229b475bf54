"""The reducers that enter a comparison, and why one cannot."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone

from .._dictionary.rebuilding import by_neighbours
from .._utils.compiling import Array
from ..grid._cells import Cells, make_cells
from ..grid._grid import Grid, GridLike
from ..grid._norms import l1_errors
from ..transport._base import Embedding
from ..transport._settings import SETTINGS, make_embedding
from ._barycenter import WassersteinBarycenterReducer
from ._contract import first_step, grid_of
from ._front import FrontReducer
from ._pod import PODReducer
from ._tangent import TangentPCAReducer
from ._transport import TransportReducer

_NAMES = {
    WassersteinBarycenterReducer: "barycenter",
    TangentPCAReducer: "tangent_pca",
    FrontReducer: "front",
    PODReducer: "pod",
}
_SIZES = {  # at first; then smaller and larger
    WassersteinBarycenterReducer: (30, 15, 60),
    TangentPCAReducer: (20, 10, 40),
    FrontReducer: (16, 10, 24),
    PODReducer: (100, 25, 200),
}
_N_PROBED, _N_ALIKE, _COMPARED_CELLS = 3, 9, 2000
_MOVING_SHARE = 0.01
_SIZEABLE = 0.1  # of the values
_LEVEL = 0.01  # of the range: values that are closer lie on one level


def rejection_of(reducer: Any, X: Array) -> Exception | None:
    """Return why a transport reducer cannot take the rows ``X``, found without fitting it."""
    reducer = first_step(reducer)
    if isinstance(reducer, TransportReducer):
        try:
            embedding = _embedding_of(reducer, X.shape[1])
            reducer._check_memory(len(X), embedding)
            embedding.check_peaks(embedding.scan(X, lambda rows, block: None))
        except (ValueError, MemoryError) as error:
            return error
    return None


def with_each_setting(reducer: Any, n_cells: int) -> list[Any]:
    """Return a copy for each way to set what a reducer's fit would choose among."""
    if not isinstance(reducer, TransportReducer):
        return []
    variants = _embedding_of(reducer, n_cells).variants()
    ways = {tuple(each.choices.values()): each.choices for each in variants}.values()
    return [clone(reducer).set_params(**way) for way in ways] if len(ways) > 1 else []


def turn_of(reducer: Any) -> int:
    """Return when a default reducer is first tested: 0, 1 or 2.

    Transport is often far ahead, so it goes first. Modes of the mass reuse what atoms have tuned,
    and POD what `FrontReducer` has if that finds no front.
    """
    if isinstance(reducer, TangentPCAReducer):
        return int(reducer.transport == "mass")
    return [WassersteinBarycenterReducer, FrontReducer, PODReducer].index(type(reducer))


def is_costly(reducer: Any) -> bool:
    """Tell whether a reducer warps a box in 3-D, or one round a mesh or inactive cells."""
    if not (isinstance(reducer, TransportReducer) and isinstance(grid := reducer.grid, Grid)):
        return False
    return len(grid.shape) == 3 or grid.points is not None or Cells(grid).active is not None


def error_by_neighbours(reducer: TransportReducer, X: Array) -> float:
    """Return the relative L1 error of a few rows, each rebuilt from the rows most like it.

    That takes no fit, and is rather too low for the error of a prediction.
    """
    embedding = _embedding_of(reducer, X.shape[1])
    cells, chosen = embedding.cells, np.linspace(0, len(X) - 1, _N_PROBED + 2).astype(int)[1:-1]
    # Of two rows, a fit takes only its unit and its grid.
    embedding = embedding.fitted(X[chosen[[0, -1]]], 1, by_neighbours)
    some = cells.pack(np.arange(cells.size))[:: len(cells.shares) // _COMPARED_CELLS + 1]
    rebuilt = np.empty((len(chosen), cells.size))
    for row, distances in zip(rebuilt, cdist(X[chosen][:, some], X[:, some]), strict=True):
        points = embedding.encode(X[np.argsort(distances, kind="stable")[:_N_ALIKE]]).points
        row[:] = embedding.decode(by_neighbours(points)[:1], None)
    misses, norms = l1_errors(X[chosen], rebuilt, cells)
    return float(misses.sum() / (norms.sum() or 1))


def stand_in(reducer: Any, fitted: Any) -> Any:
    """Return the reducer for further folds. If it has found no front, that spares the search."""
    if type(fitted) is not FrontReducer or fitted.has_front_:
        return reducer
    return PODReducer(fitted.n_components_, grid=reducer.grid, background=reducer.background)


def sizes_of(reducer: Any) -> tuple[int, ...]:
    """Return the sizes at which a default reducer is tried."""
    return _SIZES[type(reducer)]


def points_of(reducer: Any) -> Any:
    """Return what is equal for two default reducers if their codes stand for the same points."""
    if not isinstance(reducer, TransportReducer):
        return "modes" if isinstance(reducer, PODReducer) else reducer
    return [np.asarray(getattr(reducer, name)).tolist() for name in SETTINGS]


def _embedding_of(reducer: TransportReducer, n_cells: int) -> Embedding:
    settings = {name: getattr(reducer, name) for name in SETTINGS}
    return make_embedding(make_cells(reducer.grid, n_cells), **settings)


def for_forecasts(reducers: dict[str, Any]) -> dict[str, Any]:
    """Give the default variation its least uniform share, which stays in place as a wave moves."""
    return reducers | {"variation": clone(reducers["variation"]).set_params(share=_MOVING_SHARE)}


def candidates(
    reducers: Any, n_cells: int, *, grid: GridLike, background: Any, **transport: Any
) -> dict[str, Any]:
    """Return reducers by name: a user's own, or for None our five with these settings."""
    if reducers is None:
        make_cells(grid, n_cells).per_cell("background", background)
        # Refuse a mistyped setting here: later it would only make transport be skipped.
        make_embedding(make_cells(None, 1), n_quantiles=3, **transport)
        shared = {"grid": grid, "background": background}
        return {
            "barycenter": WassersteinBarycenterReducer(**shared, **transport),
            "tangent_pca": TangentPCAReducer(**shared, **transport),
            "variation": TangentPCAReducer(**shared, transport="variation"),
            "front": FrontReducer(**shared),
            "pod": PODReducer(**shared),
        }
    listed = list(reducers.values()) if isinstance(reducers, Mapping) else reducers
    usable = isinstance(listed, list | tuple) and all(
        hasattr(r, "inverse_transform") for r in listed
    )
    if not (usable and listed):
        raise ValueError(
            "reducers must be None, or a list or a dict of transformers with inverse_transform, "
            f"such as [FrontReducer(), PODReducer()]; got {reducers!r}."
        )
    if isinstance(reducers, Mapping):
        return {str(name): reducer for name, reducer in reducers.items()}
    names = [_NAMES.get(type(reducer), type(reducer).__name__.lower()) for reducer in listed]
    named = {}
    for place, (name, reducer) in enumerate(zip(names, listed, strict=True)):
        number = f"_{names[:place].count(name) + 1}" if names.count(name) > 1 else ""
        named[name + number] = reducer
    return named


def inferred_background(X: Array, sample: Array, cells: Cells) -> dict[str, Any]:
    """Return a transport reducer's settings for a background that the rows ``X`` suggest, if any.

    That is an end of their range at which many values of a ``sample`` lie, unless many are 0.
    """
    lows, highs = cells.extremes(X)
    low, high = lows.min(), highs.max()
    near_zero, near_low, near_high = (
        sample[np.abs(sample - level) <= _LEVEL * (high - low)] for level in (0, low, high)
    )
    side, near, end = (
        ("above", near_low, low) if len(near_low) >= len(near_high) else ("below", near_high, high)
    )
    many = _SIZEABLE * sample.size
    if low == high or len(near_zero) >= many or len(near) < many:
        return {}
    level = float(np.median(near))
    return {"background": level, "side": side, "noise_floor": float(abs(level - end))}


def on_background(
    inferred: dict[str, Any], n_cells: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the default reducers for an inferred background."""
    level, noise_floor = (
        inferred["background"],
        max(inferred["noise_floor"], settings["noise_floor"]),
    )
    reducers = candidates(None, n_cells, **settings | inferred | {"noise_floor": noise_floor})
    del reducers["variation"], reducers["pod"]  # which a constant background does not change
    return {f"{name} on background {level:.6g}": reducer for name, reducer in reducers.items()}


def shared_grid(reducers: Any, grid: GridLike) -> GridLike:
    """Return ``grid`` if it is given, or else the first that one of the reducers has."""
    listed = reducers.values() if isinstance(reducers, Mapping) else reducers
    grids = [grid, *(map(grid_of, listed) if isinstance(listed, Iterable) else ())]
    return next((each for each in grids if each is not None), None)
