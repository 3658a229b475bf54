"""Small runs in the Eclipse format."""

from datetime import datetime, timedelta

import numpy as np
import resfo

X, Y, Z = np.meshgrid(range(4), range(3), range(2), indexing="ij")
WATER, ACTIVE = 0.1 + X / 10 + Y / 100 + Z / 1000, (X + Y + Z) % 5 > 0


def write(file, records):
    formatted = file.suffix[1].upper() == "F"
    typed = [
        (
            f"{k:<8}",
            np.asarray(
                v, {"DOUBHEAD": "f8"}.get(k, "f4" if np.asarray(v).dtype.kind == "f" else "i4")
            ).ravel("F"),
        )
        for k, v in records
    ]
    resfo.write(file, typed, resfo.Format.FORMATTED if formatted else resfo.Format.UNFORMATTED)


def write_run(
    stem,
    suffixes="EGRID INIT UNRST",
    times=(10, 20),
    units=1,
    tick=1.0,
    cut=np.s_[:],
    extra=(),
    dual=0,
    gas=False,
    dx=10.0,
):
    """Write a small run. ``tick`` is the calendar days in one unit of its time."""
    water, active = WATER[cut], ACTIVE[cut]
    nx, ny, nz = water.shape
    grid, init, restart = suffixes.split()
    pillars = [[dx * i, 5.0 * j, z] for j in range(ny + 1) for i in range(nx + 1) for z in (0, 9)]
    depths = np.repeat([1000.0, 1002, 1002, 1005][: 2 * nz], 4 * nx * ny)
    head = [("FILEHEAD", [3, 2007, 0, 0, 0, dual, 0]), ("GRIDHEAD", [1, nx, ny, nz])]
    body = [("COORD", np.ravel(pillars)), ("ZCORN", depths), ("ACTNUM", active * 1), *extra]
    write(stem.with_name(f"{stem.name}.{grid}"), head + body)
    if init != "-":
        write(stem.with_name(f"{stem.name}.{init}"), [("PORV", (1.0 + X[cut]) * active)])
    steps = []
    for time in times:
        header, date = np.zeros(411, int), datetime(2020, 1, 1) + timedelta(time * tick)
        header[[2, 8, 9, 10, 14]] = units, nx, ny, nz, 7 if gas else 3
        header[[64, 65, 66, 206, 207]] = date.day, date.month, date.year, date.hour, date.minute
        cells = (water + time / 1000).T[active.T]
        solution = [("PRESSURE", 100 * cells), ("SWAT", cells), *[("SGAS", cells / 4)] * gas]
        steps.append([("INTEHEAD", header), ("DOUBHEAD", [time]), *solution])
    if "UNRST" in restart.upper():
        write(
            stem.with_name(f"{stem.name}.{restart}"),
            [r for n, s in enumerate(steps) for r in [("SEQNUM", [n]), *s]],
        )
    else:
        for n, step in enumerate(steps):
            write(stem.with_name(f"{stem.name}.{restart}{n:04}"), step)
    return stem
