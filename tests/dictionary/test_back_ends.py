import numpy as np
import pytest
import qpsolvers
from helpers import rebuild
from numpy.testing import assert_allclose

from sklearn_wbary import WassersteinBarycenterReducer as Reducer
from sklearn_wbary import datasets

X = datasets.make_burgers(n_cells=100).data[::26]


@pytest.mark.parametrize("solver", qpsolvers.available_solvers)
# OSQP warns of a default that qpsolvers relies on, and of attempts that we then repeat.
@pytest.mark.filterwarnings("ignore:The default value of raise_error", "ignore:OSQP exited")
def test_every_back_end_gives_the_same_model(solver):
    assert_allclose(
        rebuild(Reducer(9, solver=solver).fit(X), X), rebuild(Reducer(9).fit(X), X), atol=1e-6
    )


def test_feasible_weights_that_are_not_optimal_are_refused(monkeypatch):
    monkeypatch.setattr(
        qpsolvers, "solve_qp", lambda P, q, *rest, **options: np.ones(len(q)) / len(q)
    )
    with pytest.raises(RuntimeError, match=r"'quadprog' failed to find optimal.*a distance is"):
        Reducer(solver="quadprog").fit(X)
