from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import resfo
from eclipse_runs import ACTIVE, expected, write_run, write_summary
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import Grid
from sklearn_wbary.datasets import load_eclipse
from sklearn_wbary.export import write_eclipse, write_vtk


@pytest.mark.parametrize("suffixes", ["EGRID INIT UNRST", "FEGRID - F"])
@pytest.mark.parametrize("units", [1, 3])
def test_a_case_is_read_back_with_its_geometry(tmp_path, suffixes, units):
    like = write_run(tmp_path / "OLD", suffixes, units=units)
    fields = {"SWAT": expected(5, 7.5, 300), "ERROR": -expected(1, 2, 3)}
    for each in fields.values():
        each[:, 1, 0, 0] = np.nan  # inactive in another run of the ensemble
    files = write_eclipse(tmp_path / "NEW", fields, days=[5, 7.5, 300], like=like)
    back = load_eclipse(files[0], keyword=list(fields))
    assert back.parameters.ravel().tolist() == [5, 7.5, 300]
    for name, values in fields.items():
        assert_allclose(back.data[name], values, rtol=1e-6)
    old, new = dict(resfo.read(f"{like}.{suffixes.split()[0]}")), dict(resfo.read(files[0]))
    for name in ("COORD   ", "ZCORN   "):
        assert_array_equal(old[name], new[name])


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("old", {"SWAT": expected(1)}, "copied from"),
        ("RUN", {"SWAT": expected(1)}, "a simulator's case"),
        ("NEW", {"SATURATION": expected(1)}, "cannot be a keyword"),
        ("NEW", {"SWAT": expected(1, 2)}, "a row for each of 1 days"),
        ("NEW", {"SWAT": expected(np.inf)}, "is inf"),
    ],
)
def test_a_refusal_changes_no_file(tmp_path, name, fields, message):
    like, _ = write_run(tmp_path / "OLD"), write_summary(tmp_path / "RUN")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        write_eclipse(tmp_path / name, fields, days=[1], like=like)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_a_failure_leaves_no_half_series(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("disk full")

    monkeypatch.setattr(ElementTree.ElementTree, "write", fail)
    with pytest.raises(OSError, match="disk full"):
        write_vtk(tmp_path / "a", {"s": np.ones((2, 3))}, grid=Grid(3))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cut", [np.s_[:], np.s_[:, :1]], ids=["solid", "section"])
def test_vtk_cells_lie_where_their_values_belong(tmp_path, cut):
    runs = load_eclipse(write_run(tmp_path / "A", cut=cut))
    first, *steps = write_vtk(tmp_path / "a.pvd", {"s": runs.data}, grid=runs.grid, times=[10, 20])
    listed = [(e.get("timestep"), e.get("file")) for e in ElementTree.parse(first).iter("DataSet")]
    assert listed == [("10.0", steps[0].name), ("20.0", steps[1].name)]
    mesh = meshio.read(steps[1])
    x, y, z = mesh.points[mesh.cells[0].data].mean(axis=1).T
    assert (len(x), set(z)) == (ACTIVE[cut].sum(), {-1001, -1003.5})
    index = (x // 10).astype(int), (y // 5).astype(int), (z < -1002).astype(int)
    assert_allclose(mesh.cell_data["s"][0], expected(20)[0][index], rtol=1e-6)
