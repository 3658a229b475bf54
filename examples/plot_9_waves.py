"""
Shocks and waves
================

A shock tube has a fan, a contact and a shock, each with its own speed. The transport of the
variation moves each of them, so six numbers rebuild a profile that was not in training.
"""

import numpy as np
from matplotlib import pyplot as plt

from sklearn_wbary import (
    Grid,
    PODReducer,
    ReducedOrderModelCV,
    TangentPCAReducer,
    datasets,
    plotting,
)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, variable in zip(axes, ["density", "velocity"], strict=True):
    X = datasets.make_shock_tube(variable=variable).data
    unseen = datasets.make_shock_tube([[0.155, 1.1, 0.14]], variable=variable).data[0]
    reducers = {
        "variation": TangentPCAReducer(5, transport="variation").fit(X),
        "POD": PODReducer(6).fit(X),
    }
    plotting.plot_reconstruction(unseen, reducers, ax=ax).set(ylabel=variable)
plt.show()

# %%
# A pulse on a ring
# -----------------
#
# On a periodic grid, a pulse may leave at one end and enter at the other. The model counts its
# turns, so 12 snapshots of three turns are enough.

ring = Grid(300, periodic=True)


def pulse(times):
    offsets = (ring.centres[0] - 3 * times + 0.5) % 1 - 0.5
    return np.cosh(offsets / (0.02 + 0.02 * times)) ** -2


known, times = np.linspace(0, 1, 12)[:, None], np.linspace(0, 1, 200)[:, None]
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
for ax, (name, grid) in zip(axes, {"periodic": ring, "not periodic": None}.items(), strict=True):
    predicted = ReducedOrderModelCV(grid=grid).fit(known, pulse(known)).predict(times)
    image = ax.pcolormesh(ring.centres[0], times[:, 0], predicted, vmin=0, vmax=1)
    ax.set(title=f"Predicted, {name}", xlabel="position")
axes[0].set(ylabel="time")
figure.colorbar(image, label="height")
plt.show()

# %%
# A signed field
# --------------
#
# A vortex with a positive core in a negative ring has no mass to move, but it has variation.

square = Grid(64, 64)
x, y = np.meshgrid(*square.centres, indexing="ij")
runs = np.random.default_rng(0).uniform([0.25, 0.25, 0.06], [0.75, 0.75, 0.1], (61, 3))
squares = np.array([((x - a) ** 2 + (y - b) ** 2) / radius**2 for a, b, radius in runs])
X = (1 - squares) * np.exp(-squares)
reducers = {
    "variation": TangentPCAReducer(9, grid=square, transport="variation").fit(X[:60]),
    "POD": PODReducer(10, grid=square).fit(X[:60]),
}
plotting.plot_reconstruction(X[60], reducers)
plt.show()
