"""What fills the wells, whose weight sets the pressure at each connection."""

import numpy as np

from ..._utils.compiling import Array
from ._network import Network

_TOLERANCE = 0.01  # of a well's flow


class Wellbores:
    """The columns of fluid in the wells, or in the inlet and the outlet.

    Tables have a row for each well, and a column for each depth of a connection below its well's
    top. The section above each depth has a length, and a wetting fraction in ``contents``.
    """

    def __init__(self, network: Network) -> None:
        problem, n_cells = network.problem, len(network.cells)
        self.faces = np.flatnonzero(network.faces.first >= n_cells)
        self.cells = network.faces.second[self.faces]
        self.depths, columns = np.unique(network.faces.descent[self.faces], return_inverse=True)
        self.lengths = np.diff(self.depths, prepend=0)
        self.places = network.faces.first[self.faces] - n_cells, columns
        self.shape = network.size - n_cells, len(self.depths)
        initial = problem.flow_functions(problem.initial.flat[network.cells[self.cells]])[0]
        self.contents = _ratio(self._below(initial), self._below(np.ones(len(initial))))
        self.contents[network.sources[n_cells:] > 0] = 1

    def heights(self) -> Array:
        """Return the metres of wetting phase above each connection."""
        return np.cumsum(self.contents * self.lengths, axis=1)[self.places]

    def correction(self, flux: Array, fraction: Array, per_metre: Array) -> tuple[Array, bool]:
        """Return a step of ``contents`` towards what flows, and whether they agree already.

        ``flux`` is that of all faces, and ``fraction`` that of all cells. ``per_metre`` is the
        flow out of each connection for a metre of wetting phase above it.
        """
        volume, water = self._passing(-flux[self.faces], fraction[self.cells])
        excess, through = water - volume * self.contents, volume[:, :1]
        # More water makes a column heavier, which lets less in, so a full step would overshoot.
        damping = self._below(np.abs(per_metre) * self.depths[self.places[1]])
        wrong_heights = np.cumsum(_ratio(excess, through) * self.lengths, axis=1)[self.places]
        wrong_flow = self._below(np.abs(per_metre * wrong_heights))[:, :1]
        return _ratio(excess, volume + damping), bool(np.all(wrong_flow <= _TOLERANCE * through))

    def _passing(self, inflow: Array, fraction: Array) -> tuple[Array, Array]:
        """Return the flow through each section, and its wetting part.

        That is what enters below it. Where more leaves below than enters, the rest comes from
        above and is the mix of the whole well, which in an injector is the wetting phase.
        """
        entering, leaving = self._below(inflow.clip(0)), self._below((-inflow).clip(0))
        water = self._below(inflow.clip(0) * fraction)
        from_above = (leaving - entering).clip(0)
        volume = entering + from_above
        mix = _ratio(water + from_above, volume)[:, :1]
        return volume, water + mix * from_above

    def _below(self, values: Array) -> Array:
        """Return the table of the sums over a well's connections at each depth and below."""
        table = np.zeros(self.shape)
        np.add.at(table, self.places, values)
        return np.cumsum(table[:, ::-1], axis=1)[:, ::-1]


def _ratio(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
