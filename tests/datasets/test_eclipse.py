import os
import sys

import numpy as np
import pandas as pd
import pytest
import resfo
from eclipse_runs import ACTIVE, X, edit, expected, write_run
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary.datasets import load_eclipse


@pytest.mark.parametrize(
    "suffixes",
    ["EGRID INIT UNRST", "egrid init unrst", "FEGRID FINIT FUNRST", "EGRID - X", "fegrid - f"],
)
def test_every_kind_of_file(tmp_path, suffixes):
    stem = write_run(tmp_path / "RUN_0.5", suffixes)
    for path in (stem, f"{stem}.DATA", [f"{stem}.{suffixes.split()[0]}"], tmp_path):
        runs = load_eclipse(path)
        assert_allclose(runs.data, expected(10, 20), rtol=1e-6)
    assert_array_equal(runs.grid.active, ACTIVE)
    assert_allclose(
        np.concatenate(runs.grid.edges), [0, 10, 20, 30, 40, 0, 5, 10, 15, 1000, 1002, 1005]
    )
    assert_array_equal(runs.grid.volumes, None if "-" in suffixes else (1 + X) * ACTIVE)


def test_parameters_follow_their_cases_and_an_early_end_warns(tmp_path):
    cases = write_run(tmp_path / "A"), write_run(tmp_path / "B", times=[10])
    with pytest.warns(UserWarning, match=r"B\.UNRST ends at day 10.*day 20"):
        runs = load_eclipse(cases, pd.DataFrame({"viscosity": [7, 3]}))
    assert runs.parameters.tolist() == [[10, 7], [20, 7], [10, 3]]
    assert (runs.parameter_names, runs.groups.tolist()) == (["t", "viscosity"], [0, 0, 1])
    with pytest.raises(ValueError, match="for 2 cases"):
        load_eclipse(cases, [1, 2, 3])


@pytest.mark.parametrize(("units", "tick"), [(1, 1), (2, 1), (3, 1 / 24), (3, 1), (4, 1)])
def test_time_is_in_days(tmp_path, units, tick):
    runs = load_eclipse(write_run(tmp_path / "A", units=units, tick=tick))
    assert_allclose(runs.parameters[:, 0], [10 * tick, 20 * tick])


@pytest.mark.parametrize("gas", [False, True])
def test_other_keywords_and_derived_oil(tmp_path, gas):
    stem = write_run(tmp_path / "A", gas=gas)
    assert_allclose(load_eclipse(stem, keyword="pressure").data, 100 * expected(10, 20), rtol=1e-6)
    oil = 1 - expected(10, 20) * (1 + gas / 4)
    assert_allclose(load_eclipse(stem, keyword="SOIL").data, oil, rtol=1e-6)


def test_axes_of_one_cell_are_dropped(tmp_path):
    runs = load_eclipse(write_run(tmp_path / "A", cut=np.s_[:, :1]))
    assert_allclose(runs.data, expected(10, 20)[:, :, 0], rtol=1e-6)


