"""The variation in 3-D, among inactive cells and on meshes, against closed forms."""

import pickle

import meshio
import numpy as np
import pytest
from helpers import product
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import sklearn_wbary as wb
from sklearn_wbary import Grid, ReducedOrderModel, TangentPCAReducer, barycenter, export, plotting
from sklearn_wbary.metrics import relative_l1_error

SQUARE, CUBE = qmc.Halton(2, seed=0).random(1500), qmc.Halton(3, seed=0).random(6000)
HOLED = SQUARE[np.hypot(*(SQUARE - [0.5, 0.85]).T) > 0.12]
LATTICE = product(*[(np.arange(40) + 0.5) / 40] * 2)
TILT = np.array([[0.6, 0, 0.8], [0, 1, 0]])
SOLID = Grid(20, np.linspace(1, 0, 23), np.linspace(0, 1, 19) ** 1.2)
ACTIVE = np.hypot(*(LATTICE - [0.5, 0.85]).T) > 0.12
# Each grid, with where its cells lie in the unit square or cube.
GRIDS = {
    "3-D": (SOLID, product(*SOLID.centres)),
    "inactive": (Grid(40, 40, active=ACTIVE.reshape(40, 40)), LATTICE),
    "mesh": (Grid.from_points(SQUARE), SQUARE),
    "hole": (Grid.from_points(HOLED, volumes=1 + HOLED[:, 0]), HOLED),
    "graded": (Grid.from_points(SQUARE**1.5), SQUARE**1.5),
    "thin": (Grid.from_points(LATTICE * [1e4, 1e-3] + [5e6, 0]), LATTICE),
    "aslant": (Grid.from_points(SQUARE * [50, 1] @ [[0.6, 0.8], [-0.8, 0.6]]), SQUARE),
    "repeated": (Grid.from_points(np.tile(SQUARE, (2, 1))), np.tile(SQUARE, (2, 1))),
    "plane in 3-D": (Grid.from_points(SQUARE @ TILT), SQUARE),
    "mesh in 3-D": (Grid.from_points(CUBE), CUBE),
}


def blobs(places, points, width=0.13):
    """Blobs of height 1 at these places along the first axis."""
    across = np.sum((points[:, 1:] - 0.45) ** 2, axis=1)
    return np.exp(-((points[:, 0] - np.reshape(places, (-1, 1))) ** 2 + across) / width**2)


def modes(grid, size=8, **options):
    return TangentPCAReducer(size, grid=grid, transport="variation", **options)


@pytest.mark.parametrize("name", GRIDS)
def test_a_barycenter_of_shifted_blobs_is_the_shifted_blob(name):
    grid, points = GRIDS[name]
    found = barycenter(blobs([0.35, 0.65], points), [0.5, 0.5], grid=grid, transport="variation")
    # The mean of the two is over 100% off.
    assert relative_l1_error(blobs(0.5, points), found[None], grid) < 0.1
    assert_array_equal(np.isnan(found), ~ACTIVE if name == "inactive" else False)


