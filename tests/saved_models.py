"""One small model of each kind that the file format holds."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from helpers import (
    FEW_RUNS,
    NO_BETTER,
    blurred_discs,
    kinked,
    plumes,
    product,
    pulse,
    random_runs,
    warns,
)
from scipy.stats import qmc
from sklearn.base import clone
from sklearn.model_selection import GroupKFold

from sklearn_wbary import (
    FrontReducer,
    Grid,
    MultiFidelityModel,
    MultiVariableModel,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    SnapshotImputer,
    TangentPCAReducer,
    datasets,
)
from sklearn_wbary import WassersteinBarycenterReducer as Reducer


@cache
def fitted_models():
    """Return for each a name, a fitted model and an input for it."""
    with warns(NO_BETTER, FEW_RUNS):  # small designs keep the files small
        profiles = list(profile_models())
    return [
        *profiles,
        *field_models(),
        *judged_models(),
        *designed_models(),
        *imputers(),
        *wave_models(),
        *forecasts_and_constraints(),
        *grid_models(),
    ]


def profile_models():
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
    yield "open_front", FrontReducer(2, grid=solid, background=0.1).fit(X[:2]), X[5:6]
    Z = product(np.linspace(0.1, 1, 10), [0.3, 0.45, 0.6, 0.75])
    place = np.linspace(0, 1, 48).reshape(4, 6, 2)
    X = np.array([0.1 + (1 - place) / (1 + np.exp(200 * (place - t * v))) for t, v in Z])
    reducers = {"gate": FrontReducer(3, grid=solid, background=0.1), "atoms": Reducer(grid=solid)}
    chosen = ReducedOrderModelCV(reducers, error_coverage=0.8)
    yield (
        "chosen_front",
        chosen.fit(pd.DataFrame(Z, columns=["t", "v"]), X),
        np.array([[0.45, 0.55]]),
    )
    with warnings.catch_warnings(action="ignore"):
        yield from special_interpolants()


def special_interpolants():
    Z = np.vstack(
        [
            product([0.2, 0.5, 0.8, 1], [0.2, 0.3, 0.4, 0.6], [1e-3, 2e-3, 3e-3, 4e-3]),
            [[0.6, 0.5, 1.5e-3]],
        ]
    )
    model = ReducedOrderModel(TangentPCAReducer(2, n_quantiles=24), regressor="linear")
    frame = pd.DataFrame(Z, columns=["t", "speed", "diffusivity"])
    yield "corrected", model.fit(frame, pulse(Z, 16)), np.array([[0.55, 0.45, 2e-3]])
    many = pd.DataFrame(np.random.default_rng(0).random((1010, 2)), columns=["a", "b"])
    model = ReducedOrderModel(PODReducer(1), regressor="linear", time=None)
    yield (
        "shepard",
        model.fit(many, np.exp(np.outer(many["a"], range(6)))),
        np.array([[0.995, 0.997]]),
    )
    Z = random_runs([0.1, 0.05], [1, 0.5], 16, 10)
    model = ReducedOrderModel(TangentPCAReducer(6, n_quantiles=200), error_coverage=0.9)
    yield (
        "networks",
        model.fit(pd.DataFrame(Z, columns=["t", "at"]), kinked(Z)),
        np.array([[0.5, 0.3]]),
    )


def judged_models():
    settings = random_runs([0, 0.7, 0.7], [1, 1.3, 1.3], 14, 1)[:, 1:]
    Z = np.array([[t, *run] for run in settings for t in (0.2, 0.4, 0.7, 1)])
    frame, new = pd.DataFrame(Z, columns=["t", "rate", "size"]), np.array([[0.5, 1.0, 0.9]])
    X = np.exp(-Z[:, :1] * Z[:, 1:2] * np.arange(6)) * Z[:, 2:] ** np.arange(6)
    model = ReducedOrderModel(PODReducer(), limits=(0, None), error_coverage=0.9)
    yield "runs_by_times", model.fit(frame, X), new
    model = ReducedOrderModelCV([PODReducer()], capacity=2)
    yield "gaussian_process", model.fit(frame.iloc[3::4, 1:], X[3::4]), new[:, 1:]
    section = ReducedOrderModel(PODReducer(grid=Grid(3, 2, depth=True)), regressor="linear")
    model = MultiVariableModel({"SWAT": section, "WWCT:P/1": ReducedOrderModel(PODReducer(1))})
    yield "variables", model.fit(frame, {"SWAT": X, "WWCT:P/1": 0 * X[:, :2]}), new
    cheap, costly, *_ = blurred_discs(2)
    model = MultiFidelityModel(background=0.1, limits=(0, None))
    yield "fidelity", model.fit(cheap, costly, groups=[0, 0, 0, 1, 1, 1]), cheap[:1]


def designed_models():
    rate, size, idle = np.random.default_rng(0).uniform(0.7, 1.3, (3, 24))
    runs = pd.DataFrame({"rate": rate, "log_rate": np.log(rate), "size": size, "idle": idle})
    Z = pd.DataFrame({"day": [0.2, 0.4, 0.7, 1]}).merge(runs, how="cross")
    X = np.exp(-np.outer(Z["day"] * Z["rate"], range(6))) * Z[["size"]].to_numpy() ** range(6)
    model = ReducedOrderModel(PODReducer(), time="day", cv=GroupKFold(4), error_coverage=0.9)
    yield "selected_columns", model.fit(Z, X), np.array([[0.5, 1.0, 0.0, 0.9, 1.1]])


def imputers():
    X = pulse(random_runs([0.3, 0.2, 1e-3], [1, 0.6, 2e-3], 40, 1), 16)
    seen = np.where(np.arange(16) % 4 == 1, X[:1], np.nan)
    imputer = SnapshotImputer(TangentPCAReducer(3, n_quantiles=24), noise=0.01, limits=(0, None))
    yield "imputer", imputer.fit(X[1:]), seen
    imputer = SnapshotImputer({"near": PODReducer(3), "far": PODReducer(2)}, noise={"near": 0.01})
    yield "imputer_of_variables", imputer.fit({"near": X[1:, :8], "far": X[1:, 8:]}), seen[:, :8]


def wave_models():
    Z = product([0.05, 0.1, 0.15, 0.2], [0.8, 1, 1.2, 1.4], [0.125])
    X = datasets.make_shock_tube(Z, n_cells=24).data - 0.5
    settings = {"transport": "variation", "grid": np.linspace(2, 1, 25) ** 2, "n_quantiles": 32}
    yield "variation_atoms", Reducer(3, noise=1e-3, **settings).fit(X), X[2::8]
    model = ReducedOrderModel(TangentPCAReducer(4, **settings), error_coverage=0.8)
    frame = pd.DataFrame(Z[:, :2], columns=["t", "pressure"])
    yield "variation_model", model.fit(frame, X), np.array([[0.12, 1.1]])
    new = np.random.default_rng(0).uniform(Z.min(axis=0), Z.max(axis=0), (5, 3))
    truth = datasets.make_shock_tube(new, n_cells=24).data - 0.5
    model = (
        clone(model).fit(frame, X).conformalize(pd.DataFrame(new[:, :2], None, list(frame)), truth)
    )
    yield "conformal", model, np.array([[0.12, 1.1]])
    t = pd.DataFrame({"t": np.linspace(0, 10, 15)})
    X, ring = np.exp(3 * np.cos(np.linspace(0, 2 * np.pi, 17) - t.to_numpy())), {"n_quantiles": 32}
    ring["grid"] = Grid.from_nodes(np.arange(17), periodic=True)
    yield "ring_atoms", Reducer(3, **ring).fit(X), X[2::8]
    model = ReducedOrderModel(TangentPCAReducer(4, transport="variation", **ring))
    yield "ring_model", model.fit(t, X), np.array([[3.3], [8.1]])
    reach = np.maximum(t.to_numpy() - 2, 0) / 8
    gas = np.clip(3 * (reach - np.linspace(0, 1, 12)), 0, 0.5)
    template = ReducedOrderModel(PODReducer(3), limits=[0, 1])
    model = MultiVariableModel(template, max_sums={("water", "gas"): 0.8})
    yield "shared_space", model.fit(t, {"water": 0.8 - gas, "gas": gas}), np.array([[1.8], [6]])
    plane = Grid(7, 6)
    X = plumes(product([0.3, 0.6], [0.4, 0.5, 0.7]), plane) - 0.2
    fitted = TangentPCAReducer(3, grid=plane, transport="variation", n_quantiles=(8, 9)).fit(X)
    yield "variation_plane", fitted, X[::3]


def forecasts_and_constraints():
    Z = pd.DataFrame(product(np.linspace(0.1, 0.7, 9), [0.4, 0.45, 0.5, 0.55, 0.6]))
    Z.columns, x = ["t", "speed"], np.linspace(0, 1, 24)
    place = 0.2 + Z[["t"]].to_numpy() * Z[["speed"]].to_numpy()
    X, new = 0.5 - 0.5 * np.tanh((x - place) / 0.04), np.array([[0.33, 0.52], [0.95, 0.47]])
    reducer = TangentPCAReducer(3, n_quantiles=32)
    model = ReducedOrderModel(reducer, horizon=1, error_coverage=0.9)
    yield "forecast", model.fit(Z, X), new
    model = ReducedOrderModel(PODReducer(4), keep_integral=True)
    yield "kept_integral", clone(model).fit(Z, X), new[:1]
    yield "fixed_sum", MultiVariableModel(model).fit(Z, {"water": X, "oil": 1 - X}), new[:1]


def grid_models():
    t, points = pd.DataFrame({"t": np.linspace(0, 1, 12)}), qmc.Halton(2, seed=0).random(60)
    holed = np.arange(63).reshape(9, 7) != 31
    for name, grid, speed in [
        ("variation_solid", Grid(6, 5, 4), 0.4),
        ("variation_inactive", Grid(9, 7, active=holed), 0.4),
        ("variation_mesh", Grid.from_points(points), 0.4),
        ("variation_torus", Grid(9, 8, periodic=True), 1.5),
        ("variation_channel", Grid(9, 7, periodic=(True, False), active=holed), 1.5),
    ]:
        places = points.T if "mesh" in name else np.meshgrid(*grid.centres, indexing="ij")
        along = np.cos(2 * np.pi * (places[0].ravel() - 0.3 - speed * t.to_numpy()))
        X = np.exp(along - sum((each.ravel() - 0.5) ** 2 for each in places[1:]) / 0.1)
        levels = (10, 8, 6)[: len(places)]
        settings = {"grid": grid, "transport": "variation", "n_quantiles": levels}
        model = ReducedOrderModel(TangentPCAReducer(4, **settings))
        yield name, model.fit(t, X), np.array([[0.42]])
    yield "channel_atoms", Reducer(4, **settings).fit(X), X[5:6]


def tolerance(file):
    """The second release decoded fronts in single precision."""
    return 1e-6 if file.stem == "chosen_front" and file.parent.name.endswith("v2") else 1e-8


def output(model, rows):
    if isinstance(model, SnapshotImputer):
        if isinstance(model.reducer_, dict):
            return np.hstack(list(model.transform({"near": rows}).values()))
        return model.transform(rows)
    if isinstance(model, MultiFidelityModel):
        return model.predict(rows)
    if hasattr(model, "predict"):
        frame = pd.DataFrame(rows, columns=model.feature_names_in_)
        if isinstance(model, MultiVariableModel):
            return np.hstack(list(model.predict(frame).values()))
        bounds = model.predict_error(frame) if model.error_coverage else None
        return model.predict(frame) if bounds is None else np.append(model.predict(frame), bounds)
    return model.inverse_transform(model.transform(rows))
