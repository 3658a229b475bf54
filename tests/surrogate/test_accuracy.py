"""How accurate a default model is on responses of each kind."""

import numpy as np
import pytest
from helpers import FEW_RUNS, NO_BETTER, product, pulse, warns
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from sklearn.preprocessing import FunctionTransformer

import sklearn_wbary as wb
from sklearn_wbary import PODReducer, ReducedOrderModel, ReducedOrderModelCV, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

x, random = np.linspace(0, 1, 30), np.random.default_rng(0)
STEADY, NEW = random.uniform(1, 2, (40, 2)), random.uniform(1.1, 1.9, (200, 3))
TIMED = np.array([[t, *run] for run in STEADY[:16] for t in (1, 1.2, 1.5, 2)])


def fit(Z, family, reducer=None, **options):
    model = ReducedOrderModel(reducer or PODReducer(), **options).fit(Z, family(Z))
    new = NEW[:, : Z.shape[1]]
    return model, -model.score(new, family(new))


def test_cubics_are_exact_on_a_grid():
    assert fit(product(*[np.linspace(1, 2, 7)] * 2), lambda Z: 20 + (Z - 1.4) ** 3)[1] < 1e-10


def test_quadratics_are_exact_on_scattered_runs():
    assert fit(STEADY, lambda Z: 9 + (Z - 1.5) * (Z[:, ::-1] - 1.2))[1] < 1e-8


def test_a_response_that_is_linear_in_the_logarithm_of_time_is_exact():
    assert fit(TIMED, lambda Z: 9 + np.log(Z[:, :1]) * Z[:, 1:])[1] < 1e-8


@pytest.mark.parametrize(
    "response",
    [np.sin, lambda u: np.abs(np.sin(u)) ** 3, lambda u: np.abs(np.sin(u))],
    ids=["smooth", "with two derivatives", "with kinks"],
)
def test_it_halves_the_error_of_scipys_thin_plate_spline(response):
    def family(Z):
        return 2 + response(5 * Z[:, :1] + x) * Z[:, 1:] ** 0.1

    plain = RBFInterpolator(STEADY, family(STEADY))(NEW[:, :2])
    assert fit(STEADY, family)[1] < relative_l1_error(family(NEW[:, :2]), plain).mean() / 2


def test_noise_is_averaged_out():
    noisy = STEADY + np.random.default_rng(0).normal(0, 0.1, STEADY.shape)
    predicted = ReducedOrderModel(PODReducer()).fit(STEADY, noisy).predict(STEADY)
    assert np.abs(predicted - STEADY).mean() < 0.6 * np.abs(noisy - STEADY).mean()


def test_a_code_without_effect_does_no_harm():
    def encode(X):
        return np.column_stack([X, 1e3 * np.sin(1e4 * X[:, 0])])

    def family(Z):
        return 2 + np.sin(4 * Z[:, :1] + x)

    padded = FunctionTransformer(encode, lambda codes: codes[:, :-1], check_inverse=False)
    found, plain = (fit(STEADY, family, r)[1] for r in (padded, None))
    assert found < 3 * plain


def test_the_least_score_wins_and_the_first_of_equals():
    Z = product(*[np.linspace(1, 2, 7)] * 2)
    for size in (2, 6):
        table = fit(
            Z, lambda Z: 2 + np.sin(3 * Z[:, :1] * Z[:, 1:] + 3 * x) ** 3, PODReducer(size)
        )[0].candidates_
        first = np.argmax(table["score"] <= 1.01 * table["score"].min())
        assert table["outcome"][first] == "chosen"
    twins = ReducedOrderModelCV({"first": PODReducer(), "second": PODReducer()}).fit(Z, Z**2)
    assert twins.comparison_["outcome"].tolist() == ["chosen", "beaten"]


def test_a_loser_shows_its_own_score_though_it_is_lower():
    Z = np.linspace(1, 2, 9)[:, None]
    off = [
        FunctionTransformer(None, lambda c, by=by: c * by, check_inverse=False)
        for by in (1.1, 1.0995)
    ]
    table = (
        ReducedOrderModelCV(off, limits=None, keep_integral=False).fit(Z, Z * [1, 2]).comparison_
    )
    assert table["outcome"][0] == "chosen"
    assert_allclose(table["error"], [0.1, 0.0995])


def test_a_front_grows_out_of_its_source_before_the_first_report():
    def boxes(Z):
        return np.clip(np.outer(Z[:, 0] * Z[:, 1], np.full(40, 40)) - np.arange(40), 0, 1)

    Z = product([0, 0.5, 1], [0.4, 0.8])
    model = ReducedOrderModel(TangentPCAReducer(cell_shape="flat"))
    with warns(FEW_RUNS, NO_BETTER):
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


@pytest.mark.slow
def test_a_kink_is_followed(examples, unseen):
    train, test = examples["two_rock"], unseen["two_rock"]
    model = ReducedOrderModel(wb.WassersteinBarycenterReducer(30)).fit(train.parameters, train.data)
    assert -model.score(test.parameters, test.data) < 0.007


def test_parameters_that_act_on_a_log_scale_are_found():
    U = np.random.default_rng(6).random((224, 3))
    Z = 10 ** (3 * U)
    V = np.column_stack([U[:, :2], Z[:, 2] / 1e3])
    X = 3 + np.sin(5 * V) + V[:, :1] * V[:, 1:2]
    assert -ReducedOrderModel(PODReducer()).fit(Z[:24], X[:24]).score(Z[24:], X[24:]) < 0.025
