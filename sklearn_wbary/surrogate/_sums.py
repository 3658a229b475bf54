"""Variables that share a space, such as saturations, and so add up to at most a number."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.reporting import warn

# A simulator keeps such a sum only within the tolerance of its solver, often a hundredth.
_TOLERANCE = 0.01


class MaxSum(NamedTuple):
    """In each cell the variables with these ``names`` add up to at most ``most``."""

    names: tuple[str, ...]
    most: float

    def keep(self, values: dict[str, Array], floors: dict[str, Any]) -> None:
        """Lower the variables in place, each in proportion to how far it lies above its floor."""
        parts = [values[name].reshape(len(values[name]), -1) for name in self.names]
        excess = np.maximum(sum(parts) - self.most, 0)
        rooms = [np.maximum(part - floors[n], 0) for n, part in zip(self.names, parts, strict=True)]
        share = excess / np.maximum(sum(rooms), np.finfo(float).tiny)
        for name, part, room in zip(self.names, parts, rooms, strict=True):
            lowered = np.maximum(part - share * room, np.minimum(part, floors[name]))
            values[name] = lowered.reshape(values[name].shape)

    def warn_if_broken(self, rows: list[Array]) -> None:
        """Warn if the active cells of training rows add up to clearly more than that."""
        totals = np.sum(rows, axis=0).max(axis=1)
        if totals.max() > self.most + _TOLERANCE * abs(self.most):
            warn(
                f"The training data break max_sums: {' + '.join(self.names)} is {totals.max():.6g} "
                f"in row {totals.argmax()}, above {self.most:g}. Raise it, or check the units."
            )


def read_sums(max_sums: Any, variables: Any) -> list[MaxSum]:
    """Check the argument ``max_sums`` against the names of the variables."""
    if max_sums is None:
        return []
    example = 'such as {("SWAT", "SGAS"): 1.0}'
    if not isinstance(max_sums, Mapping):
        raise ValueError(f"max_sums must be None or a dict, {example}; got {max_sums!r}.")
    for names in max_sums:
        if not (isinstance(names, tuple) and 0 < len(set(names) & set(variables)) == len(names)):
            raise ValueError(
                f"max_sums has the key {names!r}. Each must be a tuple of some of the variables "
                f"{list(variables)}, {example}."
            )
    return [MaxSum(key, check_number(f"max_sums[{key!r}]", most)) for key, most in max_sums.items()]
