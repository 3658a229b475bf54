"""A run's cells, from its EGRID and INIT files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ._files import Case, MissingFileError
from ._records import damaged, first_records

_DUAL_POROSITY = 5  # in FILEHEAD
_LEAST_STEP = 1e-6  # of the largest, for a layer that is pinched out to nothing


class Geometry(NamedTuple):
    """Edges along x, y and z; and, flat in the file's order, masks of cells and pore volumes."""

    file: Path
    init: Path | None
    edges: list[Array]
    listed: Array  # by ACTNUM
    active: Array  # less those without pore volume, which a simulator drops too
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
        mend = "Check the path; an old GRID file is not read, so ask for EGRID with GRIDFILE."
        raise MissingFileError(f"{case.stem}.EGRID does not exist. {mend}")
    found = first_records(file, ["FILEHEAD", "GRIDHEAD", "COORD", "ZCORN", "ACTNUM"])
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
        edges = _edges(shape, found.get("COORD"), found.get("ZCORN"))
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


def _edges(shape: tuple[int, ...], pillars: Array | None, depths: Array | None) -> list[Array]:
    nx, ny, nz = shape
    if pillars is None or depths is None:
        raise ValueError("it has no COORD or no ZCORN")
    ends = pillars[: 6 * (nx + 1) * (ny + 1)].reshape(ny + 1, nx + 1, 2, 3)
    places = ends[..., :2].mean(axis=2, dtype=float)
    steps = [np.linalg.norm(np.diff(places, axis=1 - j), axis=2).mean(axis=j) for j in (0, 1)]
    tops, bottoms = depths.reshape(nz, 2, -1).mean(axis=2, dtype=float).T
    steps.append(np.abs(bottoms - tops))
    steps = [
        np.maximum(step, _LEAST_STEP * step.max()) if step.any() else step + 1 for step in steps
    ]
    starts = *places[0, 0], tops[0]
    return [
        start + np.append(0, np.cumsum(step)) for start, step in zip(starts, steps, strict=True)
    ]
