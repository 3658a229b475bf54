"""The distance from a profile to every barycenter of a slice through the simplex."""

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.hull import Hull
from .._dictionary.modes import triangle_of
from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.reporting import allows_underflow
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of
from ._common import Axes, labelled, one_row


@allows_underflow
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
    the simplex, which need not hold it.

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
    point, mass, _ = embedding.encode(one_row(profile, reducer), name="profile")
    if not mass[0]:
        raise ValueError("profile has no mass, so no shape. Pass one with a front.")
    atoms = atoms[:n]
    best, offsets = Hull(atoms).weights(point, reducer.solver)[0], triangle_of((atoms - point).T).T

    corners = 1j * np.exp(-2j * np.pi * np.arange(n) / n)
    along = np.linspace(0, n, n * max(360 // n, 2) + 1)
    mesh = np.linspace(0, 1, 120)[:, None] * np.interp(along, np.arange(n), corners, period=n)
    distances = np.linalg.norm(wachspress(corners, mesh) @ offsets, axis=-1)

    ax = labelled(ax, "polygon $x$", "polygon $y$")
    logs = np.log10(np.maximum(distances, 1e-6 * distances.max()))
    filled = ax.contourf(mesh.real, mesh.imag, logs, levels=16, cmap="viridis")
    ax.figure.colorbar(filled, ax=ax, label=r"$\log_{10} W_2$", shrink=0.8)
    if n == 3:
        star = best @ corners
        ax.plot(star.real, star.imag, "*", color="white", markeredgecolor="black", markersize=14)
    for number, (corner, weight) in enumerate(zip(1.27 * corners, best, strict=True)):
        if n <= 12 or weight >= 0.005:  # more labels than these would overlap
            text = f"$a_{{{number}}}$\n{weight:.2f}"
            ax.text(corner.real, corner.imag, text, ha="center", va="center", fontsize="small")
    ax.set(xlim=(-1.55, 1.55), ylim=(-1.55, 1.55), xticks=[], yticks=[], aspect="equal")
    ax.set_title(f"least $W_2$: {np.linalg.norm(best @ offsets):.1e}")
    return ax


def wachspress(corners: Array, points: Array) -> Array:
    """Return the coordinates of complex ``points`` in a regular polygon, along a new last axis.

    A corner's coordinate goes as the inverse of the distances to its two edges.
    """
    middles = (corners + np.roll(corners, -1)) / 2
    gaps = np.maximum(1 - (points[..., None] / middles).real, 1e-15)
    weights = 1 / (gaps * np.roll(gaps, 1, axis=-1))
    return weights / weights.sum(axis=-1, keepdims=True)
