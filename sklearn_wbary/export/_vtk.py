"""Fields as VTK files."""

import os
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

from .._utils.compiling import Array
from .._utils.files import replacing
from ..grid._cells import Cells
from ..grid._grid import Grid, is_mesh
from ._fields import read_fields

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CELLS = {  # by the number of axes: VTK's kind of cell, and its corners in order
    1: ("line", [(0,), (1,)]),
    2: ("quad", _SQUARE),
    3: ("hexahedron", [(*corner, level) for level in (0, 1) for corner in _SQUARE]),
}


def write_vtk(
    path: str | os.PathLike[str],
    fields: Mapping[str, ArrayLike],
    *,
    grid: Grid,
    times: ArrayLike | None = None,
) -> list[Path]:
    """Write fields on the active cells of a grid, for ParaView or any other viewer of VTK.

    It needs meshio, the ``vtk`` extra. A depth becomes minus z, so that it points down. The files
    appear only once all are complete.

    Parameters
    ----------
    path : str or path-like
        One snapshot without ``times`` goes to this ``.vtu`` or ``.vtk`` file. A series is a
        ``.pvd`` file of this name, which lists a numbered ``.vtu`` file for each time.
    fields : dict of array-like of shape (n_times, *grid.shape)
        Cell values by name.
    grid : Grid
        With one to three axes. A mesh has no geometry to write.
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
    if not isinstance(grid, Grid) or is_mesh(grid):
        raise ValueError(
            f"grid must be a Grid whose cells have positions, got {grid!r}. Pass Grid(*edges)."
        )
    found, steps = read_fields(fields, grid.shape, "times", times)
    for name in found:
        if not (name.isascii() and name.isprintable()) or set(name) & set(' <>&"'):
            raise ValueError(
                f"{name!r} cannot be a name in a VTK file. "
                "Use ASCII without spaces, quotes or <, > and &."
            )
    path, cells = Path(path), Cells(grid)
    suffix = path.suffix.lower()
    stem = path.stem if suffix in (".vtu", ".vtk", ".pvd") else path.name
    is_series = times is not None or len(steps) > 1 or suffix == ".pvd"
    kind = "vtk" if suffix == ".vtk" and not is_series else "vtu"
    names = [f"{stem}_{n:04}.vtu" for n in range(len(steps))] if is_series else [f"{stem}.{kind}"]
    files = [path.with_name(name) for name in [*names, *[f"{stem}.pvd"] * is_series]]
    points, corners = _mesh(cells)
    with replacing(*files) as temporary:
        for row, file in enumerate(temporary[: len(steps)]):
            values = {name: [cells.pack(each[row].ravel()) * 1.0] for name, each in found.items()}
            mesh = meshio.Mesh(points, [(_CELLS[len(grid.shape)][0], corners)], cell_data=values)
            mesh.write(file, file_format=kind)
        if is_series:
            _write_collection(temporary[-1], names, steps)
    return [files[-1], *files[:-1]]


def _mesh(cells: Cells) -> tuple[Array, Array]:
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
