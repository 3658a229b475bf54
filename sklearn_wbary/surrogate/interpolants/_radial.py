"""Radial basis functions: polyharmonic ones, and the mean of a Gaussian process."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_choice
from ..._utils.compiling import Array, kernel
from ..._utils.state import Tree, stored_array
from ..._utils.threads import by_size
from ...design._design import Design
from ...design._scaling import Scaling
from ...design._spacing import spread_out
from ._base import Interpolant

QUICK_CENTRES = 1000  # for a basis that is only a helper, or is being validated
MOST_CENTRES = 4000  # their matrix takes 128 MB, and a second to solve
EXACT = 1e-12  # the smoothing of a basis that meets its data
POWERS = {"linear": 1, "cubic": 3, "quintic": 5}
COVARIANCES: dict[str, Callable[[Array], Array]] = {  # of the distance, times the root of 3 or of 5
    "Matérn 3/2": lambda r: (1 + r) * np.exp(-r),
    "Matérn 5/2": lambda r: (1 + r + r * r / 3) * np.exp(-r),
    "Gaussian": lambda r: np.exp(-r * r),
}
_PRIOR = 1e-9  # on the polynomial, which keeps designs that cannot determine it solvable


@kernel
def _write_powers(points: Array, columns: Array, power: int, terms: Array) -> None:
    """Start each row with the signed power of a point's distances to centres in ``columns``."""
    n_axes, n_centres = columns.shape
    for r in range(len(points)):
        for c in range(n_centres):
            terms[r, c] = 0.0
        for d in range(n_axes):
            place = points[r, d]
            for c in range(n_centres):
                terms[r, c] += (place - columns[d, c]) ** 2.0
        for c in range(n_centres):
            square = terms[r, c]
            factor = square if power == 3 else -1.0 if power == 1 else -square * square
            terms[r, c] = np.sqrt(square) * factor


def _n_polynomials(function: str, n_axes: int) -> int:
    """A process has a constant, a power linear terms too, and the fifth power quadratic ones."""
    return 1 + (function in POWERS) * n_axes + (function == "quintic") * n_axes * (n_axes + 1) // 2


def _terms(function: str, points: Array, columns: Array, middle: Array) -> Array:
    """Return the function's values for the centres in ``columns``, and then its polynomials."""
    (n_axes, n_centres), offsets = columns.shape, points - middle
    terms = np.empty((len(points), n_centres + _n_polynomials(function, n_axes)))
    terms[:, n_centres] = 1
    if function in COVARIANCES:
        terms[:, :n_centres] = COVARIANCES[function](cdist(points, columns.T))
        return terms
    _write_powers(np.ascontiguousarray(points), columns, POWERS[function], terms)
    terms[:, n_centres + 1 : n_centres + 1 + n_axes] = offsets
    if function == "quintic":
        first, second = np.triu_indices(n_axes)
        terms[:, n_centres + 1 + n_axes :] = offsets[:, first] * offsets[:, second]
    return terms


@dataclass(frozen=True, eq=False)
class RadialBasis(Interpolant):
    """A ``kernel`` of the distances to ``centres`` after stretching each axis, and a polynomial."""

    kind = "radial"
    stretch: Array
    centres: Array
    coefficients: Array
    kernel: str

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        check_choice("kernel", state["kernel"], [*POWERS, *COVARIANCES])
        centres = stored_array(state, "centres", None, n_axes)
        n_terms = len(centres) + _n_polynomials(state["kernel"], n_axes)
        coefficients = stored_array(state, "coefficients", n_terms, n_features)
        return cls(stored_array(state, "stretch", n_axes), centres, coefficients, state["kernel"])

    def __call__(self, points: Array) -> Array:
        values = np.empty((len(points), self.coefficients.shape[1]))

        def work(at: slice) -> None:
            values[at] = self.terms(points[at]) @ self.coefficients

        for_blocks(work, len(points), 2 * len(self.coefficients))
        return values

    def terms(self, points: Array) -> Array:
        return _terms(self.kernel, points * self.stretch, *self._layout)

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        return self.centres.T.copy(), self.centres.mean(axis=0)


class Kernel(NamedTuple):
    """The settings of a radial basis.

    For a process, ``stretch`` is one over the lengths, and ``smoothing`` the nugget.
    """

    function: str
    logs: tuple[bool, ...]
    stretch: tuple[float, ...]
    smoothing: float

    @classmethod
    def plain(cls, n_axes: int, function: str, smoothing: float = EXACT) -> "Kernel":
        return cls(function, (False,) * n_axes, (1.0,) * n_axes, smoothing)

    @property
    def name(self) -> str:
        if self.function in POWERS:
            return f"{self.function} RBF, smoothing {self.smoothing:g}"
        return f"{self.function} process, nugget 1e{round(np.log10(self.smoothing))}"

    def system(self, points: Array) -> Array:
        """Return the matrix of the interpolation problem, the data's rows first.

        SciPy's RBFInterpolator hides it, and leaving out runs in closed form needs its inverse.
        """
        centres, n = points * self.stretch, len(points)
        top = _terms(self.function, centres, centres.T.copy(), centres.mean(axis=0))
        prior = _PRIOR * (self.function in POWERS) * np.eye(top.shape[1] - n)
        system = np.vstack([top, np.hstack([top[:, n:].T, -prior])])
        system[np.arange(n), np.arange(n)] += self.smoothing
        return system

    def through(self, points: Array, values: Array, size: int | None = None) -> RadialBasis:
        """Return the basis through ``values``, at no more than ``size`` of the points."""
        rows, stretch = (
            spread_out(points * self.stretch, size or len(points)),
            np.array(self.stretch),
        )
        system = self.system(points[rows])
        right = np.zeros((len(system), values.shape[1]))
        right[: len(rows)] = values[rows]
        coefficients = by_size(len(system) ** 3 / 3, np.linalg.solve, system, right)
        return RadialBasis(stretch, points[rows] * stretch, coefficients, self.function)


class RadialSettings(NamedTuple):
    """One radial basis over all axes. Fits to a part of the points use ``n_centres`` at most."""

    kernel: Kernel
    n_centres: int

    @property
    def name(self) -> str:
        return self.kernel.name

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(self.kernel.logs)

    def schemes(self, design: Design) -> list[str]:
        return [self.name] * design.n_axes

    def fit(self, design: Design, features: Array, kept: Array) -> RadialBasis:
        points = design.scaled(self.kernel.logs)
        if kept.all():
            return self.kernel.through(points, features, MOST_CENTRES)
        centres = design.spread_out(self.n_centres)
        centres = centres[kept[centres]] if kept[centres].any() else np.flatnonzero(kept)
        return self.kernel.through(points[centres], features[centres])
