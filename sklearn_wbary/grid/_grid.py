"""The public description of where cells lie."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_choice, check_integer, finite_matrix
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import is_nested
from .._utils.labels import Labels, are_default, cell_labels, compare_labels
from .._utils.reporting import warn
from .._utils.state import Storable, Tree
from ._axis import Axis, checked_edges, edges_around, monotone

_MAX_COUNT = 2**31  # cells along an axis: their edges alone would take 16 GiB


class Grid(Storable):
    """Rectilinear cells in one, two or three dimensions, or the cells of a mesh.

    With a grid, snapshots have the shape ``(n_snapshots, *grid.shape)``, or are flat in C order.
    A grid never changes, and keeps copies of its arguments.

    Parameters
    ----------
    *axes : int or array-like of shape (n_cells + 1,)
        For each axis, a number of equal cells on [0, 1], or the cell edges in any unit,
        strictly increasing or decreasing.
    active : array-like of bool, of the grid's shape, optional
        The cells that count. The others may hold anything, and come back as NaN.
    volumes : array-like of the grid's shape, optional
        Positive weights of the active cells in errors and in mass, such as pore volumes. By
        default their sizes. ``Grid(n, volumes=v)`` is a mesh with no geometry; see `from_points`.
    depth : bool, default=False
        Whether the last axis is depth. Plots and exported files then have it point down.
    periodic : bool or sequence of bool, default=False
        Whether the ends of all axes are joined, or of each, so that what leaves at one end enters
        at the other. Transport and distances then go round.

    Attributes
    ----------
    shape : tuple of int
        Number of cells along each axis.
    edges, centres : tuple of ndarrays
        Positions along each axis.
    active, volumes : ndarray of the grid's shape, or None
        As given.
    points : ndarray of shape (n_cells, 2 or 3), or None
        Those of `from_points`.
    depth : bool
        As given.
    periodic : bool or tuple of bool
        One flag if it holds for all axes, and otherwise one for each.

    Examples
    --------
    >>> from sklearn_wbary import Grid
    >>> grid = Grid(4, [30, 20, 0])
    >>> grid.shape, grid.centres[1]
    ((4, 2), array([25., 10.]))
    """

    _learned = ("_computed",)

    def __init__(
        self,
        *axes: ArrayLike,
        active: ArrayLike | None = None,
        volumes: ArrayLike | None = None,
        depth: bool = False,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        check_choice("depth", depth, (False, True))
        self._depth, self._repeats_first = bool(depth), False
        self._points: Array | None = None
        self._labels: tuple[tuple[str, Labels], ...] = ()  # of the mask and the volumes
        if not 1 <= len(axes) <= 3:
            raise ValueError(
                f"Grid takes 1 to 3 axes as separate arguments, got {len(axes)}. For example, "
                "Grid(64, 64) or Grid(x_edges, y_edges, z_edges)."
            )
        self._periodic = _checked_periodic(periodic, len(axes))
        self._axes = tuple(_axis(f"Grid's axis {j}", axis) for j, axis in enumerate(axes))
        self._active = None if active is None else self._checked_active(active)
        self._volumes = None if volumes is None else self._checked_volumes(volumes)
        for name, value in {"active": active, "volumes": volumes}.items():
            if labels := cell_labels(value, getattr(value, "ndim", 0)):
                check_against_grid(name, labels, self)
                self._labels += ((f"the grid's {name}", labels),)

    @classmethod
    def from_centres(
        cls,
        *axes: ArrayLike,
        active: ArrayLike | None = None,
        volumes: ArrayLike | None = None,
        periodic: bool | Sequence[bool] = False,
    ) -> Self:
        """Return the grid with edges halfway between cell centres.

        Parameters
        ----------
        *axes : array-like of shape (n_cells,)
            Two or more centres along each axis.
        active, volumes, periodic
            As in `Grid`. The outer edges lie half a step past the outer centres.

        Returns
        -------
        Grid

        Examples
        --------
        >>> from sklearn_wbary import Grid
        >>> Grid.from_centres([1, 3, 7]).edges
        (array([0., 2., 5., 9.]),)
        """
        return cls(*_around(axes, 0.5), active=active, volumes=volumes, periodic=periodic)

    @classmethod
    def from_nodes(
        cls,
        *axes: ArrayLike,
        active: ArrayLike | None = None,
        volumes: ArrayLike | None = None,
        periodic: bool | Sequence[bool] = False,
    ) -> Self:
        """Return the grid for values at points that include both ends, with half cells there.

        Parameters
        ----------
        *axes : array-like of shape (n_nodes,)
            Two or more points along each axis.
        active, volumes, periodic
            As in `Grid`. On a periodic axis the last node is the first again. If your points stop
            a step short of that, use `from_centres`.

        Returns
        -------
        Grid

        Examples
        --------
        >>> from sklearn_wbary import Grid
        >>> Grid.from_nodes([0, 2, 4]).edges
        (array([0., 1., 3., 4.]),)
        """
        grid = cls(*_around(axes, 0.0), active=active, volumes=volumes, periodic=periodic)
        grid._repeats_first = bool(grid._periodic)
        for axis in np.flatnonzero(np.broadcast_to(grid._periodic, len(axes))):
            if grid._active is not None and np.any(
                np.diff(grid._active.take([0, -1], axis), 1, axis)
            ):
                raise ValueError(
                    f"active differs between the first and the last node of axis {axis}, which are "
                    "one if that is periodic. If they are a step apart, use Grid.from_centres."
                )
        return grid

    @classmethod
    def from_points(cls, points: ArrayLike, *, volumes: ArrayLike | None = None) -> Self:
        """Return the grid of an unstructured mesh, on which the variation can be transported.

        Parameters
        ----------
        points : array-like of shape (n_cells, 2) or (n_cells, 3)
            The centres of the cells, or the nodes that hold the values, in any unit and order.
            They may repeat, leave holes, or lie in a plane.
        volumes : array-like of shape (n_cells,), optional
            Positive weights of the points in errors, such as the cells' areas. By default equal.

        Returns
        -------
        Grid
            Of the shape ``(n_cells,)``.

        Examples
        --------
        >>> from sklearn_wbary import Grid
        >>> Grid.from_points([[0, 0], [1, 0], [0, 1], [2, 2]])
        Grid.from_points(<4 points in 2-D>)
        """
        positions = _checked_points(points)
        grid = cls(len(positions), volumes=volumes)
        grid._points = positions
        return grid

    @property
    def points(self) -> Array | None:
        return _read_only(self._points)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis if isinstance(axis, int) else len(axis) - 1 for axis in self._axes)

    @property
    def edges(self) -> tuple[Array, ...]:
        return tuple(
            np.linspace(0, 1, a + 1) if isinstance(a, int) else a.copy() for a in self._axes
        )

    @property
    def centres(self) -> tuple[Array, ...]:
        return tuple(Axis(edges).centres for edges in self.edges)

    @property
    def active(self) -> Array | None:
        return _read_only(self._active)

    @property
    def volumes(self) -> Array | None:
        return _read_only(self._volumes)

    @property
    def depth(self) -> bool:
        return self._depth

    @property
    def periodic(self) -> bool | tuple[bool, ...]:
        return self._periodic

    @cached_property
    def _computed(self) -> tuple[Axis, ...]:
        return tuple(map(Axis, self.edges))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return (
            self.shape == other.shape
            and is_mesh(self) == is_mesh(other)
            and (self._periodic, self._repeats_first) == (other._periodic, other._repeats_first)
            and all(map(np.array_equal, self.edges, other.edges))
            and np.array_equal(np.asarray(self._points), np.asarray(other._points))
            and np.array_equal(np.asarray(self._active), np.asarray(other._active))
            and np.array_equal(np.asarray(self._volumes), np.asarray(other._volumes))
        )

    def __hash__(self) -> int:
        return hash(self.shape)

    def __repr__(self) -> str:
        if self._points is not None:
            volumes = ", volumes=<given>" * (self._volumes is not None)
            return "Grid.from_points(<{} points in {}-D>{})".format(*self._points.shape, volumes)
        parts = [
            str(a) if isinstance(a, int) else f"<{len(a) - 1} cells from {a[0]:g} to {a[-1]:g}>"
            for a in self._axes
        ]
        if self._active is not None:
            parts.append(f"active=<{self._active.sum()} cells>")
        if self._volumes is not None:
            parts.append("volumes=<given>")
        if self._depth:
            parts.append("depth=True")
        if self._periodic:
            parts.append(f"periodic={self._periodic}")
        return f"Grid({', '.join(parts)})"

    def _checked_active(self, value: ArrayLike) -> Array:
        active = on_shape("active", as_array("active", value), self.shape)
        if not ((active == 0) | (active == 1)).all() or not active.any():
            raise ValueError(
                f"active must be True or False in each cell, and True in some; got the values "
                f"{np.unique(active)[:4]}. Pass a comparison, such as porosity > 0."
            )
        return np.array(active, dtype=bool, order="C")

    def _checked_volumes(self, value: ArrayLike) -> Array:
        given = as_array("volumes", value, masked_as_nan=True)
        volumes = np.array(on_shape("volumes", given, self.shape), dtype=np.float64, order="C")
        wrong = ~(np.isfinite(volumes) & (volumes > 0))
        if self._active is not None:
            volumes[wrong & ~self._active] = 0.0
            wrong &= self._active
        if wrong.any():
            at = tuple(np.argwhere(wrong)[0].tolist())
            raise ValueError(
                f"volumes must be positive in active cells, not NaN or masked; got {volumes[at]:g} "
                f"in cell {at}. Leave such cells out with active=volumes > 0."
            )
        return volumes


GridLike = Grid | ArrayLike | None


def axes_of(grid: Grid) -> tuple[Axis, ...]:
    """Return the grid's axes, which keep what has been computed of them."""
    return grid._computed


