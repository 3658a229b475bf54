"""Numbers as people write them: with a decimal point or comma, and with groups of thousands."""

import re
from collections.abc import Iterable

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
NUMBER = rf"[-+]?(?:\d(?:[\d.,]|[{_SPACES}](?=\d{{3}}))*|[.,]\d+){_EXPONENT}"  # with any marks


def _form(mark: str, separators: str) -> tuple[re.Pattern[str], dict[int, int | None]]:
    """Return the pattern of a number with a decimal mark, and what makes it one for Python."""
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|\d*)"
    pattern = rf"[-+]?(?=[{mark}]?\d){whole}(?:[{mark}]\d*)?{_EXPONENT}"
    return re.compile(pattern), str.maketrans(mark, ".", separators)


_FORMS = {".": _form(".", "," + _SPACES), ",": _form(",", "." + _SPACES)}


def readings(text: str, marks: str = ".,") -> dict[str, float]:
    """Return the value of a number for each of the decimal marks with which it can be read."""
    found = {}
    for mark in marks:
        pattern, to_plain = _FORMS[mark]
        if pattern.fullmatch(text):
            found[mark] = float(text.translate(to_plain))
    return found


def is_ambiguous(found: dict[str, float]) -> bool:
    """Tell whether the `readings` of a number differ, as those of 1,234 do."""
    return len(found) > 1 and found["."] != found[","]


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks of the numbers that can be read with only one."""
    return {next(iter(found)) for found in map(readings, set(texts)) if len(found) == 1}
