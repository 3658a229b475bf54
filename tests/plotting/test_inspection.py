import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import Grid, plotting
from sklearn_wbary.inspection import Posterior, SobolIndices

VALUES = np.random.default_rng(0).random((12, 2))


def test_pairs_of_the_posterior():
    posterior = Posterior(["a", "b"], VALUES, VALUES[0], 1.0, True, VALUES[:2], [], 0)
    pair = plotting.plot_posterior(posterior, truth=[0.2, 0.7])[1, 0]
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("a", "b")
    assert_array_equal(pair.collections[0].get_offsets(), VALUES)
    assert (pair.lines[0].get_xdata()[0], pair.lines[1].get_ydata()[0]) == (0.2, 0.7)
    with pytest.raises(ValueError, match="truth has 1 values"):
        plotting.plot_posterior(posterior, truth=[1])


def test_a_band_over_the_observations():
    seen, _ = plotting.plot_match({"P": VALUES, "Q": VALUES}, {"P": [[0.5, np.nan]]}, grid=[10, 20])
    assert_allclose(seen.lines[0].get_ydata(), VALUES.mean(axis=0))
    assert_allclose(seen.lines[1].get_xydata(), [[10, 0.5], [20, np.nan]])


def test_curves_and_maps_of_indices():
    indices = SobolIndices(["a", "b"], VALUES.T / 2, VALUES.T, None)
    lines = plotting.plot_sensitivity(indices, total=False).lines
    assert_array_equal([line.get_ydata() for line in lines], VALUES.T / 2)
    panels = plotting.plot_sensitivity(indices, grid=Grid(4, 3))
    assert [panel.get_title() for panel in panels] == ["a", "b"]
    assert_array_equal(panels[1].collections[0].get_array().T.ravel(), VALUES[:, 1])
