"""Well curves from many parameters, beside a Gaussian process and a random forest.

``--wells`` names a file with ``params`` and ``X`` (runs, wells, days). The first 100 runs train,
and the others test.
"""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, timed
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_wbary import ReducedOrderModelCV
from sklearn_wbary.metrics import relative_l1_error

N_TRAIN = 100


def gaussian_process(n_parameters):
    """One for each of ten principal components, with its own length for each parameter."""
    matern = kernels.Matern(np.full(n_parameters, 3.0), (0.1, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-2)
    each = MultiOutputRegressor(GaussianProcessRegressor(kernel, normalize_y=True))
    regressor = make_pipeline(StandardScaler(), each)
    return TransformedTargetRegressor(regressor, transformer=PCA(10), check_inverse=False)


def wells(arguments):
    if not arguments.wells:
        return
    data = np.load(arguments.wells)
    Z = data["params"].astype(float)
    models = {
        "ReducedOrderModelCV": ReducedOrderModelCV(),
        "Gaussian process": gaussian_process(Z.shape[1]),
        "random forest": RandomForestRegressor(500, random_state=0),
    }
    for well, X in enumerate(data["X"].swapaxes(0, 1).astype(float), 1):
        print(f"\nWell {well}")
        for name, model in models.items():
            _, seconds = timed(partial(model.fit, Z[:N_TRAIN], X[:N_TRAIN]))
            error = relative_l1_error(X[N_TRAIN:], model.predict(Z[N_TRAIN:])).mean()
            print(f"  {name:<22}{error:7.2%}{seconds:6.1f} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [wells], ("--wells", "a .npz file")):
        part(arguments)
