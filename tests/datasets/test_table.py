import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_wbary.datasets import load_table

TABLE = "time (s),1.5 mm,2.5 mm\n1,0.25,0.5\n2,0.125,1\n"
GERMAN = TABLE.replace(",", ";").replace(".", ",").replace("mm", "µm")


def loaded(folder, content, codec="utf-8", **options):
    (file := folder / "table.csv").write_bytes(content.encode(codec))
    return load_table(file, **options)


@pytest.mark.parametrize(
    ("content", "codec", "options"),
    [
        (TABLE, "utf-8-sig", {}),
        (TABLE.replace(",", "\t"), "utf-16", {}),
        (GERMAN, "cp1252", {}),
        (GERMAN.replace(";", "\t"), "utf-8", {}),
        (GERMAN.replace(";", "  "), "utf-8", {}),
        ("Sättigung bei 20 °C\n" + TABLE, "cp1252", {}),
        ("Насыщенность керна\n" + TABLE, "cp1251", {}),
        (GERMAN, "cp1252", {"decimal": ",", "encoding": "cp1252"}),
        ("Core 7\n\n" + TABLE.replace("\n1,", "\n,,\n1,"), "utf-8", {}),
        ("Core 7,,\r\n" + TABLE.replace("\n", "\r\n"), "utf-8", {}),
        ("".join(f",{line}\n" for line in TABLE.splitlines()), "utf-8", {}),
        (TABLE.replace("time (s)", ""), "utf-8", {}),
    ],
)
def test_tables_as_people_save_them(tmp_path, content, codec, options):
    table = loaded(tmp_path, content, codec, **options)
    found = [part.tolist() for part in (table.data, table.grid, table.parameters)]
    assert found == [[[0.25, 0.5], [0.125, 1]], [1.5, 2.5], [[1], [2]]]


@pytest.mark.parametrize(
    ("content", "codec", "advice"),
    [
        ("t;1;2\n1;1,250;1,500\n2;1,125;2\n", "utf-8", "thousands.*decimal="),
        ("t;1;2\n1;0.5;1.250\n2;0,5;2\n", "utf-8", "thousands.*decimal="),
        (TABLE.replace("0.125", "n/a?"), "utf-8", "not a number"),
        (TABLE.split("\n", 1)[1], "utf-8", "not a header"),
        (TABLE.replace("2.5 mm", "0.25 cm"), "utf-8", "unit of the others"),
        (TABLE.replace("\n2,", "\n,"), "utf-8", "no time"),
        (TABLE.replace("0.125,", ""), "utf-8", "2 cells"),
    ],
)
def test_what_is_unsure_is_refused(tmp_path, content, codec, advice):
    with pytest.raises(ValueError, match=rf"table\.csv.*{advice}"):
        loaded(tmp_path, content, codec)


@pytest.mark.parametrize(
    "row", ["1,250.5;0.5;2,000", "1.250,5;0,5;2.000", "1\xa0250,5;0,5;2 000", "1'250.5;.5;2e3"]
)
def test_thousands_that_have_one_reading(tmp_path, row):
    assert loaded(tmp_path, f"t;1;2;3\n1;{row}\n").data.tolist() == [[1250.5, 0.5, 2000]]


def test_a_workbook_gives_its_only_table_or_the_named_one(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in ["Measured on core", 2], ["Porosity", 0.21]:
        book.active.append(row)
    for title, value in ("Water", "0,5"), ("Oil", 0.25):
        for row in ["t", 1.5, 2], [10, value, 0]:
            (book[title] if title in book else book.create_sheet(title)).append(row)
        book.save(file)
        if title == "Water":
            assert load_table(file).data.tolist() == [[0.5, 0]]
    with pytest.raises(ValueError, match=r"2 sheets with a table.*sheet="):
        load_table(file)
    assert load_table(file, sheet="Oil").data.tolist() == [[0.25, 0]]


def test_a_workbook_with_a_margin_and_a_gap(tmp_path):
    frame = pd.DataFrame([[1 / 8, np.nan], [1, 1e-7]], [1, 2], [1.5, 2.5])
    frame.to_excel(tmp_path / "table.xlsx", startrow=2, startcol=1)
    table = load_table(tmp_path / "table.xlsx")
    assert_array_equal(table.data, frame)
    assert_array_equal(table.grid, frame.columns)


def test_an_empty_first_column_numbers_the_rows(tmp_path):
    with pytest.warns(UserWarning, match="no times"):
        table = loaded(tmp_path, ",1.5,2.5\n,0.25,0.5\n,0.125,1\n")
    assert (table.grid.tolist(), table.data.tolist()) == ([1.5, 2.5], [[0.25, 0.5], [0.125, 1]])


@pytest.mark.parametrize(
    "content",
    [
        "t 1.5 2.5 4\n1 0.25 nan 0\n2 NaN 1 NA\n",
        "# Core 7, run 2 of 3\n# t 1.5 2.5 4\n1 0.25 nan 0\n# a pause\n2 nan 1 nan\n# the end\n",
        "# time (s) 1.5 mm 2.5 mm 4 mm\n1 0.25 nan 0\n2 nan 1 nan\n",
        "#t,1.5,2.5,4\n1,0.25,nan,0\n2,#N/A,1,nan\n",
        '"1.5" "2.5" "4"\n"1" 0.25 NA 0\n"2" NA 1 NA\n',
        '"1.5","2.5","4"\n"1",0.25,NA,0\n"2",NA,1,NA\n',
        "    1.5  2.5  4.0\n1  0.25  NaN  0.0\n2   NaN  1.0  NaN\n",
        "A flood in Berea sandstone\ntime 1.5 2.5 4\n1 0.25 nan 0\n2 nan 1 nan\n",
    ],
)
def test_tables_as_numpy_and_r_write_them(tmp_path, content):
    table = loaded(tmp_path, content)
    assert_array_equal(table.data, [[0.25, np.nan, 0], [np.nan, 1, np.nan]])
    assert (table.grid.tolist(), table.parameters.tolist()) == ([1.5, 2.5, 4], [[1], [2]])


@pytest.mark.parametrize("first", ["initial", "", "nan", "0"])
@pytest.mark.parametrize(
    "header", ["time,inlet,outlet", "# time,Sw,Sw", ",inlet,outlet", "time,in,out\ns,-,-"]
)
def test_values_are_never_taken_for_positions(tmp_path, header, first):
    with pytest.raises(ValueError, match="header"):
        loaded(tmp_path, f"{header}\n{first},0.21,0.2\n10,0.9,0.2\n20,1,0.8\n")


def test_positions_out_of_order_warn(tmp_path):
    with pytest.warns(UserWarning, match="neither increase nor decrease"):
        loaded(tmp_path, "initial,0.2,0.2\n10,0.9,0.2\n")


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(ValueError, match="'#DIV/0!', which is not a number"):
        loaded(tmp_path, TABLE + "#DIV/0!,1,1\n")


def test_a_workbook_is_read_only_as_far_as_its_values(tmp_path):
    """Padded to its last formatted cell, this sheet would have 17 billion cells."""
    book = openpyxl.Workbook()
    for row in (["time", 1, 2], [10, 0.5, 0.25]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(file := tmp_path / "table.xlsx")
    assert load_table(file).data.tolist() == [[0.5, 0.25]]
    book.active["B2"] = "=1/2"
    book.save(file)
    with pytest.raises(ValueError, match="'=1/2', which is not a number"):
        load_table(file)
