import numpy as np
import pandas as pd
import pytest
from helpers import product
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor

from sklearn_wbary import (
    MultiVariableModel,
    PODReducer,
    ReducedOrderModel,
    load,
    plotting,
    save,
    suggest_runs,
)
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside the training range")
x = np.linspace(0, 1, 30)
SOBOL = qmc.Sobol(2, seed=1).random(32)
U = np.random.default_rng(1).random((60, 8))


def steep(Z):
    """It changes fastest where the first column is small."""
    a, b = np.asarray(Z).T[:2, :, None]
    return 1 + np.exp(-x / (0.02 + a**2)) + b * x / (0.1 + a)


def new_model(n_modes=20, **settings):
    return ReducedOrderModel(PODReducer(n_modes), error_coverage=0.9, **settings)


@pytest.fixture(scope="module")
def model():
    return new_model().fit(SOBOL[:16], steep(SOBOL[:16]))


@pytest.mark.filterwarnings("ignore:The run with")  # one design has a lone run at the steep edge
@pytest.mark.lengthy
def test_suggested_runs_beat_sobol_runs_and_the_bound_still_holds():
    test, gains, shares = np.random.default_rng(0).random((400, 2)), [], []
    for seed in range(4):  # a single design may win or lose by chance
        sobol = qmc.Sobol(2, seed=seed).random(32)
        Z, model = sobol[:16], new_model()
        for batch in range(4):
            model.fit(Z, steep(Z))
            Z = np.vstack(
                [Z, suggest_runs(model, bounds={0: (0, 1), 1: (0, 1)}, random_state=batch)]
            )
        errors = relative_l1_error(steep(test), model.fit(Z, steep(Z)).predict(test))
        gains.append(errors.mean() / -new_model().fit(sobol, steep(sobol)).score(test, steep(test)))
        shares.append(np.mean(errors <= model.predict_error(test)))
    assert np.median(gains) < 0.7 and np.mean(shares) > 0.85


def test_a_batch_is_spread_out_and_a_loaded_model_gives_the_same(model, tmp_path):
    new = suggest_runs(model, 8, random_state=0)
    assert min(pdist(new).min(), cdist(new, SOBOL[:16]).min()) > 0.04
    save(model, tmp_path / "model.npz")
    assert_array_equal(suggest_runs(load(tmp_path / "model.npz"), 8, random_state=0), new)


def test_bounds_may_leave_the_training_range(model):
    new = suggest_runs(model, bounds={1: (1.5, 2)}, random_state=0)
    assert np.all((new[:, 1] >= 1.5) & (new[:, 1] <= 2))


def test_candidates_are_picked_once_and_never_a_run_that_was_made(model):
    candidates = np.vstack([SOBOL[:20], SOBOL[:20].astype("f4")[:16], SOBOL[16:20]])
    new = suggest_runs(model, 4, candidates=candidates)
    assert_array_equal(np.unique(new, axis=0), np.unique(SOBOL[16:20], axis=0))
    assert suggest_runs(model, 2, candidates=SOBOL, bounds={0: (0.7, 1)})[:, 0].min() >= 0.7
    with pytest.raises(ValueError, match="n_runs is 5, but only 4"):
        suggest_runs(model, 5, candidates=candidates)


def test_roles_are_respected():
    k = 10 ** (6 * U[:, 0] - 3)
    Z = pd.DataFrame({"k": k, "log_k": np.log10(k), "open": U[:, 1] > 0.5, "depth": 7.0})
    Z[["idle", "spare"]] = U[:, 2:4]
    X = 5 + np.outer(np.sin(Z.log_k) + Z.open, x)
    new = suggest_runs(new_model().fit(Z, X), 12, random_state=0)
    assert_array_equal(new.columns, Z.columns)
    assert_allclose(new.k, 10**new.log_k)
    assert (set(new.open), set(new.depth)) == ({0, 1}, {7})
    assert np.sum(new.k < 1) >= 2  # on a linear scale that is one candidate in a thousand


