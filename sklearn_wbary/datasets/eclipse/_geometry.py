"""A run's cells, from its EGRID and INIT files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ._files import Case, MissingFileError
from ._records import damaged, first_records, words

_DUAL_POROSITY = 5  # in FILEHEAD
_LEAST_STEP = 1e-6  # of the largest, for a layer that is pinched out to nothing
_OF_MAP = "MAPAXES", "MAPUNITS", "GRIDUNIT"
_METRES_IN = {"METRES": 1.0, "FEET": 0.3048, "CM": 0.01}


class Geometry(NamedTuple):
    """Edges along x, y and z; and, flat in the file's order, masks of cells and pore volumes."""

    file: Path
    init: Path | None
    edges: list[Array]
    listed: Array  # by ACTNUM
    active: Array  # and with pore volume, since a simulator drops the others too
    volumes: Array | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def layouts(self) -> dict[int, Array]:
        """The cells that a record may hold, by its length."""
        masks = np.ones(len(self.listed), dtype=bool), self.listed, self.active
        return {int(mask.sum()): mask for mask in masks}

    def holds_cells(self, values: Array) -> bool:
        return (
            isinstance(values, np.ndarray)
            and len(values) in self.layouts
            and values.dtype.kind in "fiub"
        )

    def in_active_cells(self, values: Array) -> Array:
        return values[self.active[self.layouts[len(values)]]]


def read_geometry(case: Case) -> Geometry:
    """Return a run's cells. A corner-point grid becomes the box with its mean spacings."""
    file = next((each.grid for each in case.history[::-1] if each.grid), None)
    init = next((each.init for each in case.history[::-1] if each.init), None)
    if file is None:
        advice = "Check the path; an old GRID file is not read, so ask for EGRID with GRIDFILE."
        raise MissingFileError(f"{case.stem}.EGRID does not exist. {advice}")
    found = first_records(file, ["FILEHEAD", "GRIDHEAD", "COORD", "ZCORN", "ACTNUM", *_OF_MAP])
    if "LGR" in found:
        raise ValueError(
            f"{file} has local grid refinements (LGR), which are not supported. "
            "Run the case without them, or export its cells as a mesh."
        )
    # ACTNUM above 1 means either that, or a thermal run's cells of rock or of pores alone.
    flag = found.get("FILEHEAD", ())[_DUAL_POROSITY : _DUAL_POROSITY + 1]
    if np.any(flag) if len(flag) else np.max(found.get("ACTNUM", 1)) > 1:
        raise ValueError(
            f"{file} has dual porosity, which is not supported. Export the matrix or the "
            "fracture cells as an array, and describe them with Grid."
        )
    try:
        shape = tuple(found["GRIDHEAD"][1:4].tolist())
        size = int(np.prod(shape))
        listed = np.reshape(found.get("ACTNUM", np.ones(size)), size) > 0
        edges = _edges(shape, found)
    except (KeyError, ValueError) as error:
        raise damaged(file, f"its grid is incomplete: {error}") from error
    stored = first_records(init, ["PORV"]).get("PORV") if init else None
    if stored is None:
        return Geometry(file, init, edges, listed, listed, None)
    if len(stored) not in (size, listed.sum()):
        raise ValueError(
            f"{init} has {len(stored)} pore volumes, but {file.name} has {size} "
            "cells. They are on different grids: run the case again."
        )
    volumes = np.zeros(size)
    volumes[listed if len(stored) < size else ...] = stored
    return Geometry(file, init, edges, listed, listed & (volumes > 0), volumes)


