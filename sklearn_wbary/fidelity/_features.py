"""What the correction sees of a cheap snapshot around each cell of the costly grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from .._utils.compiling import Array
from ..grid._axis import Axis
from ..grid._cells import Cells

_BLURS = 0.7, 1.5, 3.0  # in cheap cells, from a front's own width to how far it may be misplaced
_FAINT = 0.01  # of the peak: where the widest blur is fainter, the correction fades out


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Brings rows from the ``cheap`` cells to the ``costly`` ones, as departures.

    The ``background`` is that of the active costly cells. Inactive cells take the nearest value.
    """

    cheap: Cells
    costly: Cells
    background: Array

    def departure(self, row: Array, linear: bool) -> Array:
        """Return a field, by linear interpolation or else by the overlap of cells."""
        field = row[self._nearest[0]].astype(np.float64).reshape(self.cheap.shape)
        for axis, matrices in enumerate(self._matrices):
            if matrices:
                moved = np.moveaxis(field, axis, 0)
                resampled = matrices[linear] @ moved.reshape(len(moved), -1)
                field = np.moveaxis(resampled.reshape(-1, *moved.shape[1:]), 0, axis)
        departure = field.ravel() - self.costly.unpack(self.background)
        return departure[self._nearest[1]].reshape(self.costly.shape)

    @property
    def resamples(self) -> bool:
        return any(self._matrices)

    @property
    def n_features(self) -> int:
        return 4 + len(_BLURS) + self.resamples + 4 * (len(self.costly.shape) == 3)

    def features(self, row: Array, peak: float) -> tuple[Array, Array]:
        """Return (n_features, n_active) in units of ``peak``, and how near each cell is to any."""
        value = self.departure(row, linear=True) / peak
        across = range(min(value.ndim, 2))  # layers are too thin and too unlike to blur
        ratios = [max(self.costly.shape[j] / self.cheap.shape[j], 1) for j in across]
        blurs = [_blurred(value, np.multiply(width, ratios)) for width in _BLURS]
        around = [_shifted(value, axis, by) for axis in across for by in (-1, 1)]
        others = [*blurs, np.max(around, axis=0), np.min(around, axis=0)]
        if self.resamples:
            others.append(self.departure(row, linear=False) / peak)
        shares = [np.abs(self.costly.pack(value.ravel())) @ self.costly.shares]  # a clock
        nearby = np.abs(blurs[-1]) + np.abs(value)
        if value.ndim == 3:
            others += [_shifted(value, 2, 1), _shifted(value, 2, -1), value.mean(2, keepdims=True)]
            shares.append(np.linspace(0, 1, value.shape[2]))
            nearby = nearby.max(axis=2, keepdims=True)
        fields = [value, *(other - value for other in others), *shares, nearby / _FAINT]
        packed = [self.costly.pack(np.broadcast_to(each, value.shape).ravel()) for each in fields]
        return np.array(packed[:-1]), np.minimum(packed[-1], 1)

    @cached_property
    def _nearest(self) -> list[Array]:
        return [_nearest_active(cells) for cells in (self.cheap, self.costly)]

    @cached_property
    def _matrices(self) -> list[tuple[sparse.csr_matrix, ...]]:
        return list(map(_resampling, self.cheap.axes, self.costly.axes))


def _blurred(field: Array, widths: Array) -> Array:
    return ndimage.gaussian_filter(field, widths, truncate=3, axes=range(len(widths)))


def _shifted(field: Array, axis: int, by: int) -> Array:
    return field.take(np.arange(field.shape[axis]) + by, axis, mode="clip")


def _nearest_active(cells: Cells) -> Array:
    if cells.grid.active is None:
        return np.arange(cells.size)
    index = ndimage.distance_transform_edt(
        ~cells.grid.active, return_distances=False, return_indices=True
    )
    return np.ravel_multi_index(tuple(index), cells.shape).ravel()


def _resampling(source: Axis, target: Axis) -> tuple[sparse.csr_matrix, ...]:
    """Return the matrices of overlap and of interpolation, or none if the cells are the same."""
    old, new = source.unit_edges, target.unit_edges
    if source.order == target.order and len(old) == len(new) and np.allclose(old, new):
        return ()
    cuts, shape = np.union1d(old, new), (target.size, source.size)
    rows, columns = (np.searchsorted(edges, cuts[:-1], "right") - 1 for edges in (new, old))
    overlap = sparse.csr_matrix((np.diff(cuts) / np.diff(new)[rows], (rows, columns)), shape)
    linear = overlap
    if target.size > source.size > 1:
        place = np.interp(Axis(new).centres, Axis(old).centres, np.arange(source.size))
        left = np.minimum(place.astype(int), source.size - 2)
        ends = np.tile(np.arange(target.size), 2), np.append(left, left + 1)
        linear = sparse.csr_matrix((np.append(1 + left - place, place - left), ends), shape)
    return tuple(each[target.order][:, source.order] for each in (overlap, linear))
