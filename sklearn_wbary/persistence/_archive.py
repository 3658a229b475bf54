"""An .npz file of plain arrays with a JSON header, written atomically and read with distrust."""

import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.compiling import Array
from .._utils.files import replacing
from .._utils.state import VERSION

FORMAT = "sklearn-wbary"


def write(path: Path, model: dict[str, Any]) -> None:
    """Write a tree of JSON values and arrays. On failure, ``path`` stays as it was."""
    arrays: dict[str, Any] = {}

    def pack(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {key: pack(item, f"{name}.{key}") for key, item in value.items()}
        if isinstance(value, np.ndarray):
            arrays[name] = value
            return {"array": name, "shape": value.shape}
        return value.item() if isinstance(value, np.generic) else value

    header = {"format": FORMAT, "version": VERSION, "model": pack(model, "model")}
    text = json.dumps(header, allow_nan=False)
    with replacing(path) as (temporary,), temporary.open("wb") as file:
        np.savez(file, header=np.array(text), **arrays)


class RefusedError(ValueError):
    """The file may be sound, but is not for this release or this limit."""


def read(file: Any, max_bytes: int) -> tuple[Any, int]:
    """Return the tree that `write` was given, and the version of its format."""
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > max_bytes:
            raise RefusedError(
                f"it unpacks to {size:,} bytes, past the limit max_bytes={max_bytes:,}. "
                "Raise max_bytes if you trust it."
            )
        unread = set(archive.namelist()) - {"header.npy"}
        if "header.npy" not in archive.namelist():
            raise ValueError("it has no header")
        header = json.loads(_read_array(archive, "header.npy", "U").item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] > VERSION:
            raise RefusedError(
                f"it has format version {header['version']}, newer than this release's {VERSION}. "
                "Upgrade sklearn-wbary."
            )
        if header["version"] not in range(1, VERSION + 1):
            raise ValueError(f"no release wrote format version {header['version']}")

        def unpack(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            if "array" not in value:
                return {key: unpack(item) for key, item in value.items()}
            name = f"{value['array']}.npy"
            unread.remove(name)  # once each, or a small file could fill the memory
            array = _read_array(archive, name, "fiub")
            if list(array.shape) != value["shape"]:
                raise ValueError(
                    f"{name} has shape {array.shape}, its header says {value['shape']}"
                )
            return array

        return unpack(header["model"]), header["version"]


def _read_array(archive: zipfile.ZipFile, name: str, kinds: str) -> Array:
    with archive.open(name) as member:
        # NumPy allocates what an array's own header claims, so check that claim first.
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{name} is not in .npy format 1.0")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = math.prod(shape) * dtype.itemsize + member.tell()
        if dtype.kind not in kinds or size != archive.getinfo(name).file_size:
            raise ValueError(f"{name} has the wrong type or size: {dtype} of shape {shape}")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)
