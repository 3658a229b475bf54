import numpy as np
import pytest
from helpers import plumes, product, rebuild
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import Grid, PODReducer, WassersteinBarycenterReducer, plotting

GRID = Grid(30, 24)
X = plumes(product([0.3, 0.6, 1], [0.4, 0.6]), GRID)


def shown(panel):
    return panel.collections[0].get_array().filled(np.nan).T


def test_truth_and_reconstruction_share_a_scale():
    reducers = {
        "atoms": WassersteinBarycenterReducer(2, grid=GRID),
        "POD": PODReducer(2, grid=GRID),
    }
    panels = plotting.plot_reconstruction(X[2], {k: r.fit(X) for k, r in reducers.items()})
    for row, reducer in zip(panels, reducers.values(), strict=True):
        rebuilt = rebuild(reducer, X[2:3])[0]
        assert_allclose(list(map(shown, row)), [X[2], rebuilt, rebuilt - X[2]])
    assert len({panel.collections[0].get_clim() for panel in panels[:, :2].flat}) == 1
    assert len({panel.collections[0].get_clim() for panel in panels[:, 2]}) == 1
    atoms = plotting.plot_atoms(reducers["atoms"], ax=Figure().subplots())
    assert shown(atoms[1]).argmax() == reducers["atoms"].components_[1].argmax()
    assert_allclose(shown(plotting.plot_bands(X, grid=GRID)[1]), X.mean(axis=0))


def test_layers_and_slices_leave_inactive_cells_blank():
    field = np.arange(24.0).reshape(2, 3, 4)
    grid, blanked = Grid(2, 3, 4, active=field % 5 > 0), np.where(field % 5 > 0, field, np.nan)
    for layer, expected in [(None, blanked[..., 2]), (-1, blanked[..., 3]), ((0, 1), blanked[1])]:
        ax = Figure().subplots()
        assert plotting.plot_snapshots(field, grid=grid, layer=layer, ax=ax) is ax
        assert_array_equal(shown(ax), expected)
    with pytest.raises(ValueError, match="layer must be an integer from -4 to 3, got 4"):
        plotting.plot_snapshots(field, grid=grid, layer=4)
    with pytest.raises(ValueError, match="needs a 3-D grid"):
        plotting.plot_snapshots(X, grid=GRID, layer=0)
    with pytest.raises(ValueError, match="too many"):
        plotting.plot_snapshots(np.tile(X, (10, 1, 1)), grid=GRID)
