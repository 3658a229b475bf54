"""
A forecast past the last report
===============================

A wave packet is reported during the first half of its way. The model carries a new run on through
the second half. POD has no mode for those cells, so its forecast stays behind.
"""

import warnings

import numpy as np
from matplotlib import pyplot as plt

from sklearn_wbary import PODReducer, ReducedOrderModel, ReducedOrderModelCV

x = np.linspace(0, 1, 400)


def packets(Z):
    t, speed = Z.T[:, :, None]
    offsets = (x - 0.15 - speed * t) / (0.03 + 0.015 * t)
    return np.exp(-(offsets**2)) * np.cos(4 * offsets)


Z = np.array([(t, speed) for speed in np.linspace(0.5, 0.7, 9) for t in np.linspace(0, 0.5, 20)])
later = np.array([[0.5, 0.63], [0.75, 0.63], [1, 0.63]])
model = ReducedOrderModelCV(time=0, horizon=1).fit(Z, packets(Z))
pod = ReducedOrderModel(PODReducer(60), time=0, horizon=1).fit(Z, packets(Z))
print(model)

with warnings.catch_warnings(action="ignore"):  # POD says that it cannot forecast these runs
    curves = packets(later), model.predict(later), pod.predict(later)
_, axes = plt.subplots(3, figsize=(8, 5.5), sharex=True, layout="constrained")
for ax, t, truth, forecast, linear in zip(axes, later[:, 0], *curves, strict=True):
    ax.plot(x, truth, color="0.8", linewidth=5, label="truth")
    ax.plot(x, linear, "C1--", label="POD")
    ax.plot(x, forecast, "C0", label="transport")
    ax.set_title(f"t = {t:g}" + ", the last report" * int(t == 0.5))
axes[0].legend()
axes[-1].set_xlabel("position")
plt.show()
