"""
Where to simulate next
======================

A model of the paper's homogeneous rock starts from twelve Sobol runs. `suggest_runs` proposes four
more, where the error bound is large and other runs are far. After three such batches, the error at
runs that the model has never seen is compared with that of as many Sobol runs.
"""

import warnings

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from scipy.stats import qmc

from sklearn_wbary import ReducedOrderModel, TangentPCAReducer, datasets, plotting, suggest_runs

warnings.filterwarnings("ignore", "Z is outside the training range")
bounds = pd.DataFrame({"viscosity_ratio": [1, 25], "exponent": [2, 6]})
times = pd.DataFrame({"t": np.linspace(0.5, 5, 10)})


def simulate(runs):
    Z = times.merge(pd.DataFrame(runs, columns=bounds.columns), how="cross")
    return Z, datasets.make_homogeneous(Z, n_cells=300).data


def fit(runs):
    return ReducedOrderModel(TangentPCAReducer(20), error_coverage=0.9).fit(*simulate(runs))


test = simulate(np.random.default_rng(0).uniform(*bounds.to_numpy(), (100, 2)))
sobol = qmc.scale(qmc.Sobol(2, seed=0).random(32), *bounds.to_numpy())
runs, errors = sobol[:12], {}
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for batch in range(4):
    model = fit(runs)
    errors[len(runs)] = -model.score(*test), -fit(sobol[: len(runs)]).score(*test)
    new = suggest_runs(model, 4, bounds=bounds, random_state=batch)
    if batch == 0:
        plotting.plot_suggestions(model, new, ax=left)
    runs = np.vstack([runs, new])

right.plot(list(errors), 100 * np.array(list(errors.values())), "o-", label=["suggested", "Sobol"])
right.set(xlabel="runs", ylabel="error of new runs in %", xticks=list(errors), ylim=(0, None))
right.legend()
plt.show()
