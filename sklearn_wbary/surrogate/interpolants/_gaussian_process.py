"""The mean of a Gaussian process: a constant, plus a Matérn or Gaussian kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ._base import KernelSum, solve_for

KERNELS: dict[str, Callable[[Array], Array]] = {  # of the distance, times the root of 3 or of 5
    "Matérn 3/2": lambda r: (1 + r) * np.exp(-r),
    "Matérn 5/2": lambda r: (1 + r + r * r / 3) * np.exp(-r),
    "Gaussian": lambda r: np.exp(-r * r),
}
SLOPES: dict[str, Callable[[Array], Array]] = {  # of each kernel, over the distance
    "Matérn 3/2": lambda r: -np.exp(-r),
    "Matérn 5/2": lambda r: -(1 + r) / 3 * np.exp(-r),
    "Gaussian": lambda r: -2 * np.exp(-r * r),
}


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
