from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import resfo
from eclipse_runs import ACTIVE, X, Y, Z, edit, expected, write_run, write_summary
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import Grid
from sklearn_wbary.datasets import load_eclipse
from sklearn_wbary.export import write_eclipse, write_vtk
from sklearn_wbary.plotting import plot_snapshots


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


def faulted_run(stem, north, extra=()):
    """Pillars lean east by half their depth, and from I = 2 on the cells lie 7 m deeper."""
    write_run(stem, extra=extra)
    ends = [
        (10 * i + z / 2, north * 5 * j, 1000 + z)
        for j in range(4)
        for i in range(5)
        for z in (0, 20)
    ]
    depths = 1000.0 + np.reshape([0, 2, 2, 5], (4, 1, 1)) + np.tile(7 * (np.arange(8) >= 4), (6, 1))
    new = {"COORD": np.ravel(ends), "ZCORN": depths.ravel()}
    edit(stem.with_suffix(".EGRID"), lambda name, _: name in new and [(name, new[name])])
    return stem


def volumes(mesh):
    """Exact for parallelepipeds, and negative for a cell that is inside out."""
    corners = mesh.points[mesh.cells[0].data]
    return np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1])


TURNED = ("MAPAXES", [400.0, 900, 500, 900, 500, 1000])  # x points north, and y west
MIRRORED = ("MAPAXES", [500.0, 800, 500, 900, 600, 900])  # y points south


@pytest.mark.parametrize("north", [1, -1])
@pytest.mark.parametrize(
    ("extra", "on_map", "unit"),
    [
        ([], lambda x, y: (x, y), 1),
        ([("MAPAXES", [0.0] * 6)], lambda x, y: (x, y), 1),
        ([TURNED], lambda x, y: (500 - y, 900 + x), 1),
        ([TURNED, ("GRIDUNIT", ["METRES", "MAP"])], lambda x, y: (x, y), 1),
        ([MIRRORED], lambda x, y: (500 + x, 900 - y), 1),
        (
            [MIRRORED, ("GRIDUNIT", ["FEET", ""]), ("MAPUNITS", ["METRES"])],
            lambda x, y: (500 + x, 900 - y),
            0.3048,
        ),
    ],
)
def test_vtk_cells_are_the_corner_point_cells(tmp_path, north, extra, on_map, unit):
    case, field = faulted_run(tmp_path / "A", north, extra), expected(10)[0]
    field[1, 0, 0] = np.nan  # inactive in another run of the ensemble
    mesh = meshio.read(write_vtk(tmp_path / "a.vtu", {"s": field}, like=case)[0])
    order, kept = np.argsort(mesh.cell_data["s"][0]), np.isfinite(field)
    assert_array_equal(mesh.cell_data["s"][0][order], field[kept])
    depth = np.where(Z, 3.5, 1) + 7 * (X >= 2)
    x, y = on_map(unit * (10 * X + 5 + depth / 2), unit * north * (5 * Y + 2.5))
    centres = np.stack([x, y, -unit * (1000 + depth)], axis=-1)
    assert_allclose(mesh.points[mesh.cells[0].data].mean(axis=1)[order], centres[kept])
    assert_allclose(volumes(mesh)[order], unit**3 * 50 * (2 + Z[kept]))
    assert len(mesh.points) == len(np.unique(mesh.points, axis=0))


@pytest.mark.parametrize("north", [1, -1])
@pytest.mark.parametrize("extra", [[], [TURNED], [MIRRORED]])
def test_the_box_is_no_mirror_image(tmp_path, north, extra):
    case = faulted_run(tmp_path / "A", north, extra)
    runs, turns = load_eclipse(case), []
    for where in ({"grid": runs.grid}, {"like": case}):
        mesh = meshio.read(write_vtk(tmp_path / "a.vtu", {"i": X, "j": Y}, **where)[0])
        centres = mesh.points[mesh.cells[0].data].mean(axis=1)[:, :2]
        indices = np.column_stack(
            [*(mesh.cell_data[name][0] for name in "ij"), np.ones(len(centres))]
        )
        turns.append(np.linalg.det(np.linalg.lstsq(indices, centres, rcond=None)[0][:2]))
        assert volumes(mesh).min() > 0
    assert turns[0] * turns[1] > 0
    drawn = plot_snapshots(runs.data[:1], grid=runs.grid).collections[0].get_coordinates()
    assert np.linalg.det([drawn[0, 1] - drawn[0, 0], drawn[1, 0] - drawn[0, 0]]) * turns[1] > 0


@pytest.mark.parametrize("where", [{}, {"grid": Grid(3), "like": "A"}])
def test_vtk_needs_one_geometry(tmp_path, where):
    with pytest.raises(ValueError, match="exactly one of grid and like"):
        write_vtk(tmp_path / "a", {"s": np.ones(3)}, **where)