def read_corners(geometry: Geometry, cells: Array) -> tuple[Array, Array]:
    """Return points as x and y on the map and depth, and their numbers at the corners of ``cells``.

    The numbers have the shape (n_cells, 2, 2, 2), by a cell's sides along I, J and K. Cells share
    a point where they meet on a pillar at one depth, which across a fault they do not.
    """
    found = first_records(geometry.file, ["COORD", "ZCORN", *_OF_MAP])
    nx, ny, nz = geometry.shape
    i, j, k = np.unravel_index(np.flatnonzero(cells)[:, None, None, None], (nx, ny, nz), order="F")
    side_i, side_j, side_k = np.indices((2, 2, 2))
    depths = found["ZCORN"].reshape(nz, 2, ny, 2, nx, 2)[k, side_k, j, side_j, i, side_i]
    pillars = (j + side_j) * (nx + 1) + i + side_i
    levels, level = np.unique(depths, return_inverse=True)
    keys = pillars * len(levels) + level.reshape(depths.shape)
    distinct, numbers = np.unique(keys, return_inverse=True)
    pillar, depth = distinct // len(levels), levels[distinct % len(levels)].astype(float)
    top, bottom = _pillars(geometry.shape, found).reshape(-1, 2, 3)[pillar].swapaxes(0, 1)
    height = bottom[:, 2] - top[:, 2]
    share = np.divide(depth - top[:, 2], height, out=np.zeros(len(depth)), where=height != 0)
    places = top[:, :2] + share[:, None] * (bottom - top)[:, :2]
    origin, axes, unit = _map(found)
    points = np.column_stack([origin + unit * places @ axes, unit * depth])
    return points, numbers.reshape(keys.shape)


def _pillars(shape: tuple[int, ...], found: dict[str, Any]) -> Array:
    """Return both ends of each pillar, with the shape (ny + 1, nx + 1, 2, 3)."""
    nx, ny, _ = shape
    return found["COORD"][: 6 * (nx + 1) * (ny + 1)].reshape(ny + 1, nx + 1, 2, 3).astype(float)


def _map(found: dict[str, Any]) -> tuple[Array, Array, float]:
    """Return the grid's origin and its two axes on the map, and its unit in the map's."""
    grid_unit, relative_to, *_ = [*map(str.strip, words(found.get("GRIDUNIT", []))), "", ""]
    map_unit = "".join(words(found.get("MAPUNITS", []))).strip()
    on_y, origin, on_x = np.reshape(found.get("MAPAXES", np.zeros(6)), (3, 2)).astype(float)
    axes = np.array([on_x - origin, on_y - origin])
    if relative_to == "MAP" or not np.linalg.det(axes):  # some programs write zeros for no axes
        return np.zeros(2), np.eye(2), 1.0
    both_known = {grid_unit, map_unit} <= _METRES_IN.keys()
    unit = _METRES_IN[grid_unit] / _METRES_IN[map_unit] if both_known else 1.0
    return origin, axes / np.linalg.norm(axes, axis=1, keepdims=True), unit


def _edges(shape: tuple[int, ...], found: dict[str, Any]) -> list[Array]:
    if not {"COORD", "ZCORN"} <= found.keys():
        raise ValueError("it has no COORD or no ZCORN")
    places = _pillars(shape, found)[..., :2].mean(axis=2)
    sides = [np.diff(places, axis=1 - j) for j in (0, 1)]
    steps = [np.linalg.norm(side, axis=2).mean(axis=j) for j, side in enumerate(sides)]
    tops, bottoms = found["ZCORN"].reshape(shape[2], 2, -1).mean(axis=2, dtype=float).T
    steps.append(np.abs(bottoms - tops))
    steps = [
        np.maximum(step, _LEAST_STEP * step.max()) if step.any() else step + 1 for step in steps
    ]
    along_i, along_j = (side.mean(axis=(0, 1)) for side in sides)
    starts = *places[0, 0], tops[0]
    signs = *_directions(along_i, along_j, _map(found)[1]), 1
    return [
        start + sign * np.append(0, np.cumsum(step))
        for start, sign, step in zip(starts, signs, steps, strict=True)
    ]


def _directions(along_i: Array, along_j: Array, map_axes: Array) -> tuple[int, int]:
    """Return the signs of x and y for which the box is a turned copy of the grid, and no mirror."""
    handedness = -1 if np.linalg.det([along_i, along_j]) < 0 else 1
    sign_x = -1 if along_i[0] + handedness * along_j[1] < 0 else 1  # the smaller of two turns
    map_handedness = -1 if np.linalg.det(map_axes) < 0 else 1
    return sign_x, sign_x * handedness * map_handedness
