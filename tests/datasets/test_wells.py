import numpy as np
import pytest
from eclipse_runs import write_summary
from numpy.testing import assert_allclose

from sklearn_wbary.datasets import load_eclipse_summary, make_water_cuts


@pytest.mark.parametrize("suffixes", ["SMSPEC UNSMRY", "FSMSPEC FUNSMRY", "smspec s", "FSMSPEC A"])
@pytest.mark.parametrize("well", ["P1", "Producer-north-12"])
def test_every_kind_of_summary(tmp_path, suffixes, well):
    stem = write_summary(tmp_path / "A", suffixes=suffixes, well=well)
    wells = load_eclipse_summary(stem, keys=["wwct:*", "BPR:3,2,2"])
    assert (wells.days.tolist(), list(wells.data)) == ([10, 20], [f"WWCT:{well}", "BPR:3,2,2"])
    assert_allclose(wells.data[f"WWCT:{well}"], [[0.01, 0.02]], rtol=1e-6)
    assert wells.units["BPR:3,2,2"] == "BARSA"


@pytest.mark.parametrize(("unit", "day"), [("DAYS", 1), ("HOURS", 24)])
def test_rates_hold_and_totals_are_interpolated(tmp_path, unit, day):
    stem, times = write_summary(tmp_path / "A", unit=unit), np.array([2, 4, 7, 15])
    data = load_eclipse_summary(stem, keys=["WOP*", "BPR:*"], days=times / day).data
    assert_allclose(data["WOPR:P1"], [[4, 4, 10, 20]])
    assert_allclose(data["WOPT:P1"], [[8, 16, 46, 176]])
    assert_allclose(data["BPR:3,2,2"], [[296, 296, 293, 285]])


def test_a_restart_continues_its_history(tmp_path):
    write_summary(tmp_path / "PAST", [[4, 10], [20], [22, 30]])
    later = write_summary(tmp_path / "NEXT", [[25, 30], [40]], rate=2.0, origin=("PAST", 2))
    wells = load_eclipse_summary(later, keys="WOPR:P1", days=[10, 20, 21, 40])
    assert wells.data["WOPR:P1"].tolist() == [[10, 20, 50, 80]]


def test_a_run_that_ends_early(tmp_path):
    cases = write_summary(tmp_path / "A"), write_summary(tmp_path / "B", [[10]])
    with pytest.raises(ValueError, match="B ends at day 10"):
        load_eclipse_summary(cases, keys="WOPR:*")
    with pytest.warns(UserWarning, match="1 of 2 runs failed"):
        assert load_eclipse_summary(cases, keys="WOPR:*", on_error="skip").days.tolist() == [10, 20]
    with pytest.raises(ValueError, match="before day 15"):
        load_eclipse_summary(cases, keys="WOPR:*", days=[5, 15])


def test_an_unknown_key_lists_its_kind(tmp_path):
    with pytest.raises(ValueError, match=r"'WWCT:P9' matches nothing.*\['WWCT:P1'\]"):
        load_eclipse_summary(write_summary(tmp_path / "A"), keys="WWCT:P9")


def test_water_arrives_sooner_in_thick_oil_and_never_in_a_shut_well():
    runs = make_water_cuts([[2, 2, 0.5], [10, 2, 0.5], [5, 2, 1]], n_cells=12)
    cuts = np.array(list(runs.data.values()))
    dry_times = (cuts < 0.05).sum(axis=2)
    assert (dry_times[:, 1] < dry_times[:, 0]).all()
    assert not cuts[2:, 2].any()
    assert 0.5 < cuts[:2, 2, -1].min() <= cuts.max() <= 1
