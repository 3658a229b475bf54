"""One small model of each kind that the file format holds."""

import numpy as np
import pandas as pd
from helpers import product, pulse, random_runs

from sklearn_wbary import PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer


def fitted_models():
    """Yield a name, a fitted model and an input for it."""
    grid = product([0, 0.3, 0.6, 1], [0.2, 0.4, 0.6], [1e-3])
    scattered = random_runs([0.1, 0.2, 1e-4], [1, 0.6, 2e-3], 8, 3)
    X = 1 - 0.05 * pulse(grid, 16) * grid[:, :1]
    edges = np.linspace(2, 1, 17) ** 2
    settings = {"grid": edges, "background": 1.0, "side": "below", "n_quantiles": 24}
    reducers = {
        "barycenter": Reducer(3, noise_floor=1e-3, capacity=0.9, **settings),
        "learned": Reducer(3, dictionary="learned", criterion="l1", **settings),
        "tangent": TangentPCAReducer(2, **settings),
        "pod": PODReducer(3, center=True, grid=edges.tolist()),
    }
    for name, reducer in reducers.items():
        yield name, reducer.fit(X), X[2::4]
    for name, reducer, regressor in [
        ("spline", "barycenter", "auto"),
        ("multilinear", "pod", "linear"),
        ("radial", "tangent", "auto"),
        ("triangulation", "barycenter", "linear"),
    ]:
        Z = grid if name in ("spline", "multilinear") else scattered
        model = ReducedOrderModel(reducers[reducer], regressor=regressor)
        frame = pd.DataFrame(Z, columns=["t", "speed", "diffusivity"])
        model.fit(frame, 1 - 0.05 * pulse(Z, 16) * Z[:, :1])
        yield name, model, np.array([[0.15, 0.35, 1e-3], [0.5, 0.4, 1e-3]])


def output(model, rows):
    if isinstance(model, ReducedOrderModel):
        return model.predict(pd.DataFrame(rows, columns=model.feature_names_in_))
    return model.inverse_transform(model.transform(rows))
