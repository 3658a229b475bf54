"""The counterpart of each figure in Battisti et al. (arXiv 2205.02721), and two of our own."""

from contextlib import contextmanager

import numpy as np
from matplotlib.figure import Figure

from sklearn_wbary import (
    PODReducer,
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    plotting,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.summary import draw_front
from sklearn_wbary._demo.waves import FAMILIES

# The paper's cross-sections, as (column, its fixed value)
SECTIONS = {"Homogeneous rock": [(2, 2), (1, 1)], "Two rocks": [(1, 5e-14), (2, 0.1)]}


@contextmanager
def figure(path, title, rows=1, columns=1, height=3.8, width=5.2):
    canvas = Figure((width * columns, height * rows), layout="constrained")
    canvas.suptitle(title)
    yield canvas.subplots(rows, columns)
    canvas.savefig(path, dpi=110)
    print("Wrote", path)


def draw_example(result, reducer, folder):
    title, snapshots = result.example.title, result.snapshots
    Z, X, names = snapshots.parameters, snapshots.data, snapshots.parameter_names

    def named(name, topic, *shape, **size):
        path = folder / f"{title.lower().replace(' ', '-')}-{name}.png"
        return figure(path, f"{title}: {topic}", *shape, **size)

    with named("snapshots", "snapshots at the last time", width=8) as ax:
        rows = np.random.default_rng(0).permutation(np.flatnonzero(Z[:, 0] == Z[:, 0].max()))[:6]
        labels = [f"{Z[row, 1]:g}, {Z[row, 2]:g}" for row in rows]
        plotting.plot_snapshots(X[rows], labels=labels, ax=ax).set_ylabel("saturation")
        ax.legend(title=",\n".join(names[1:]), loc="upper left", bbox_to_anchor=(1, 1))
    with named("atoms", "the first atoms", 1, 2) as (left, right):
        plotting.plot_atoms(reducer, kind="quantile", ax=left)
        plotting.plot_atoms(reducer, ax=right)
    with named("weights", "weights of three atoms, and the mass", 2, 4, height=3, width=3.6) as axs:
        three = WassersteinBarycenterReducer(3).fit(X)
        for row, (column, value) in zip(axs, SECTIONS[title], strict=True):
            section = three, Z[Z[:, column] == value], X[Z[:, column] == value]
            for atom in range(3):
                plotting.plot_weights(*section, atom=atom, parameter_names=names, ax=row[atom])
            plotting.plot_mass(*section, parameter_names=names, ax=row[3])
            for ax in row:
                ax.set_title(f"{names[column]} = {value:g}", fontsize="medium", loc="right")
    with named("errors", "training errors", 1, 2) as (left, right):
        plotting.plot_history(reducer, ax=left)
        plotting.plot_error_curves(result.curves, ax=right)
    with named("landscapes", "distance to an unseen profile", 1, 3, width=4.4) as axs:
        for ax, n_atoms in zip(axs, (3, 4, 8), strict=True):
            plotting.plot_energy_landscape(reducer, result.truth, n_atoms=n_atoms, ax=ax)
    with named("bands", "predictions at the last time") as ax:
        sample = random_runs(snapshots, 5000, n_times=1)
        sample[:, 0] = Z[:, 0].max()
        profiles = ReducedOrderModel().fit(Z, X).predict(sample)
        plotting.plot_bands(profiles, ax=ax).set_ylabel("saturation")


def draw_overview(result, folder):
    """Draw the README's picture: a front and a wave that were not in training, rebuilt."""
    make, shown = FAMILIES["A wave packet"]
    X = make().data
    reducers = {
        "variation, 5 modes": TangentPCAReducer(5, transport="variation").fit(X),
        "POD, 20 modes": PODReducer(20).fit(X),
    }
    with figure(folder / "fronts.png", "", 1, 2, height=3) as (left, right):
        draw_front(result, left)
        left.set_title("A saturation front")
        plotting.plot_reconstruction(make([shown]).data[0], reducers, ax=right)
        right.set(title="A wave packet", xlim=(0.15, 0.7))
        right.legend(loc="upper right")


def draw_all(results, folder):
    folder.mkdir(parents=True, exist_ok=True)
    draw_overview(results[0], folder)
    with figure(folder / "degeneracy.png", "How a dictionary degenerates", 1, 2) as (left, right):
        for result in results:
            reducer = WassersteinBarycenterReducer(50).fit(result.snapshots.data)
            draw_example(result, reducer, folder)
            plotting.plot_condition_number(reducer, label=result.example.title, ax=left)
            plotting.plot_simplex_volume(reducer, label=result.example.title, ax=right)
