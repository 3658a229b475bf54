"""A tiny network, two tanh layers and a linear skip, fitted by Levenberg-Marquardt steps."""

import numpy as np
from scipy import linalg

from ..._utils.compiling import Array, In2, Out2, inline, kernel
from ..._utils.products import multiply

WIDTH = 12
_BATCH = 32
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
    a, b = _layer_ends(inputs.shape[1])
    outputs = np.empty((len(inputs), (weights.shape[1] - b) // (WIDTH + inputs.shape[1] + 1)))
    _write_median(weights, a, b, np.ascontiguousarray(inputs), outputs)
    return outputs


@inline
def _tanh(x: float) -> float:
    """Return tanh to 1e-13, by a continued fraction and doublings, so that a loop vectorises."""
    y = min(max(x, -18.0), 18.0) / 16
    z = y * y
    top = y * (34459425.0 + z * (4729725.0 + z * (135135.0 + z * (990.0 + z))))
    bottom = 34459425.0 + z * (16216200.0 + z * (945945.0 + z * (13860.0 + 45.0 * z)))
    for _ in range(4):
        top, bottom = 2.0 * top * bottom, top * top + bottom * bottom
    return top / bottom


@inline
def _dense(weights: In2, values: Out2, out: Out2) -> None:
    multiply(weights.T, values, out[:WIDTH])
    for j in range(WIDTH):
        for r in range(_BATCH):
            out[j, r] = _tanh(out[j, r])


@kernel
def _write_median(weights: In2, a: int, b: int, inputs: In2, outputs: Out2) -> None:
    """As `_forward`, with rows along the last axis. The layers end at ``a`` and ``b``."""
    (n_rows, n_inputs), n_members, n_outputs = inputs.shape, len(weights), outputs.shape[1]
    low, high = np.ones((WIDTH + 1, _BATCH)), np.ones((WIDTH + n_inputs + 1, _BATCH))
    x, ranked = high[WIDTH:], np.empty((n_members, n_outputs, _BATCH))
    for first in range(0, n_rows, _BATCH):
        n = min(_BATCH, n_rows - first)
        for r in range(n):
            for i in range(n_inputs):
                x[i, r] = inputs[first + r, i]
        for m in range(n_members):
            _dense(weights[m, :a].reshape(-1, WIDTH), x, low)
            _dense(weights[m, a:b].reshape(-1, WIDTH), low, high)
            multiply(weights[m, b:].reshape(n_outputs, -1), high, ranked[m])
            for place in range(m):  # an insertion sort without branches
                for k in range(n_outputs):
                    for r in range(_BATCH):
                        held, new = ranked[place, k, r], ranked[m, k, r]
                        ranked[place, k, r], ranked[m, k, r] = min(held, new), max(held, new)
        for r in range(n):
            for k in range(n_outputs):
                middles = ranked[n_members // 2, k, r] + ranked[(n_members - 1) // 2, k, r]
                outputs[first + r, k] = middles / 2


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
            damped = curvature + (damping + _DECAY) * np.eye(len(weights))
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
