import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_wbary.datasets import load_eclipse_summary

pytestmark = pytest.mark.filterwarnings("error")
DATES = ["2020-02-20", "2020-03-01", "2020-03-21"]  # days 0, 10 and 30 of a leap year
TABLE = pd.DataFrame(
    [
        ("iter-0", real, date, real * rate, real * total)
        for real in (10, 2)
        for date, rate, total in zip(DATES, (0, 1, 3), (0, 10, 70), strict=True)
    ],
    columns=["ENSEMBLE", "REAL", "DATE", "WOPR:P[1]", "WOPT:P[1]"],
).sample(frac=1, random_state=0)
DATED = TABLE.assign(DATE=pd.to_datetime(TABLE.DATE))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        DATED,
        DATED.assign(DATE=DATED.DATE.dt.date),
        DATED.assign(DATE=DATED.DATE.dt.tz_localize("UTC")),
        DATED.set_index(["REAL", "DATE"]),
        TABLE.convert_dtypes().astype({"DATE": "category"}),
        TABLE.assign(DATE=TABLE.DATE.str.replace("2020", "2420")),
        pd.concat([TABLE, TABLE]),
        pl.DataFrame(TABLE.to_dict("list")),
    ],
)
def test_tables_as_tools_export_them(table):
    parameters = pd.DataFrame({"REAL": [10, 5, 2], "v": [1.0, 0.5, 0.2]})
    wells = load_eclipse_summary(table, parameters, keys="W*")
    assert (wells.days.tolist(), wells.realizations) == ([0, 10, 30], [2, 10])
    assert wells.data["WOPT:P[1]"].tolist() == [[0, 20, 140], [0, 100, 700]]
    assert wells.parameters.tolist() == [[0.2], [1]]
    between = load_eclipse_summary(table, keys=["WOPR:P[1]", "WOPT:P[1]"], days=[5, 20]).data
    assert [values[0].tolist() for values in between.values()] == [[2, 6], [10, 80]]


@pytest.mark.parametrize("padded", [False, True])
def test_a_run_that_ends_early(padded):
    table, is_lost = TABLE.copy(), TABLE.REAL.eq(10) & TABLE.DATE.eq(DATES[-1])
    table[["WOPR:P[1]", "WOPT:P[1]"]] = table[["WOPR:P[1]", "WOPT:P[1]"]].mask(is_lost)
    table = table if padded else table.dropna()
    with pytest.raises(ValueError, match="realization 10 ends at day 10"):
        load_eclipse_summary(table, keys="W*")
    with pytest.warns(UserWarning, match="1 of 2 runs failed and were left out: realization 10"):
        wells = load_eclipse_summary(table, [7, 8], keys="W*", on_error="skip")
    assert (wells.failed, wells.parameters.tolist(), len(wells.days)) == ([10], [[7]], 3)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(columns="REAL"), {}, "needs the columns REAL and DATE"),
        (TABLE.assign(DATE="01/02/2020"), {}, "'01/02/2020'.*never guessed"),
        (TABLE.assign(DATE=20200101), {}, "must hold a date"),
        (DATED.assign(DATE=DATED.DATE.shift()), {}, "must hold a date.*NaT"),
        (TABLE.assign(REAL=np.nan), {}, "REAL must hold"),
        (TABLE.assign(REAL=1), {}, "different rows for one DATE, at day [13]0"),
        (TABLE.assign(WWCT="0,5"), {}, "'WWCT'.*decimal"),
        (TABLE, {"parameters": "parameters.txt"}, "Pass a table"),
        (TABLE.query(f"REAL == 2 or DATE > '{DATES[0]}'"), {"days": [5]}, "starts at day 10"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(ValueError, match=message):
        load_eclipse_summary(table, keys="W*", **options)


def monthly(odd=slice(None), n_runs=4):
    """Runs with 12 reports, of which the last run keeps some. The rate is the run's number."""
    months = pd.date_range("2020-01-01", periods=12, freq="MS")
    dates = [months] * (n_runs - 1) + [months[odd]]
    runs = [pd.DataFrame({"REAL": n, "DATE": own, "FOPR": 1.0 * n}) for n, own in enumerate(dates)]
    return pd.concat(runs, ignore_index=True)


def test_case_and_spaces_in_names_do_not_matter():
    table = monthly().set_axis([" real", "Date ", " wopr:a1"], axis=1).assign(**{"WOPR : b2": 7})
    parameters = pd.DataFrame({"Real ": [3, 2, 1, 0], " k": [30, 20, 10, 0]})
    wells = load_eclipse_summary(table, parameters, keys="WOPR:*")
    assert wells.kinds == {"WOPR:A1": "rate", "WOPR:b2": "rate"} and wells.parameter_names == ["k"]
    assert wells.parameters[:, 0].tolist() == (10 * wells.data["WOPR:A1"][:, 0]).tolist()
    assert list(load_eclipse_summary(table, keys="WOPR:[AB]?").data) == ["WOPR:A1", "WOPR:b2"]


def test_a_blank_cell_is_nan_and_a_short_step_repeats_a_date():
    table = monthly()
    table.loc[5, "FOPR"] = np.nan
    with pytest.warns(UserWarning, match="NaN where they were not recorded.*blank"):
        rates = load_eclipse_summary(table, keys="FOPR").data["FOPR"]
    assert np.argwhere(np.isnan(rates)).tolist() == [[0, 5]]
    dates = pd.to_datetime("2020-01-01") + pd.to_timedelta([0, 5, 10, 10, 20], "D")
    shut = pd.DataFrame({"REAL": 0, "DATE": dates, "FOPR": [4, 4, 4, 0, 0]})
    assert load_eclipse_summary(shut, keys="FOPR", days=[9, 11]).data["FOPR"].tolist() == [[4, 0]]


@pytest.mark.parametrize("odd", [slice(-3, None), slice(1, None), slice(None, None, 11)])
def test_one_odd_run_is_named(odd):
    with pytest.raises(ValueError, match=r"realization 3 lacks \d+ of the 12 report days"):
        load_eclipse_summary(monthly(odd), keys="FOPR")
    with pytest.warns(UserWarning, match="left out: realization 3"):
        assert len(load_eclipse_summary(monthly(odd), keys="FOPR", on_error="skip").days) == 12


def test_plain_parameters_beside_an_unsorted_table_warn():
    with pytest.warns(UserWarning, match="sorted by REAL"):
        load_eclipse_summary(monthly()[::-1], [[3], [2], [1], [0]], keys="FOPR")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (monthly()[:0], "has no rows"),
        (monthly().assign(FOPR=np.inf), "'FOPR' holds infinity in row 0"),
        (monthly().assign(DATE=20210131), 'format="%Y%m%d"'),
        (monthly().assign(DATE=pd.to_datetime(44197 + np.arange(48))), 'nanoseconds.*unit="D"'),
        (pd.DataFrame({"REAL;DATE;FOPR": ["0;2020-01-01;1"]}), "wrong separator.*sep=';'"),
    ],
)
def test_the_true_cause_is_named(table, cause):
    with pytest.raises(ValueError, match=cause):
        load_eclipse_summary(table, keys="FOPR")
