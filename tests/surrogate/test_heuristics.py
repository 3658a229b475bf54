"""Each part of the search has a case that needs it. test_designs.py has those of the design."""

import numpy as np
import pytest
from helpers import product, pulse
from numpy.testing import assert_allclose
from sklearn.preprocessing import FunctionTransformer

import sklearn_wbary as wb
from sklearn_wbary import PODReducer, ReducedOrderModel, ReducedOrderModelCV, TangentPCAReducer
from sklearn_wbary.surrogate.selection import _fold_fit, _likelihood, _networks

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

x, random = np.linspace(0, 1, 30), np.random.default_rng(0)
STEADY, NEW = random.uniform(1, 2, (40, 2)), random.uniform(1.1, 1.9, (200, 3))
TIMED = np.array([[t, *run] for run in STEADY[:16] for t in (1, 1.2, 1.5, 2)])


def fit(Z, family, reducer=None, **options):
    model = ReducedOrderModel(reducer or PODReducer(), **options).fit(Z, family(Z))
    new = NEW[:, : Z.shape[1]]
    return model, -model.score(new, family(new))


def winner(model):
    return model.candidates_["interpolant"][model.candidates_["outcome"] == "chosen"].item()


def test_a_spline_reproduces_cubics_on_a_grid():
    assert fit(product(*[np.linspace(1, 2, 7)] * 2), lambda Z: 20 + (Z - 1.4) ** 3)[1] < 1e-10


def test_a_quintic_basis_reproduces_quadratics():
    assert fit(STEADY, lambda Z: 9 + (Z - 1.5) * (Z[:, ::-1] - 1.2))[1] < 1e-8


def test_runs_are_linear_in_their_settings_and_in_the_logarithm_of_time():
    model, error = fit(TIMED, lambda Z: 9 + np.log(Z[:, :1]) * Z[:, 1:])
    assert (winner(model), error < 1e-8) == ("cubic RBF, smoothing 1e-12, over the runs", True)
    assert len(model.candidates_["score"]) == 2  # no radial basis was worth tuning


@pytest.mark.parametrize(
    ("kernel", "response"),
    [
        ("Gaussian", np.sin),
        ("Matérn 5/2", lambda u: np.abs(np.sin(u)) ** 3),
        ("Matérn 3/2", lambda u: np.abs(np.sin(u))),
    ],
)
def test_each_kernel_has_its_smoothness(kernel, response):
    Z = np.random.default_rng(1).uniform(1, 2, (59, 2))
    model, _ = fit(Z, lambda Z: 2 + response(5 * Z[:, :1] + x) * Z[:, 1:] ** 0.1, limits=None)
    assert model.candidates_["interpolant"][0].startswith(kernel)


@pytest.mark.parametrize("kernel", ["Gaussian", "Matérn 5/2", "Matérn 3/2"])
def test_the_likelihoods_gradient(kernel):
    settings, data = np.array([-2, 1, 0.3, 0.8, -3]), (STEADY, np.log(STEADY), np.sin(3 * STEADY))
    deviance = _likelihood.Likelihood(kernel, *data).deviance
    values = [deviance(settings + h)[0] for h in 1e-5 * np.r_[np.eye(5), -np.eye(5)]]
    slopes = np.subtract(values[:5], values[5:]) / 2e-5
    assert_allclose(deviance(settings)[1], slopes, rtol=1e-4)


def test_a_radial_basis_smooths_noise():
    noise = np.random.default_rng(0).normal(0, 0.1, STEADY.shape)
    model = ReducedOrderModel(PODReducer()).fit(STEADY, STEADY + noise)
    assert float(model.candidates_["interpolant"][-1].split()[-1]) >= 0.1


def test_a_code_without_effect_does_not_steer_the_likelihood():
    def encode(X):
        return np.column_stack([X, 1e3 * np.sin(1e4 * X[:, 0])])

    def family(Z):
        return 2 + np.sin(4 * Z[:, :1] + x)

    padded = FunctionTransformer(encode, lambda codes: codes[:, :-1], check_inverse=False)
    found, plain = (fit(STEADY, family, r)[0].candidates_["error"][0] for r in (padded, None))
    assert found < 3 * plain


def test_a_near_tie_goes_to_the_spline_which_predicts_fastest():
    Z = product(*[np.linspace(1, 2, 7)] * 2)
    model, _ = fit(Z, lambda Z: 2 + np.sin(3 * Z[:, :1] * Z[:, 1:] + 3 * x), PODReducer(2))
    assert model.candidates_["score"].argmin() > 0
    assert model.candidates_["outcome"][0] == "chosen"


