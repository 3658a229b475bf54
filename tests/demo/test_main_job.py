import re
import runpy
import sys
from functools import partial

import pytest
from matplotlib import image

from sklearn_wbary import datasets

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def main_job(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["sklearn_wbary", *arguments])
    runpy.run_module("sklearn_wbary", run_name="__main__")


@pytest.mark.slow
def test_prints_both_tables_and_writes_a_picture(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    main_job(monkeypatch)
    printed = capsys.readouterr().out
    assert len(re.findall(r"measured( +\d+){4}\n", printed)) == 8
    assert len(re.findall(r"(atoms|modes) +paper", printed)) == 4
    errors = [float(error) for error in re.findall(r"([\d.]+)%", printed)]
    assert errors[2] < min(errors[:2]) and errors[5] < min(errors[3:5])
    assert image.imread(printed.split("this to ")[-1].strip()).std() > 0


@pytest.mark.slow
def test_the_job_on_fields(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        datasets, "make_moving_well", partial(datasets.make_moving_well, n_cells=24)
    )
    main_job(monkeypatch, "--fields")
    errors = [float(error) for error in re.findall(r"([\d.]+)%", capsys.readouterr().out)]
    assert len(errors) == 10 and errors[1] < errors[7] / 3
    assert image.imread("wbary-fields.png").std() > 0


@pytest.mark.slow
def test_the_job_on_waves(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    main_job(monkeypatch, "--waves")
    printed = capsys.readouterr().out
    ours, pod = (
        [float(error) for error in re.findall(name + r".* ([\d.]+)%\n", printed)]
        for name in ("variation, 20 modes", "POD, 200 modes")
    )
    assert ours[0] < pod[0] / 1.5 and ours[1] < pod[1] / 50
    assert image.imread("wbary-waves.png").std() > 0


@pytest.mark.parametrize("arguments", [("--n-jobs", "0"), ("--picture", "nowhere/a.png")])
def test_refuses_bad_options_before_it_starts(monkeypatch, capsys, arguments):
    with pytest.raises(SystemExit):
        main_job(monkeypatch, *arguments)
    printed = capsys.readouterr()
    assert arguments[0] in printed.err.splitlines()[-1]
    assert not printed.out
