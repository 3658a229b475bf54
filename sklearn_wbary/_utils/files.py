"""Text as users save it, and files that appear whole or not at all."""

import codecs
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path, encoding: str | None = None, *, advice: str) -> str:
    """Decode by the byte-order mark, or else as told, or else as UTF-8. No code page is guessed."""
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. {advice}") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path} is not in the encoding {encoding or 'UTF-8'}: line {line} has the byte "
            f"{raw[error.start]:#04x}, as in another code page. {advice}"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} is not text, or is UTF-16 without a byte-order mark. {advice}")
    return text.rstrip("\x1a")  # which old Windows programs end a file with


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
