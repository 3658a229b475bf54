"""The rock and the wells as nodes that are joined by faces."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from .._problem import Problem
from .._wells import Well, footprint

_PEACEMAN = 0.28  # of half a cell's diagonal, about: the radius at which its pressure holds


class Faces(NamedTuple):
    """Each joins two nodes, through a resistance on either side, in 1/m³.

    The ``second`` node is a cell, which the face meets ``descent`` metres deeper.
    """

    first: Array
    second: Array
    first_resistance: Array
    second_resistance: Array
    descent: Array


class Terminal(NamedTuple):
    """A well, the inlet or the outlet, at a ``rate`` or else a ``pressure``, and its flat cells.

    It is a node of its own with ``resistances`` to them, or else gives them fixed ``shares``.
    """

    name: str
    rate: float | None
    pressure: float | None
    cells: Array
    resistances: Array | None = None
    shares: Array | None = None


class Network:
    """Nodes are the ``cells`` that some terminal reaches, and then the terminals that are nodes.

    Nodes have ``sources`` and ``sinks`` in m³/s, unless their pressure ``is_held``. ``roots`` are
    those, and one node in each body of rock that has none.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.terminals = problem, _terminals(problem)
        size = problem.pore.size
        inner = _inner_faces(problem)
        joined = [t for t in self.terminals if t.resistances is not None and t.rate != 0]
        self._depth = _depths(problem)
        outer = [self._connections(size + n, terminal) for n, terminal in enumerate(joined)]
        faces = Faces(*map(np.concatenate, zip(inner, *outer, strict=True)))
        links = np.ones(len(faces.first), bool), faces[:2]
        graph = sparse.coo_matrix(links, shape=(size + len(joined),) * 2)
        bodies = connected_components(graph, directed=False)[1]
        reached = np.isin(bodies, bodies[np.concatenate([t.cells for t in self.terminals])])
        self.number = np.cumsum(reached) - 1  # of the node of each cell
        self.cells, self.bodies = np.flatnonzero(reached[:size]), bodies[reached]
        first, second, *rest = (part[reached[faces.first]] for part in faces)
        self.faces = Faces(self.number[first], self.number[second], *rest)
        self.nodes = {terminal.name: len(self.cells) + n for n, terminal in enumerate(joined)}
        self.pore = np.append(problem.pore.flat[self.cells], np.zeros(len(joined)))
        tops = [self._depth[terminal.cells].min() for terminal in joined]
        self.depth = np.append(self._depth[self.cells], tops)
        self._set_controls()

    @property
    def size(self) -> int:
        return len(self.pore)

    def places(self, terminal: Terminal) -> tuple[Array, Array]:
        """Return the nodes through which a terminal acts, and their shares."""
        if terminal.name in self.nodes:
            return np.array([self.nodes[terminal.name]]), np.ones(1)
        shares = np.zeros(len(terminal.cells)) if terminal.shares is None else terminal.shares
        return self.number[terminal.cells], shares

    def _connections(self, node: int, terminal: Terminal) -> Faces:
        cells, n = terminal.cells, len(terminal.cells)
        descent = self._depth[cells] - self._depth[cells].min()
        return Faces(
            np.full(n, node), cells, np.zeros(n), np.asarray(terminal.resistances), descent
        )

    def _set_controls(self) -> None:
        self.sources, self.sinks, self.pressure = np.zeros((3, self.size))
        self.is_held = np.zeros(self.size, bool)
        for terminal in self.terminals:
            nodes, shares = self.places(terminal)
            if terminal.rate is None:
                self.is_held[nodes], self.pressure[nodes] = True, terminal.pressure
            else:
                rates = self.sources if terminal.rate > 0 else self.sinks
                rates[nodes] += abs(terminal.rate) * shares
        self.roots = self.is_held.copy()
        self._refuse_cut_off()
        for body in np.setdiff1d(self.bodies, self.bodies[self.is_held]):
            nodes = np.flatnonzero(self.bodies == body)
            if produced := self.sinks[nodes].sum():  # rates may be typed to seven digits
                self.sinks[nodes] *= self.sources[nodes].sum() / produced
            self.roots[nodes[self.sinks[nodes].argmax()]] = True

    def _refuse_cut_off(self) -> None:
        """Name a terminal of the smallest body that cannot balance, or that it has to itself."""
        flowing = [terminal for terminal in self.terminals if terminal.rate != 0]
        touched = [np.unique(self.bodies[self.places(terminal)[0]]) for terminal in flowing]
        excess = np.bincount(self.bodies, self.sources - self.sinks)
        held = np.bincount(self.bodies, self.is_held)
        through = np.bincount(self.bodies, self.sources + self.sinks)
        unbalanced = (held == 0) & (np.abs(excess) > SINGLE_ROUND_OFF * through)
        idle = (held == 1) & (through == 0) & (len(flowing) > 1)
        sizes = np.bincount(self.bodies)
        cut = [
            (sizes[bodies].min(), terminal.name)
            for terminal, bodies in zip(flowing, touched, strict=True)
            if (unbalanced | idle)[bodies].any()
        ]
        if cut:
            raise _cut_off(min(cut)[1])


