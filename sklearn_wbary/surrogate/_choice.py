"""The outcome of a search for an interpolant."""

from typing import NamedTuple

from ._design import Scaling
from ._representation import Representation
from ._scattered import RadialBasis, Triangulation
from ._tensor import TensorSpline
from ._validation import Trial

Interpolant = TensorSpline | RadialBasis | Triangulation


class Choice(NamedTuple):
    """A fitted interpolant, the name of its scheme along each axis, and how it validated."""

    scaling: Scaling
    schemes: list[str]
    representation: Representation
    interpolant: Interpolant
    trials: list[Trial]
