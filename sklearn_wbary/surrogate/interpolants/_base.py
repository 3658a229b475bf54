"""What an interpolant is, and what its settings offer."""

from typing import ClassVar, Protocol, Self

from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree
from ...design._design import Design
from ...design._scaling import Scaling

_KINDS: dict[str, type["Interpolant"]] = {}


class Interpolant:
    """Maps points of the unit cube to features. Subclasses are dataclasses, saved by ``kind``."""

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "kind"):
            _KINDS[cls.kind] = cls

    def __call__(self, points: Array) -> Array:
        raise NotImplementedError

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        """Undo `tree_of`, checking every shape."""
        raise NotImplementedError


def restore_interpolant(state: Tree, n_axes: int, n_features: int | None) -> Interpolant:
    """Undo `tree_of` for any interpolant."""
    check_choice("kind", state["kind"], list(_KINDS))
    return _KINDS[state["kind"]].restore(state, n_axes, n_features)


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
