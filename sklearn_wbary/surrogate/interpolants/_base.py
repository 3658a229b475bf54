"""What an interpolant is, and what its settings offer."""

from dataclasses import fields
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree
from ..._utils.threads import by_size
from ...design._design import Design
from ...design._scaling import Scaling

_KINDS: dict[str, type["Interpolant"]] = {}


class Interpolant:
    """Maps points of the unit cube to features. Subclasses are dataclasses, saved by ``kind``."""

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "kind"):
            _KINDS[cls.kind] = cls

    def __call__(self, points: Array) -> Array:
        raise NotImplementedError

    def members(self, points: Array) -> list[Array]:
        """Return what each member would predict alone, if this is a committee."""
        return []

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        """Undo `state`, checking every shape."""
        raise NotImplementedError

    def state(self) -> Tree:
        """Return the constructor's arguments as a tree."""
        parts = self._arguments().items()
        return {"kind": self.kind} | {
            name: part.state() if isinstance(part, Interpolant) else part for name, part in parts
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # What SciPy derives from them would tie a pickle to SciPy's private modules.
        return type(self), tuple(self._arguments().values())

    def _arguments(self) -> Tree:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.init}


def restore_interpolant(state: Tree, n_axes: int, n_features: int) -> Interpolant:
    """Undo any interpolant's ``state``."""
    check_choice("kind", state["kind"], list(_KINDS))
    return _KINDS[state["kind"]].restore(state, n_axes, n_features)


class KernelSum(Interpolant):
    """A sum of `terms`, a kernel for each centre and a polynomial, times ``coefficients``."""

    coefficients: Array

    def terms(self, points: Array) -> Array:
        raise NotImplementedError

    def __call__(self, points: Array) -> Array:
        values = np.empty((len(points), self.coefficients.shape[1]))

        def work(at: slice) -> None:
            values[at] = self.terms(points[at]) @ self.coefficients

        for_blocks(work, len(points), 2 * len(self.coefficients))
        return values


def solve_for(system: Array, values: Array) -> Array:
    """Return the coefficients of a `KernelSum` through ``values``."""
    right = np.zeros((len(system), values.shape[1]))
    right[: len(values)] = values
    return by_size(len(system) ** 3 / 3, np.linalg.solve, system, right)


class Settings(Protocol):
    """All that is needed to fit one kind of interpolant to any points of a design."""

    @property
    def name(self) -> str: ...

    def scaling(self, design: Design) -> Scaling:
        """Return the map from parameters to the points that the interpolant takes."""

    def schemes(self, design: Design) -> list[str]:
        """Say how it interpolates along each axis."""

    def fit(self, design: Design, features: Array, kept: Array) -> Interpolant:
        """Return the interpolant through the ``features`` of the points in the mask ``kept``."""
