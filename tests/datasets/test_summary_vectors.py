import tempfile
from pathlib import Path

import numpy as np
import pytest
from eclipse_runs import edit, write_run, write_vectors
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary.datasets import load_eclipse_summary

pytestmark = pytest.mark.filterwarnings("error")
TINY = 1e-9  # days; single precision loses it
STEP = st.tuples(st.sampled_from([TINY, 0.25, 1, 30, 365]), st.sampled_from([0, 0, 3, 50, 800]))
REPORTS = st.lists(st.lists(STEP, min_size=1, max_size=4), min_size=1, max_size=3)


def rows_of(reports, time, total):
    """Turn each step's length and rate into its time, rate and total."""
    rows = []
    for steps in reports:
        rows.append([])
        for length, rate in steps:
            time, total = time + length, total + rate * length
            rows[-1].append((time, rate, total))
    return rows


@given(st.lists(st.tuples(REPORTS, st.none() | REPORTS), min_size=1, max_size=3))
def test_each_rate_adds_up_to_its_total(chain):
    """Each run restarts from the one before, which may have gone on past that report."""
    true, origin = rows_of([[(1, 5)]], 0, 0), ("", 0)
    with tempfile.TemporaryDirectory() as folder:
        for number, (continued, abandoned) in enumerate(chain):
            first = len(true) if number else 0
            true += rows_of(continued, *true[-1][-1][::2])
            own = true[first:] + rows_of(abandoned or [], *true[-1][-1][::2])
            own = own if number < len(chain) - 1 else true[first:]
            case = write_vectors(Path(folder, f"R{number}"), ["WOPR:P", "WOPT:P"], own, origin)
            origin = case.name, len(true)
        days = np.arange(1, round(4 * true[-1][-1][0]) + 1) / 4
        data = load_eclipse_summary(case, keys="W*", days=days).data
        reported = load_eclipse_summary(case, keys="WOPT:P")
    assert_allclose(np.cumsum(data["WOPR:P"]) / 4, data["WOPT:P"][0], rtol=1e-6, atol=1e-3)
    assert_allclose(data["WOPT:P"][0, -1], true[-1][-1][2], rtol=1e-6, atol=1e-3)
    assert_array_equal(reported.days, np.unique([round(rows[-1][0], 2) for rows in true]))


def test_steps_a_few_roundings_apart_keep_their_own_values(tmp_path):
    days = np.float32(900) + np.arange(3) * np.spacing(np.float32(900))
    case = write_vectors(tmp_path / "A", ["FOPR"], [[(day, n)] for n, day in enumerate(days)])
    assert load_eclipse_summary(case, keys="FOPR").data["FOPR"].tolist() == [[0, 1, 2]]


def test_steps_that_were_taken_again_are_replaced(tmp_path):
    steps = [(10, 1), (20, 2), (30, 3), (20, 4), (30, 5)]
    case = write_vectors(tmp_path / "A", ["FOPR"], [[step] for step in steps])
    assert load_eclipse_summary(case, keys="FOPR").data["FOPR"].tolist() == [[1, 4, 5]]


@pytest.mark.parametrize(
    ("past", "rates"), [([(10, 1), (20, 2)], [1, 2, 8]), ([(10, 1), (20, 2), (25, 3)], [1, 7, 8])]
)
def test_a_restart_that_does_not_name_its_report(tmp_path, past, rates):
    write_vectors(tmp_path / "PAST", ["FOPR"], [[step] for step in past])
    case = write_vectors(tmp_path / "NEXT", ["FOPR"], [[(20, 7), (30, 8)]], ("PAST", -1))
    assert load_eclipse_summary(case, keys="FOPR", days=[5, 15, 28]).data["FOPR"].tolist() == [
        rates
    ]


@pytest.mark.parametrize(
    ("names", "at_5_and_15"),
    [
        (
            "FOPR WWCTH:P GGLIR:G CWFR:P:1 SOFR:P:2 SWCT:P:2 AAQR:1 ANQR:1 BFLOOI:1 WTPRSEA:P",
            [2, 6],
        ),
        ("WSTAT:P WMCTL:P GMCTP:G FMWPR FMWPT GMWIT:G WMVFP:P NEWTON STEPTYPE YEAR", [2, 6]),
        ("FOPT WWITH:P AAQT:1 AAQTG:1 FAQT FGST RWFT:1 SGIMT:P:2 FWGPT FGMIT YEARS", [1, 4]),
        ("FPR BWPR:1 BGPR:1 AAQP:1 AAQTD:1 SPR:P:2 SPRDF:P:2 GPR:N NPR:N FOIPR FTIPTSEA", [2, 4]),
    ],
    ids=["rate", "code", "total", "state"],
)
def test_each_kind_between_steps(tmp_path, names, at_5_and_15, request):
    n = len(names.split())
    case = write_vectors(tmp_path / "A", names.split(), [[(10, *[2] * n)], [(20, *[6] * n)]])
    wells = load_eclipse_summary(case, keys=["[!T]*"], days=[5, 15])
    assert [values[0].tolist() for values in wells.data.values()] == [at_5_and_15] * n
    assert set(wells.kinds.values()) == {request.node.callspec.id}


