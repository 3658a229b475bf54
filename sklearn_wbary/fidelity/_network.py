"""A small network of rectified units, fitted to the absolute error.

scikit-learn's own minimises squares, which blurs a front, and its trees are slow to predict.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._utils.compiling import Array
from .._utils.state import Tree, stored_array

_WIDTH = 32
_STEPS, _BATCH, _RATE = 3000, 512, 1e-2
_MEMORIES, _EPSILON = (0.9, 0.99), 1e-8  # Adam's
_DECAY = 0.02  # of the weights, which keeps the output small far from the examples


class Network(NamedTuple):
    """Three layers, each a row for each unit, whose last entry is its bias."""

    first: Array
    second: Array
    last: Array

    def __call__(self, inputs: Array) -> Array:
        """Map (n_inputs, n_examples) to (n_examples,)."""
        return _forward(list(self), inputs)[-1][0]

    @classmethod
    def fit(cls, inputs: Array, outputs: Array, seed: int) -> Self:
        """Take Adam's steps on batches of standardised examples."""
        random = np.random.default_rng(seed)
        mean, spread = inputs.mean(axis=1), inputs.std(axis=1)
        spread[spread <= _EPSILON * np.abs(mean)] = np.inf  # a constant tells nothing
        unit = np.abs(outputs).mean()
        examples = np.column_stack([(inputs.T - mean) / spread, outputs / (unit or 1)])
        examples = examples.astype(np.float32)
        sizes = pairwise([len(inputs), _WIDTH, _WIDTH, 1])
        layers = [random.normal(0, n**-0.5, (m, n + 1)).astype(np.float32) for n, m in sizes]
        means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
        for step in range(_STEPS):
            batch = examples[random.integers(len(examples), size=_BATCH)].T
            rate = _RATE * (1 - step / _STEPS)
            gradients = _gradients(layers, batch[:-1], batch[-1:])
            for layer, gradient, m, v in zip(layers, gradients, means, squares, strict=True):
                m += (1 - _MEMORIES[0]) * (gradient - m)
                v += (1 - _MEMORIES[1]) * (gradient**2 - v)
                layer -= rate * (m / (np.sqrt(v) + _EPSILON) + _DECAY * layer)
        first, second, last = (layer.astype(np.float64) for layer in layers)
        first[:, :-1] /= spread
        first[:, -1] -= first[:, :-1] @ mean
        return cls(first, second, last * unit)

    @classmethod
    def restore(cls, state: Tree, n_inputs: int) -> Self:
        first = stored_array(state, "first", None, n_inputs + 1)
        second = stored_array(state, "second", None, len(first) + 1)
        return cls(first, second, stored_array(state, "last", 1, len(second) + 1))


def _forward(layers: list[Array], inputs: Array) -> list[Array]:
    """Return the inputs, and the output of each layer."""
    values = [inputs]
    for layer in layers:
        output = layer[:, :-1] @ values[-1]
        output += layer[:, -1:]
        values.append(output if layer is layers[-1] else np.maximum(output, 0, out=output))
    return values


def _gradients(layers: list[Array], inputs: Array, outputs: Array) -> list[Array]:
    *values, predicted = _forward(layers, inputs)
    slope, gradients = np.sign(predicted - outputs), []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.column_stack([slope @ value.T, slope.sum(axis=1)]))
        slope = layer[:, :-1].T @ slope * (value > 0)
    return gradients[::-1]