def test_a_front_grows_out_of_its_source_before_the_first_report():
    def boxes(Z):
        return np.clip(np.outer(Z[:, 0] * Z[:, 1], np.full(40, 40)) - np.arange(40), 0, 1)

    Z = product([0, 0.5, 1], [0.4, 0.8])
    model = ReducedOrderModel(TangentPCAReducer(cell_shape="flat"))
    with pytest.warns(UserWarning, match="too few runs"):
        model.fit(Z, boxes(Z))
    early = np.array([[0.25, 0.8]])
    assert model.score(early, boxes(early)) > -0.01


def test_the_error_between_reports_decides_between_equals():
    """Both reducers miss the random heights alike, but POD cannot move the pulse."""
    Z = np.array([[t, *run] for run in STEADY[:16] for t in np.linspace(0.1, 1, 5)])
    heights = np.random.default_rng(0).uniform(0.97, 1.03, (16, 1)).repeat(5, axis=0)
    X, reducers = (
        heights * pulse(Z * [1, 0, 0] + [0, 0.5, 1e-3], 80),
        [TangentPCAReducer(), PODReducer()],
    )
    with pytest.warns(UserWarning, match="no better than the baseline"):
        moving, fixed = (ReducedOrderModel(each).fit(Z, X) for each in reducers)
        table = ReducedOrderModelCV(reducers).fit(Z, X).comparison_
    assert_allclose(fixed.cv_error_, moving.cv_error_, rtol=0.2)
    assert table["error"][1] > 2 * table["error"][0]


def test_interpolants_are_tuned_once_for_all_folds_and_sizes(monkeypatch):
    calls, select = [], _fold_fit.select_interpolant
    monkeypatch.setattr(
        _fold_fit, "select_interpolant", lambda *a, **k: calls.append(1) or select(*a, **k)
    )
    Z = np.column_stack([STEADY / [2, 4], np.full(40, 1e-3)])
    table = ReducedOrderModelCV().fit(Z, pulse(Z, 60)).comparison_
    assert len(calls) == 4  # the atoms and the modes of the mass share one
    assert len(table["reducer"]) > 4 and table["folds"].sum() > 15


@pytest.mark.filterwarnings("ignore:The model is no better")
def test_on_a_grid_the_reducers_own_error_counts_twice():
    """One reducer misses the ends by 0.35, and the middle by 0.1. A lossless one by 0 and 0.25."""
    Z = np.linspace(-1, 1, 3)[:, None]
    lossy = FunctionTransformer(None, lambda codes: 0 * codes + [0.9, 1.1], check_inverse=False)
    model = ReducedOrderModelCV([lossy, FunctionTransformer()], regressor="linear")
    table = model.fit(Z, 1 + Z**2 * [0.25, -0.25]).comparison_
    assert_allclose(table["error"], [0.45, 0.25])


@pytest.mark.slow
def test_networks_lose_where_there_is_no_kink():
    runs = wb.datasets.make_burgers()
    model = ReducedOrderModel(PODReducer(200)).fit(runs.parameters, runs.data)
    assert "networks" not in winner(model)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "stand_in"),
    [
        (_networks, "with_exact_snapshots", lambda target, *_: target),
        (_networks, "_WIDE", 0),
    ],
    ids=["the snapshots' own quantiles", "logarithms"],
)
def test_what_networks_gain_from(examples, unseen, monkeypatch, owner, name, stand_in):
    train, test = examples["two_rock"], unseen["two_rock"]

    def error():
        model = ReducedOrderModel(wb.WassersteinBarycenterReducer(30))
        return -model.fit(train.parameters, train.data).score(test.parameters, test.data)

    usual = error()
    monkeypatch.setattr(owner, name, stand_in)
    assert usual < error()


@pytest.mark.slow
def test_three_networks_outvote_one_that_trained_badly(examples, unseen):
    train, test = examples["homogeneous"], unseen["homogeneous"]
    model = ReducedOrderModel(PODReducer(200)).fit(train.parameters, train.data)
    assert model.score(test.parameters, test.data) > -0.12


def test_the_likelihood_is_searched_from_the_log_scale_too():
    """From the linear scale alone it ends in a local optimum, with over twice the error."""
    U = np.random.default_rng(6).random((224, 3))
    Z = 10 ** (3 * U)
    V = np.column_stack([U[:, :2], Z[:, 2] / 1e3])
    X = 3 + np.sin(5 * V) + V[:, :1] * V[:, 1:2]
    assert -ReducedOrderModel(PODReducer()).fit(Z[:24], X[:24]).score(Z[24:], X[24:]) < 0.025