def is_mesh(grid: Grid) -> bool:
    """Tell whether the cells lie on no axes."""
    is_count = len(grid._axes) == 1 and isinstance(grid._axes[0], int)
    has_only_volumes = is_count and grid._volumes is not None and not grid._periodic
    return has_only_volumes or grid._points is not None


def repeats_first(grid: Grid) -> bool:
    """Tell whether the first and the last cell are the halves of one, round a periodic node."""
    return grid._repeats_first


def check_against_grid(name: str, labels: Labels, grid: Grid) -> None:
    """Compare labels of cells with the grid's positions, and with those of its mask and volumes."""
    for other, known in grid._labels:
        compare_labels(name, labels, known, other)
    coords = labels["coords"] if isinstance(labels, dict) else [labels]
    periodic = np.broadcast_to(grid._periodic, len(grid._axes))
    for found, given, axis, is_periodic in zip(
        coords, grid._axes, axes_of(grid), periodic, strict=False
    ):
        if not found or isinstance(given, int) or len(found) != axis.size:
            continue
        if isinstance(found[0], float) and not are_default(found):
            in_order = np.sort(found)[axis.order]
            if axis.holds(in_order):
                compare_labels(name, found, in_order.tolist(), "grid")
            elif is_periodic and not is_nested():
                _warn_if_turned(name, np.array(found), axis)