def test_only_the_keyword_is_read(tmp_path, monkeypatch):
    stem, read, lazy_read = write_run(tmp_path / "A"), set(), resfo.lazy_read

    def watched(*arguments):
        for entry in lazy_read(*arguments):
            entry.read_array = lambda e=entry: read.add(e.read_keyword()) or type(e).read_array(e)
            yield entry

    monkeypatch.setattr(resfo, "lazy_read", watched)
    load_eclipse(stem)
    assert "SWAT    " in read and "PRESSURE" not in read


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"extra": [("LGR", [1])]}, r"B\.EGRID has local grid refinements"),
        ({"dual": 1}, r"B\.EGRID has dual porosity"),
        ({"cut": np.s_[:3]}, r"B\.EGRID and .*A\.EGRID are different grids: \(3, 3, 2\)"),
        ({"dx": 11.0}, "differ in size"),
    ],
)
def test_runs_that_cannot_be_read(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        load_eclipse([write_run(tmp_path / "A"), write_run(tmp_path / "B", **settings)])


@pytest.mark.parametrize("suffix", ["EGRID", "INIT", "UNRST", "FUNRST"])
@pytest.mark.parametrize("kept", [0, 10, -7])
def test_truncated_files(tmp_path, suffix, kept):
    stem = write_run(tmp_path / "A", f"EGRID INIT {suffix if 'RST' in suffix else 'UNRST'}")
    file = stem.with_suffix(f".{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    with pytest.raises(ValueError, match=rf"A\.{suffix} is truncated"):
        load_eclipse(stem, keyword="PRESSURE")


def test_what_is_missing(tmp_path, monkeypatch):
    stem = write_run(tmp_path / "A")
    with pytest.raises(ValueError, match=r"'SGAS' is not in .*A\.UNRST.*\['PRESSURE', 'SWAT'\]"):
        load_eclipse(stem, keyword="SGAS")
    with pytest.raises(FileNotFoundError, match=r"B\.EGRID"):
        load_eclipse(tmp_path / "B")
    monkeypatch.setitem(sys.modules, "resfo", None)
    with pytest.raises(ImportError, match=r"sklearn-wbary\[eclipse\]"):
        load_eclipse(stem)
    monkeypatch.undo()
    stem.with_suffix(".UNRST").unlink()
    with pytest.raises(FileNotFoundError, match=r"A\.UNRST.*RPTRST"):
        load_eclipse(stem)


def test_several_keywords_with_one_of_the_init_file(tmp_path):
    stem = write_run(tmp_path / "A")
    runs = load_eclipse(stem, keyword=["SWAT", "PRESSURE", "PERMX"])
    assert_allclose(runs.data["PRESSURE"], 100 * expected(10, 20), rtol=1e-6)
    assert_allclose(runs.data["PERMX"], 1e3 * expected(0), rtol=1e-6)
    assert load_eclipse(stem, [3], keyword="PERMX").parameters.tolist() == [[3]]


@pytest.mark.parametrize(
    ("phases", "written", "keyword", "share"),
    [
        (3, ["SWAT", "SSOLVENT"], "SOIL", 2),
        (6, ["SWAT"], "SGAS", 1),
        (6, ["SGAS"], "SWAT", 1),
        (6, ["SWAT"], "SOIL", None),
    ],
)
def test_a_derived_saturation_counts_the_phases_of_the_run(
    tmp_path, phases, written, keyword, share
):
    def change(name, values):
        if name == "INTEHEAD":
            return [(name, np.where(np.arange(411) == 14, phases, values))]
        return name == "SWAT" and [(each, values) for each in written]

    edit(write_run(tmp_path / "A").with_suffix(".UNRST"), change)
    if share is None:
        with pytest.raises(ValueError, match="'SOIL' is not in"):
            load_eclipse(tmp_path, keyword=keyword)
    else:
        found = load_eclipse(tmp_path, keyword=keyword).data
        assert_allclose(found, 1 - share * expected(10, 20), atol=1e-6)


def test_a_clock_that_stands_yields_to_the_calendar(tmp_path):
    file = write_run(tmp_path / "A", times=(0, 10, 30)).with_suffix(".UNRST")
    edit(file, lambda name, _: name == "DOUBHEAD" and [(name, [0.0])])
    assert load_eclipse(file).parameters.tolist() == [[0], [10], [30]]


def test_a_second_header_within_a_step_starts_no_other(tmp_path):
    file = write_run(tmp_path / "A").with_suffix(".UNRST")
    edit(file, lambda name, values: name == "PRESSURE" and [(name, values), ("INTEHEAD", [0] * 95)])
    assert_allclose(load_eclipse(file).data, expected(10, 20), rtol=1e-6)


def test_an_exponent_without_its_letter(tmp_path):
    file = write_run(tmp_path / "A", "FEGRID FINIT FUNRST", times=[10]).with_suffix(".FUNRST")
    file.write_text(file.read_text().rsplit(maxsplit=1)[0] + " 0.12345678-100\n")
    found, truth = load_eclipse(file).data, expected(10)
    truth[0, -1, -1, -1] = 0
    assert_allclose(found, truth, atol=1e-6)


@pytest.mark.parametrize(("old", "new"), [("UNRST", "X"), ("X", "UNRST"), ("X", "X")])
def test_files_of_an_earlier_run_are_left_out(tmp_path, old, new):
    stem = write_run(tmp_path / "A", f"EGRID INIT {old}", times=(10, 20, 30), wetter=0.2)
    for file in tmp_path.iterdir():
        os.utime(file, (1e9, 1e9))
    write_run(stem, f"EGRID INIT {new}")
    with pytest.warns(UserWarning, match="an earlier run's"):
        assert_allclose(load_eclipse(stem).data, expected(10, 20), rtol=1e-6)


@pytest.mark.parametrize("minutes", [(5, 2, 7, 0), (3, 2, 1, 0), (2, 4, 6, 0), (0, 9, 3, 6)])
def test_steps_that_were_copied_in_any_order_are_all_read(tmp_path, minutes):
    days = 10, 20, 30, 40
    stem = write_run(tmp_path / "A", "EGRID INIT X", times=days)
    os.utime(stem.with_suffix(".EGRID"), (1e9, 1e9))
    for file, minute in zip(sorted(tmp_path.glob("*.X*")), minutes, strict=True):
        os.utime(file, (1e9 + 120 * minute,) * 2)
    assert_allclose(load_eclipse(stem).data, expected(*days), rtol=1e-6)


def test_cells_without_pore_volume_are_inactive(tmp_path):
    """A thermal run keeps them for their heat."""
    stem = write_run(tmp_path / "A")
    edit(stem.with_suffix(".INIT"), lambda name, _: name == "PORV" and [(name, 1.0 * X * ACTIVE)])
    assert_allclose(load_eclipse(stem).data, np.where(X, expected(10, 20), np.nan), rtol=1e-6)
