from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from eclipse_runs import ACTIVE, X, expected, write_ensemble, write_run, write_summary
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary.datasets import load_eclipse, load_eclipse_summary


def test_realizations_load_in_the_order_of_their_numbers(tmp_path):
    runs = load_eclipse(write_ensemble(tmp_path, range(11)), "parameters.txt")
    assert runs.parameter_names == ["t", "viscosity"]
    assert runs.parameters.tolist() == [[t, v] for v in range(11) for t in (10, 20)]
    assert_allclose(runs.data, expected(*(runs.parameters @ [1, 10])), rtol=1e-6)


@pytest.mark.parametrize(
    ("load", "lost"),
    [
        (load_eclipse, "eclipse/model/CASE-1.UNRST"),
        (load_eclipse, "parameters.txt"),
        (
            lambda *a, **k: load_eclipse_summary(*a, keys="WOPR:*", **k),
            "eclipse/model/CASE-1.UNSMRY",
        ),
    ],
)
def test_failed_realizations_are_listed(tmp_path, load, lost):
    cases, broken = write_ensemble(tmp_path, [2, 3, 4]), tmp_path / "realization-1/iter-0"
    (tmp_path / "parameters.txt").write_text("viscosity 9\n")  # which is no run's own
    (broken / lost).unlink()
    with pytest.raises(FileNotFoundError, match="realization-1"):
        load(cases, "parameters.txt")
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        runs = load(cases, "parameters.txt", on_error="skip")
    assert (runs.failed, set(runs.groups)) == ([broken], {0, 2})
    assert_array_equal(runs.parameters[:, -1], runs.groups + 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("A:B 1.5\nC -2e3", "utf-8"),
        ("# prior\r\nA:B\t1.5\r\n\r\nC   -2000  -- mD\r\n", "utf-16"),
        ("A:B = 1.5\nC: -2000.\n", "utf-8-sig"),
    ],
)
def test_ways_to_write_parameters(tmp_path, text, encoding):
    (tmp_path / "p.txt").write_bytes(text.encode(encoding))
    runs = load_eclipse(write_run(tmp_path / "A"), "p.txt")
    assert (runs.parameter_names[1:], runs.parameters[0, 1:].tolist()) == (
        ["A:B", "C"],
        [1.5, -2e3],
    )


@pytest.mark.parametrize("text", ["A 1,5", "A 1\nA 2", "A"])
def test_parameters_with_two_readings_are_refused(tmp_path, text):
    (tmp_path / "p.txt").write_text(text)
    with pytest.raises(ValueError, match=r"Line \d of .*p\.txt"):
        load_eclipse(write_run(tmp_path / "A"), "p.txt")


@pytest.mark.parametrize("label", ["realization-{}".format, "CASE-{}".format, int])
@pytest.mark.parametrize("name", ["case", "REAL"])
def test_a_design_is_matched_by_name(tmp_path, label, name):
    design = pd.DataFrame({"v": [4, 2, 3]}, index=[label(n) for n in (2, 0, 1)])
    cases = write_ensemble(tmp_path, [2, 3, 4])
    runs = load_eclipse(f"{cases}/eclipse/model/*.EGRID", design.rename_axis(name))
    assert runs.parameters[::2, 1].tolist() == [2, 3, 4]


def test_other_active_cells_and_depths(tmp_path):
    cases = write_run(tmp_path / "A"), write_run(tmp_path / "B", cut=np.s_[::-1], top=1010.0)
    shared, volumes = ACTIVE & ACTIVE[::-1], (1 + X) * ACTIVE
    lost = 100 * volumes[~shared].sum() / volumes.sum()
    with pytest.warns(UserWarning, match="differ in their") as caught:
        runs = load_eclipse(cases)
    assert f"{lost:.2g}% of a run's pore volume" in str(caught[0].message)
    truth = np.concatenate([expected(10, 20), expected(10, 20)[:, ::-1]])
    assert_allclose(runs.data, np.where(shared, truth, np.nan), rtol=1e-6)
    assert runs.grid.edges[2].tolist() == [1005, 1007, 1010]


def test_other_start_dates_warn(tmp_path):
    cases = write_run(tmp_path / "A"), write_run(tmp_path / "B", start=datetime(2021, 1, 1))
    with pytest.warns(UserWarning, match="different start dates"):
        load_eclipse(cases)


@pytest.mark.parametrize("told_by", ["summary", "deck"])
def test_a_history_and_its_restart_are_one_run(tmp_path, told_by):
    history = write_run(tmp_path / "PAST", times=(10, 20, 30))
    later = write_run(tmp_path / "NEXT", times=(35, 40), wetter=0.1)
    if told_by == "summary":
        write_summary(later, [[35], [40]], origin=("PAST", 2))
    else:
        later.with_suffix(".DATA").write_text("SOLUTION\nRESTART\n 'PAST' 2 /\n")
    for cases in (later, [history, later], tmp_path):
        runs = load_eclipse(cases)
        assert_allclose(runs.data, expected(10, 20, 135, 140), rtol=1e-6)
        assert len(set(runs.groups)) == 1


