"""Fields as VTK files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from .._utils.compiling import Array
from .._utils.files import replacing
from ..datasets.eclipse._files import Case
from ..datasets.eclipse._geometry import read_corners, read_geometry
from ..grid._cells import Cells
from ..grid._grid import Grid, is_mesh
from ._fields import cells_with_values, read_fields

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CELLS = {  # by the number of axes: VTK's kind of cell, and its corners in order
    1: ("line", [(0,), (1,)]),
    2: ("quad", _SQUARE),
    3: ("hexahedron", [(*corner, level) for level in (0, 1) for corner in _SQUARE]),
}


class _Content(NamedTuple):
    """Points in space, their numbers at each cell's corners, and (n_times, n_cells) by name."""

    kind: str
    points: Array
    corners: Array
    values: dict[str, Array]
    times: Array


def write_vtk(
    path: str | os.PathLike[str],
    fields: Mapping[str, ArrayLike],
    *,
    grid: Grid | None = None,
    like: str | os.PathLike[str] | None = None,
    times: ArrayLike | None = None,
) -> list[Path]:
    """Write fields on the active cells of a grid or a case, for ParaView or another VTK viewer.

    It needs meshio, the ``vtk`` extra. A depth becomes minus z, so that it points down. The files
    appear only once all are complete.

    Parameters
    ----------
    path : str or path-like
        One snapshot without ``times`` goes to this ``.vtu`` or ``.vtk`` file. A series is a
        ``.pvd`` file of this name, which lists a numbered ``.vtu`` file for each time.
    fields : dict of array-like of shape (n_times, *grid.shape)
        Cell values by name.
    grid : Grid, optional
        With one to three axes, or from points, which become vertices. Pass this or ``like``.
    like : str or path-like, optional
        A case, as for `write_eclipse`. The cells then have its corner points, faults included, in
        map coordinates. A cell that is always NaN is left out. It needs the ``eclipse`` extra too.
    times : array-like of shape (n_times,), optional
        Increasing, in any unit. By default snapshots are counted from 0.

    Returns
    -------
    list of Path
        The files, of which the first is the one to open.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn_wbary import Grid, export
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fields = {"saturation": [[1, 0], [1, 1]]}
    ...     files = export.write_vtk(f"{folder}/flood", fields, grid=Grid(2), times=[5, 10])
    >>> [file.name for file in files]
    ['flood.pvd', 'flood_0000.vtu', 'flood_0001.vtu']
    """
    try:
        import meshio
    except ImportError as error:
        raise ImportError(
            'write_vtk needs meshio. Install it, or the extra "sklearn-wbary[vtk]", with pip.'
        ) from error
    if (grid is None) == (like is None):
        raise ValueError(f"Pass exactly one of grid and like, got grid={grid!r} and like={like!r}.")
    content = _on_grid(fields, grid, times) if like is None else _on_case(fields, like, times)
    steps = content.times
    for name in content.values:
        if not (name.isascii() and name.isprintable()) or set(name) & set(' <>&"'):
            raise ValueError(
                f"{name!r} cannot be a name in a VTK file. "
                "Use ASCII without spaces, quotes or <, > and &."
            )
    path = Path(path)
    suffix = path.suffix.lower()
    stem = path.stem if suffix in (".vtu", ".vtk", ".pvd") else path.name
    is_series = times is not None or len(steps) > 1 or suffix == ".pvd"
    kind = "vtk" if suffix == ".vtk" and not is_series else "vtu"
    names = [f"{stem}_{n:04}.vtu" for n in range(len(steps))] if is_series else [f"{stem}.{kind}"]
    files = [path.with_name(name) for name in [*names, *[f"{stem}.pvd"] * is_series]]
    with replacing(*files) as temporary:
        for row, file in enumerate(temporary[: len(steps)]):
            values = {name: [each[row] * 1.0] for name, each in content.values.items()}
            mesh = meshio.Mesh(content.points, [(content.kind, content.corners)], cell_data=values)
            if content.kind == "vertex":  # a viewer's filters for clouds read the points' values
                mesh.point_data = {name: each for name, (each,) in values.items()}
            mesh.write(file, file_format=kind)
        if is_series:
            _write_collection(temporary[-1], names, steps)
    return [files[-1], *files[:-1]]


def _on_grid(fields: Any, grid: Any, times: Any) -> _Content:
    if not isinstance(grid, Grid) or (is_mesh(grid) and grid.points is None):
        raise ValueError(
            f"grid must be a Grid whose cells have positions, got {grid!r}. Pass Grid(*edges) "
            "or Grid.from_points(points)."
        )
    cells = Cells(grid)
    found, steps = read_fields(fields, grid.shape, "times", times)
    values = {name: cells.pack(each.reshape(len(steps), -1)) for name, each in found.items()}
    if grid.points is not None:
        points = np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])])
        return _Content("vertex", points, np.arange(len(points))[:, None], values, steps)
    return _Content(_CELLS[len(grid.shape)][0], *_box_cells(cells), values, steps)


def _on_case(fields: Any, like: Any, times: Any) -> _Content:
    if not isinstance(like, str | os.PathLike):
        raise ValueError(f"like must be the path of one case, got {like!r}. Pass runs.cases[0].")
    geometry = read_geometry(Case(Path(like)))
    found, steps = read_fields(fields, geometry.shape, "times", times)
    rows = {name: each.reshape(len(steps), -1, order="F") for name, each in found.items()}
    kept = cells_with_values(rows, geometry)
    points, numbers = read_corners(geometry, kept)
    points[:, 2] *= -1
    spans = [np.diff(points[numbers], axis=axis).sum(axis=(1, 2, 3)) for axis in (1, 2, 3)]
    if np.linalg.det(np.stack(spans, axis=1)).sum() < 0:  # the cells would be inside out
        numbers = numbers[..., ::-1]
    i, j, k = np.array(_CELLS[3][1]).T
    values = {name: each[:, kept] for name, each in rows.items()}
    return _Content("hexahedron", points, numbers[:, i, j, k], values, steps)


def _box_cells(cells: Cells) -> tuple[Array, Array]:
    """Return the points in space, and the numbers of each active cell's corners."""
    edges, n_axes = list(cells.grid.edges), len(cells.shape)
    directions = list(range(n_axes))
    if cells.grid.depth:
        edges[-1], directions[-1] = -edges[-1], 2
    offsets = np.array(_CELLS[n_axes][1])
    for axis, each in enumerate(edges):
        if each[-1] < each[0]:  # or the cells would be inside out
            offsets[:, axis] = 1 - offsets[:, axis]
    first = np.unravel_index(cells.pack(np.arange(cells.size)), cells.shape)
    nodes = [len(each) for each in edges]
    corners = np.ravel_multi_index(
        [first[j][:, None] + offsets[:, j] for j in range(n_axes)], nodes
    )
    used, numbers = np.unique(corners, return_inverse=True)
    points = np.zeros((len(used), 3))
    indices = np.unravel_index(used, nodes)
    for direction, each, index in zip(directions, edges, indices, strict=True):
        points[:, direction] = each[index]
    return points, numbers.reshape(corners.shape)


def _write_collection(file: Path, names: list[str], times: Array) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for name, time in zip(names, times.tolist(), strict=True):
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
    ElementTree.ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)
