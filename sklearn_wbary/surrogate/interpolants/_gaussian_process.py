"""The mean of a Gaussian process: a constant, plus a Matérn or Gaussian kernel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ._base import KernelSum, solve_for
from ._search import MAX_TUNED_AXES, descend, replaced

KERNELS: dict[str, Callable[[Array], Array]] = {  # of the distance, times the root of 3 or of 5
    "Matérn 3/2": lambda r: (1 + r) * np.exp(-r),
    "Matérn 5/2": lambda r: (1 + r + r * r / 3) * np.exp(-r),
    "Gaussian": lambda r: np.exp(-r * r),
}
_LEAST_NUGGET = -10  # as a power of 10: with less, a solve keeps under six digits
_NO_NUGGET = -14  # round-off alone
_LONGEST = 14  # half-octaves: an axis of 128 times its range is as good as idle
_GAIN = 0.2  # in twice the log-likelihood; a smaller one is no evidence


@dataclass(frozen=True, eq=False)
class GaussianProcess(KernelSum):
    """``stretch`` is one over the length along each axis."""

    kind = "gaussian_process"
    stretch: Array
    centres: Array
    coefficients: Array
    kernel: str

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        check_choice("kernel", state["kernel"], list(KERNELS))
        centres = stored_array(state, "centres", None, n_axes)
        coefficients = stored_array(state, "coefficients", len(centres) + 1, n_features)
        return cls(stored_array(state, "stretch", n_axes), centres, coefficients, state["kernel"])

    def terms(self, points: Array) -> Array:
        terms = np.ones((len(points), len(self.centres) + 1))
        terms[:, :-1] = KERNELS[self.kernel](cdist(points * self.stretch, self.centres))
        return terms


class Covariance(NamedTuple):
    """A process's settings. Lengths count in half-octaves, and the nugget in powers of 10."""

    kernel: str
    logs: tuple[bool, ...]
    lengths: tuple[int, ...]
    nugget: int

    @property
    def name(self) -> str:
        return f"{self.kernel} process, nugget 1e{self.nugget}"

    @property
    def stretch(self) -> Array:
        return np.asarray(2.0 ** (-np.array(self.lengths) / 2))

    def system(self, points: Array) -> Array:
        """Return the covariances, bordered by the constant's row and column."""
        centres, system = points * self.stretch, np.ones((len(points) + 1, len(points) + 1))
        system[:-1, :-1] = KERNELS[self.kernel](cdist(centres, centres))
        system[:-1, :-1] += 10.0**self.nugget * np.eye(len(points))
        system[-1, -1] = 0
        return system

    def through(self, points: Array, values: Array) -> GaussianProcess:
        coefficients = solve_for(self.system(points), values)
        return GaussianProcess(self.stretch, points * self.stretch, coefficients, self.kernel)


def most_likely(
    kernel: str,
    scaled: Callable[[tuple[bool, ...]], Array],
    logs: tuple[bool, ...],
    outputs: Array,
    exact: bool,
) -> Covariance:
    """Return the settings under which ``outputs`` at the points ``scaled(logs)`` are most likely.

    All outputs share one variance. An ``exact`` process has no nugget, and meets its data.
    """
    right = np.column_stack([np.ones(len(outputs)), outputs])

    def deviance(covariance: Covariance) -> float:
        """Minus twice the restricted log-likelihood, at the best constant and variance."""
        try:
            factor = np.linalg.cholesky(covariance.system(scaled(covariance.logs))[:-1, :-1])
        except np.linalg.LinAlgError:
            return np.inf
        if max(covariance.lengths) > _LONGEST or factor.diagonal().min() ** 2 < 10.0**_LEAST_NUGGET:
            return np.inf
        whitened = linalg.solve_triangular(factor, right, lower=True, check_finite=False)
        ones, values = whitened[:, 0], whitened[:, 1:]
        residuals = values - np.outer(ones, ones @ values) / (ones @ ones)
        misfit = np.log(np.sum(residuals**2) + np.finfo(float).tiny)
        return float(
            (len(ones) - 1) * misfit + 2 * np.log(factor.diagonal()).sum() + np.log(ones @ ones)
        )

    def all_lengths(now: Covariance) -> Iterator[Covariance]:
        for step in (2, -2, 1, -1, 4, -4):
            yield now._replace(lengths=tuple(length + step for length in now.lengths))

    def nugget(now: Covariance) -> Iterator[Covariance]:
        return (now._replace(nugget=power) for power in range(0, _LEAST_NUGGET - 1, -1))

    def one_axis(axis: int, now: Covariance) -> Iterator[Covariance]:
        yield now._replace(logs=replaced(now.logs, axis, not now.logs[axis]))
        for step in (2, -2, 1, -1):
            yield now._replace(lengths=replaced(now.lengths, axis, now.lengths[axis] + step))

    moves = [all_lengths] if exact else [all_lengths, nugget]
    axes = range(len(logs) if len(logs) <= MAX_TUNED_AXES else 0)
    usual = round(np.log2(len(logs)))  # distances grow with the root of the number of axes
    start = Covariance(kernel, logs, (usual - 2,) * len(logs), _NO_NUGGET if exact else -6)
    return descend(start, [*moves, *(partial(one_axis, axis) for axis in axes)], deviance, _GAIN)
