"""What an interpolant is, and what a search for one returns."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Self

from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree
from .._design import Scaling, Split
from .._representation import Target
from .._validation import HeldOut

_KINDS: dict[str, type["Interpolant"]] = {}


class Interpolant:
    """Maps points of the unit cube to features. Subclasses are dataclasses, saved by ``kind``."""

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        _KINDS[cls.kind] = cls

    def __call__(self, points: Array) -> Array:
        raise NotImplementedError

    def opinions(self, points: Array) -> list[Array]:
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


class Opinions(NamedTuple):
    """Held-out predictions, and the features that others predict for the same points."""

    held_out: HeldOut
    others: list[Array]


class Candidate(NamedTuple):
    """A fitted interpolant, the name of its scheme along each axis, and how it validated."""

    scaling: Scaling
    schemes: list[str]
    target: Target
    interpolant: Any  # an Interpolant, or a scikit-learn regressor
    held_out: list[HeldOut]
    validate: Callable[[Split], HeldOut] | None = None  # on another split, if that is cheap
    committee: Callable[[], list[Opinions]] | None = None  # if the interpolant has `opinions`
