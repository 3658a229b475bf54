"""The names of summary vectors, and what kind of quantity each one is.

A keyword's first letter says whose it is: a well, group, field, connection, region, block, segment,
aquifer or network node. The other letters follow the mnemonics of the SUMMARY section.
"""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..._utils.compiling import Array
from ._records import words

KINDS = "rate", "total", "state", "code"
_NO_NAME = ":+:+:+:+"
_OF_SOLVER = r"WNEWTON|STEPTYPE|N(EWT|LINEAR|LINS|LRES|TS|MESSAGE|BAKFL|BYTOT|NUM|AIM|CPR|GOPAS)"
_BETWEEN_REGIONS = re.compile(r"R..?F[TR].*|R.F")
_REGION_SHIFT, _REGION_OFFSET = 32768, 10  # how one number holds two regions

# A flow's letters are followed by R for its rate, and by T for its total.
_SUBSTANCE = r"[OGWLVNCSTEMKH]|[OGWC]V|[GWCHAM]M|M[OU]|C?WG|C[GO]|NL|GL|[OG]\d"
_FLOW = (
    rf"[FGWCRSAN](({_SUBSTANCE})[PIF]"  # produced, injected or flowing
    r"|[ALN]Q|AQE|ACM"  # from an aquifer
    r"|[OGWT]M|C[GOHN]M|[OGWH]IM"  # by mass, by moles, or imported
    r"|FC(F|W)?FVI"  # of filtrate
    r"|G[CS]|(E|EX|F|S|R)G|EO|ES|AM)"  # consumed, sold or exported
    r"|S[OGWH]RM"  # removed from a segment
)
# The first pattern that matches the start of a keyword gives its kind.
_RULES = [
    ("code", r"W(STAT|MCTL|MCON|MVFP|PWE)|[FG]M(CT.|W[PIDW].|CPL)$"),  # modes, and counts of wells
    ("code", rf"(DAY|MONTH|YEAR)$|MLINEARS|MSUM|TIMEST|{_OF_SOLVER}"),
    ("code", r"[WG]EFF|WBHPT"),  # settings
    ("rate", r"B(FLO|VEL)|S[OGW]FV"),  # flows between blocks, and velocities
    # BWPR is a pressure, and the others only look like totals.
    ("state", r"B|AAQT(D|EMP)|[FR]GMTR"),
    ("rate", rf"({_FLOW})R|[FGWC]([OGW]P[PI]|[OGWV][PI]GR)"),  # with potentials and guide rates
    ("rate", r"[FGWCS](WCT|GOR|WGR|OGR|B?GLR|[CST][PI]C)"),  # ratios of flows
    ("total", rf"({_FLOW})T|R[OGW]P$|[FR]ORM|[FGW]MWT$|(TIME|YEARS|ELAPSED|TCPU)$"),
]
_PER_TIME = re.compile(r".+/(D|DAY|H|HR|HOUR)", re.IGNORECASE)


def kind_of(name: str, unit: str) -> str:
    """Return one of `KINDS`. A vector that the user defined has only its unit to go by."""
    if _PER_TIME.fullmatch(unit):
        return "rate"
    keyword = name.partition(":")[0].upper()
    return next((kind for kind, pattern in _RULES if re.match(pattern, keyword)), "state")


def well_of(name: str) -> str | None:
    """Return the well of a vector of a well, a connection or a segment."""
    keyword, *parts = name.split(":")
    return parts[0] if parts and keyword[0] in "WCS" else None


def matching(
    keys: list[str], names: Collection[str], source: object, any_case: bool = False
) -> list[str]:
    """Return the names that the keys spell exactly, or else match as patterns."""
    chosen: set[str] = set()
    for key in keys:
        keyword, colon, rest = key.strip().partition(":")
        pattern = keyword.upper() + colon + rest  # the names of wells need not be in capitals
        exact = [name for name in (key, pattern) if name in names]
        found = exact[:1] or [name for name in names if fnmatchcase(name, pattern)]
        if not found or (any_case and not exact):
            found = [name for name in names if fnmatchcase(name.upper(), pattern.upper())]
        if not found:
            alike = [name for name in names if name.startswith(f"{keyword.upper()}:")]
            shown = alike or sorted({re.sub(":.*", ":*", name) for name in names})
            raise ValueError(
                f"keys={pattern!r} matches nothing in {source}, which has {shown}. "
                "Pick among those, or ask for more in the SUMMARY section."
            )
        chosen.update(found)
    return [name for name in names if name in chosen]


def full_names(found: dict[str, Any]) -> list[str]:
    """Return the names in a SMSPEC file, with "" for a slot that is unused or of a refined grid."""
    keywords = [keyword.strip() for keyword in words(found["KEYWORDS"])]
    owners = words(found.get("NAMES", found.get("WGNAMES", [""] * len(keywords))))
    parts = max(len(owners) // len(keywords), 1)  # a long name may take several words
    numbers, shape = found.get("NUMS", np.zeros(len(keywords), int)), found["DIMENS"][1:4]
    return [
        _name(
            keyword, "".join(owners[parts * at : parts * (at + 1)]).strip(), int(numbers[at]), shape
        )
        for at, keyword in enumerate(keywords)
    ]


def _name(keyword: str, owner: str, number: int, shape: Array) -> str:
    whose = "" if re.match(_OF_SOLVER, keyword) else keyword[:1]
    needs_owner, needs_number = whose in set("WGNCS"), whose in set("ABCRS")
    if whose == "L" or (needs_owner and owner in ("", _NO_NAME)) or (needs_number and number <= 0):
        return ""
    place = str(number)
    if whose in ("B", "C"):
        nx, ny = max(shape[0], 1), max(shape[1], 1)
        place = (
            f"{(number - 1) % nx + 1},{(number - 1) // nx % ny + 1},{(number - 1) // (nx * ny) + 1}"
        )
    elif _BETWEEN_REGIONS.fullmatch(keyword) and number > _REGION_SHIFT:
        place = f"{number % _REGION_SHIFT}-{number // _REGION_SHIFT - _REGION_OFFSET}"
    return ":".join([keyword, *[owner] * needs_owner, *[place] * needs_number])
