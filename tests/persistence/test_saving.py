import io
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_models import output, tolerance
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from sklearn_wbary import PODReducer, ReducedOrderModel, load, save

# Written by released versions, with what they answered then. Never write them again.
SAVED = sorted((Path(__file__).parents[1] / "saved").glob("v*/*.npz"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


def test_long_labels_are_no_reason_to_refuse_a_file(path):
    names = ["a" * 2**24, "b"]
    save(PODReducer().fit(pd.DataFrame(np.eye(2), columns=names)), path)
    assert load(path).feature_names_in_.tolist() == names


def test_names_and_pandas_output_survive(path):
    frame = pd.DataFrame(np.eye(2), columns=["array", "Tiefe ü"])
    save(PODReducer().set_output(transform="pandas").fit(frame), path)
    assert load(path).transform(frame).columns[0] == "podreducer0"
    assert load(path).feature_names_in_.tolist() == list(frame)


@pytest.mark.parametrize("file", SAVED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_released_files_still_open(file):
    then = json.loads((file.parent / "answers.json").read_text())[file.stem]
    assert_allclose(
        output(load(file), np.array(then["input"])), then["output"], atol=tolerance(file)
    )


def test_released_files_hold_the_rarer_interpolants():
    schemes = repr(load(SAVED[0].parents[1] / "v2" / "networks.npz").regressor_)
    assert "networks" in schemes
    for name, scheme in (("runs_by_times", "along each run"), ("gaussian_process", "process")):
        assert scheme in repr(load(SAVED[0].parents[1] / "v3" / f"{name}.npz").regressor_)


def test_earlier_releases_had_flat_cells_and_no_time_error():
    for file in SAVED:
        model, is_new = load(file), file.parent.name >= "v3"
        shapes = {v for k, v in model.get_params().items() if k.endswith("cell_shape")}
        assert shapes <= {"smooth" if is_new else "flat"}
        if hasattr(model, "regressor_"):
            assert np.isnan(model.baseline_error_) != is_new and "; expect" in str(model)


def test_foreign_parts_are_refused_before_writing(path):
    Z, X = np.arange(6.0)[:, None], np.tri(6)
    for model in (ReducedOrderModel(regressor=Ridge()), ReducedOrderModel(PCA(2))):
        with pytest.raises(ValueError, match=r"joblib\.dump or skops"):
            save(model.fit(Z, X), path)
    with pytest.raises(NotFittedError):
        save(PODReducer(), path)
    assert not list(path.parent.iterdir())


def test_a_failed_write_keeps_the_old_file(path, monkeypatch):
    def disk_full(file, **arrays):
        file.write(b"PK")
        raise OSError("disk full")

    path.write_text("old")
    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(OSError, match="disk full"):
        save(PODReducer().fit(np.eye(2)), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_truncated_foreign_newer_and_huge_files(path):
    whole = SAVED[0].read_bytes()
    for content in (b"", b"x,y\n1,2\n", whole[:-30], whole[:3000] + b"\xff" * 3000 + whole[6000:]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated, damaged or not"):
            load(path)
    np.savez(path, X=np.eye(2))
    with pytest.raises(ValueError, match="no header"):
        load(path)
    np.savez(path, header=np.array([print], dtype=object))
    with pytest.raises(ValueError, match="wrong type"):
        load(path)
    np.savez(path, header=json.dumps({"format": "sklearn-wbary", "version": 99}))
    with pytest.raises(ValueError, match=r"version 99, newer.*Upgrade"):
        load(path)
    with np.load(SAVED[0]) as archive:
        np.savez(path, **dict(archive) | {"model.state.atoms": np.eye(2)})
    with pytest.raises(ValueError, match="its header says"):
        load(path)
    with pytest.raises(ValueError, match="max_bytes=100"):
        load(SAVED[0], max_bytes=100)


def test_an_array_cannot_claim_more_than_it_holds(path):
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        claim, {"descr": "<U1", "fortran_order": False, "shape": (10**13,)}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.npy", claim.getvalue())
    with pytest.raises(ValueError, match="wrong type or size"):
        load(path)


@pytest.mark.parametrize("file", {f.stem: f for f in SAVED}.values(), ids=lambda file: file.stem)
def test_every_array_is_checked(file, path):
    with np.load(file) as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        is_retired = name.endswith(".ends")  # they served a warning
        if ".state." not in name or ".params." in name or is_retired or not array.size:
            continue
        short, header = array[..., :-1], arrays["header"].item()
        old, new = (f'"{name}", "shape": {list(a.shape)}' for a in (array, short))
        np.savez(path, **arrays | {name: short, "header": header.replace(old, new)})
        with pytest.raises(ValueError, match="Cannot load"):
            load(path)


@pytest.mark.skipif(os.name == "nt", reason="needs modes and links")
def test_saving_over_a_file_keeps_its_mode_and_follows_a_link(path):
    path.touch(0o640)
    (link := path.with_name("link.npz")).symlink_to(path.name)
    save(PODReducer(2).fit(np.eye(3)), link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert load(path).n_components_ == 2


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="It needs named pipes.")
def test_only_a_regular_file_that_may_be_written_is_replaced(tmp_path):
    model, pipe, kept = PODReducer().fit(np.eye(2)), tmp_path / "pipe", tmp_path / "kept.npz"
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="not a regular file"):
        save(model, pipe)
    assert pipe.is_fifo()
    kept.write_text("kept")
    kept.chmod(0o444)
    if not os.access(kept, os.W_OK):  # root may write to any file
        with pytest.raises(PermissionError):
            save(model, kept)
        assert kept.read_text() == "kept"
