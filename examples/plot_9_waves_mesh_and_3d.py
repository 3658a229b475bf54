"""
On a mesh and in 3-D
====================

The variation is transported on any grid whose cells have positions. From eight snapshots, it
predicts one between them, where POD blends its two neighbours.
"""

import warnings

import numpy as np
from matplotlib import pyplot as plt
from scipy.stats import qmc

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, TangentPCAReducer, plotting

t, between = np.linspace(0, 1, 8)[:, None], np.array([[0.5]])


def show(family, grid):
    transport = ReducedOrderModel(TangentPCAReducer(grid=grid, transport="variation", share=0.03))
    with warnings.catch_warnings(action="ignore"):  # POD says that it is no better than the mean
        pod = ReducedOrderModel(PODReducer(grid=grid)).fit(t, family(t))
    fields = family(between), transport.fit(t, family(t)).predict(between), pod.predict(between)
    plotting.plot_snapshots(np.vstack(fields), grid=grid, labels=["truth", "transport", "POD"])


# %%
# A blob passes an obstacle, on 4,000 scattered points.
points = qmc.Halton(2, seed=0).random(4000)
points = points[np.hypot(*(points - [0.5, 0.3]).T) > 0.15]


def blob(t):
    x, y = points[:, 0] - 0.15 - 0.7 * t, points[:, 1] - 0.45 - 0.25 * np.sin(np.pi * t)
    return np.exp(-(x**2 + y**2) / 0.06**2)


show(blob, Grid.from_points(points))

# %%
# A spherical wave of both signs spreads in a cube. This is its middle layer.
cube = Grid(40, 40, 40)
distance = np.linalg.norm(np.array(np.meshgrid(*cube.centres, indexing="ij")) - 0.5, axis=0)


def shell(t):
    offsets = (distance - 0.1 - 0.3 * t[..., None, None]) / 0.04
    return offsets * np.exp(-(offsets**2))


show(shell, cube)
plt.show()
