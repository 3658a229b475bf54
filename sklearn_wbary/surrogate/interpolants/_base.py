"""What an interpolant is, and how a candidate is validated."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_choice
from ..._utils.compiling import Array
from ..._utils.state import Tree
from ..._utils.threads import by_size
from ..design._folds import Fold
from ..design._scaling import Scaling
from ..validation._held_out import Errors, Validator, mean_of
from ._representation import Target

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


class Candidate(NamedTuple):
    """Tuned settings, named for each axis. ``fit`` takes a mask of the points to use.

    ``again`` gives the same settings to another target on the same design.
    """

    scaling: Scaling
    schemes: list[str]
    target: Target
    fit: Any  # Callable[[Array], Interpolant], or None for a scikit-learn regressor
    again: Callable[[Validator, Target], "Candidate"] | None = None


class Opinions(NamedTuple):
    """Held-out predictions for some ``points``, and the features that ``others`` predict."""

    points: Array
    features: Array
    others: list[Array]

    def only(self, chosen: Array) -> "Opinions":
        return Opinions(
            self.points[chosen], self.features[chosen], [o[chosen] for o in self.others]
        )


class Validated(NamedTuple):
    """What a candidate predicted in the trials of runs and of times, and its errors there."""

    candidate: Candidate
    features: Array
    run_errors: Array
    time_features: Array
    time_errors: Array
    committee: Callable[[], Opinions] | None = None  # if the interpolant has `opinions`

    @property
    def errors(self) -> Errors:
        return Errors(mean_of(self.run_errors), mean_of(self.time_errors))


def validate(
    validator: Validator,
    candidate: Candidate,
    predict: Callable[[Fold, Array], Array] | None = None,
) -> Validated:
    """Fit the candidate without each fold, and predict it. Everything is judged this way."""
    points = candidate.scaling(validator.design.points)
    representation = candidate.target.representation
    predict = predict or (lambda fold, at: candidate.fit(~fold.held)(points[at]))
    of_runs, of_times = validator.runs.predicted(predict), validator.times.predicted(predict)
    return Validated(
        candidate,
        of_runs,
        validator.errors(validator.runs.points, representation, of_runs),
        of_times,
        validator.errors(validator.times.points, representation, of_times),
    )
