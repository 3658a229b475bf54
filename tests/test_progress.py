"""Bars go to a person who is watching, and never to a log."""

import sys

import numpy as np
import pytest

import sklearn_wbary as wb
from sklearn_wbary._utils import progress

Z = np.linspace(1, 2, 9)[:, None]
X = np.clip(10 * (Z / 3 - np.linspace(0, 1, 30)), 0, 1)
MODEL = wb.ReducedOrderModel(wb.TangentPCAReducer(2), regressor="linear", error_coverage=0.8)
CALLS = {
    "Simulating": lambda v: wb.datasets.make_homogeneous([[1, 2, 2]], n_cells=9, verbose=v),
    "Atoms": lambda v: wb.WassersteinBarycenterReducer(verbose=v).fit(X),
    "Front": lambda v: wb.FrontReducer(2, verbose=v).fit(wb.datasets.make_burgers(n_cells=99).data),
    "Comparing": lambda v: wb.ReducedOrderModelCV([MODEL.reducer], verbose=v).fit(Z, X),
    "Fitting": lambda v: wb.MultiVariableModel(MODEL, verbose=v).fit(Z, {"a": X, "b": X}),
    "Calibrating": lambda v: wb.calibrate(
        MODEL.fit(Z, X), X[4], noise=0.05, n_samples=50, random_state=0, verbose=v
    ),
    "Filling in": lambda v: wb.SnapshotImputer(MODEL.reducer, verbose=v).fit_transform(X),
}


@pytest.fixture(autouse=True)
def no_delay(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)


@pytest.mark.parametrize("title", CALLS)
def test_a_terminal_shows_a_bar_and_a_log_does_not(title, capsys, monkeypatch):
    CALLS[title](True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    CALLS[title](False)
    assert title not in capsys.readouterr().err
    CALLS[title](True)
    assert title in capsys.readouterr().err


def test_a_notebook_shows_a_bar(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    CALLS["Atoms"](True)
    assert "Atoms" in capsys.readouterr().err


def test_work_goes_on_without_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert CALLS["Atoms"](True).n_components_ > 1
