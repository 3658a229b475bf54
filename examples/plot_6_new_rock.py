"""
Water cuts over 200 rocks
=========================

Each rock gets a quick 3-D flood of six pressure solves. Their P10, P50 and P90 are checked against
accurate runs of the first 30 rocks, beside the quick runs of those same rocks. Ten of the pairs
then teach a `MultiFidelityModel` to correct the quick saturations.
"""

import numpy as np
from joblib import Parallel, delayed
from matplotlib import pyplot as plt

from sklearn_wbary import (
    YEAR,
    Grid,
    MultiFidelityModel,
    TwoPhaseSimulator,
    Well,
    datasets,
    plotting,
)

years, rocks = np.linspace(1, 8, 15), datasets.make_random_rocks(200, n_cells=(24, 24, 3))
flood = {
    "length": (300, 300, 15),
    "n_cells": rocks.shape[1:],
    "porosity": 0.2,
    "anisotropy": (1, 1, 0.1),
    "viscosity_w": 1e-3,
    "viscosity_nw": 5e-3,
    "density_nw": 850,
    "wells": [Well(10, 150, rate=8e-4), Well(290, 10, pressure=2e7), Well(290, 290, pressure=2e7)],
}


def solve(some, n_pressure_solves):
    options = flood | {"n_pressure_solves": n_pressure_solves}
    jobs = (delayed(TwoPhaseSimulator(permeability=k, **options).solve)(years * YEAR) for k in some)
    return Parallel(n_jobs=-1)(jobs)


quick, accurate = solve(rocks, 6), solve(rocks[:30], None)
figure, panels = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained", sharey=True)
for well, panel in enumerate(panels):
    cuts, exact = (np.array([run.water_cut[:, well] for run in runs]) for runs in (quick, accurate))
    low, high = np.percentile(cuts, [10, 90], axis=0)
    panel.fill_between(years, low, high, alpha=0.25, label="P10 to P90 of 200 quick runs")
    for some, style, label in ((cuts[:30], "C0-", "quick"), (exact, "k:", "accurate")):
        lines = panel.plot(years, np.percentile(some, [10, 50, 90], axis=0).T, style)
        lines[0].set_label(f"P10, P50, P90 of 30, {label}")
    panel.set(title=f"producer {well + 1}", xlabel="years", ylabel="water cut")
panels[0].legend(fontsize="small")

grid = Grid(*rocks.shape[1:], depth=True)
cheap, costly = (np.vstack([run.saturation for run in runs[:10]]) for runs in (quick, accurate))
model = MultiFidelityModel(grid=grid, n_jobs=-1).fit(cheap, costly, Z=np.tile(years, 10))
print(model)
corrected = model.predict(quick[29].saturation, Z=years)
fields = [each[3] for each in (quick[29].saturation, corrected, accurate[29].saturation)]
plotting.plot_snapshots(fields, grid=grid, labels=["quick", "corrected", "accurate"])
plt.show()
