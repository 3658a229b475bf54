"""Fields as panels of coloured cells."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from .._utils.checks import check_integer
from .._utils.compiling import Array
from ..grid._cells import Cells
from ..grid._interpolation import Cloud
from ..grid._norms import relative_l1
from ._common import new_axes

Layer = int | tuple[int, int] | None
_MAX_PANELS = 36  # six rows of six still fit a screen
_MAX_ASPECT = 5  # a thinner section is stretched, or nothing would show


def draw_maps(
    ax: Any, cells: Cells, rows: Array, titles: Sequence[Any], label: str, layer: Layer
) -> Any:
    """Draw each row in a panel of its own, on one colour scale."""
    section = _Section(cells, layer)
    panels = panels_for(ax, len(rows), "fields", f"X[::{math.ceil(len(rows) / 8)}]")
    section.draw(panels, rows, titles, label, "viridis")
    return panels[0] if len(panels) == 1 else panels


def draw_maps_against(
    ax: Any, cells: Cells, truth: Array, estimates: Mapping[str, Array], layer: Layer
) -> Array:
    """Draw a row of panels for each estimate: the truth, the estimate and its error."""
    section, n = _Section(cells, layer), len(estimates)
    panels = panel_grid(ax, n, 3, 3 * n).reshape(n, 3)
    rows = np.array([estimate.ravel() for estimate in estimates.values()])
    truths = np.tile(truth.ravel(), (n, 1))
    titles = [title for name in estimates for title in ("truth", name)]
    pairs = np.stack([truths, rows], axis=1).reshape(2 * n, -1)
    section.draw(panels[:, :2].ravel(), pairs, titles, "value", "viridis")
    titles = [f"{error:.1%} off" for error in relative_l1(truths, rows, cells)]
    section.draw(panels[:, 2], rows - truths, titles, "error", "RdBu_r", about_zero=True)
    return panels


def panels_for(ax: Any, n: int, what: str, fewer: str) -> Array:
    """Return ``n`` axes in rows of five or six."""
    if n > _MAX_PANELS:
        raise ValueError(
            f"{n} {what} are too many to draw; the most is {_MAX_PANELS}. Pass some of them, "
            f"such as {fewer}."
        )
    n_rows = math.ceil(n / (5 if n <= 15 else 6))
    return panel_grid(ax, n_rows, math.ceil(n / n_rows), n)


def panel_grid(ax: Any, n_rows: int, n_columns: int, n: int) -> Array:
    """Return ``n`` axes: new ones, the given ones, or the parts of a given one."""
    if ax is None:
        size = 2.6 * n_columns + 1.4, 2.6 * n_rows + 0.2
        panels = new_axes(n_rows, n_columns, figsize=size, squeeze=False).ravel()
    elif n > 1 and hasattr(ax, "get_subplotspec") and ax.get_subplotspec() is not None:
        panels = ax.get_subplotspec().subgridspec(n_rows, n_columns).subplots(squeeze=False).ravel()
        ax.set_axis_off()
    else:
        panels = np.ravel(ax)
        if len(panels) != n or not all(hasattr(panel, "pcolormesh") for panel in panels):
            raise ValueError(
                f"ax must be None, one subplot to divide, or {n} Axes; got {len(panels)} "
                f"of type {type(ax).__name__}."
            )
    for spare in panels[n:]:
        spare.remove()
    return panels[:n]


class _Section:
    """A 2-D field, or one layer of a 3-D one."""

    def __init__(self, cells: Cells, layer: Any) -> None:
        self.cells, self.axes, self.where = cells, [0, 1], ""
        self.names = list("xyz"[: max(len(cells.shape), 2)])
        if cells.grid.depth:
            self.names[-1] = "depth"
        self.index: list[Any] = [slice(None)] * len(cells.shape)
        check_layer(cells, layer)
        if len(cells.shape) == 3:
            pair = isinstance(layer, tuple | list) and len(layer) == 2
            depth = cells.shape[2] // 2 if layer is None else layer
            axis, at = layer if pair else (2, depth)
            n = cells.shape[check_integer("layer's axis", axis, 0, 2)]
            self.index[axis] = check_integer("layer", at, -n, n - 1, "Or pass (axis, index).") % n
            self.axes = [j for j in range(3) if j != axis]
            self.where = f" at {self.names[axis]} index {self.index[axis]}"

    def draw(
        self,
        panels: Array,
        rows: Array,
        titles: Sequence[Any],
        label: str,
        colours: str,
        about_zero: bool = False,
    ) -> None:
        from matplotlib.colors import Normalize

        cells = self.cells
        blanked = cells.unpack(cells.pack(rows).astype(float)).reshape(-1, *cells.shape)
        values = np.ma.masked_invalid(blanked[:, *self.index])
        low, high = (values.min(), values.max()) if values.count() else (0, 1)
        norm = Normalize(min(low, -high), max(high, -low)) if about_zero else Normalize(low, high)
        style = {"norm": norm, "cmap": colours, "rasterized": True}
        if (points := cells.grid.points) is None:
            triangles, (x, y) = None, (cells.axes[j].edges for j in self.axes)
        else:
            triangles = _triangles(points)
            x, y = triangles.x, triangles.y
        for panel, field, title in zip(panels, values, titles, strict=True):
            if triangles is None:
                mesh = panel.pcolormesh(x, y, field.T, **style)
            else:
                mesh = panel.tripcolor(triangles, field, shading="gouraud", **style)
                panel.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
            panel.set(xlabel=self.names[self.axes[0]], ylabel=self.names[self.axes[1]])
            if self.names[self.axes[1]] == "depth":
                panel.set_ylim(y.max(), y.min())
            panel.set_box_aspect(np.clip(np.ptp(y) / np.ptp(x), 1 / _MAX_ASPECT, _MAX_ASPECT))
            panel.set_title(
                "" if title is None else str(title), fontsize="medium", parse_math=False
            )
        panels[0].figure.colorbar(mesh, ax=list(panels), label=label + self.where, shrink=0.8)


def _triangles(points: Array) -> Any:
    """Return a triangulation of a flat mesh, without the triangles that span its holes."""
    from matplotlib.tri import Triangulation

    cloud = Cloud.of(points)
    if cloud.tree.m != 2:
        raise ValueError(
            f"Only a mesh in a plane can be drawn, but the points of grid span {cloud.tree.m} "
            "dimensions. Use export.write_vtk, and a viewer such as ParaView."
        )
    corners = Delaunay(cloud.tree.data).simplices
    middles = (cloud.tree.data[corners] + cloud.tree.data[np.roll(corners, 1, axis=1)]) / 2
    is_inside = cloud.is_near(middles.reshape(-1, 2)).reshape(-1, 3).all(axis=1)
    cell_of_point = np.unique(cloud.of_cell, return_index=True)[1]
    widest = np.sort(np.argsort(np.ptp(points, axis=0))[-2:])
    x, y = points[:, widest].T
    return Triangulation(x, y, cell_of_point[corners[is_inside]])


def check_layer(cells: Cells, layer: Layer) -> None:
    """Refuse a layer where there are none."""
    if layer is not None and len(cells.shape) < 3:
        raise ValueError(
            f"layer={layer!r} needs a 3-D grid, got shape {cells.shape}. Leave it out."
        )
