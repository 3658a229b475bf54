import re
import runpy
import sys

import pytest
from matplotlib import image


def main_job(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["sklearn_wbary", *arguments])
    runpy.run_module("sklearn_wbary", run_name="__main__")


def test_prints_both_tables_and_writes_a_picture(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    main_job(monkeypatch)
    printed = capsys.readouterr().out
    assert len(re.findall(r"measured( +\d+){4}\n", printed)) == 8
    assert len(re.findall(r"(atoms|modes) +paper", printed)) == 4
    errors = [float(error) for error in re.findall(r"([\d.]+)%", printed)]
    assert errors[2] < min(errors[:2]) and errors[5] < min(errors[3:5])
    assert image.imread(printed.split("this to ")[-1].strip()).std() > 0


@pytest.mark.parametrize("arguments", [("--n-jobs", "0"), ("--picture", "nowhere/a.png")])
def test_refuses_bad_options_before_it_starts(monkeypatch, capsys, arguments):
    with pytest.raises(SystemExit):
        main_job(monkeypatch, *arguments)
    printed = capsys.readouterr()
    assert arguments[0] in printed.err.splitlines()[-1]
    assert not printed.out
