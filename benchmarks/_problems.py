"""The problems that several benchmarks share: families in closed form, and outside data."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from sklearn_wbary import Grid

EGG_BACKGROUND, EGG_TRAINING_RUNS = 0.1, 18


def table(settings, times):
    """Return a row for each time of each run, with the time first. Steady runs have no times."""
    return np.array([(t, *run) for run in settings for t in times]) if len(times) else settings


def sobol_runs(snapshots, n_runs, times, seed=0):
    """Return Sobol runs over the ranges of a training set. Any leading part is spread evenly."""
    settings = snapshots.parameters[:, 1:]
    unit = qmc.Sobol(settings.shape[1], seed=seed).random_base2(n_runs.bit_length())[:n_runs]
    return table(qmc.scale(unit, settings.min(axis=0), settings.max(axis=0)), times)


def front(t, a, b, x):
    return b * (1 - np.tanh((x - 0.1 - 0.55 * a * t) / 0.03)) / 2


def outside(arguments, name):
    """Return the arrays of a file in the folder ``--data``, or None if there is no such file."""
    if arguments.data and (path := arguments.data / f"{name}.npz").exists():
        return dict(np.load(path))
    print(f"\n{name}.npz is not in a folder given by --data, so it is left out.")
    return None


def grid_of(data, field):
    edges = (data[f"edges{axis}"] for axis in range(field.ndim))
    return Grid(*edges, active=np.isfinite(field))


def smithers_sets():
    """Return the settings, the snapshots and the time steps of the sets in smithers, by name."""
    if not (package := find_spec("smithers")):
        print("\nsmithers is not installed, so its data are left out.")
        return {}
    folder = Path(package.origin).parent / "dataset" / "datasets"

    def load(name):
        return (np.load(folder / name / f"{part}.npy") for part in ("params", "snapshots"))

    settings, values = load("navier_stokes")
    return {
        "Unsteady heat": (*load("unsteady_heat"), np.arange(100)),
        "Navier-Stokes": (settings, np.hypot(*np.split(values, 3, axis=1)[:2]), np.arange(0)),
        "Graetz": (*load("graetz"), np.arange(0)),
    }
