"""What `conformalize` guarantees, and what a model says where validation cannot see."""

import numpy as np
import pytest
from helpers import product, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_wbary as wb
from sklearn_wbary import MultiVariableModel, PODReducer, ReducedOrderModel
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:.*Z is outside")
x, TIMES = np.linspace(0, 1, 20), np.linspace(0.2, 1, 5)


def response(Z):
    """The kink makes the errors of a run's rows rise and fall together."""
    t, a, b = Z.T[:, :, None]
    return 1 + t * np.abs(a - 0.6 * b) * np.sin(3 * x) + np.exp(-2 * t * b) * x


def runs(settings, lengths=5):
    lengths = np.broadcast_to(lengths, len(settings))
    return np.array(
        [(t, *run) for run, n in zip(settings, lengths, strict=True) for t in TIMES[:n]]
    )


def fitted(coverage=0.9):
    return ReducedOrderModel(PODReducer(), error_coverage=coverage).fit(Z, response(Z))


Z, NEW = runs(qmc.Sobol(2, seed=0).random(16)), runs(np.random.default_rng(1).random((19, 2)))


@pytest.mark.parametrize(("coverage", "n_runs"), [(0.9, 9), (0.7, 12)])
@pytest.mark.lengthy
def test_the_share_that_is_covered_by_simulation(coverage, n_runs):
    model, random, shares = fitted(coverage), np.random.default_rng(0), []
    test = runs(random.random((300, 2)))
    errors = relative_l1_error(response(test), model.predict(test))
    for _ in range(150):
        new = runs(random.random((n_runs, 2)))
        shares.append(np.mean(errors <= model.conformalize(new, response(new)).predict_error(test)))
    assert coverage - 0.02 < np.mean(shares) < coverage + 2 / (n_runs + 1)


def test_a_runs_rows_share_its_weight():
    """Ten runs and a new one have 1/11 each, so 80% takes nine runs, whatever their lengths."""
    model = fitted(0.8)
    new = runs(np.random.default_rng(2).random((10, 2)), [1] * 9 + [5])
    factors = np.array([*range(1, 10), *[50] * 5])
    truth = model.predict(new) / (1 - 1e-3 * factors * model.predict_error(new))[:, None]
    before = model.predict_error(NEW)
    assert_allclose(model.conformalize(new, truth).predict_error(NEW), 9e-3 * before, rtol=1e-6)
    with pytest.raises(ValueError, match="needs at least 4 runs to conformalize, but Z has 3"):
        model.conformalize(new, truth, groups=np.arange(14) % 3)


def test_it_is_replaced_saved_and_forgotten_and_changes_no_prediction(tmp_path):
    model = fitted()
    plain, predicted = model.predict_error(NEW), model.predict(NEW)
    once = model.conformalize(NEW, response(NEW)).predict_error(NEW)
    assert np.all(model.conformalize(NEW, 2 * response(NEW)).predict_error(NEW) > 5 * once)
    assert_array_equal(model.conformalize(NEW, response(NEW)).predict_error(NEW), once)
    assert_array_equal(model.predict(NEW), predicted)
    wb.save(model, tmp_path / "model.npz")
    assert_array_equal(wb.load(tmp_path / "model.npz").predict_error(NEW), once)
    assert_array_equal(model.fit(Z, response(Z)).predict_error(NEW), plain)


def test_refusals():
    with pytest.raises(ValueError, match="at least 9 runs to conformalize, but Z has 8"):
        fitted().conformalize(NEW[:40], response(NEW[:40]))
    mixed = np.vstack([NEW, Z[7:8].astype(np.float32) + np.array([0.01, 0, 0])])
    with pytest.raises(ValueError, match="Row 95 of Z is from a run that the model was fitted on"):
        fitted().conformalize(mixed, response(mixed))
    with pytest.raises(ValueError, match="Set error_coverage"):
        fitted(None).conformalize(NEW, response(NEW))


def test_each_variable_gets_its_own_factor():
    def both(Z):
        return {"plain": response(Z), "cubed": response(Z) ** 3}

    template = ReducedOrderModel(PODReducer(), error_coverage=0.9)
    model = MultiVariableModel(template).fit(Z, both(Z)).conformalize(NEW, both(NEW))
    for name, bounds in model.predict_error(NEW).items():
        alone = template.fit(Z, both(Z)[name]).conformalize(NEW, both(NEW)[name])
        assert_allclose(bounds, alone.predict_error(NEW))


def test_pipelines_are_conformalized_and_frozen_models_stay_as_they_are():
    own = fitted()
    before = own.predict_error(NEW)
    scaled = make_pipeline(StandardScaler(), ReducedOrderModel(PODReducer(), error_coverage=0.9))
    model = MultiVariableModel({"a": FrozenEstimator(own), "b": scaled})
    model.fit(Z, dict.fromkeys("ab", response(Z)))
    model.conformalize(NEW, dict.fromkeys("ab", response(NEW)))
    assert_array_equal(own.predict_error(NEW), before)
    for name, bounds in model.predict_error(NEW).items():
        covered = relative_l1_error(response(NEW), model.predict(NEW)[name]) <= bounds * (1 + 1e-9)
        assert covered.sum() == 90  # 18 runs of 19 and a new one
    model = MultiVariableModel(Ridge()).fit(Z, {"a": response(Z)})
    with pytest.raises(ValueError, match="ends in Ridge"):
        model.conformalize(NEW, {"a": response(NEW)})