def test_the_time_and_what_follows_it_are_left_out_and_a_grid_can_grow():
    def simulate(runs):
        Z = pd.DataFrame(runs, columns=["a", "b"]).merge(pd.Series(x[1::6], name="t"), how="cross")
        return Z.assign(volume=Z.t * (1 + Z.b)), steep(Z) * (1 + Z[["t"]].to_numpy())

    grid = product(np.linspace(0, 1, 4), np.linspace(0, 1, 4))
    first = new_model().fit(*simulate(grid), groups=np.arange(16).repeat(5))
    new = suggest_runs(first, 6, random_state=0)
    assert list(new) == ["a", "b"]
    second = new_model().fit(*simulate(np.vstack([grid, new])), groups=np.arange(22).repeat(5))
    test = simulate(U[:, :2])
    assert second.design_.n_runs == 22
    assert -second.score(*test) < 0.7 * -first.score(*test)


def test_the_worst_variable_is_served():
    data = {"easy": 100 + steep(1 - SOBOL), "hard": steep(SOBOL)}
    both = MultiVariableModel(new_model()).fit(SOBOL, data)
    alone = suggest_runs(both.models_["hard"], random_state=0)
    assert_array_equal(suggest_runs(both, random_state=0), alone)


def test_a_regressor_of_the_users_will_do():
    Z = pd.DataFrame(SOBOL, columns=["a", "b"])
    model = new_model(regressor=GaussianProcessRegressor(optimizer=None)).fit(Z, steep(Z))
    assert suggest_runs(model, 3, candidates=pd.DataFrame(U[:, :2], columns=["b", "a"])).shape == (
        3,
        2,
    )


def test_too_few_components_are_pointed_out():
    with pytest.warns(UserWarning, match="More components would help more than more runs"):
        suggest_runs(new_model(1).fit(SOBOL, steep(SOBOL)))


def test_bad_input_is_refused(model):
    with pytest.raises(ValueError, match=r"error_coverage=0\.9"):
        suggest_runs(ReducedOrderModel(PODReducer()).fit(SOBOL, steep(SOBOL)))
    with pytest.raises(ValueError, match="n_runs"):
        suggest_runs(model, 0)
    with pytest.raises(ValueError, match="candidates has 3 columns"):
        suggest_runs(model, candidates=U[:, :3])
    with pytest.raises(ValueError, match="columns is"):
        plotting.plot_suggestions(model, columns=(0, 0))


def test_the_plot_shows_runs_suggestions_and_the_bound(model):
    new = suggest_runs(model, random_state=0)
    ax = plotting.plot_suggestions(model, new, columns=(1, 0))
    assert_array_equal(ax.lines[0].get_xydata(), SOBOL[:16, ::-1])
    assert_array_equal(ax.lines[1].get_xydata(), new[:, ::-1])
    mesh = ax.collections[0]
    points = np.asarray(mesh.get_coordinates()).reshape(-1, 2)[:, ::-1]
    assert_allclose(mesh.get_array().ravel(), 100 * model.predict_error(points), rtol=1e-6)


def test_a_batch_does_not_pile_up_in_a_corner_that_holds_most_of_the_error():
    Z = np.random.default_rng(0).random((24, 3))[:, :2]
    model = new_model().fit(Z, 2 + np.sin(3 * Z[:, :1] * x + Z[:, 1:]))
    assert min(pdist(suggest_runs(model, random_state=seed)).min() for seed in range(3)) > 0.1


def test_a_frame_with_integer_labels_gets_a_frame_back(model, tmp_path):
    Z = pd.DataFrame(SOBOL[:16], columns=[7, 3])
    save(new_model().fit(Z, steep(Z)), tmp_path / "model.npz")
    labelled = load(tmp_path / "model.npz")
    found = suggest_runs(labelled, random_state=0)
    assert list(found) == [7, 3]
    assert_allclose(found, suggest_runs(model, random_state=0))
    picked = suggest_runs(labelled, 1, candidates=found[[3, 7]].head(1))
    assert picked.equals(found.head(1))
