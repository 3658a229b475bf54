"""What every geometry offers: snapshots to points and back."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._cells import Cells

LARGEST = 1e280  # values up to this stay finite when summed, or packed into the smallest cell
NOT_STORED = {"stored": False}  # the metadata of a field that `state` leaves out

Sizes = Array | None  # None leaves each point its own size
Rebuild = Callable[[Array], Array]  # a sample of points to what a reducer would make of them


class Encoded(NamedTuple):
    """Each snapshot's point, size and largest departure."""

    points: Array
    sizes: Array
    peaks: Array


class Frame(NamedTuple):
    """A way to split points for interpolation.

    It says where a shape is pinned, if at all, whether sizes are taken as logarithms, and whether
    the snapshots' sizes are interpolated at all, or follow from the points. With ``periods``, a
    position counts the turns round each axis whose period is not 0. Snapshots may then be cut anew,
    in the ``same_gap`` along "each run" or in "all runs".
    """

    name: str
    anchor: tuple[float, ...] | None = None
    centred: bool = False
    logs: bool = True
    sized: bool = True
    periods: tuple[float, ...] = ()
    same_gap: str = ""


class Wording(NamedTuple):
    """What feature names and plots call the parts of a geometry."""

    transport: str
    size: str
    atom: str
    distance: str
    error: str


