"""One regressor for all cells, so that each run gives thousands of examples."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._norms import denominators, l1_norm
from ..inputs._limits import Limits
from ._features import Surroundings
from ._network import Network

_EXAMPLES = 200_000  # a hundred for each weight of the network
_CELL_COST = 128  # values that the network holds for one cell


class Pairs(NamedTuple):
    """Flat rows of both kinds, and their parameters, which may have no columns."""

    cheap: Array
    costly: Array
    Z: Array


class Examples(NamedTuple):
    """Cells of some ``rows``: their ``inputs``, a column each, and their wanted ``outputs``."""

    inputs: Array
    outputs: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Corrector:
    """Resamples a cheap row, and adds what a ``network`` makes of it and of some ``columns`` of Z.

    ``side`` is the sign of all departures in training, or 0 if they have both.
    """

    surroundings: Surroundings
    limits: Limits
    peak: float
    side: int
    linear: bool
    columns: tuple[int, ...] = ()
    network: Network | None = None

    def __call__(self, row: Array, parameters: Array, beyond: Any = 0.0) -> Array:
        """Inferred limits widen for a row that lies ``beyond`` those of training."""
        cells, background = self.surroundings.costly, self.surroundings.background
        if self.network is None:
            departure = cells.pack(self.surroundings.departure(row, self.linear).ravel())
        else:
            departure = self._corrected(row, parameters[list(self.columns)], self.network)
        return self.limits.widened(beyond).clip(cells.unpack(background + departure))

    def _corrected(self, row: Array, parameters: Array, network: Network) -> Array:
        features, nearness = self.surroundings.features(row, self.peak)
        departure, near = features[0].copy(), np.flatnonzero(nearness)

        def work(at: slice) -> None:
            inputs = _with_parameters(features.take(near[at], axis=1), parameters)
            departure[near[at]] += nearness[near[at]] * network(inputs)

        for_blocks(work, len(near), _CELL_COST)
        return self.peak * np.where(self.side * departure < 0, 0, departure)

    def errors(self, pairs: Pairs, rows: Array) -> Array:
        """Return the L1 error of each of some rows."""
        cells = self.surroundings.costly
        misses = (self(pairs.cheap[row], pairs.Z[row]) - pairs.costly[row] for row in rows)
        return np.array([l1_norm(cells.pack(miss[None]), cells)[0] for miss in misses])

    def examples(self, pairs: Pairs, seed: int) -> Examples:
        """Draw cells near the cheap departure, as often as they count in a relative error."""
        cells, random, parts = self.surroundings.costly, np.random.default_rng(seed), []
        background = self.surroundings.background
        sizes = [l1_norm(cells.pack(row[None]) - background, cells)[0] for row in pairs.costly]
        norms = denominators(np.array(sizes))
        for row, (cheap, costly, parameters) in enumerate(zip(*pairs, strict=True)):
            features, nearness = self.surroundings.features(cheap, self.peak)
            if (weights := nearness * cells.shares).any() and norms[row]:
                count = max(_EXAMPLES // len(norms), 1)
                chosen = random.choice(len(weights), count, p=weights / weights.sum())
                wanted = (cells.pack(costly) - background) / self.peak - features[0]
                inputs = _with_parameters(features[:, chosen], parameters)
                parts.append((inputs, wanted[chosen], np.full(count, row)))
        if not parts:
            return Examples(np.empty((0, 0)), np.empty(0), np.empty(0, int))
        return Examples(*map(np.hstack, zip(*parts, strict=True)))

    def trained(self, examples: Examples, rows: Array, columns: tuple[int, ...], seed: int) -> Self:
        """Return a copy with a network that has seen the examples of some rows."""
        kept, n_own = np.isin(examples.rows, rows), self.surroundings.n_features
        if not kept.any():
            return self
        inputs = examples.inputs[[*range(n_own), *(n_own + j for j in columns)]][:, kept]
        network = Network.fit(inputs, examples.outputs[kept], seed)
        return replace(self, columns=columns, network=network)

    def state(self) -> Tree:
        plain = {"peak": self.peak, "side": self.side, "linear": self.linear}
        network = self.network and self.network._asdict()
        limits = self.limits._asdict()
        return plain | {"columns": list(self.columns), "network": network, "limits": limits}

    @classmethod
    def restore(cls, state: Tree, surroundings: Surroundings, n_parameters: int) -> Self:
        check_choice("linear", state["linear"], (False, True))
        columns = tuple(check_integer("columns", j, 0, n_parameters - 1) for j in state["columns"])
        n_inputs = surroundings.n_features + len(columns)
        return cls(
            surroundings,
            Limits.restore(state["limits"], surroundings.costly),
            check_number("peak", state["peak"], 0, strict=True),
            check_integer("side", state["side"], -1, 1),
            state["linear"],
            columns,
            state["network"] and Network.restore(state["network"], n_inputs),
        )


def _with_parameters(features: Array, parameters: Array) -> Array:
    return np.vstack([features, np.repeat(parameters[:, None], features.shape[1], axis=1)])
