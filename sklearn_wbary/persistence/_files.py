"""The public `save` and `load`."""

import os
from pathlib import Path
from typing import Any

from .._utils.checks import check_integer
from .._utils.entry import entry_point
from . import _archive
from ._registry import from_tree, to_tree


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to one ``.npz`` file, which every later release can open.

    Parameters
    ----------
    model : fitted reducer or model
        Made of this package's estimators only. For any other, use joblib or skops.
    path : str or path-like
        Used as given. An existing file is replaced only once the new one is complete, and
        keeps its mode. A link is followed.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn_wbary import PODReducer, load, save
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(PODReducer(1).fit([[1, 2]]), f"{folder}/pod.npz")
    ...     load(f"{folder}/pod.npz")
    PODReducer(n_components=1)
    """
    _archive.write(Path(path), to_tree(model))


@entry_point
def load(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> Any:
    """Read a model that `save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file.
    max_bytes : int, optional
        Refuse a file that unpacks to more than this. By default that is 1 GiB, or the size of the
        file if that is more, so all that `save` wrote opens.

    Returns
    -------
    fitted reducer or model

    Raises
    ------
    ValueError
        If the file is damaged, foreign, newer than this release, or too large.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from sklearn_wbary import ReducedOrderModel, load, save
    >>> model = ReducedOrderModel().fit([[0], [1], [3], [4]], np.eye(5)[[0, 1, 3, 4]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(model, f"{folder}/model.npz")
    ...     load(f"{folder}/model.npz").predict([[2]]).round(2)
    array([[0., 0., 1., 0., 0.]])
    """
    if max_bytes is None:
        max_bytes = max(2**30, Path(path).stat().st_size)
    check_integer("max_bytes", max_bytes, 1)
    with Path(path).open("rb") as file:
        try:
            return from_tree(*_archive.read(file, max_bytes))
        except _archive.RefusedError as error:
            raise ValueError(f"Cannot load {path}: {error}") from None
        except Exception as error:  # zipfile, zlib, json and NumPy each fail in their own way
            raise ValueError(
                f"Cannot load {path}: it is truncated, damaged or not a sklearn-wbary model "
                f"({type(error).__name__}: {error}). Copy it again, or refit and save the model."
            ) from error
