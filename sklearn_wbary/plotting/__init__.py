"""Plots, on matplotlib (the ``plot`` extra), which is imported when the first one is drawn.

Each function draws on ``ax`` or on a new figure, returns the axes, and never calls ``show``.
Fields take a panel each: ``ax`` is then one subplot to divide, or as many axes as there are
panels, and an array of the panels is returned.
"""

from ._curves import plot_curves
from ._errors import (
    plot_condition_number,
    plot_error_bounds,
    plot_error_curves,
    plot_history,
    plot_simplex_volume,
)
from ._inspection import plot_match, plot_posterior, plot_sensitivity
from ._landscape import plot_energy_landscape
from ._parameters import plot_mass, plot_weights
from ._snapshots import plot_atoms, plot_bands, plot_reconstruction, plot_snapshots
from ._suggestions import plot_suggestions

__all__ = [
    "plot_atoms",
    "plot_bands",
    "plot_condition_number",
    "plot_curves",
    "plot_energy_landscape",
    "plot_error_bounds",
    "plot_error_curves",
    "plot_history",
    "plot_mass",
    "plot_match",
    "plot_posterior",
    "plot_reconstruction",
    "plot_sensitivity",
    "plot_simplex_volume",
    "plot_snapshots",
    "plot_suggestions",
    "plot_weights",
]
