"""Small runs in the Eclipse format."""

from datetime import datetime, timedelta

import numpy as np
import resfo

X, Y, Z = np.meshgrid(range(4), range(3), range(2), indexing="ij")
WATER, ACTIVE = 0.1 + X / 10 + Y / 100 + Z / 1000, (X + Y + Z) % 5 > 0


def typed(keyword, values):
    array = np.asarray(values).ravel("F")
    if array.dtype.kind == "S":
        return array
    if array.dtype.kind == "U":
        width = max(8, *map(len, array))
        return np.array([word.ljust(width) for word in array], f"S{width}")
    return array.astype(
        "f8" if keyword == "DOUBHEAD" else "f4" if array.dtype.kind == "f" else "i4"
    )


def write(file, records):
    form = resfo.Format["FORMATTED" if file.suffix[1].upper() in "FA" else "UNFORMATTED"]
    resfo.write(file, [(f"{key:<8}", typed(key, values)) for key, values in records], form)


def edit(file, change):
    """Replace each record by the list that ``change(keyword, values)`` gives, if it gives one."""
    pairs = [(keyword.strip(), values) for keyword, values in resfo.read(file)]
    write(file, [new for pair in pairs for new in change(*pair) or [pair]])


def expected(*days):
    return np.array([np.where(ACTIVE, WATER + day / 1000, np.nan) for day in days])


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
    top=1000.0,
    start=datetime(2020, 1, 1),
    wetter=0.0,
):
    """Write a small run. ``tick`` is the calendar days in one unit of its time."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    water, active = WATER[cut], ACTIVE[cut]
    nx, ny, nz = water.shape
    grid, init, restart = suffixes.split()
    pillars = [[dx * i, 5.0 * j, z] for j in range(ny + 1) for i in range(nx + 1) for z in (0, 9)]
    depths = top + np.repeat([0, 2, 2, 5][: 2 * nz], 4 * nx * ny)
    head = [("FILEHEAD", [3, 2007, 0, 0, 0, dual, 0]), ("GRIDHEAD", [1, nx, ny, nz])]
    body = [("COORD", np.ravel(pillars)), ("ZCORN", depths), ("ACTNUM", active * 1), *extra]
    write(stem.with_name(f"{stem.name}.{grid}"), head + body)
    if init != "-":
        rock = [("PORV", (1.0 + X[cut]) * active), ("PERMX", 1e3 * water.T[active.T])]
        write(stem.with_name(f"{stem.name}.{init}"), rock)
    steps = []
    for time in times:
        header, date = np.zeros(411, int), start + timedelta(time * tick)
        header[[2, 8, 9, 10, 14]] = units, nx, ny, nz, 7 if gas else 3
        header[[64, 65, 66, 206, 207]] = date.day, date.month, date.year, date.hour, date.minute
        cells = (water + wetter + time / 1000).T[active.T]
        solution = [("PRESSURE", 100 * cells), ("SWAT", cells), *[("SGAS", cells / 4)] * gas]
        steps.append([("INTEHEAD", header), ("DOUBHEAD", [time]), *solution])
    if "UNRST" in restart.upper():
        write(
            stem.with_name(f"{stem.name}.{restart}"),
            [r for n, s in enumerate(steps) for r in [("SEQNUM", [n + 1]), *s]],
        )
    else:
        for n, step in enumerate(steps):
            write(stem.with_name(f"{stem.name}.{restart}{n:04}"), step)
    return stem


def write_summary(
    stem,
    reports=((4, 10), (20,)),
    *,
    suffixes="SMSPEC UNSMRY",
    well="P1",
    unit="DAYS",
    rate=1.0,
    origin=None,
):
    """Write each report's time steps. The oil rate is ``rate`` times the time at the step's end."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    specification, kind = suffixes.split()
    nobody, (history, report) = ":+:+:+:+", origin or ("", 0)
    header = [
        ("RESTART", [history.ljust(72)[at : at + 8] for at in range(0, 72, 8)]),
        ("DIMENS", [6, 4, 3, 2, 0, report]),
        ("KEYWORDS", ["TIME", "WOPR", "WOPT", "WWCT", "WWCT", "BPR"]),
        ("NAMES" if len(well) > 8 else "WGNAMES", [nobody, well, well, well, nobody, nobody]),
        ("NUMS", [0, 0, 0, 0, 0, 19]),
        ("UNITS", [unit, "SM3/DAY", "SM3", "", "", "BARSA"]),
        ("STARTDAT", [1, 1, 2020]),
    ]
    write(stem.with_name(f"{stem.name}.{specification}"), header)
    blocks, total, before = [], 0.0, 0
    for times in reports:
        blocks.append([("SEQHDR", [0])])
        for time in times:
            total, before = total + rate * time * (time - before), time
            row = [time, rate * time, total, rate * time / 1000, -1, 300 - time]
            blocks[-1] += [("MINISTEP", [0]), ("PARAMS", row)]
    if len(kind) > 1:
        blocks = [[record for block in blocks for record in block]]
    for number, block in enumerate(blocks, 1):
        write(stem.with_name(f"{stem.name}.{kind}{f'{number:04}' * (len(kind) == 1)}"), block)
    return stem


def write_vectors(stem, names, reports, origin=("", 0), units=None):
    """Write any vectors. A report is a list of rows: the day, and a value for each name."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    parts = [name.split(":") for name in ["TIME", *names]]
    owners = [next((p for p in rest if not p.isdigit()), ":+:+:+:+") for _, *rest in parts]
    header = [
        ("RESTART", [origin[0].ljust(72)[at : at + 8] for at in range(0, 72, 8)]),
        ("DIMENS", [len(parts), 4, 3, 2, 0, origin[1]]),
        ("KEYWORDS", [keyword for keyword, *_ in parts]),
        ("WGNAMES", owners),
        ("NUMS", [int(last) if last.isdigit() else 0 for *_, last in parts]),
        ("UNITS", ["DAYS", *(units or [""] * len(names))]),
        ("STARTDAT", [1, 1, 2020]),
    ]
    write(stem.with_name(f"{stem.name}.SMSPEC"), header)
    steps = []
    for rows in reports:
        steps += [("SEQHDR", [0]), *(("PARAMS", np.array(row, float)) for row in rows)]
    write(stem.with_name(f"{stem.name}.UNSMRY"), steps)
    return stem


def write_ensemble(folder, viscosities, times=(10, 20)):
    """Write runs as ERT lays them out."""
    for number, viscosity in enumerate(viscosities):
        root = folder / f"realization-{number}/iter-0"
        stem = write_run(root / f"eclipse/model/CASE-{number}", times=times, wetter=viscosity / 100)
        write_summary(stem, [[time] for time in times], rate=viscosity / 10)
        (root / "parameters.txt").write_text(f"viscosity {viscosity}\nSENSNAME base\n")
    return f"{folder}/realization-*/iter-0"