def _cut_off(name: str) -> ValueError:
    return ValueError(
        f"Inactive cells or a permeability of 0 cut {name} off from what would balance it. Move "
        "it, or open a path."
    )


def _depths(problem: Problem) -> Array:
    if len(problem.shape) < 3:
        return np.zeros(problem.pore.size)
    layers = (np.arange(problem.shape[2]) + 0.5) * problem.widths[2]
    return np.broadcast_to(layers, problem.shape).ravel()


def _half_resistances(problem: Problem, axis: int) -> Array:
    """Return that from each cell's centre to its face across an axis; infinite if it is sealed."""
    area = math.prod(problem.widths) / problem.widths[axis]
    with np.errstate(divide="ignore"):
        return problem.widths[axis] / (2 * area * problem.anisotropy[axis] * problem.permeability)


def _inner_faces(problem: Problem) -> Faces:
    index, parts = np.arange(problem.pore.size).reshape(problem.shape), []
    for axis in range(index.ndim):
        first, second = np.delete(index, -1, axis).ravel(), np.delete(index, 0, axis).ravel()
        half = _half_resistances(problem, axis).ravel()
        is_open = np.isfinite(half[first] + half[second])
        first, second = first[is_open], second[is_open]
        descent = np.full(len(first), problem.widths[2] if axis == 2 else 0.0)
        parts.append(Faces(first, second, half[first], half[second], descent))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def _terminals(problem: Problem) -> list[Terminal]:
    if problem.wells:
        return [_well(problem, number, well) for number, well in enumerate(problem.wells)]
    half = _half_resistances(problem, 0).ravel()
    index = np.arange(half.size).reshape(problem.shape[0], -1)
    inlet, outlet = (side[np.isfinite(half[side])] for side in index[[0, -1]])
    if not (len(inlet) and len(outlet)):
        raise _cut_off("the outlet" if len(inlet) else "the inlet")
    rate = problem.velocity * math.prod(problem.length[1:]) or None
    return [
        Terminal("the inlet", rate, problem.outlet_pressure + problem.drop, inlet, half[inlet]),
        Terminal("the outlet", None, problem.outlet_pressure, outlet, half[outlet]),
    ]


def _well(problem: Problem, number: int, well: Well) -> Terminal:
    name = f"wells[{number}] at ({well.x:g}, {well.y:g})"
    permeability = problem.permeability.ravel()
    if len(problem.shape) == 2:
        cells, shares = footprint(well, problem.length, problem.shape)
        if well.rate and not permeability[cells].all():
            raise _cut_off(name)
        return Terminal(name, well.rate, None, cells, shares=shares)
    (nx, ny, nz), (dx, dy, dz) = problem.shape, problem.widths
    # A well on an edge belongs to the cell after it, whatever the round-off.
    i, j = np.clip(np.round([well.x / dx, well.y / dy], 9).astype(int), 0, [nx - 1, ny - 1])
    layers = np.arange(nz) if well.layers is None else np.array(well.layers)
    if layers.min() < -nz or layers.max() >= nz:
        raise ValueError(f"{name} has layers={well.layers}, but there are {nz}. Count from 0.")
    cells = (i * ny + j) * nz + np.unique(layers % nz)
    if not len(cells := cells[permeability[cells] > 0]):
        raise ValueError(
            f"{name} is in column ({i}, {j}), whose layers are all inactive or sealed. Move it, "
            "or open it in other layers."
        )
    along_x, along_y = np.sqrt(problem.anisotropy[:2])
    equivalent = _PEACEMAN * math.hypot(along_y * dx, along_x * dy) / (along_x + along_y)
    if well.radius >= equivalent:
        raise ValueError(
            f"{name} has radius={well.radius:g} m, too wide for cells of {dx:g} by {dy:g} m. Pass "
            f"one below {equivalent:.3g}."
        )
    conductivity = 2 * np.pi * along_x * along_y * permeability[cells] * dz
    return Terminal(
        name, well.rate, well.pressure, cells, np.log(equivalent / well.radius) / conductivity
    )