def test_the_unit_or_the_user_tells_the_kind_of_a_vector_of_their_own(tmp_path):
    rows = [[(10, 2, 2)], [(20, 6, 6)]]
    case = write_vectors(tmp_path / "A", ["FUX", "FUY"], rows, units=["SM3/DAY", ""])
    assert load_eclipse_summary(case, keys="F*").kinds == {"FUX": "rate", "FUY": "state"}
    data = load_eclipse_summary(case, keys="F*", days=[5], kinds={"FUY": "total"}).data
    assert (data["FUX"].item(), data["FUY"].item()) == (2, 1)
    for kinds, message in [({"FUZ": "rate"}, "FUX, FUY"), ({"FUY": "sum"}, "must be one of")]:
        with pytest.raises(ValueError, match=message):
            load_eclipse_summary(case, keys="F*", kinds=kinds)


def test_an_exact_key_is_no_pattern(tmp_path):
    case = write_vectors(tmp_path / "A", ["WOPR:P[1]", "WOPR:P1", "WOPR:P2"], [[(10, 1, 2, 3)]])
    assert list(load_eclipse_summary(case, keys="wopr:P[1]").data) == ["WOPR:P[1]"]
    assert list(load_eclipse_summary(case, keys="WOPR:P[12]").data) == ["WOPR:P1", "WOPR:P2"]


def restarted(folder, past, later):
    write_vectors(folder / "PAST", past, [[(10, *[1] * len(past))]])
    return write_vectors(folder / "NEXT", later, [[(20, *[2] * len(later))]], ("PAST", 1))


@pytest.mark.parametrize(
    ("past", "later", "name", "values"),
    [
        (["WOPR:P"], ["WOPR:P", "FOPT"], "FOPT", [np.nan, 2]),
        (["WOPR:P"], ["WWCT:P"], "WWCT:P", [np.nan, 2]),
        (["WOPT:P", "FOPR"], ["FOPR"], "WOPT:P", [1, np.nan]),
        (["FOPR"], ["WOPR:P"], "WOPR:P", [np.nan, 2]),
    ],
)
def test_what_was_not_recorded_is_nan(tmp_path, past, later, name, values):
    with pytest.warns(UserWarning, match=rf"not recorded: {name} \(days .* in .*NEXT"):
        wells = load_eclipse_summary(restarted(tmp_path, past, later), keys=name)
    assert_array_equal(wells.data[name], [values])


def test_only_a_well_that_did_not_exist_yet_is_zero(tmp_path):
    case = restarted(tmp_path, ["WOPR:P"], ["WOPT:NEW", "WOPT:OLD"])
    assert load_eclipse_summary(case, keys="WOPT:NEW").data["WOPT:NEW"].tolist() == [[0, 2]]
    file = write_run(tmp_path / "PAST", times=[10]).with_suffix(".UNRST")
    edit(file, lambda name, values: name == "SWAT" and [(name, values), ("ZWEL", ["P", "OLD"])])
    with pytest.warns(UserWarning, match="not recorded: WOPT:OLD"):
        data = load_eclipse_summary(case, keys="WOPT:*").data
    assert_array_equal([data["WOPT:NEW"][0], data["WOPT:OLD"][0]], [[0, 2], [np.nan, 2]])


def test_a_run_that_ends_early_never_shortens_the_others(tmp_path):
    ends = {"A": [100, 200, 300], "B": [100, 200, 295], "C": [100, 130]}
    cases = [write_vectors(tmp_path / n, ["FOPR"], [[(d, 1)] for d in ends[n]]) for n in ends]
    with pytest.raises(ValueError, match="B ends at day 295, before day 300"):
        load_eclipse_summary(cases, keys="FOPR")
    with pytest.warns(UserWarning, match="2 of 3 runs failed"):
        wells = load_eclipse_summary(cases, keys="FOPR", on_error="skip")
    assert wells.days.tolist() == [100, 200, 300]
