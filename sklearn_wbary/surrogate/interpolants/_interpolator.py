"""The built-in regressor."""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.blocks import for_blocks, worth_threads
from ..._utils.checks import finite_matrix
from ..._utils.compiling import Array
from ..._utils.entry import entry_point
from ..._utils.labels import Labels, check_labels
from ..._utils.state import Tree, Upgradable, stored_names
from ...design._scaling import Scaling
from ...reducers._contract import Codec
from ._base import Interpolant, restore_interpolant
from ._onset import Onset
from ._representation import Representation, restore_representation


@dataclass(frozen=True, eq=False, repr=False)
class Interpolator(Upgradable):
    """The ``regressor_`` of a model fitted with "auto" or "linear".

    Attributes
    ----------
    scales, schemes : dict of str to str
        For each parameter that varies, "linear" or "log", and the scheme along it.
    representation : str
        What is interpolated.
    """

    schemes: dict[str, str]
    _n_parameters: int
    _scaling: Scaling
    _onset: Onset | None
    _interpolant: Interpolant
    _representation: Representation
    _labels: Labels = None  # of the columns of Z

    @property
    def scales(self) -> dict[str, str]:
        logs = zip(self.schemes, self._scaling.logs, strict=True)
        return {name: "log" if log else "linear" for name, log in logs}

    @property
    def representation(self) -> str:
        return self._representation.name

    @entry_point
    def predict(self, Z: ArrayLike) -> Array:
        """Return codes (n_rows, n_codes) for parameters (n_rows, n_parameters)."""
        check_labels("Z", Z, self._labels)
        Z = finite_matrix("Z", Z)
        if Z.shape[1] != self._n_parameters:
            raise ValueError(f"Z must have {self._n_parameters} columns, got {Z.shape[1]}.")
        codes, onset = self._codes(Z), self._onset
        if onset and onset.empty is not None and (early := onset.growth(Z) < 1).any():
            codec = self._representation.codec
            codes[early] = codec.encode(onset.fade(codec.decode(codes[early]), Z[early]))
        return codes

    def _codes(self, Z: Array) -> Array:
        """Return the codes before any fading."""
        codes = {}

        def work(batch: slice) -> None:
            codes[batch.start] = self._representation.codes(*self._features(Z[batch]))

        for_blocks(work, len(Z), self._batch_cost)
        return np.vstack(list(codes.values()))

    @property
    def _batch_cost(self) -> int:
        # Small NumPy calls would dominate the few rows that fit in the cache, so take many at once.
        return max(self._representation.row_cost // 8, 128)

    def __repr__(self) -> str:
        names = np.array(list(self.schemes))[np.argsort(self._scaling.columns)]
        axes = (f"  {name}: {self.scales[name]} scale, {self.schemes[name]}" for name in names)
        return "\n".join([f"Interpolator of {self.representation}", *axes])

    def _write(self, Z: Array, out: Array, n_jobs: int | None) -> None:
        """Write the predicted rows."""
        row_cost, batch_cost = self._representation.row_cost, self._batch_cost
        shared = worth_threads(len(Z), batch_cost)  # or else threads share each batch

        def work(batch: slice) -> None:
            features, growth = self._features(Z[batch])

            def decode(rows: slice) -> None:
                grown = None if growth is None else growth[rows]
                self._representation.snapshots(features[rows], grown, out[batch][rows])

            for_blocks(decode, len(features), row_cost, 1 if shared else n_jobs)

        for_blocks(work, len(Z), batch_cost, n_jobs if shared else 1)
        if self._onset:
            self._onset.fade(out, Z)

    def _fading(self, Z: Array) -> Array | float:
        """Return the error of fading in a front that in truth advances."""
        if not self._onset or self._onset.empty is None:
            return 0.0
        growth = self._onset.growth(Z)
        return np.where(growth > 0, 2 * (1 - growth), 0.0)

    def _state(self) -> Tree:
        return {
            "varying": list(self.schemes),
            "schemes": list(self.schemes.values()),
            "scaling": asdict(self._scaling),
            "onset": self._onset and self._onset.state(),
            "representation": self._representation.state(),
            "interpolant": self._interpolant.state(),
        }

    @classmethod
    def _restore(cls, state: Tree, n_parameters: int, codec: Codec, labels: Labels) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        n_axes = len(scaling.columns)
        names, schemes = (stored_names(state, key, n_axes) for key in ("varying", "schemes"))
        representation = restore_representation(state["representation"], codec)
        n_cells = codec.reducer.n_features_in_
        return cls(
            dict(zip(names, schemes, strict=True)),
            n_parameters,
            scaling,
            state["onset"] and Onset.restore(state["onset"], n_parameters, n_cells),
            restore_interpolant(state["interpolant"], n_axes, representation.n_features),
            representation,
            labels,
        )

    def _features(self, Z: Array) -> tuple[Array, Array | None]:
        onset = self._onset
        growth = onset.growth(Z) if onset and onset.empty is None else None
        return self._interpolant(self._scaled(self._started(Z))), growth

    def _scaled(self, Z: Array) -> Array:
        return self._scaling(Z.take(self._scaling.columns, axis=1))

    def _started(self, Z: Array) -> Array:
        """Return parameters with times before the first mass moved up to it."""
        return self._onset.started(Z) if self._onset else np.asarray(Z, dtype=np.float64)
