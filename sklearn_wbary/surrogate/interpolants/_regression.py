"""From parameters to features, by a built-in interpolant or by a regressor of the user's."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.blocks import in_blocks
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_names
from ...design._scaling import Scaling
from ...inputs._parameters import Query
from ...reducers._contract import Codec
from ._base import Interpolant, restore_interpolant
from ._onset import Onset
from ._representation import Codes, Representation, restore_representation


@dataclass(frozen=True, eq=False)
class Interpolation:
    """An ``interpolant`` over the ``varying`` parameters, with one of the ``schemes`` for each."""

    varying: list[str]
    schemes: list[str]
    scaling: Scaling
    onset: Onset | None
    representation: Representation
    interpolant: Interpolant

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, codec: Codec) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        n_axes = len(scaling.columns)
        representation = restore_representation(state["representation"], codec)
        return cls(
            stored_names(state, "varying", n_axes),
            stored_names(state, "schemes", n_axes),
            scaling,
            state["onset"] and Onset.restore(state["onset"], n_parameters, codec.n_cells),
            representation,
            restore_interpolant(state["interpolant"], n_axes, representation.n_features),
        )

    def features(self, query: Query, n_jobs: int | None = 1) -> Array:
        """Return the features (n_rows, n_features). Before the onset they are those at its end."""
        Z = self.onset.started(query.Z) if self.onset else np.asarray(query.Z, dtype=np.float64)
        points = self.scaling(Z.take(self.scaling.columns, axis=1))
        # Small NumPy calls would dominate the few rows that fit in the cache, so take many at once.
        cost = max(self.representation.row_cost // 8, 128)
        return in_blocks(lambda at: self.interpolant(points[at]), len(Z), cost, n_jobs)


@dataclass(frozen=True, eq=False)
class ForeignRegression:
    """A scikit-learn ``regressor`` of the codes."""

    regressor: Any
    representation: Codes
    onset = None

    def features(self, query: Query, n_jobs: int | None = 1) -> Array:
        return np.reshape(self.regressor.predict(query.table), (len(query.Z), -1))


Regression = Interpolation | ForeignRegression
