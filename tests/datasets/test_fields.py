import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_wbary import Grid, TwoPhaseSimulator, datasets


@pytest.mark.parametrize("make", [datasets.make_five_spot, datasets.make_moving_well])
def test_default_families_are_timed_in_pore_volumes(make):
    runs = make(n_cells=10, n_jobs=2)
    assert runs.data.shape == (600, 10, 10) and runs.grid == Grid(10, 10)
    assert np.bincount(runs.groups).tolist() == [20] * 30
    assert_allclose(runs.data[::20].mean(axis=(1, 2)), runs.parameters[::20, 0], rtol=1e-9)


def test_the_rough_rock_is_the_same_at_any_resolution():
    coarse, fine, even = (
        datasets.make_five_spot([[0.2, 3, 2]], heterogeneous=rough, n_cells=n).data[0]
        for rough, n in [(True, 24), (True, 48), (False, 24)]
    )
    averaged = fine.reshape(24, 2, 24, 2).mean(axis=(1, 3))
    assert np.abs(averaged - coarse).mean() < 0.4 * np.abs(even - coarse).mean()


def test_the_plume_follows_its_well():
    field = datasets.make_moving_well([[0.01, 0.325, 0.675]], n_cells=20).data[0]
    assert np.unravel_index(field.argmax(), field.shape) == (6, 13)


def test_a_sweep_of_fields_has_its_grid_in_metres():
    sweep = datasets.simulate_sweep(
        lambda p: TwoPhaseSimulator(length=(100, 40), n_cells=(5, 2), porosity=p), [[0.01, 0.1]]
    )
    assert sweep.grid == Grid(np.linspace(0, 100, 6), [0, 20, 40])
