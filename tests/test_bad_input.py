import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import NotFittedError

from sklearn_wbary import PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer

GOOD = np.tri(6)
TRANSPORT = [Reducer, TangentPCAReducer]


def spoiled(value):
    X = GOOD.copy()
    X[2, 4] = value
    return X


@pytest.mark.parametrize("make", [*TRANSPORT, PODReducer])
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (spoiled(np.nan), "NaN in row 2, cell 4"),
        (spoiled(-np.inf), "infinity in row 2, cell 4"),
        (GOOD[0], r"1-D.*reshape\(1, -1\)"),
        (GOOD[None], "3-D.*reshape"),
        (GOOD * 1j, r"Complex.*X\.real"),
        (sparse.csr_array(GOOD), "sparse.*toarray"),
        (np.ma.masked_equal(GOOD, 0), "masked"),
    ],
)
def test_bad_profiles(make, X, message):
    for call in (make().fit, make().fit(GOOD).transform):
        with pytest.raises(ValueError, match=message):
            call(X)


@pytest.mark.parametrize("make", [*TRANSPORT, PODReducer])
@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (range(4), "4 positions.*6 cells.*transpose"),
        ([0, 1, 3, 2, 4, 5], "3 at index 2 is followed by 2. Sort"),
        ([0, 0, 1, 2, 3, 4], "strictly"),
        ([0, 1, 2, 3, 4, np.nan], "grid must be finite"),
    ],
)
def test_bad_grids(make, grid, message):
    with pytest.raises(ValueError, match=message):
        make(grid=grid).fit(GOOD)


@pytest.mark.parametrize("make", TRANSPORT)
def test_wrong_side(make):
    with pytest.raises(ValueError, match=r"below the background of 1.*noise_floor.*side='below'"):
        make(background=1).fit(GOOD)
    with pytest.raises(ValueError, match=r"noise_floor \(now 0\.01\)"):
        make(noise_floor=0.01).fit(spoiled(-0.03))
    with pytest.raises(ValueError, match="background has 2 values for 6 cells"):
        make(background=[0, 0]).fit(GOOD)


@pytest.mark.parametrize("make", TRANSPORT)
def test_negative_values(make):
    with pytest.raises(ValueError, match=r"Negative values in data: X is -0\.01 in row 2, cell 4"):
        make().fit(spoiled(-0.01))
    with pytest.raises(ValueError, match="no mass"):
        make().fit(0 * GOOD)
    reducer = make().fit(spoiled(-1e-12))
    assert_allclose(reducer.transform(spoiled(-1e-12)), reducer.transform(GOOD))
    assert reducer.transform(np.full((1, 6), -1e-17))[0, -1] == 0


@pytest.mark.parametrize("make", [*TRANSPORT, PODReducer])
def test_wrong_number_of_columns(make):
    reducer = make(2).fit(GOOD)
    with pytest.raises(ValueError, match=r"5 features.*expecting 6"):
        reducer.transform(GOOD[:, :5])
    with pytest.raises(ValueError, match="6 columns"):
        reducer.inverse_transform(GOOD)
    with pytest.raises(ValueError, match="NaN"):
        reducer.fit(spoiled(np.nan)[:, 1:])
    with pytest.raises(NotFittedError):
        reducer.transform(GOOD[:, 1:])


@pytest.mark.parametrize(
    "settings",
    [
        {"n_components": 0},
        {"n_components": 2.5},
        {"tol": -1},
        {"rtol": 2},
        {"n_quantiles": 1},
        {"solver": "magic"},
        {"projection": "nearest"},
        {"n_jobs": 0},
        {"criterion": "l2"},
        {"dictionary": "random"},
        {"capacity": 0},
        {"side": "left"},
        {"noise_floor": -1},
    ],
    ids=str,
)
def test_bad_settings(settings):
    ((name, value),) = settings.items()
    with pytest.raises(ValueError, match=f"{name} must .*got '?{value}"):
        Reducer(**settings).fit(GOOD)


@pytest.mark.parametrize(
    ("model", "Z", "X", "message"),
    [
        (ReducedOrderModel(), GOOD[:4, :1], GOOD[:4].T, "Transpose X"),
        (ReducedOrderModel(), GOOD[:, 0], GOOD, r"Z\.reshape"),
        (ReducedOrderModel(), spoiled(np.nan), GOOD, "Z contains NaN in row 2, column 4"),
        (ReducedOrderModel(regressor="cubic"), GOOD, GOOD, "regressor must be"),
        (ReducedOrderModel("pod"), GOOD, GOOD, "inverse_transform"),
    ],
)
def test_bad_surrogates(model, Z, X, message):
    with pytest.raises(ValueError, match=message):
        model.fit(Z, X)
