"""Progress bars and notices, for a person at a terminal or in a notebook, and never for a log."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_DELAY = 1.0  # seconds: shorter work shows no bar


def is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no such stream, or it is closed
        return False


def progress(
    title: str, items: Iterable[Any] | None = None, *, verbose: bool = True, **options: Any
) -> tqdm:
    """Return a bar that vanishes when it is done. ``options`` are those of tqdm."""
    if not (verbose and is_watched()):
        options["disable"] = True  # otherwise the user's TQDM_DISABLE decides
    return tqdm(items, title, leave=False, delay=_DELAY, **options)


def notice(message: str) -> None:
    """Print a line above any bar."""
    if is_watched():
        tqdm.write(message, file=sys.stderr)
