"""The rules by which a run goes on beyond its reports.

A rule takes even ``times`` (K,), the ``past`` (n_runs, K, F) of some runs at them, and for each
row its run and its ``later`` time. It returns the change since the last of the times, which is 0
there. The times may also fall, so that a run is continued backwards.
"""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np

from ..._utils.compiling import Array

Rule = Callable[[Array, Array, Array, Array], Array]

HOLD = "holding the last snapshot"
_RECENT = 0.6  # of the past, to which a polynomial is fitted
_RANK = 8
_FAINT = 1e-7  # of the largest singular value: single precision
_MOST_GROWTH = 2.0  # the logarithm of what a mode may grow by, or one of noise would take over


def _hold(times: Array, past: Array, runs: Array, later: Array) -> Array:
    return np.zeros((len(runs), past.shape[2]))


def _polynomial(
    times: Array, past: Array, runs: Array, later: Array, *, degree: int, root: bool
) -> Array:
    """Fit a polynomial through the last value to the recent past.

    With ``root`` it is one in the root of the time, as for a front that spreads by diffusion.
    """
    if root:
        origin = min(times.min(), 0.0)
        times, later = np.sqrt(times - origin), np.sqrt(np.maximum(later - origin, 0))
    first = -max(ceil(_RECENT * len(times)), degree + 1)
    powers, unit = np.arange(1, min(degree, len(times) - 1) + 1), times[-1] - times[0]
    known, wanted = (((t - times[-1]) / unit)[:, None] ** powers for t in (times[first:], later))
    coefficients = np.linalg.pinv(known) @ (past[:, first:] - past[:, -1:])
    return np.asarray(wanted[:, None] @ coefficients[runs])[:, 0]


def _dmd(times: Array, past: Array, runs: Array, later: Array) -> Array:
    """Fit a linear map from two steps of a run to the next, and add up the steps that follow.

    This is dynamic mode decomposition (Schmid, J. Fluid Mech. 656, 2010) of the differences, so a
    steady drift is a mode with the eigenvalue 1. It takes two steps to tell where a standing wave
    goes next.
    """
    steps = np.diff(past, axis=1)
    steps = np.concatenate([steps[:, 1:], steps[:, :-1]], axis=2)
    if steps.shape[1] < 2:
        return _hold(times, past, runs, later)
    left, values, right = np.linalg.svd(steps[:, :-1], full_matrices=False)
    left, values, right = left[..., :_RANK], values[:, :_RANK], right[:, :_RANK]
    inverses = np.divide(1, values, np.zeros(values.shape), where=values > _FAINT * values[:, :1])
    reduced = steps @ right.swapaxes(1, 2)
    operators = inverses[..., None] * (left.swapaxes(1, 2) @ reduced[:, 1:])
    eigenvalues, vectors = np.linalg.eig(operators)
    amplitudes = (reduced[:, -1:] @ vectors).swapaxes(1, 2)
    modes = amplitudes * (np.linalg.pinv(vectors) @ right[..., : past.shape[2]])
    # The sum of the powers 1 to n of an eigenvalue, for any real n.
    rates = np.log(eigenvalues[runs] + 1e-300j)
    exponents = rates * ((later - times[-1]) / (times[-1] - times[-2]))[:, None]
    exponents.real = np.minimum(exponents.real, _MOST_GROWTH)
    sums = eigenvalues[runs] * np.expm1(exponents) / np.expm1(rates)
    return np.asarray(sums[:, None] @ modes[runs])[:, 0].real


# The first wins a tie. More rules gained nothing, since the choice among them is partly luck.
RULES: dict[str, Rule] = {
    HOLD: _hold,
    "a straight line": partial(_polynomial, degree=1, root=False),
    "a parabola in the root of the time": partial(_polynomial, degree=2, root=True),
    "a parabola": partial(_polynomial, degree=2, root=False),
    "dynamic mode decomposition": _dmd,
}
