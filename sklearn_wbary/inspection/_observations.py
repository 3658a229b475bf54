"""What was seen of each variable, and what the model predicts for just those values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.checks import as_vector, finite_matrix, snapped
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.labels import cell_labels, check_labels, check_row_labels
from .._utils.reporting import warn
from ..grid._cells import Cells
from ..grid._grid import Grid, is_mesh
from ..grid._interpolation import Cloud, multilinear, neighbours
from ..inputs._values import check_values
from ..inputs._variables import ONLY, by_variable, read_variables
from ..surrogate._contract import Residuals, Response


class Observations:
    """The ``values`` and their ``noise``, each of which is in one of the ``rows`` and ``columns``.

    A column is a cell, or a position ``at`` which the cells are interpolated.
    """

    def __init__(self, response: Response, observed: Any, noise: Any, at: Any, key: Any) -> None:
        self.response, self.key, self.given, cells = response, key, observed, response.cells
        suffix = "" if key == ONLY else f"[{key!r}]"
        self._name = f"observed{suffix}"
        if at is None:
            cells.check_labels(self._name, observed, "fit")
        given = as_array(self._name, observed, masked_as_nan=True)
        self._at = None
        if at is not None:
            self._at = (finite_matrix if cells.is_field else as_vector)(f"at{suffix}", at)
        self._form = cells.shape if self._at is None else self._at.shape[:1]
        forms = self._form, (math.prod(self._form),)
        if given.shape[1:] not in forms and given.shape not in forms:
            wanted = (
                f"the model predicts rows of shape {cells.form}"
                if at is None
                else f"at has {forms[1][0]} positions"
            )
            raise ValueError(
                f"{self._name} has shape {given.shape}, but {wanted}. Pass such rows, with NaN "
                "where nothing was seen."
            )
        table = given.reshape(-1, *forms[1]).astype(np.float64)
        self.n_rows, self._shape = len(table), given.shape
        check_values(self._name, table, Cells(Grid(*self._form)), gaps=True)
        self.rows, self.columns = np.nonzero(~np.isnan(table))
        self.values = table[self.rows, self.columns]
        # The cells that each value is made of, and their weights: (n_cells, n_values).
        self._cells, self._weights = self.columns[None], np.ones((1, len(self.values)))
        if self._at is not None:
            find = _neighbours_in_field if cells.is_field else _neighbours
            self._cells, self._weights = find(f"at{suffix}", self._at[self.columns], response)
        if cells.active is not None:
            inactive = np.asarray(~np.isin(self._cells, cells.active).all(axis=0))
            self._refuse(inactive, self._name, self.values, "That cell is inactive: put NaN there.")
        self.noise = self._deviations(f"noise{suffix}", noise)
        chosen = np.unique(self._cells)
        self._places, self.n_evaluations = np.searchsorted(chosen, self._cells), 0
        self._predict, self.cost = response.at(chosen), self.n_rows * len(chosen)

    def predicted(self, Z: Array) -> Array:
        """Return (n, n_values) for parameters (n, n_rows, n_parameters)."""
        self.n_evaluations += len(Z)
        rows = self._predict(Z.reshape(-1, Z.shape[-1])).reshape(len(Z), self.n_rows, -1)
        return np.einsum("nkv,kv->nv", rows[:, self.rows, self._places], self._weights)

    def of_residuals(self, residuals: Residuals, rows: Array) -> Array:
        """Return the observed part of stored residuals, given a row of them for each of ours."""
        active = self.response.cells.active
        places = self._cells if active is None else np.searchsorted(active, self._cells)
        return np.sum(residuals.at(rows[self.rows], places) * self._weights, axis=0)

    def as_given(self, values: Array) -> Any:
        """Return a number for each value in the form of what was observed, with NaN elsewhere."""
        table = np.full((self.n_rows, math.prod(self._form)), np.nan)
        table[self.rows, self.columns] = values
        if hasattr(self.given, "iloc"):
            return type(self.given)(table.reshape(self._shape), *self.given.axes)
        return table.reshape(self._shape)

    def describe(self, value: int) -> str:
        return f"{self._name} in {self._where(value)}"

    def _where(self, value: int) -> str:
        row, column = self.rows[value], self.columns[value]
        if self._at is not None:
            return f"row {row}, at {', '.join(f'{x:g}' for x in np.ravel(self._at[column]))}"
        return f"row {row}, cell {tuple(map(int, np.unravel_index(column, self._form)))}"

    def _deviations(self, name: str, noise: Any) -> Array:
        check_labels(name, noise, cell_labels(self.given, len(self._form)), self._name)
        if self._at is None:
            self.response.cells.check_labels(name, noise, "fit")
        if np.ndim(noise) == len(self._shape) > len(self._form):
            check_row_labels(**{self._name: self.given, name: noise})
        given, shape = as_array(name, noise, masked_as_nan=True), self._shape
        try:
            whole = np.broadcast_to(given, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {given.shape}. Pass a number, or the shape {shape} of observed."
            ) from None
        noise = whole.reshape(self.n_rows, -1)[self.rows, self.columns].astype(np.float64)
        wrong = ~(np.isfinite(noise) & (noise > 0))
        self._refuse(wrong, name, noise, "It is a standard deviation, and must be positive.")
        return noise

    def _refuse(self, wrong: Array, name: str, values: Array, advice: str) -> None:
        if wrong.any():
            value = int(wrong.argmax())
            raise ValueError(f"{name} is {values[value]} in {self._where(value)}. {advice}")


def _neighbours(name: str, wanted: Array, response: Response) -> tuple[Array, Array]:
    """Return the two cells around each position, and their weights in a linear interpolation."""
    if is_mesh(response.cells.grid):
        raise ValueError(
            f"{name} needs a grid with positions. Use Grid.from_points, or leave it out."
        )
    positions, ends = response.positions
    if response.cells.grid.periodic:
        return neighbours(positions, wanted, ends[1] - ends[0])
    nodes = np.sort(positions)
    if (outside := _beyond(wanted, ends)).any():
        raise ValueError(
            f"{name} holds {wanted[outside][0]:g}, but the model's grid runs from {ends[0]:g} to "
            f"{ends[1]:g}. Use its unit, and give the reducer a grid if it has none."
        )
    if (beyond := _beyond(wanted, nodes[[0, -1]])).any():
        warn(
            f"{name} holds {wanted[beyond][0]:g}, but the model's values lie from {nodes[0]:g} to "
            f"{nodes[-1]:g}, so it is compared with the nearest. Leave it out, or add such reports."
        )
    return neighbours(positions, wanted)


def _neighbours_in_field(name: str, wanted: Array, response: Response) -> tuple[Array, Array]:
    """Return the active cells around each position, and their weights."""
    cells, grid = response.cells, response.cells.grid
    n_axes = len(cells.shape) if grid.points is None else grid.points.shape[1]
    if wanted.shape[1] != n_axes:
        raise ValueError(f"{name} must have the shape (n_positions, {n_axes}), got {wanted.shape}.")
    if grid.points is None:
        periods = [
            axis.length * each for axis, each in zip(cells.axes, cells.periodic, strict=True)
        ]
        is_active = cells.unpack(np.ones(len(cells.shares)), 0)
        matrix = multilinear(grid.centres, wanted, periods).multiply(is_active)
        axes = zip(wanted.T, grid.edges, periods, strict=True)
        beyond = (_beyond(x, np.sort(edges[[0, -1]])) for x, edges, period in axes if not period)
        is_outside = np.any([*beyond, matrix.sum(axis=1) == 0], axis=0)
    else:
        cloud = Cloud.of(grid.points)
        matrix, is_outside = (
            cloud.fitted_at(wanted @ cloud.frame),
            ~cloud.is_near(wanted @ cloud.frame),
        )
    if is_outside.any():
        raise ValueError(
            f"{name} holds {wanted[is_outside][0]}, where the model's grid has no active cell. "
            "Use the grid's unit, and its order of axes."
        )
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    slots = np.arange(counts.max(initial=1))[:, None]  # a row with fewer repeats its last cell
    entries = matrix.indptr[:-1] + np.minimum(slots, counts - 1)
    weights = matrix.data[entries] * (slots < counts)
    return matrix.indices[entries].astype(np.intp), weights / weights.sum(axis=0)


def _beyond(wanted: Array, ends: Array) -> Array:
    return np.clip(wanted, *ends) != snapped(wanted, *ends) if len(wanted) else wanted > 0


def read_observations(
    responses: dict[Any, Response], observed: Any, noise: Any, at: Any
) -> list[Observations]:
    """Return those of each variable that was given."""
    given = {ONLY: observed} if ONLY in responses else read_variables("observed", observed)
    by_variable("observed", given, responses, None)
    if isinstance(noise, Mapping):  # it may also name variables that were not observed
        noise = {key: noise[key] for key in noise if key in given or key not in responses}
    noises, positions = by_variable("noise", noise, given), by_variable("at", at, responses, None)
    found = [
        Observations(responses[name], values, noises[name], positions[name], name)
        for name, values in given.items()
    ]
    if not any(len(each.values) for each in found):
        raise ValueError("observed holds nothing but NaN. Fill in at least one value.")
    if len(counts := {each.n_rows for each in found if len(each.values)}) > 1:
        raise ValueError(
            f"The variables of observed have {sorted(counts)} rows. Give all the same rows, with "
            "NaN where nothing was seen."
        )
    return found
