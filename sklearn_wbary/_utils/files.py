"""Text as users save it, and files that appear whole or not at all."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import charset_normalizer


def read_text(path: Path, encoding: str | None = None, *, advice: str) -> str:
    """Decode a file as told, or else in the encoding that charset-normalizer finds."""
    raw = path.read_bytes()
    try:
        text = raw.decode(encoding) if encoding else charset_normalizer.from_bytes(raw).best()
    except (LookupError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not in encoding={encoding!r}: {error}. {advice}") from None
    if text is None:
        raise ValueError(f"{path} is not text in any known encoding. {advice}")
    return str(text).strip("\ufeff\x1a")  # a byte-order mark, and the end mark of old programs


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yield a temporary file for each path, and put them all in place if no error comes."""
    targets = [Path(os.path.realpath(path)) for path in paths]  # what a link points to
    for path in targets:
        if path.is_dir():
            raise IsADirectoryError(f"Cannot save to {path}: it is a folder. Add a file name.")
        if path.exists() and not path.is_file():
            raise OSError(f"Cannot save to {path}: it is not a regular file. Pass another path.")
        if path.exists():
            path.open("ab").close()  # a protected file raises, though its folder would let it go
        if not path.parent.is_dir():
            raise FileNotFoundError(
                f"Cannot save to {path}: create the folder {path.parent} first."
            )
    temporary = [path.with_name(f".{uuid.uuid4().hex}.tmp") for path in targets]
    try:
        for path, file in zip(targets, temporary, strict=True):
            file.touch(exist_ok=False)
            if path.exists():  # before any data are in it
                shutil.copymode(path, file)
                file.chmod(file.stat().st_mode | stat.S_IWUSR)
                with suppress(AttributeError, OSError):
                    os.chown(file, path.stat().st_uid, path.stat().st_gid)
        yield temporary
        for path, file in zip(targets, temporary, strict=True):
            with file.open("ab") as written:
                os.fsync(written.fileno())
            if path.exists():
                shutil.copymode(path, file)
        for path, file in zip(targets, temporary, strict=True):
            file.replace(path)
    finally:
        for file in temporary:
            file.unlink(missing_ok=True)
