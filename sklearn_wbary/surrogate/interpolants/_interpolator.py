"""The built-in regressor, as users see it."""

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.checks import finite_matrix
from ..._utils.compiling import Array
from ..._utils.entry import entry_point
from ..._utils.labels import Labels, check_labels
from ..._utils.state import Storable, Tree, tree_of
from ...inputs._parameters import Query
from ...reducers._contract import codec_of
from ._forecast import Continuation
from ._prediction import codes_of
from ._regression import Interpolation


class Interpolator(Storable):
    """The ``regressor_`` of a model fitted with "auto" or "linear".

    Attributes
    ----------
    scales, schemes : dict of str to str
        For each parameter that varies, "linear" or "log", and the scheme along it.
    representation : str
        What is interpolated.
    """

    _learned = ("_fitted", "_beyond", "_labels")

    def __init__(
        self, fitted: Interpolation, beyond: list[Continuation], n_parameters: int, labels: Labels
    ) -> None:
        self._fitted, self._beyond = fitted, beyond
        self.n_features_in_, self._labels = n_parameters, labels

    @property
    def schemes(self) -> dict[str, str]:
        return dict(zip(self._fitted.varying, self._fitted.schemes, strict=True))

    @property
    def scales(self) -> dict[str, str]:
        logs = zip(self._fitted.varying, self._fitted.scaling.logs, strict=True)
        return {name: "log" if log else "linear" for name, log in logs}

    @property
    def representation(self) -> str:
        return self._fitted.representation.name

    @entry_point
    def predict(self, Z: ArrayLike) -> Array:
        """Return codes (n_rows, n_codes) for parameters (n_rows, n_parameters)."""
        check_labels("Z", Z, self._labels)
        Z = finite_matrix("Z", Z)
        if Z.shape[1] != self.n_features_in_:
            raise ValueError(f"Z must have {self.n_features_in_} columns, got {Z.shape[1]}.")
        codes, onset = codes_of(self._fitted, self._beyond, Query(Z, Z)), self._fitted.onset
        if onset and onset.empty is not None and (early := onset.growth(Z) < 1).any():
            codec = self._fitted.representation.codec
            codes[early] = codec.encode(onset.fade(codec.decode(codes[early]), Z[early]))
        return codes

    def __repr__(self) -> str:
        names = np.array(self._fitted.varying)[np.argsort(self._fitted.scaling.columns)]
        axes = (f"  {name}: {self.scales[name]} scale, {self.schemes[name]}" for name in names)
        return "\n".join([f"Interpolator of {self.representation}", *axes])

    def _is_complete(self) -> bool:
        return True

    def _state(self) -> Tree:
        reducer = self._fitted.representation.codec.reducer
        state = {
            "reducer": reducer,
            "labels": self._labels,
            "beyond": list(map(tree_of, self._beyond)),
        }
        return state | tree_of(self._fitted)

    def _restore(self, state: Tree) -> None:
        self._fitted = Interpolation.restore(state, self.n_features_in_, codec_of(state["reducer"]))
        self._beyond = [Continuation.restore(each, self.n_features_in_) for each in state["beyond"]]
        self._labels = state["labels"]
