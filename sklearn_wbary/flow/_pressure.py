"""The pressure equation on a plane, by two-point fluxes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._utils.compiling import Array, In2, Out2, kernel
from ._poisson import Poisson
from ._problem import Problem
from ._wells import footprint


class Flow(NamedTuple):
    """A flow of unit rate: its pressure, and its fluxes through all faces across x and y."""

    pressure: Array
    across_x: Array
    across_y: Array


class PressureSolver:
    """Solves one problem for any total mobility. Wells are ``sources`` and ``sinks`` of sum 1."""

    def __init__(self, problem: Problem) -> None:
        self.problem, shape = problem, problem.shape
        self.rate = float(sum(w.rate for w in problem.wells if w.rate > 0))
        self.footprints = [footprint(well, problem.length, shape) for well in problem.wells]
        self.sources, self.sinks = np.zeros((2, *shape))
        for well, (cells, shares) in zip(problem.wells, self.footprints, strict=True):
            (self.sources if well.rate > 0 else self.sinks).flat[cells] += abs(well.rate) * shares
        if problem.wells:
            self.sources /= self.sources.sum()
            self.sinks /= self.sinks.sum()
        self.net = self.sources - self.sinks
        self.rate = self.rate or problem.velocity * problem.length[1]
        self.poisson = Poisson(shape)
        self.aspect = problem.widths[0] / problem.widths[1]
        self.bodies = ndimage.label(problem.permeability > 0)[0]
        self.flowing = self._flowing()
        self.permeability = np.ascontiguousarray(np.where(self.flowing, problem.permeability, 0.0))
        # Wells leave the level of the pressure open, so pin each body's best connected cell.
        bodies = set(self.bodies[self.flowing].tolist()) if problem.wells else set()
        self.pins = [int(np.argmax(self.permeability * (self.bodies == body))) for body in bodies]

    def __call__(self, mobility: Array) -> Flow:
        (nx, ny), is_open = mobility.shape, not self.problem.wells
        x, y, diagonal = np.zeros((nx + 1, ny)), np.zeros((nx, ny + 1)), np.empty((nx, ny))
        _couple(
            self.permeability, np.ascontiguousarray(mobility), self.aspect, is_open, x, y, diagonal
        )
        diagonal.flat[self.pins] *= 2
        right = self.net.copy()
        right[0] += x[0]  # without wells, a pressure of 1 at the inlet and of 0 at the outlet
        pressure = np.ascontiguousarray(self.poisson(diagonal, x[1:-1], y[:, 1:-1], right))
        if not _to_fluxes(pressure, self.net, is_open, x, y) < 1e-5:
            values = self.permeability[self.flowing]
            raise ValueError(
                f"permeability ranges from {values.min():g} to {values.max():g}, which all but "
                "cuts a well or the inlet off: the flow does not balance. Raise its least values."
            )
        return Flow(pressure, x, y)

    def _flowing(self) -> Array:
        """Mark the bodies of rock that carry flow, and refuse rock that cuts the flow off."""
        bodies, problem = self.bodies, self.problem
        if not problem.wells:
            through = np.intersect1d(bodies[0], bodies[-1])
            if not through.any():
                raise ValueError(
                    "permeability is 0 on a barrier that cuts the inlet off from the outlet. "
                    "Leave a path of permeable cells between them."
                )
            return np.isin(bodies, through[through > 0])
        excess = np.bincount(bodies.ravel(), self.net.ravel())
        excess[0] = 1
        touched = [bodies.flat[cells] for cells, _ in self.footprints]
        cut = [
            n
            for n, w in enumerate(problem.wells)
            if w.rate and abs(excess[touched[n]]).max() > 1e-6
        ]
        if cut:
            size = np.bincount(bodies.ravel()) * (np.arange(len(excess)) > 0)
            number = min(cut, key=lambda n: size[touched[n]].min())
            well = problem.wells[number]
            raise ValueError(
                f"permeability is 0 at or around wells[{number}] at ({well.x:g}, {well.y:g}), "
                "which cuts it off from the wells that balance it. Move it, or open a path."
            )
        return np.isin(bodies, np.concatenate(touched)) & (bodies > 0)


# As NumPy calls, these passes would make the runs of a sweep queue for the GIL.
@kernel
def _couple(
    permeability: In2, mobility: In2, aspect: float, is_open: bool, x: Out2, y: Out2, diagonal: Out2
) -> None:
    """Write the faces' transmissibilities over zeros, and their sum around each cell, or 1."""
    nx, ny = diagonal.shape
    half = np.zeros((nx + 2, ny))  # the resistance from a cell's centre to its face
    for i in range(nx):
        for j in range(ny):
            half[i + 1, j] = 0.5 / (permeability[i, j] * mobility[i, j])
        for j in range(ny - 1):
            y[i, j + 1] = aspect / (half[i + 1, j] + half[i + 1, j + 1])
    for i in range(0 if is_open else 1, nx + 1 if is_open else nx):
        for j in range(ny):
            x[i, j] = 1.0 / (aspect * (half[i, j] + half[i + 1, j]))
    for i in range(nx):
        for j in range(ny):
            total = x[i, j] + x[i + 1, j] + y[i, j] + y[i, j + 1]
            diagonal[i, j] = total if total > 0.0 else 1.0


@kernel
def _to_fluxes(pressure: Out2, net: In2, is_open: bool, x: Out2, y: Out2) -> float:
    """Turn transmissibilities into fluxes, all for a unit rate; return the imbalance."""
    (nx, ny), outflow, imbalance = pressure.shape, 0.0, 0.0
    for j in range(ny):
        outflow += x[nx, j] * pressure[nx - 1, j]
    scale = 1.0 / outflow if is_open else 1.0
    for i in range(nx + 1):
        for j in range(ny):
            before, after = pressure[i - 1, j] if i else 1.0, pressure[i, j] if i < nx else 0.0
            x[i, j] *= (before - after) * scale
    for i in range(nx):
        for j in range(ny - 1):
            y[i, j + 1] *= (pressure[i, j] - pressure[i, j + 1]) * scale
        for j in range(ny):
            imbalance += abs(x[i + 1, j] - x[i, j] + y[i, j + 1] - y[i, j] - net[i, j])
            pressure[i, j] *= scale
    return imbalance
