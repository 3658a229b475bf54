"""What earlier releases called things, so that their pickles open. No other file knows that.

A pickle names a module and a class. Modules that are gone are stood in for by entries in
``sys.modules``, and attributes that have changed are translated as each object is loaded.
"""

import sys
from types import ModuleType
from typing import Any

from .._dictionary.hull import Hull
from .._utils.state import Tree, upgrade_pickle
from .._utils.table import Table
from ..grid._cells import make_cells
from ..reducers._base import Reducer
from ..reducers._contract import codec_of
from ..surrogate._interpolator import Interpolator
from ..surrogate._representation import restore_representation
from ..surrogate.interpolants._radial import RadialBasis
from ..surrogate.interpolants._spline import TensorSpline
from ..surrogate.interpolants._triangulation import Triangulation
from ..transport import barycenter
from ..transport._settings import SETTINGS, make_embedding


class _Retired:
    """Holds the attributes of a class that is gone, until its owner translates them."""


_MOVED: dict[str, dict[str, Any]] = {
    "_barycenter": {"barycenter": barycenter},
    "_table": {"Table": Table},
    "surrogate._scattered": {"RadialBasis": RadialBasis, "Triangulation": Triangulation},
    "surrogate._tensor": {"TensorSpline": TensorSpline},
    "transport._embedding": {"Embedding": _Retired},
    "transport._grid": {"Grid": _Retired},
    "transport._hull": {"Hull": Hull},
}


def install() -> None:
    """Make the old modules importable, and register the translations."""
    for suffix, names in _MOVED.items():
        module = ModuleType(f"{__name__.partition('.')[0]}.{suffix}")
        vars(module).update(names)
        sys.modules[module.__name__] = module
    upgrade_pickle.register(Reducer, _reducer)
    upgrade_pickle.register(Interpolator, _interpolator)


def _reducer(reducer: Reducer, attributes: Tree) -> Tree:
    if not isinstance(attributes.get("_grid"), _Retired):
        return attributes
    edges = attributes.pop("_grid").edges
    cells = attributes["_cells"] = make_cells(edges, len(edges) - 1)
    if old := attributes.get("_embedding"):
        attributes["_embedding"] = make_embedding(cells, **{k: getattr(old, k) for k in SETTINGS})
    return attributes


def _interpolator(interpolator: Interpolator, attributes: Tree) -> Tree:
    if "_reducer" in attributes:
        state = {"name": "codes"} | vars(attributes["_representation"])
        codec = codec_of(attributes.pop("_reducer"))
        attributes["_representation"] = restore_representation(state, codec)
    return attributes