def oil_rates(cases, parameters=None, **options):
    return load_eclipse_summary(cases, parameters, keys="WOPR:P1", **options)


@pytest.mark.parametrize("load", [load_eclipse, oil_rates])
def test_each_run_says_which_it_is(tmp_path, load):
    cases = write_ensemble(tmp_path, [2, 3, 4])
    (tmp_path / "realization-2").rename(tmp_path / "realization-18")
    (tmp_path / "realization-1/iter-0/parameters.txt").write_text("\n")
    with pytest.raises(ValueError, match=r"parameters.txt of .*realization-1/.* is empty"):
        load(cases, "parameters.txt")
    with pytest.warns(UserWarning, match=r"1 of 3 runs failed.*realization-1/"):
        runs = load(cases, "parameters.txt", on_error="skip")
    assert runs.realizations == [0, 18]
    assert runs.cases == [tmp_path / f"realization-{n}/iter-0" for n in (0, 18)]
    assert load(tmp_path / "realization-18").realizations == [18]
    assert load((tmp_path / "realization-0").rename(tmp_path / "base")).realizations == [None]


EXPORT = pd.DataFrame({"ENSEMBLE": "iter-0", "REAL": [2, 7, 0, 1], "v": [4, 9, 2, 3]})


@pytest.mark.parametrize(
    "table",
    [
        EXPORT,
        EXPORT.sort_values("REAL"),
        EXPORT.astype({"REAL": float}).set_index("REAL"),
        EXPORT.set_index(["ENSEMBLE", "REAL"]),
        EXPORT.rename(columns={"REAL": "Realization"}),
        pl.DataFrame(EXPORT.to_dict("list")),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_table_is_matched_by_its_column_of_numbers(tmp_path, table):
    runs = oil_rates(write_ensemble(tmp_path, [2, 3, 4]), table)
    assert (runs.parameter_names, runs.parameters.tolist()) == (["v"], [[2], [3], [4]])
    assert_allclose(runs.data["WOPR:P1"][:, :1], runs.parameters)


def test_a_table_that_does_not_fit_the_runs(tmp_path):
    cases = write_ensemble(tmp_path, [2, 3, 4])
    with pytest.raises(ValueError, match=r"no row for .*CASE-2"):
        oil_rates(cases, EXPORT[1:])
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        assert oil_rates(cases, EXPORT[1:], on_error="skip").parameters.tolist() == [[2], [3]]
    with pytest.raises(ValueError, match="Realization 0 is in 2 rows"):
        oil_rates(cases, pd.concat([EXPORT, EXPORT]))
    with pytest.raises(ValueError, match=r"REAL must hold the realizations' numbers, got 3\.5"):
        oil_rates(cases, EXPORT.assign(REAL=EXPORT.REAL / 2))
    unnumbered = [write_summary(tmp_path / name) for name in "ABCD"]
    with pytest.warns(UserWarning, match="rows are taken in order"):
        assert oil_rates(unnumbered, EXPORT).parameters.ravel().tolist() == [4, 9, 2, 3]


def test_an_index_that_sorting_may_have_left_warns(tmp_path):
    design = pd.DataFrame({"v": [4, 2, 3]}, index=[2, 0, 1])
    with pytest.warns(UserWarning, match="left over from sorting"):
        runs = oil_rates(write_ensemble(tmp_path, [2, 3, 4]), design)
    assert runs.parameters.tolist() == [[2], [3], [4]]


@pytest.mark.parametrize("having", [[0], [1, 2]])
def test_a_name_that_only_some_runs_have_costs_its_column(tmp_path, having):
    cases = write_ensemble(tmp_path, [2, 3, 4])
    for n in having:
        (tmp_path / f"realization-{n}/iter-0/parameters.txt").write_text(f"X 1\nviscosity {n + 2}")
    with pytest.warns(UserWarning, match=r"only some runs have.*'X' \(missing for .*CASE-"):
        runs = oil_rates(cases, "parameters.txt")
    assert (runs.parameter_names, runs.parameters.tolist()) == (["viscosity"], [[2], [3], [4]])


def test_parameter_files_that_are_all_empty_warn(tmp_path):
    (tmp_path / "p.txt").touch()
    with pytest.warns(UserWarning, match=r"p\.txt is empty"):
        assert load_eclipse(write_run(tmp_path / "A"), "p.txt").parameter_names == ["t"]


def test_one_warning_covers_the_fields_that_end_early(tmp_path):
    cases = [write_run(tmp_path / f"R{n}", times=(10, 20, 30)[:n]) for n in (1, 2, 3)]
    with pytest.warns(UserWarning, match=r"2 of 3 runs.*R1.*day 10.*R2.*day 20.*day 30") as caught:
        load_eclipse(cases)
    assert len(caught) == 1
