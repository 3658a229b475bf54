import numpy as np
import pytest
from helpers import blob, box
from numpy.testing import assert_allclose

from sklearn_wbary import Grid, WassersteinBarycenterReducer, barycenter
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance

GRIDS = {
    "square": Grid(np.linspace(0, 3, 65), np.linspace(0, 1, 65)),
    "oblong": Grid(np.linspace(0, 3, 121), np.linspace(0, 1, 51)),
    "uneven, decreasing": Grid(3 * np.linspace(1, 0, 91) ** 1.3, np.linspace(1, 0, 71) ** 0.9),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("tilt", [0, 0.6])
def test_barycenters_of_shifted_and_stretched_blobs(grid, tilt):
    centres, widths = np.array([[0.8, 0.3], [2, 0.6]]), np.array([[0.16, 0.06], [0.22, 0.09]])
    pair = [m * blob(grid, c, w, tilt) for m, c, w in zip([1, 3], centres, widths, strict=True)]
    weights = np.array([0.3, 0.7])
    expected = 2.4 * blob(grid, weights @ centres, weights @ widths, tilt)
    found = barycenter(pair, weights, grid=grid)
    assert found.shape == grid.shape
    assert relative_l1_error(expected, found, grid)[0] < 0.015


def test_rectangles_stay_sharp_and_their_distance_is_w2():
    def rectangle(x, y, width):
        return np.outer(box(x, x + width, 20), box(y, y + 0.2, 10))

    pair, grid = [rectangle(0, 0.1, 0.1), rectangle(0.6, 0.5, 0.3)], Grid(20, 10)
    assert_allclose(barycenter(pair, [0.5, 0.5], grid=grid), rectangle(0.3, 0.3, 0.2), atol=1e-6)
    worst = WassersteinBarycenterReducer(1, grid=grid).fit(pair).history_["max_error"]
    assert_allclose(worst, np.sqrt(0.7**2 + 0.2**2 / 12 + 0.4**2), rtol=1e-5)
    with pytest.raises(ValueError, match="W2 is exact only"):
        wasserstein_distance(*pair, grid=grid)