def _warn_if_turned(name: str, labels: Array, axis: Axis) -> None:
    """Warn of labels that go once round a periodic axis, but from another place than its cells."""
    wrapped = labels - axis.length * np.rint((labels - axis.centres) / axis.length)
    turned = wrapped - wrapped[0] + axis.positions[0]
    turned -= axis.length * np.rint((turned - axis.centres) / axis.length)
    if axis.holds(turned) and not axis.holds(wrapped):
        warn(
            f"The labels of {name} start at {labels[0]:g}, but the periodic grid's positions at "
            f"{axis.positions[0]:g}. Cells are paired by their order, so all positions would be "
            "off by the difference. Make the grid from the labels, with Grid.from_centres."
        )


def grid_state(grid: Grid) -> Tree:
    """Return the arguments of a grid as a tree."""
    axes = {str(j): axis for j, axis in enumerate(grid._axes)}
    return {
        "axes": axes,
        "active": grid._active,
        "volumes": grid._volumes,
        "points": grid._points,
        "depth": grid._depth,
        "periodic": np.array(grid._periodic).tolist(),
        "repeats_first": grid._repeats_first,
    }


def restore_grid(state: Tree) -> Grid:
    """Undo `grid_state`."""
    if state["points"] is not None:
        return Grid.from_points(state["points"], volumes=state["volumes"])
    options = {name: state[name] for name in ("active", "volumes", "depth", "periodic")}
    grid = Grid(*state["axes"].values(), **options)
    grid._repeats_first = bool(grid._periodic and state["repeats_first"])
    return grid


def on_shape(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Return one value per cell in the grid's shape, given in that shape or flat."""
    if values.shape not in (shape, (math.prod(shape),)):
        advice = f"It is transposed: pass {name}.T." if values.shape == shape[::-1] else ""
        raise ValueError(
            f"{name} has shape {values.shape}, but the grid has shape {shape}. "
            f"{advice or 'Pass one value per cell.'}"
        )
    return values.reshape(shape)


def _checked_periodic(value: Any, n_axes: int) -> bool | tuple[bool, ...]:
    flags = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value] * n_axes
    if len(flags) != n_axes:
        raise ValueError(
            f"periodic={value!r} has {len(flags)} flags, but the grid has {n_axes} axes. Pass True "
            "or False for each axis, or one of them for all."
        )
    for flag in flags:
        check_choice("periodic", flag, (False, True))
    return bool(flags[0]) if len(set(flags)) == 1 else tuple(map(bool, flags))


def _checked_points(value: ArrayLike) -> Array:
    points = as_array("points", value)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        is_transposed = points.ndim == 2 and len(points) in (2, 3)
        advice = "Pass points.T." if is_transposed else "For a line, use Grid.from_centres."
        raise ValueError(
            f"points must have the shape (n_cells, 2 or 3), got {points.shape}. {advice}"
        )
    points = np.array(finite_matrix("points", points), dtype=np.float64, order="C")
    if not np.ptp(points, axis=0).any():
        raise ValueError(f"points are all at {points[0]}. Pass the position of each cell.")
    return points


def _axis(name: str, value: Any) -> int | Array:
    if np.isscalar(value):
        return check_integer(name, value, 1, _MAX_COUNT, "Or pass the cell edges.")
    short = isinstance(value, tuple) and 1 < len(value) < 4
    if short and all(type(n) is int and n > 0 for n in value):
        raise ValueError(
            f"{name} is {value}, which could be a shape or edges. Write Grid(*shape) for a "
            "shape, or pass edges as a list."
        )
    return checked_edges(name, value)


def _around(axes: tuple[ArrayLike, ...], overhang: float) -> list[Array]:
    return [edges_around(monotone(f"Grid's axis {j}", a), overhang) for j, a in enumerate(axes)]


def _read_only(values: Array | None) -> Array | None:
    return None if values is None else np.broadcast_to(values, values.shape)
