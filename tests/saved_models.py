"""One small model of each kind that the file format holds."""

import warnings

import numpy as np
import pandas as pd
from helpers import plumes, product, pulse, random_runs

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, TangentPCAReducer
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
    yield from field_models()


def field_models():
    Z, inside = product([0.3, 0.5, 0.8, 1], [0.4, 0.5, 0.6]), np.arange(48).reshape(4, 6, 2) % 7 > 0
    plane = Grid(np.linspace(1, 0, 9) ** 1.2, 6, volumes=np.linspace(1, 2, 48))
    X, frame = 0.1 + plumes(Z, plane), pd.DataFrame(Z, columns=["t", "height"])
    settings = {"grid": plane, "background": np.full((8, 6), 0.1), "n_quantiles": [8, 6]}
    solid = Grid(4, 6, [0, 1, 3], active=inside)
    with warnings.catch_warnings(action="ignore"):  # so few levels lose much
        atoms = Reducer(3, capacity=0.9, **settings).fit(X)
        model = ReducedOrderModel(TangentPCAReducer(3, **settings)).fit(frame, X)
    yield "plane_barycenter", atoms, X[5:6]
    yield "plane_model", model, np.array([[0.45, 0.55]])
    X = X.reshape(-1, 4, 6, 2)
    yield "solid_pod", PODReducer(3, grid=solid, background=0.1).fit(X), X[5:6]


def output(model, rows):
    if isinstance(model, ReducedOrderModel):
        return model.predict(pd.DataFrame(rows, columns=model.feature_names_in_))
    return model.inverse_transform(model.transform(rows))
