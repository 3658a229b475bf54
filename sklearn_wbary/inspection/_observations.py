"""What was seen of each variable, and what the model predicts for just those values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.labels import check_labels
from ..surrogate._contract import Response


class Observations:
    """The ``values`` and their ``noise``, each of which is in one of the ``rows`` and ``cells``."""

    def __init__(self, response: Response, observed: Any, noise: Any, suffix: str = "") -> None:
        self.response, name, cells = response, f"observed{suffix}", response.cells
        check_labels(name, observed, response.labels)
        given = as_array(name, observed, masked_as_nan=True)
        forms = cells.shape, (cells.size,)
        if given.shape[1:] not in forms and given.shape not in forms:
            raise ValueError(
                f"{name} has shape {given.shape}, but the model predicts rows of shape "
                f"{cells.form}. Pass such rows, with NaN where nothing was seen."
            )
        table = given.reshape(-1, cells.size).astype(np.float64)
        self.n_rows = len(table)
        self.rows, self.cells = np.nonzero(~np.isnan(table))
        self.values = table[self.rows, self.cells]
        self._refuse(np.isinf(self.values), name, self.values, "Put NaN where nothing was seen.")
        if cells.active is not None:
            inactive = ~np.isin(self.cells, cells.active)
            self._refuse(inactive, name, self.values, "That cell is inactive: put NaN there.")
        self.noise = self._deviations(f"noise{suffix}", noise, given.shape)
        chosen, self._places = np.unique(self.cells, return_inverse=True)
        self.n_evaluations = 0
        self._predict, self.cost = response.at(chosen), self.n_rows * len(chosen)

    def predicted(self, Z: Array) -> Array:
        """Return (n, n_values) for parameters (n, n_rows, n_parameters)."""
        self.n_evaluations += len(Z)
        rows = self._predict(Z.reshape(-1, Z.shape[-1]))
        return rows.reshape(len(Z), self.n_rows, -1)[:, self.rows, self._places]

    def _deviations(self, name: str, noise: Any, shape: tuple[int, ...]) -> Array:
        check_labels(name, noise, self.response.labels)
        given, size = as_array(name, noise, masked_as_nan=True), self.response.cells.size
        try:
            whole = np.broadcast_to(given, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {given.shape}. Pass a number, or the shape {shape} of observed."
            ) from None
        noise = whole.reshape(-1, size)[self.rows, self.cells].astype(np.float64)
        wrong = ~(np.isfinite(noise) & (noise > 0))
        self._refuse(wrong, name, noise, "It is a standard deviation, and must be positive.")
        return noise

    def _refuse(self, wrong: Array, name: str, values: Array, mend: str) -> None:
        if wrong.any():
            at = wrong.argmax()
            cell = tuple(map(int, np.unravel_index(self.cells[at], self.response.cells.shape)))
            raise ValueError(f"{name} is {values[at]} in row {self.rows[at]}, cell {cell}. {mend}")


def read_observations(
    responses: dict[Any, Response], observed: Any, noise: Any
) -> list[Observations]:
    """Return those of each variable of which anything was seen."""
    if None in responses:
        found = [Observations(responses[None], observed, noise)]
    else:
        if not (isinstance(observed, Mapping) and observed.keys() <= responses.keys()):
            got = list(observed) if isinstance(observed, Mapping) else type(observed).__name__
            raise ValueError(f"observed must be a dict of some of {list(responses)}, got {got}.")
        noises = noise if isinstance(noise, Mapping) else dict.fromkeys(observed, noise)
        if missing := [name for name in observed if name not in noises]:
            raise ValueError(f"noise lacks {missing}. Add them, or pass one number for all.")
        found = [
            Observations(responses[name], values, noises[name], f"[{name!r}]")
            for name, values in observed.items()
        ]
    found = [each for each in found if len(each.values)]
    if not found:
        raise ValueError("observed holds nothing but NaN. Fill in at least one value.")
    if len(counts := {each.n_rows for each in found}) > 1:
        raise ValueError(
            f"The variables of observed have {sorted(counts)} rows. Give all the same rows, with "
            "NaN where nothing was seen."
        )
    return found
