"""
A history match, and its forecast
=================================

Four producers have been measured, with noise, until water has reached two of them. `calibrate`
finds the fluids and the split of production that explain them. Its samples give a forecast with
bands, and one simulation at the best fit confirms it. The last figure shows which parameter each
well can tell of, and when.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

from sklearn_wbary import (
    MultiVariableModel,
    ReducedOrderModelCV,
    calibrate,
    datasets,
    plotting,
    sensitivity,
)

runs = datasets.make_water_cuts(n_jobs=-1)
Z = pd.DataFrame(runs.parameters, columns=runs.parameter_names)
each = ReducedOrderModelCV(grid=runs.grid, limits=(0, 1))
model = MultiVariableModel(each).fit(Z, runs.data)

truth, random = [5.5, 2.4, 0.44], np.random.default_rng(0)
observed = {
    name: np.where(runs.days <= 0.36, random.normal(cut, 0.05), np.nan)
    for name, cut in datasets.make_water_cuts([truth]).data.items()
}
posterior = calibrate(model, observed, noise=0.05, random_state=0)
print(posterior)
plotting.plot_posterior(posterior, truth=truth)

panels = plotting.plot_match(model.predict(posterior.to_frame()), observed, grid=runs.grid)
confirmed = datasets.make_water_cuts([posterior.best]).data
for panel, cut in zip(panels, confirmed.values(), strict=True):
    panel.plot(runs.days, cut[0], "C1--", label="simulated")
    panel.set(xlabel="pore volumes injected", ylabel="water cut")
panels[0].legend(fontsize="small")

for panel in plotting.plot_sensitivity(sensitivity(model, random_state=0), grid=runs.grid):
    panel.set_xlabel("pore volumes injected")
plt.show()