@pytest.mark.parametrize("name", ["3-D", "inactive", "hole"])
def test_a_model_predicts_forecasts_bounds_and_is_saved(name, tmp_path):
    (grid, points), t = GRIDS[name], np.linspace(0.3, 0.55, 9)[:, None]
    model = ReducedOrderModel(modes(grid, share=0.03), horizon=0.65, error_coverage=0.9)
    model.fit(t, blobs(t, points))
    asked = np.array([[0.41], [0.65]])
    errors = relative_l1_error(blobs(asked, points), model.predict(asked), grid)
    assert np.all(errors < [0.03, 0.1]) and np.all(errors < model.predict_error(asked))
    wb.save(model, tmp_path / "model.npz")
    for copy in (wb.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert copy.reducer_.grid == grid
        assert_allclose(copy.predict(asked), model.predict(asked), atol=1e-12)


@pytest.mark.parametrize("name", ["3-D", "inactive", "mesh"])
def test_atoms_a_background_and_any_codes(name):
    grid, points = GRIDS[name]
    X = points[:, 1] + blobs(np.linspace(0.3, 0.7, 7), points)
    settings = {"grid": grid, "transport": "variation", "background": points[:, 1], "share": 0.01}
    reducer = wb.WassersteinBarycenterReducer(2, **settings).fit(X)
    assert sorted(reducer.atom_indices_) == [0, 6] and reducer.score(X) > -0.01
    assert reducer.components_.shape == (2, len(points))
    wild = modes(grid, 2).fit(X).inverse_transform([[1e200, -1e300, 1], [0, 0, 0]])
    assert np.isfinite(wild[:, ACTIVE] if name == "inactive" else wild).all()


def test_the_order_of_the_points_changes_nothing():
    order, X = np.random.default_rng(0).permutation(len(HOLED)), blobs([0.3, 0.5, 0.7], HOLED)
    plain, shuffled = (
        barycenter(
            X[:, at], [0.2, 0.3, 0.5], grid=Grid.from_points(HOLED[at]), transport="variation"
        )
        for at in (slice(None), order)
    )
    assert_allclose(shuffled, plain[order], atol=1e-9)


def test_a_line_with_inactive_cells_and_points_on_a_line():
    x = (np.arange(80)[:, None] + 0.5) / 80
    for grid in (Grid(80, active=np.arange(80) != 40), Grid.from_points(x * [1, 2])):
        found = barycenter(blobs([0.35, 0.65], x), [0.5, 0.5], grid=grid, transport="variation")
        assert relative_l1_error(blobs(0.5, x), found[None], grid) < 0.03


def test_the_comparison_picks_it_on_a_mesh_unless_that_is_too_graded():
    t = np.linspace(0.2, 0.8, 9)[:, None]
    model = wb.ReducedOrderModelCV(grid=GRIDS["mesh"][0]).fit(t, blobs(t, SQUARE, 0.1))
    assert model.reducer_.transport == "variation" and model.cv_error_ < 0.1
    assert 'transport="variation"' in model.comparison_["outcome"][0]
    graded = SQUARE**8
    X = 2 + np.sin(20 * SQUARE[:, 0]) * t + SQUARE[:, 1] * t**2
    table = wb.ReducedOrderModelCV(grid=Grid.from_points(graded)).fit(t, X).comparison_
    assert table["outcome"][table["reducer"] == "variation"] == ["dropped early"]
    assert table["error"][table["outcome"] == "chosen"] < 1e-6


@pytest.mark.parametrize("name", ["3-D", "inactive", "hole"])
def test_calibration_to_sensors_between_the_cells(name):
    (grid, points), t = GRIDS[name], np.linspace(0.3, 0.7, 9)[:, None]
    model = ReducedOrderModel(wb.PODReducer(grid=grid), time=None).fit(t, blobs(t, points, 0.3))
    sensors = np.random.default_rng(0).uniform(0.2, 0.7, (12, points.shape[1]))
    seen, options = blobs(0.52, sensors, 0.3), {"noise": 0.02, "n_samples": 100, "random_state": 0}
    assert_allclose(wb.calibrate(model, seen, at=sensors, **options).best, [0.52], atol=0.005)
    sensors[3, :2] = 0.5, 1.5 if name == "3-D" else 0.85
    with pytest.raises(ValueError, match=r"at holds .* no active cell"):
        wb.calibrate(model, seen, at=sensors, **options)
    with pytest.raises(ValueError, match=r"at must have the shape \(n_positions, "):
        wb.calibrate(model, seen, at=sensors[:, :1], **options)


def test_the_imputer_finds_a_blob_on_a_mesh():
    grid, truth = GRIDS["mesh"][0], blobs(0.512, SQUARE)
    imputer = wb.SnapshotImputer(modes(grid, 4), noise=0.01, n_neighbors=5)
    imputer.fit(blobs(np.linspace(0.3, 0.7, 15), SQUARE))
    is_seen = np.random.default_rng(0).random(len(SQUARE)) < 0.05
    assert relative_l1_error(truth, imputer.transform(np.where(is_seen, truth, np.nan))) < 0.02


def test_a_mesh_is_drawn_with_its_hole_blank_and_written_as_points(tmp_path):
    grid, field = GRIDS["hole"][0], blobs(0.5, HOLED)
    ax = plotting.plot_snapshots(field, grid=grid)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    hole, beside = ax.transData.transform([[0.5, 0.85], [0.2, 0.85]]).astype(int)
    assert image[hole[1], hole[0]].min() == 255 > image[beside[1], beside[0]].min()
    (file,) = export.write_vtk(tmp_path / "blob.vtu", {"u": field}, grid=grid)
    mesh = meshio.read(file)
    assert_allclose(np.c_[mesh.points[:, :2], mesh.point_data["u"]], np.c_[HOLED, field[0]])
    with pytest.raises(ValueError, match="span 3 dimensions"):
        plotting.plot_snapshots(blobs(0.5, CUBE), grid=GRIDS["mesh in 3-D"][0])


@pytest.mark.parametrize(
    ("points", "volumes", "message"),
    [
        ([[0, 0], [1, np.nan]], None, "points contains NaN in row 1"),
        (SQUARE.T, None, r"shape \(n_cells, 2 or 3\).*points.T"),
        ([0, 1, 2], None, "Grid.from_centres"),
        (np.ones((5, 2)), None, "all at"),
        (SQUARE, [1, 2], "volumes has shape"),
    ],
)
def test_points_that_are_no_mesh(points, volumes, message):
    with pytest.raises(ValueError, match=message):
        Grid.from_points(points, volumes=volumes)


def test_a_fit_beyond_the_memory_is_refused_at_once():
    X = np.broadcast_to(0.0, (4, 8, 8, 8))
    with pytest.raises(MemoryError, match="Lower n_quantiles"):
        modes(Grid(8, 8, 8), n_quantiles=2000).fit(X)


def test_the_comparison_skips_a_reducer_beyond_the_memory():
    t, grid = np.linspace(1, 2, 6)[:, None], Grid(2, 2, 2)
    reducers = [modes(grid, n_quantiles=2000), wb.PODReducer(grid=grid)]
    outcomes = wb.ReducedOrderModelCV(reducers).fit(t, t * np.arange(8)).comparison_["outcome"]
    assert "Lower n_quantiles" in outcomes[0] and outcomes[1] == "chosen"
