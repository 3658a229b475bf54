"""
A front from a few sensors, and a forecast
==========================================

`SnapshotImputer` learns from an ensemble of plumes, and then rebuilds a new plume from 25 noisy
sensors. Gappy POD, the best linear estimate from the same data, smears it. With the future as the
missing part, the same class forecasts a water cut from its first third.
"""

import numpy as np
from matplotlib import pyplot as plt
from scipy.stats import qmc

from sklearn_wbary import SnapshotImputer, TangentPCAReducer, datasets

rng, noise = np.random.default_rng(0), 0.01
runs = datasets.make_moving_well(n_cells=32)
truth = datasets.make_moving_well([[0.14, 0.42, 0.55]], n_cells=32).data[0]
seen = np.zeros(truth.shape, bool)
seen[3::6, 4::6] = True
measured = np.where(seen, rng.normal(truth, noise), np.nan)

imputer = SnapshotImputer(TangentPCAReducer(grid=runs.grid), noise=noise, limits=(0, 1))
ours = imputer.fit(runs.data, groups=runs.groups).transform(measured[None])[0]

mean = runs.data.mean(axis=0)
anomalies = (runs.data - mean) / np.sqrt(len(runs.data) - 1)
covariance = anomalies[:, seen].T @ anomalies[:, seen] + noise**2 * np.eye(seen.sum())
mix = anomalies[:, seen] @ np.linalg.solve(covariance, (measured - mean)[seen])
gappy = np.clip(mean + np.tensordot(mix, anomalies, 1), 0, 1)

figure, axes = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
fields = {"truth": truth, "25 sensors": measured, "gappy POD": gappy, "SnapshotImputer": ours}
for ax, (title, field) in zip(axes, fields.items(), strict=True):
    image = ax.imshow(field.T, origin="lower", vmin=0, vmax=0.8)
    if field is gappy or field is ours:
        title += f": {np.abs(field - truth).sum() / truth.sum():.0%} off"
    ax.set(title=title, xticks=[], yticks=[])
figure.colorbar(image, label="saturation")

# %%
# The forecast learns from 64 runs. It sees the start of all four producers' curves.
wells = datasets.make_water_cuts(n_cells=16)
low, high = wells.parameters.min(axis=0), wells.parameters.max(axis=0)
wells = datasets.make_water_cuts(qmc.scale(qmc.Sobol(3, seed=0).random(64), low, high), n_cells=16)
new = datasets.make_water_cuts([low + [0.3, 0.6, 0.5] * (high - low)], n_cells=16).data
times = wells.days
is_past = times <= times[-1] / 3
history = {name: np.where(is_past, rng.normal(cut, noise), np.nan) for name, cut in new.items()}

imputer = SnapshotImputer(TangentPCAReducer(), noise=noise, limits=(0, 1)).fit(wells.data)
samples = imputer.sample(history)

_, axes = plt.subplots(1, 4, figsize=(12, 3.2), sharey=True, layout="constrained")
for ax, name in zip(axes, new, strict=True):
    p10, p50, p90 = np.quantile(samples[name][0][:, ~is_past], [0.1, 0.5, 0.9], axis=0)
    ax.plot(times, wells.data[name].T, color="0.88", linewidth=0.6, zorder=0)
    ax.fill_between(times[~is_past], p10, p90, alpha=0.4, label="80% band")
    ax.plot(times[~is_past], p50, label="forecast")
    ax.plot(times, new[name][0], "k--", linewidth=1, label="truth")
    ax.plot(times, history[name][0], ".", markersize=4, label="observed")
    ax.set(title=name, xlabel="pore volumes injected")
axes[0].set_ylabel("water cut")
axes[0].legend()
plt.show()
