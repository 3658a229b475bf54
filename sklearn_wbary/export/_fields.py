"""The fields to be written, checked."""

from typing import Any

import numpy as np

from .._utils.checks import as_vector
from .._utils.compiling import Array
from .._utils.containers import as_array
from ..datasets.eclipse._geometry import Geometry
from ..inputs._variables import read_variables


def read_fields(
    fields: Any, shape: tuple[int, ...], name: str, times: Any
) -> tuple[dict[str, Array], Array]:
    """Return each field as (n_times, *shape), and the times, which by default count from 0."""
    found, size = {}, int(np.prod(shape))
    long_axes = tuple(n for n in shape if n > 1)
    for key, value in read_variables("fields", fields).items():
        array = as_array(f"fields[{key!r}]", value, masked_as_nan=True)
        is_single = array.shape in (shape, long_axes)
        if not is_single and array.shape[1:] not in (shape, long_axes, (size,)):
            raise ValueError(
                f"fields[{key!r}] has shape {array.shape}, but the grid has shape {shape}. "
                "Pass (n_times, *grid.shape)."
            )
        found[key] = array.reshape(-1, *shape)
    counts = {key: len(array) for key, array in found.items()}
    vector = (
        np.arange(max(counts.values()), dtype=float) if times is None else as_vector(name, times)
    )
    if set(counts.values()) != {len(vector)}:
        raise ValueError(f"Each field needs a row for each of {len(vector)} {name}, got {counts}.")
    if np.any(np.diff(vector) <= 0):
        raise ValueError(f"{name} must increase, got {vector}. Write one run at a time, in order.")
    return found, vector


def cells_with_values(rows: dict[str, Array], geometry: Geometry) -> Array:
    """Return the active cells that are not always NaN. An ensemble may share only some."""
    kept = geometry.active & ~np.all([np.isnan(each).all(axis=0) for each in rows.values()], axis=0)
    if not kept.any():
        raise ValueError(
            f"fields{list(rows)} is NaN in every active cell of {geometry.file}. Pass the case "
            "that the fields belong to as like."
        )
    return np.asarray(kept)