@pytest.mark.parametrize("follower", [lambda t, a: a * t, lambda t, a: a * np.sin(9 * t)])
def test_a_column_that_follows_the_time_makes_no_runs(follower):
    def wider(Z):
        return np.column_stack([Z, follower(Z[:, 0], Z[:, 1])])

    model = ReducedOrderModel(PODReducer(), error_coverage=0.9, time=0).fit(wider(Z), response(Z))
    with pytest.raises(ValueError, match="but Z has 2"):
        model.conformalize(wider(NEW[:10]), response(NEW[:10]))
    model.conformalize(wider(NEW), response(NEW))


def test_runs_that_needed_groups_need_them_again():
    def measured(Z):
        return Z + np.random.default_rng(0).normal(0, 1e-3, Z.shape) * [0, 1, 1]

    model = ReducedOrderModel(PODReducer(), error_coverage=0.9, time=0)
    model.fit(measured(Z), response(Z), groups=np.arange(80) // 5)
    with pytest.raises(ValueError, match="Pass groups= to conformalize too"):
        model.conformalize(measured(NEW), response(NEW))
    model.conformalize(measured(NEW), response(NEW), groups=np.arange(95) // 5)


def test_rows_that_contradict_a_guessed_time_are_refused():
    grid = product(TIMES, np.linspace(0, 1, 7), np.linspace(0, 1, 3))
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(grid, response(grid))
    with pytest.raises(ValueError, match=r"form 2 runs along column 0.*Set time=.*groups="):
        model.conformalize(NEW[:10], response(NEW[:10]))
    model.conformalize(NEW, response(NEW), groups=np.arange(95) // 5)


ROUNDINGS = [np.float32, np.vectorize(lambda v: float(f"{v:.3g}"))]


@pytest.mark.parametrize("rounded", ROUNDINGS)
def test_old_runs_are_told_from_new_ones_over_six_decades(rounded):
    def truth(Z):
        return 1 + np.tanh(-np.log10(Z) / 2 - 3 * x)

    old = np.logspace(-6, 0, 25)[:, None]
    new = rounded(np.sqrt(old[1:] * old[:-1]))
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(old, truth(old))
    model.conformalize(new, truth(new))
    with pytest.raises(ValueError, match="fitted on"):
        model.conformalize(rounded(old[1:4]), truth(old[1:4]))


def test_rounded_runs_are_refused_only_if_they_are_old():
    model, random = fitted(), np.random.default_rng(0)
    for _ in range(20):
        new = runs(random.random((19, 2))).round(2)
        model.conformalize(new, response(new))
    with pytest.raises(ValueError, match="fitted on"):
        model.conformalize(Z.round(2), response(Z))
    mixed = np.vstack([NEW, Z[:5].round(4)])
    with pytest.raises(ValueError, match="Row 95"):
        model.conformalize(mixed, response(mixed))


def steady(Z):
    return response(np.column_stack([np.ones(len(Z)), Z]))


def test_between_two_values_nothing_was_validated_until_conformalize():
    grid, new = product(np.linspace(0, 1, 6), [0, 1]), NEW[::5, 1:]
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9, time=None).fit(grid, steady(grid))
    model.predict([[0.33, 1]])
    for call in (model.predict, model.predict_error):
        with warns(r"column 1 is 0.4, between its only values in training \(0, 1\)"):
            call([[0.2, 0.4]])
    model.conformalize(new, steady(new)).predict_error([[0.2, 0.4]])


def test_four_uneven_values_are_not_taken_for_two():
    Z = product(np.linspace(0.1, 1, 12), np.linspace(0.2, 0.6, 5), [0.1, 0.4, 0.8, 2])[::3]
    model = ReducedOrderModel(PODReducer(), regressor="linear").fit(Z, response(Z))
    assert model.score(Z, response(Z)) > -0.01  # and there is no warning


def test_runs_that_are_nearly_the_same_are_held_out_together():
    single = qmc.Sobol(2, seed=0).random(16)
    tripled = np.vstack([single, single + np.array([0.005, 0]), single + np.array([0, 0.005])])
    alone, close = (
        ReducedOrderModel(PODReducer(), regressor="linear", keep_integral=False)
        .fit(each, steady(each))
        .cv_error_
        for each in (single, tripled)
    )
    assert 0.7 < close / alone < 1.4


def test_noise_counts_in_the_bound_of_a_single_run():
    t = np.linspace(0, 1, 201)[:, None]
    X = np.random.default_rng(0).normal(1 + t * np.linspace(0, 1, 200), 0.02)
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9, time=0).fit(t[::10], X[::10])
    assert (
        np.mean(
            relative_l1_error(X[5::10], model.predict(t[5::10])) <= model.predict_error(t[5::10])
        )
        > 0.8
    )
