"""
Uncertainty: bands and bounds
=============================

Ten thousand predictions show what uncertain fluids do to the front. A bound says how wrong each
prediction may be, and new runs check it.
"""

import numpy as np
from matplotlib import pyplot as plt

from sklearn_wbary import ReducedOrderModel, datasets, plotting

runs, rng = datasets.make_homogeneous(), np.random.default_rng(0)
model = ReducedOrderModel(error_coverage=0.9).fit(runs.parameters, runs.data)
sample = rng.uniform([5, 2, 2], [5, 6, 4], (10_000, 3))  # years, viscosity ratio, exponent
new = datasets.make_homogeneous(rng.uniform([0.2, 1, 2], [5, 25, 6], (200, 3)))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
plotting.plot_bands(model.predict(sample), ax=left).set(xlim=(0, 0.6), ylabel="saturation")
plotting.plot_error_bounds(model, new.parameters, new.data, ax=right)
plt.show()
