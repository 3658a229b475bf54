"""The built-in simulator beside OPM Flow on quarter five-spots."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _common import parts_to_run
from _problems import outside

from sklearn_wbary import YEAR, TwoPhaseSimulator, Well, datasets

SHAPE, POROSITY, DAY, MILLIDARCY = (12, 12, 6), 0.2, 86400, 9.869233e-16
TIMES = np.arange(1, 6) * YEAR


class Case(NamedTuple):
    """Permeability in mD, and the cells' sides in m. A tenth of the pores is injected a year."""

    rock: np.ndarray
    anisotropy: float
    oil_density: float
    cell: tuple[float, float, float]
    n_open: int = SHAPE[2]  # layers, from the top
    n_wet: int = 0  # layers, from the bottom

    @property
    def rate(self):
        return 0.1 * POROSITY * np.prod(self.cell) * np.prod(SHAPE) / YEAR

    @property
    def initial(self):
        return np.broadcast_to(np.arange(SHAPE[2]) >= SHAPE[2] - self.n_wet, SHAPE).astype(float)


def deck(case):
    (nx, ny, nz), (dx, dy, dz), n = SHAPE, case.cell, np.prod(SHAPE)
    rock = "\n".join(map(str, case.rock.ravel(order="F")))
    curves = "\n".join(f"{s:g} {s**2:g} {(1 - s) ** 2:g} 0" for s in np.linspace(0, 1, 101))
    contact = 1000 + dz * (nz - case.n_wet)
    keywords = [
        f"RUNSPEC\nDIMENS\n{nx} {ny} {nz} /\nMETRIC\nOIL\nWATER\nUNIFOUT",
        f"TABDIMS\n1 1 101 /\nWELLDIMS\n2 {nz} 1 2 /\nSTART\n1 JAN 2020 /",
        f"GRID\nINIT\nDX\n{n}*{dx} /\nDY\n{n}*{dy} /\nDZ\n{n}*{dz} /\nTOPS\n{nx * ny}*1000 /",
        *(f"PERM{axis}\n{rock} /" for axis in "XYZ"),
        f"MULTIPLY\nPERMZ {case.anisotropy} /\n/\nPORO\n{n}*{POROSITY} /",
        f"PROPS\nDENSITY\n{case.oil_density} 1000 1 /\nSWOF\n{curves} /",
        "PVCDO\n200 1 1e-6 2 0 /\nPVTW\n200 1 1e-6 0.5 0 /\nROCK\n200 0 /",
        f"SOLUTION\nEQUIL\n1000 200 {contact} 0 /\nSCHEDULE\nRPTRST\nBASIC=2 /",
        f"WELSPECS\nI G 1 1 1* WATER /\nP G {nx} {ny} 1* OIL /\n/",
        "COMPDAT",
        *(f"{well} 2* 1 {case.n_open} OPEN 2* 0.2 /" for well in "IP"),
        f"/\nWCONINJE\nI WATER OPEN RATE {case.rate * DAY} 1* 1000 /\n/",
        "WCONPROD\nP OPEN BHP 5* 200 /\n/",
        f"TSTEP\n{len(TIMES)}*{YEAR / DAY} /\nEND\n",
    ]
    return "\n".join(keywords)


def by_flow(case):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "CASE.DATA")).write_text(deck(case))
        options = "--solver-max-time-step-in-days=5", "--threads-per-process=1"
        subprocess.run(["flow", path, *options], check=True, capture_output=True)
        return datasets.load_eclipse([path], [[0]], keyword="SWAT").data[-len(TIMES) :]


def by_us(case, n_pressure_solves):
    length, layers = np.multiply(case.cell, SHAPE), list(range(case.n_open))
    near, far = np.divide(case.cell[:2], 2), length[:2] - np.divide(case.cell[:2], 2)
    return TwoPhaseSimulator(
        length=tuple(length),
        n_cells=SHAPE,
        porosity=POROSITY,
        permeability=case.rock * MILLIDARCY,
        anisotropy=(1, 1, case.anisotropy),
        viscosity_w=5e-4,
        viscosity_nw=2e-3,
        density_nw=case.oil_density,
        initial_saturation=case.initial,
        wells=[Well(*near, rate=case.rate, layers=layers), Well(*far, pressure=2e7, layers=layers)],
        n_pressure_solves=n_pressure_solves,
    ).simulate(TIMES)


def water_produced(case, saturations):
    """Return pore volumes, up to the last time."""
    return 0.1 * TIMES[-1] / YEAR - np.mean(saturations[-1] - case.initial)


def plane(arguments):
    """A stored run on 32 x 32 cells of 10 m in uneven rock, with 1 and 5 mPa s."""
    if not (data := outside(arguments, "opm-five-spot-reference")):
        return
    rate, theirs = float(data["rate_m3_day"] / data["thickness_m"]) / DAY, data["X"]
    ours = TwoPhaseSimulator(
        length=(320, 320),
        n_cells=(32, 32),
        porosity=POROSITY,
        permeability=data["perm_md"] * MILLIDARCY,
        viscosity_w=1e-3,
        viscosity_nw=5e-3,
        wells=[Well(5, 5, rate=rate), Well(315, 315, rate=-rate)],
    ).simulate(data["time_days"] * DAY)
    gaps = np.abs(ours - theirs).sum(axis=(1, 2)) / theirs.sum(axis=(1, 2))
    print("\nOn a plane, at each report:", *(f"{gap:.2%}" for gap in gaps))


def gravity(arguments):
    if not shutil.which("flow"):
        print("\nOPM Flow is not on the path, so it is left out. Debian has libopm-simulators-bin.")
        return
    rough = 300 * np.exp(np.random.default_rng(0).normal(0, 0.5, SHAPE))
    even = np.full(SHAPE, 2000.0)
    cases = {
        "300 mD, log-normal, a tenth vertically": Case(rough, 0.1, 850, (20, 20, 4)),
        "2,000 mD, light oil, wells in the top layer": Case(even, 1, 650, (20, 20, 4), n_open=1),
        "2,000 mD, light oil, coarse cells": Case(even, 1, 650, (40, 40, 6)),
        "The same over a water zone": Case(even, 1, 650, (40, 40, 6), n_wet=2),
    }
    print("\nThe difference in saturation, over its change from the start, by pressure solves")
    for name, case in cases.items():
        theirs = by_flow(case)
        print(f"{name}: OPM Flow produces {water_produced(case, theirs):.3f} pore volumes of water")
        for n_solves in (16, 64, 1024):
            ours = by_us(case, n_solves)
            gap, change = (np.abs(x - theirs).mean(axis=(1, 2, 3)) for x in (ours, case.initial))
            print(
                f"  {n_solves}: {np.mean(gap / change):.1%}; water {water_produced(case, ours):.3f}"
            )


if __name__ == "__main__":
    for part, arguments in parts_to_run(__doc__, [plane, gravity]):
        part(arguments)
