"""Set-up that the tests and the docstring examples share."""

import os

import matplotlib
import pytest
from matplotlib import pyplot

matplotlib.use("agg")
# The matrices are small, and spinning BLAS threads would starve tests that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
