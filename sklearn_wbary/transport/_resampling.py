"""The points of a mesh, or the active cells of a grid, to a full box and back."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, sparse

from .._utils.compiling import Array
from ..grid._cells import Cells
from ..grid._grid import Grid
from ..grid._interpolation import Cloud, multilinear

_LEAST_WEIGHT = 1e-12  # far from all values, the round-off of the transform must not decide


@dataclass(frozen=True, eq=False)
class Resampling:
    """Two matrices, from the user's cells to the ``known`` cells of a ``box`` and back."""

    box: Cells
    known: Array
    to_known: sparse.csr_array
    from_known: sparse.csr_array

    def to_box(self, rows: Array) -> Array:
        """Return full rows of the box, given the active cells."""
        values = self.to_known @ rows.T
        values += self.to_known @ (rows.T - self.from_known @ values)  # what the way back smooths
        fields = np.zeros((len(rows), self.box.size))
        fields[:, self.known] = values.T
        for field in fields if len(self._holes) else ():
            level = np.median(field[self.known])  # so that a flat snapshot stays exactly flat
            field[self._holes] = level
            field[self._holes] += self._spread(field - level) / self._hole_weights
        return fields

    def from_box(self, fields: Array) -> Array:
        return np.asarray(self.from_known @ fields[:, self.known].T).T

    def _spread(self, field: Array) -> Array:
        """Return in each hole the sum of all values, weighted by a power of their distance.

        So a hole is filled smoothly, mostly from its nearest rim. Zeros there would be a front.
        """
        transformed = fft.rfftn(field.reshape(self.box.shape), self._padded) * self._kernel
        whole = fft.irfftn(transformed, self._padded)
        return np.asarray(whole[tuple(map(slice, self.box.shape))].ravel()[self._holes])

    @cached_property
    def _holes(self) -> Array:
        return np.setdiff1d(np.arange(self.box.size), self.known)

    @cached_property
    def _hole_weights(self) -> Array:
        return self._spread(np.bincount(self.known, minlength=self.box.size) * 1.0)

    @cached_property
    def _padded(self) -> list[int]:
        axes = zip(self.box.shape, self.box.periodic, strict=True)
        return [n if is_periodic else fft.next_fast_len(2 * n - 1, True) for n, is_periodic in axes]

    @cached_property
    def _kernel(self) -> Array:
        offsets = np.ix_(*(n * fft.fftfreq(n) for n in self._padded))
        squares = np.maximum(sum(each**2 for each in offsets), 1)
        return np.asarray(fft.rfftn(squares ** (-(len(offsets) + 3) / 2) + _LEAST_WEIGHT).real)


def box_shape(grid: Grid, per_point: float) -> tuple[int, ...]:
    """Return the shape of a box round a mesh, with about so many cells for each point."""
    if grid.points is None:
        return grid.shape
    tree = cloud_of(grid).tree
    extents = tree.maxes - tree.mins
    width = (extents.prod() / (per_point * tree.n)) ** (1 / tree.m)
    return tuple(max(math.ceil(extent / width), 2) for extent in extents)


def box_of(grid: Grid, shape: tuple[int, ...]) -> Cells:
    return Cells(Grid(*grid.edges, periodic=grid.periodic) if grid.points is None else Grid(*shape))


@lru_cache(maxsize=1)
def cloud_of(grid: Grid) -> Cloud:
    assert grid.points is not None
    return Cloud.of(grid.points)


@lru_cache(maxsize=4)  # every fold of a comparison asks for the same few
def resampling_of(grid: Grid, shape: tuple[int, ...]) -> Resampling:
    if grid.points is None:
        active = Cells(grid).pack(np.arange(math.prod(shape)))
        same = sparse.csr_array(sparse.identity(len(active)))
        return Resampling(box_of(grid, shape), active, same, same)
    cloud = cloud_of(grid)
    # The outermost centres lie on the outermost points.
    centres = list(map(np.linspace, cloud.tree.mins, cloud.tree.maxes, shape))
    from_box = multilinear(centres, cloud.tree.data[cloud.of_cell])
    nodes = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1).reshape(-1, len(shape))
    known = np.union1d(np.flatnonzero(cloud.is_near(nodes, per_axis=2)), from_box.indices)
    return Resampling(box_of(grid, shape), known, cloud.fitted_at(nodes[known]), from_box[:, known])
