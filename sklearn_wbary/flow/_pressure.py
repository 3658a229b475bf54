"""The pressure equation on a plane, by two-point fluxes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array
from ._poisson import Poisson
from ._problem import Problem
from ._wells import footprint

_MAX_IMBALANCE = 1e-5  # of the rate, in all cells together: beyond it round-off dominates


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
        is_open = not self.problem.wells
        x, y, diagonal = _transmissibilities(self.permeability * mobility, self.aspect, is_open)
        diagonal.flat[self.pins] *= 2
        right = self.net.copy()
        right[0] += x[0]  # without wells, a pressure of 1 at the inlet and of 0 at the outlet
        pressure = np.ascontiguousarray(self.poisson(diagonal, x[1:-1], y[:, 1:-1], right))
        if is_open:
            x[0] *= 1 - pressure[0]
            x[-1] *= pressure[-1]
        x[1:-1] *= pressure[:-1] - pressure[1:]
        y[:, 1:-1] *= pressure[:, :-1] - pressure[:, 1:]
        with np.errstate(all="ignore"):  # a flow that is cut off is refused below
            rate = x[-1].sum() if is_open else 1.0
            flow = Flow(pressure / rate, x / rate, y / rate)
            outflow = np.diff(flow.across_x, axis=0) + np.diff(flow.across_y, axis=1)
        if not np.abs(outflow - self.net).sum() < _MAX_IMBALANCE:
            values = self.permeability[self.flowing]
            raise ValueError(
                f"permeability ranges from {values.min():g} to {values.max():g}, which almost "
                "cuts a well or the inlet off: the flow does not balance. Raise its least values."
            )
        return flow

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
        excess[0] = 1  # sealed cells balance nothing
        touched = [bodies.flat[cells] for cells, _ in self.footprints]
        balanced = np.abs(excess) <= SINGLE_ROUND_OFF
        wells = enumerate(problem.wells)
        cut = [n for n, well in wells if well.rate and not balanced[touched[n]].all()]
        if cut:
            sizes = np.bincount(bodies.ravel())
            sizes[0] = 0
            number = min(cut, key=lambda n: sizes[touched[n]].min())
            well = problem.wells[number]
            raise ValueError(
                f"permeability is 0 at or around wells[{number}] at ({well.x:g}, {well.y:g}), "
                "which cuts it off from the wells that balance it. Move it, or open a path."
            )
        return np.isin(bodies, np.concatenate(touched)) & (bodies > 0)


def _transmissibilities(conductivity: Array, aspect: float, is_open: bool) -> tuple[Array, ...]:
    """Return those of all faces across x and across y, and their sum around each cell, or 1."""
    nx, ny = conductivity.shape
    x, y = np.zeros((nx + 1, ny)), np.zeros((nx, ny + 1))
    with np.errstate(divide="ignore", over="ignore"):
        half = 0.5 / conductivity  # the resistance from a cell's centre to its face
        x[1:-1] = 1 / (aspect * (half[:-1] + half[1:]))
        y[:, 1:-1] = aspect / (half[:, :-1] + half[:, 1:])
        if is_open:
            x[[0, -1]] = 1 / (aspect * half[[0, -1]])
    total = x[:-1] + x[1:] + y[:, :-1] + y[:, 1:]
    return x, y, np.where(total > 0, total, 1.0)
