import numpy as np
import pandas as pd
import pytest
from helpers import blurred_discs, warns
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score

from sklearn_wbary import Grid, MultiFidelityModel, datasets
from sklearn_wbary.fidelity import _corrector, _network

CHEAP, COSTLY, Z, GROUPS = blurred_discs(8)


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    monkeypatch.setattr(_network, "_STEPS", 400)
    monkeypatch.setattr(_corrector, "_EXAMPLES", 20_000)


@warns("The runs cannot be told")
def test_new_runs_are_corrected_as_well_as_it_expects():
    model = MultiFidelityModel(background=0.1).fit(CHEAP, COSTLY, Z=Z)
    cheap, costly, z, _ = blurred_discs(8, seed=1)
    error = -model.score(cheap, costly, Z=z)
    assert error < model.baseline_error_ / 2
    assert 0.6 < model.cv_error_ / error < 1.6
    assert "once corrected" in str(model)
    assert_array_equal(model.predict(0 * cheap[:1] + 0.1, Z=z[:1]), 0.1)
    twin = clone(model).set_params(n_jobs=2).fit(CHEAP, COSTLY, Z=Z, groups=GROUPS)
    assert_array_equal(twin.predict(cheap, Z=z), model.predict(cheap, Z=z))
    with pytest.warns(UserWarning, match="unlike the runs in training"):
        model.predict(3 * cheap, Z=z)


def test_what_cannot_be_learned_is_left_alone():
    noisy = COSTLY + np.random.default_rng(0).normal(0, 0.05, COSTLY.shape)
    model = MultiFidelityModel().fit(COSTLY, noisy, groups=GROUPS)
    assert (model.corrects_, model.cv_error_) == (False, model.baseline_error_)
    assert_array_equal(model.predict(COSTLY), COSTLY)


def test_uneven_and_reversed_grids_are_resampled():
    coarse, fine = Grid([0, 1, 3, 4]), Grid([4, 3.5, 3, 2, 1, 0])
    cheap = np.random.default_rng(0).random((8, 3))
    model = MultiFidelityModel(grid=fine, cheap_grid=coarse).fit(cheap, cheap[:, [2, 2, 1, 1, 0]])
    assert_allclose(model.predict(cheap), cheap[:, [2, 2, 1, 1, 0]])


def test_counted_cells_beside_a_left_handed_grid_warn():
    cheap = np.random.default_rng(0).random((8, 3))
    with pytest.warns(UserWarning, match="cheap cells are reversed"):
        MultiFidelityModel(grid=Grid([30, 20, 10, 0]), cheap_grid=Grid(3)).fit(cheap, cheap)


@warns("break limits")
def test_layers_inactive_cells_and_limits_in_a_search():
    active = np.arange(16 * 16 * 2).reshape(16, 16, 2) % 11 > 0
    costly = np.where(active, COSTLY[..., None] * [1, 1.3], np.nan)
    cheap = np.where(active, COSTLY[..., None], np.nan)
    model = MultiFidelityModel(grid=Grid(16, 16, 2, active=active), limits=(0, 1.4))
    assert cross_val_score(model, cheap, costly, groups=GROUPS, cv=GroupKFold(2)).min() > -0.02
    predicted = model.fit(cheap, costly).predict(cheap)
    assert_array_equal(np.isnan(predicted), np.isnan(costly))
    assert np.nanmax(predicted) == 1.4


def test_rows_are_matched_by_their_labels():
    cheap = pd.DataFrame(COSTLY.reshape(24, -1), [f"row {n}" for n in range(24)])
    with pytest.raises(ValueError, match="row 0 is row 0 in cheap, but row 23 in costly"):
        MultiFidelityModel().fit(cheap, cheap[::-1])


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, {"cheap": CHEAP[1:]}, "row for row"),
        ({}, {"Z": Z[1:]}, "24 rows but Z has shape .23"),
        ({}, {"cheap": CHEAP[:, 0]}, "as many axes"),
        ({}, {"cheap": CHEAP * np.nan}, "cheap contains NaN"),
        ({"grid": Grid(16, 16)}, {}, "need a cheap_grid"),
        ({"grid": Grid(range(17), 16), "cheap_grid": Grid(range(9), 8)}, {}, "same domain"),
    ],
)
def test_bad_input(settings, change, message):
    with pytest.raises(ValueError, match=message):
        MultiFidelityModel(**settings).fit(**{"cheap": CHEAP, "costly": COSTLY} | change)


def test_random_rocks_are_seeded_and_of_their_kind():
    smooth = datasets.make_random_rocks(3, n_cells=32)
    assert_array_equal(smooth[:2], datasets.make_random_rocks(2, n_cells=32))
    assert_allclose(np.log(smooth).std(axis=(1, 2)), 1)
    logs = np.log(datasets.make_random_rocks(1, kind="channels")[0] / 1e-13)
    assert (logs > 1.5).any(axis=1).all() and np.mean(logs > 1.5) < 0.4


def test_one_run_cannot_test_the_correction():
    with pytest.warns(UserWarning, match="cv_error_ is NaN"):
        model = MultiFidelityModel(background=0.1).fit(CHEAP[:3], COSTLY[:3], groups=[0, 0, 0])
    assert str(model).endswith("One run is too few to test the correction.")
