"""A tiny network, two tanh layers and a linear skip, fitted by Levenberg-Marquardt steps."""

import numpy as np
from scipy import linalg

from ..._utils.compiling import Array

WIDTH = 12
_HUBER = 0.01  # misses beyond this count by their size
_DECAY = 3e-5


def n_weights(n_inputs: int, n_outputs: int) -> int:
    return WIDTH * (n_inputs + 1) + WIDTH * (WIDTH + 1) + n_outputs * (WIDTH + n_inputs + 1)


def initial_weights(n_inputs: int, n_outputs: int, seed: int) -> Array:
    weights = np.random.default_rng(seed).standard_normal(n_weights(n_inputs, n_outputs))
    first, second, last = _layers(weights, n_inputs)
    first *= 1.5 / np.sqrt(n_inputs)
    second /= np.sqrt(WIDTH)
    last *= 0.03
    return weights


def median_output(weights: Array, inputs: Array) -> Array:
    """Return the median output of networks, whose ``weights`` are a row each."""
    (a, b), x = _layer_ends(inputs.shape[1]), inputs.T
    first = weights[:, :a].reshape(len(weights), -1, WIDTH).transpose(0, 2, 1)
    second = weights[:, a:b].reshape(len(weights), -1, WIDTH).transpose(0, 2, 1)
    last = weights[:, b:].reshape(len(weights), -1, WIDTH + len(x) + 1)
    low = np.tanh(first[..., :-1] @ x + first[..., -1:])
    high = np.tanh(second[..., :-1] @ low + second[..., -1:])
    outputs = last[..., :WIDTH] @ high + last[..., WIDTH:-1] @ x + last[..., -1:]
    outputs.sort(axis=0)  # np.median costs more than all of this for a few rows
    return (outputs[len(weights) // 2] + outputs[(len(weights) - 1) // 2]).T / 2


def improve(weights: Array, inputs: Array, outputs: Array, n_steps: int) -> Array:
    """Return better weights for the pseudo-Huber loss with weight decay."""
    inputs, damping = _with_one(inputs), 1.0

    def loss(tried: Array) -> tuple[float, tuple[Array, ...]]:
        layers = _forward(tried, inputs)
        misses = np.sqrt((layers[-1] - outputs) ** 2 + _HUBER**2)
        return float(misses.sum() * _HUBER + _DECAY / 2 * tried @ tried), layers

    least, layers = loss(weights)
    for _ in range(n_steps):
        curvature, gradient = _normal_equations(weights, inputs, layers, outputs)
        gradient += _DECAY * weights
        while damping < 1e6:
            damped = curvature.copy()
            damped[np.diag_indices_from(damped)] += damping + _DECAY
            step, failed = linalg.lapack.dposv(damped.T, gradient, overwrite_a=True)[1:]
            found, tried = (np.inf, layers) if failed else loss(weights - step)
            if found < least:
                weights, least, layers, damping = weights - step, found, tried, damping / 2
                break
            damping *= 4
    return weights


def _with_one(values: Array) -> Array:
    return np.column_stack([values, np.ones(len(values))])


def _layer_ends(n_inputs: int) -> tuple[int, int]:
    """Return where the two hidden layers end among the weights."""
    return WIDTH * (n_inputs + 1), WIDTH * (n_inputs + WIDTH + 2)


def _layers(weights: Array, n_inputs: int) -> tuple[Array, Array, Array]:
    """Return views of the matrices, each with its bias in the last row."""
    a, b = _layer_ends(n_inputs)
    last = weights[b:].reshape(-1, WIDTH + n_inputs + 1).T
    return weights[:a].reshape(-1, WIDTH), weights[a:b].reshape(-1, WIDTH), last


def _forward(weights: Array, inputs: Array) -> tuple[Array, ...]:
    first, second, last = _layers(weights, inputs.shape[1] - 1)
    low = _with_one(np.tanh(inputs @ first))
    high = np.column_stack([np.tanh(low @ second), inputs])
    return low, high, high @ last


def _normal_equations(
    weights: Array, inputs: Array, layers: tuple[Array, ...], outputs: Array
) -> tuple[Array, Array]:
    """Return the Gauss-Newton matrix and the gradient, with the rows along the last axis."""
    _, second, last = _layers(weights.astype(np.float32), inputs.shape[1] - 1)
    misses = (layers[-1] - outputs).T
    trust = (1 + (misses / _HUBER) ** 2) ** -0.25
    x, low, high, roots = (
        np.ascontiguousarray(a, np.float32) for a in (inputs.T, layers[0].T, layers[1].T, trust)
    )
    split, n_hidden = WIDTH * len(x), WIDTH * (len(x) + len(low))
    curvature, gradient = np.zeros((len(weights), len(weights))), np.zeros(len(weights))
    jacobian = np.empty((n_hidden + len(high), x.shape[1]), np.float32)
    for k, root in enumerate(roots):  # an output depends on the hidden layers and its own column
        upper = last[:WIDTH, k, None] * (1 - high[:WIDTH] ** 2) * root
        lower = second[:WIDTH] @ upper * (1 - low[:WIDTH] ** 2)
        np.multiply(x[:, None], lower, out=jacobian[:split].reshape(len(x), WIDTH, -1))
        np.multiply(low[:, None], upper, out=jacobian[split:n_hidden].reshape(len(low), WIDTH, -1))
        np.multiply(high, root, out=jacobian[n_hidden:])
        product, pull = jacobian @ jacobian.T, jacobian @ (root * misses[k]).astype(np.float32)
        shared = slice(n_hidden), slice(n_hidden)
        own = slice(n_hidden + k * len(high), n_hidden + (k + 1) * len(high)), slice(n_hidden, None)
        for rows, source in (shared, own):
            gradient[rows] += pull[source]
            for columns, other in (shared, own):
                curvature[rows, columns] += product[source, other]
    return curvature, gradient
