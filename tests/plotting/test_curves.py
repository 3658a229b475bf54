import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_wbary import Grid, plotting


def test_each_well_has_a_panel_with_its_runs_over_the_reference():
    curves, days = {"P1": [[0, 0.5], [0, 0.6]], "P2": [0, 0]}, [10, 20]
    first, second = plotting.plot_curves(curves, days=days, reference={"P1": [0, 1]})
    assert (first.get_title(), second.get_title()) == ("P1", "P2")
    assert_array_equal([line.get_ydata() for line in first.lines], [[0, 1], *curves["P1"]])
    with pytest.raises(ValueError, match="for 3 days"):
        plotting.plot_curves(curves, days=[1, 2, 3])


def test_a_vertical_section_has_depth_downward():
    section = Grid(3, [1000, 1002, 1005], depth=True)
    panel = np.ravel(plotting.plot_snapshots(np.arange(6).reshape(1, 3, 2), grid=section))[0]
    assert (panel.get_ylabel(), panel.get_ylim()) == ("depth", (1005, 1000))
