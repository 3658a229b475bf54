"""The distance from a profile to every barycenter of a slice through the simplex."""

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.hull import Hull
from .._dictionary.modes import triangle_of
from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.entry import entry_point
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of
from ._common import Axes, labelled, one_row

_N_ANGLES, _N_RADII = 360, 120  # of the mesh, which then looks smooth
_SHOWN_RANGE = 1e-6  # of the largest distance; an exact fit would use up the colours
_MAX_LABELS = 12  # more would overlap, so beyond these only atoms with weight get one
_LEAST_WEIGHT = 0.005  # that prints as more than 0.00
_LABEL_RADIUS, _FRAME = 1.27, (-1.55, 1.55)  # around a polygon of radius 1
_ON_EDGE = 1e-15  # keeps coordinates finite there


@entry_point
def plot_energy_landscape(
    reducer: WassersteinBarycenterReducer,
    profile: ArrayLike,
    *,
    n_atoms: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw log10 of the W2 distance from a profile to barycenters, over a polygon of atoms.

    A point stands for its Wachspress coordinates as weights, and W2 is a fraction of the
    domain's length. Each corner shows its atom's optimal weight, and the title the least
    distance. In a triangle a star marks that optimum. A larger polygon is only a slice of
    the simplex, which need not hold it. For the variation, the distance is that between curves.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    profile : array-like of shape (n_cells,)
        Cell averages, with some mass.
    n_atoms : int, optional
        How many of the first atoms to use, at least 3. By default all.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> X = datasets.make_burgers().data
    >>> ax = plotting.plot_energy_landscape(WassersteinBarycenterReducer(4).fit(X), X[40])
    """
    embedding, atoms = atoms_of(reducer)
    most = reducer.n_components_
    hint = f"A polygon takes 3 atoms or more, and the reducer has {most}."
    n = check_integer("n_atoms", most if n_atoms is None else n_atoms, 3, most, hint)
    point, size, _ = embedding.encode(one_row(profile, reducer), name="profile")
    if embedding.is_empty(size)[0]:
        raise ValueError("profile has no mass, so no shape. Pass one with a front.")
    atoms = atoms[:n]
    best = Hull(atoms).weights(point, reducer.solver)[0]
    offsets = triangle_of((atoms - point).T).T

    corners = 1j * np.exp(-2j * np.pi * np.arange(n) / n)
    along = np.linspace(0, n, n * max(_N_ANGLES // n, 2) + 1)
    mesh = np.linspace(0, 1, _N_RADII)[:, None] * np.interp(along, np.arange(n), corners, period=n)
    distances = np.linalg.norm(wachspress(corners, mesh) @ offsets, axis=-1)

    ax = labelled(ax, "polygon $x$", "polygon $y$")
    logs = np.log10(np.maximum(distances, _SHOWN_RANGE * distances.max()))
    filled = ax.contourf(mesh.real, mesh.imag, logs, levels=16, cmap="viridis")
    distance = embedding.wording.distance
    ax.figure.colorbar(filled, ax=ax, label=r"$\log_{10}$ " + distance, shrink=0.8)
    if n == 3:
        star = best @ corners
        ax.plot(star.real, star.imag, "*", color="white", markeredgecolor="black", markersize=14)
    for number, (corner, weight) in enumerate(zip(_LABEL_RADIUS * corners, best, strict=True)):
        if n <= _MAX_LABELS or weight >= _LEAST_WEIGHT:
            text = f"$a_{{{number}}}$\n{weight:.2f}"
            ax.text(corner.real, corner.imag, text, ha="center", va="center", fontsize="small")
    ax.set(xlim=_FRAME, ylim=_FRAME, xticks=[], yticks=[], aspect="equal")
    ax.set_title(f"least {distance}: {np.linalg.norm(best @ offsets):.1e}")
    return ax


def wachspress(corners: Array, points: Array) -> Array:
    """Return the coordinates of complex ``points`` in a regular polygon, along a new last axis.

    A corner's coordinate goes as the inverse of the distances to its two edges.
    """
    middles = (corners + np.roll(corners, -1)) / 2
    gaps = np.maximum(1 - (points[..., None] / middles).real, _ON_EDGE)
    weights = 1 / (gaps * np.roll(gaps, 1, axis=-1))
    return weights / weights.sum(axis=-1, keepdims=True)
