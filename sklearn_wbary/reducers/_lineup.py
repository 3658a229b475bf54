"""The reducers that enter a comparison, and why one cannot."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._utils.compiling import Array
from ..grid._cells import make_cells
from ..grid._grid import GridLike
from ..transport._settings import SETTINGS, make_embedding
from ..transport._training import check_peaks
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


def objection(reducer: Any, X: Array) -> ValueError | None:
    """Return why a transport reducer cannot take the rows ``X``, found without fitting it."""
    reducer = first_step(reducer)
    if isinstance(reducer, TransportReducer):
        try:
            settings = {name: getattr(reducer, name) for name in SETTINGS}
            embedding = make_embedding(make_cells(reducer.grid, X.shape[1]), **settings)
            check_peaks(embedding, embedding.scan(X, lambda rows, block: None))
        except ValueError as error:
            return error
    return None


def candidates(
    reducers: Any, n_cells: int, *, grid: GridLike, background: Any, **transport: Any
) -> dict[str, Any]:
    """Return reducers by name: a user's own, or for None our four with these settings."""
    if reducers is None:
        make_cells(grid, n_cells).per_cell("background", background)
        # Refuse a mistyped setting here: later it would only make transport be skipped.
        make_embedding(make_cells(None, 1), n_quantiles=3, **transport)
        shared = {"grid": grid, "background": background}
        return {
            "barycenter": WassersteinBarycenterReducer(**shared, **transport),
            "tangent_pca": TangentPCAReducer(**shared, **transport),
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


def shared_grid(reducers: Any, grid: GridLike) -> GridLike:
    """Return ``grid`` if it is given, or else the first that one of the reducers has."""
    listed = reducers.values() if isinstance(reducers, Mapping) else reducers
    grids = [grid, *(map(grid_of, listed) if isinstance(listed, Iterable) else ())]
    return next((each for each in grids if each is not None), None)