@dataclass(frozen=True, eq=False)
class Embedding:
    """Takes a snapshot to a point and a size, such that convex combinations are barycenters.

    This class subtracts the background, checks the data and works in blocks. A subclass says what
    is transported, and a subclass of that on which kind of grid.
    """

    cells: Cells
    n_quantiles: Any  # as many as the geometry has axes
    background: Array | float = 0.0

    wording: ClassVar[Wording]
    jumps_when_flat: ClassVar[bool] = False  # whether a point does, as its snapshot turns flat

    # The points

    @property
    def dimension(self) -> int:
        """The length of a point."""
        raise NotImplementedError

    @property
    def levels(self) -> Array:
        """The probability that each entry of a point belongs to."""
        raise NotImplementedError

    @property
    def scale(self) -> Array:
        """The root of each entry's quadrature weight. A point is a function times this."""
        raise NotImplementedError

    @property
    def shifts(self) -> Array:
        """Orthonormal rows (n, dimension): what moves a snapshot, such as one for each axis.

        A point is ``position @ shifts + size * shape``.
        """
        raise NotImplementedError

    def to_turns(self, positions: Array) -> Array:
        """Return positions (n_rows, n) with one column for each axis, for frames with periods."""
        raise NotImplementedError

    def from_turns(self, turns: Array) -> Array:
        """Undo `to_turns`, for any number of turns."""
        raise NotImplementedError

    def cut_options(self, X: Array, earlier: Array) -> Array:
        """Return the places where rows may be cut along the next periodic axis, the best first."""
        raise NotImplementedError

    def points_cut_at(self, X: Array, cuts: Array) -> Array:
        """Return the points of rows, given their cuts (n_rows, n_periodic_axes)."""
        raise NotImplementedError

    @property
    def frames(self) -> list[Frame]:
        """The ways to split a point, the plainest first."""
        raise NotImplementedError

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that stand for snapshots, in place."""
        raise NotImplementedError

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        """Return the levels, and the positions on [0, 1] that points of a line have at them."""
        raise NotImplementedError

    # A fit

    @property
    def choices(self) -> dict[str, Any]:
        """The settings that a fit chooses unless the user does, with their values."""
        return {}

    def variants(self) -> list[Self]:
        """Return the embeddings that a fit chooses among."""
        return [self]

    def fitted(self, X: Array, n_jobs: int | None, rebuild: Rebuild) -> Self:
        """Return the embedding for the training rows ``X``."""
        return self

    def check_peaks(self, peaks: Array) -> None:
        """Refuse training rows, given their largest departures."""

    def learned_rows(self, encoded: Encoded) -> Array:
        """Return the training rows whose points are worth learning."""
        return np.arange(len(encoded.sizes))

    def copies(self, points: Array) -> tuple[Array, Array]:
        """Return rows, and further points for them that atoms need to reach every position."""
        return np.empty(0, int), points[:0]

    def norms(self, X: Array, rows: Array, sizes: Array) -> Array:
        """Return what the L1 errors of some rows, of these sizes, are relative to."""
        raise NotImplementedError

    def state(self) -> Tree:
        """Return the arguments of `make_embedding`."""
        names = (each.name for each in fields(self)[1:] if each.metadata != NOT_STORED)
        settings = {name: getattr(self, name) for name in names}
        lists = {name: list(value) for name, value in settings.items() if type(value) is tuple}
        return settings | lists | {"transport": self.wording.transport}

    # Snapshots to points

    @property
    def row_cost(self) -> int:
        return max(self.cells.size, self.dimension)

    def departure(self, snapshots: Array) -> Array:
        """Return what is transported, in the user's order of cells."""
        values = np.asarray(snapshots, dtype=np.float64)
        if not self._has_background:
            return values
        # Data that are, or once were, in single precision hold a rounded background. So round ours.
        background = np.asarray(self.background, float)
        with np.errstate(over="ignore"):
            rounded = background.astype(np.float32)
            if np.any(rounded != background):
                single = np.all(values == values.astype(np.float32), axis=-1, keepdims=True)
                background = np.where(single, rounded, background)
        return values - background

    def denoise(self, departure: Array) -> Array:
        """Return the departures that points stand for."""
        raise NotImplementedError

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        """Return the points and sizes of finite departures."""
        raise NotImplementedError

    def is_empty(self, sizes: Array, peak: float = 0.0) -> Array:
        """Mark the sizes at which a point means nothing, in data that reach ``peak``."""
        return np.zeros(len(sizes), bool)

    def scan(
        self,
        X: Array,
        consume: Callable[[slice, Array], object],
        n_jobs: int | None = 1,
        known_peak: float = 0.0,
        name: str = "X",
    ) -> Array:
        """Hand the departures of finite rows to ``consume`` in blocks; check and return peaks."""
        lowest, highest = np.empty((2, len(X)))

        def work(rows: slice) -> None:
            block = self.departure(X[rows])
            lowest[rows], highest[rows] = block.min(axis=1), block.max(axis=1)
            consume(rows, block)

        for_blocks(work, len(X), self.row_cost, n_jobs)
        largest = max(highest.max(), -lowest.min())
        if largest > LARGEST:
            raise ValueError(
                f"{name} reaches {largest:g}, too large to sum. Pass it in a larger unit."
            )
        return self._peaks(name, X, lowest, highest, known_peak)

    def encode(self, X: Array, n_jobs: int | None = 1, name: str = "X") -> Encoded:
        """Check snapshots, and take them to points."""
        points, sizes = np.empty((len(X), self.dimension)), np.empty(len(X))

        def consume(rows: slice, block: Array) -> None:
            sizes[rows] = self.to_points(block, points[rows])[1]

        peaks = self.scan(X, consume, n_jobs, name=name)
        return Encoded(points, sizes, peaks)

    def _peaks(self, name: str, X: Array, lowest: Array, highest: Array, known: float) -> Array:
        """Return each row's largest departure, or refuse the range of its departures."""
        return np.maximum(highest, -lowest)

    @cached_property
    def _has_background(self) -> bool:
        return bool(np.any(self.background))

    # Points to snapshots

    def own_sizes(self, points: Array) -> Array:
        """Return the sizes that points have by themselves."""
        raise NotImplementedError

    def to_departure(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        """Return valid departures for any finite points, or for ``points @ basis``."""
        raise NotImplementedError

    def decode(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        """Like `to_departure`, but return snapshots."""
        out = self.to_departure(points, sizes, out, basis)
        if self._has_background:
            out += self.background
        return out

    def decode_open(self, points: Array, sizes: Sizes) -> Array:
        """Like `decode`, but what lies beyond an end of the grid has left it."""
        return self.decode(points, sizes)

    def atom_departures(self, points: Array) -> Array:
        """Return the departures of points at their own sizes."""
        return self.to_departure(points, None)

    def barycenters(self, weights: Array, encoded: Encoded) -> Array:
        """Return the snapshot for each row of weights on the simplex."""
        return self.decode(weights, None, basis=encoded.points)
