"""
Calibration: where is the well?
===============================

A noisy field was observed. Least squares on the surrogate recovers the injected volume and the
position of the well, and one simulation confirms them.
"""

import numpy as np
from matplotlib import pyplot as plt
from scipy.optimize import least_squares

from sklearn_wbary import ReducedOrderModel, TangentPCAReducer, datasets, plotting
from sklearn_wbary.metrics import relative_l1_error

runs = datasets.make_moving_well(n_cells=40, n_jobs=-1)
model = ReducedOrderModel(TangentPCAReducer(grid=runs.grid)).fit(runs.parameters, runs.data)
secret = [0.13, 0.62, 0.37]
truth = datasets.make_moving_well([secret], n_cells=40).data[0]
observed = truth + np.random.default_rng(0).normal(0, 0.05, truth.shape)

start = model.parameter_range_.mean(axis=0)
found = least_squares(
    lambda z: (model.predict([z])[0] - observed).ravel(),
    start,
    bounds=model.parameter_range_,
    diff_step=1e-3,
).x
confirmed = datasets.make_moving_well([found], n_cells=40).data[0]
error = relative_l1_error(truth, confirmed, runs.grid)[0]
print(f"true {secret}, found {found.round(3)}; simulated there, it is {error:.1%} from the truth")

titles = "observed", "first guess", "simulated at the fit"
plotting.plot_snapshots(
    [observed, model.predict([start])[0], confirmed], grid=runs.grid, labels=titles
)
plt.show()
