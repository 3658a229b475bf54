"""Small networks, for a response with a kink in any direction, on grids and off them.

They learn the few combinations of features that matter most. All features are smooth functions of
those and of the parameters together, so a radial basis over both does the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from . import _perceptron
from ._base import Interpolant
from ._radial import Kernel, RadialBasis

N_OUTPUTS = 3
MAX_ROWS = 1500
_EMPHASIS = 5.0  # of the networks' outputs over the parameters, in the radial basis
_SMOOTHING = 1e-11


@dataclass(frozen=True, eq=False)
class Networks(Interpolant):
    """A radial ``basis`` over the parameters and the median of networks with these ``weights``.

    An axis with a positive offset also feeds them the logarithm of itself plus that offset.
    """

    kind = "networks"
    offsets: Array
    weights: Array
    basis: RadialBasis

    @classmethod
    def through(cls, offsets: Array, weights: Array, points: Array, values: Array) -> Self:
        extended = _extended(points, offsets, weights)
        kernel = Kernel("cubic", (), (1.0,) * len(offsets) + (_EMPHASIS,) * N_OUTPUTS, _SMOOTHING)
        return cls(offsets, weights, kernel.through(extended, values, MAX_ROWS))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        offsets = stored_array(state, "offsets", n_axes)
        size = _perceptron.n_weights(n_axes + int(np.sum(offsets > 0)), N_OUTPUTS)
        basis = RadialBasis.restore(state["basis"], n_axes + N_OUTPUTS, n_features)
        return cls(offsets, stored_array(state, "weights", None, size), basis)

    def __call__(self, points: Array) -> Array:
        return self.basis(_extended(points, self.offsets, self.weights))


def network_inputs(points: Array, offsets: Array) -> Array:
    shifts = offsets[offsets > 0]
    logs = np.log(np.maximum(points[:, offsets > 0] / shifts + 1, 0.5)) / np.log(1 / shifts + 1)
    return 2 * np.hstack([points, logs]) - 1


def _extended(points: Array, offsets: Array, weights: Array) -> Array:
    return np.hstack([points, _perceptron.median_output(weights, network_inputs(points, offsets))])
