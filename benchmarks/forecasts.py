"""Forecasts of new runs to twice the trained time, beside dynamic mode decomposition."""

import warnings
from importlib.util import find_spec

import numpy as np
from _common import parts_to_run, timed
from _problems import outside, table
from scipy.stats import qmc

from sklearn_wbary import Grid, ReducedOrderModelCV, datasets
from sklearn_wbary.metrics import relative_l1_error

RANKS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
x = (np.arange(500) + 0.5) / 500
x1, x2 = np.meshgrid(*[(np.arange(64) + 0.5) / 64] * 2, indexing="ij")


def flood(Z):
    return datasets.make_homogeneous(Z * [3.9, 9, 2] + [0.1, 3, 2]).data


def shock_tube(Z):
    return datasets.make_shock_tube(Z * [0.16, 0.6, 0.08] + [0.04, 0.8, 0.1]).data


def packet(Z):
    t, speed, width = Z.T[:, :, None]
    offsets = (x - 0.15 - (0.45 + 0.25 * speed) * t) / (0.02 + 0.01 * width + 0.01 * t)
    return np.exp(-(offsets**2)) * np.sin(4 * offsets)


def ring(Z):
    t, speed, width = Z.T[:, :, None]
    return np.cosh(((x - (2 + speed) * t + 0.5) % 1 - 0.5) / (0.01 + 0.01 * (width + t))) ** -2


def vortex(Z):
    t, angle, size = Z.T[:, :, None, None]
    offsets = x1 + 1j * x2 - 0.2 - 0.2j - 0.55 * t * np.exp(1j * (0.3 + angle))
    offsets /= 0.06 + 0.04 * size
    return offsets.imag * np.exp(-(np.abs(offsets) ** 2))


def accelerating(Z):
    t, rate, width = Z.T[:, :, None]
    return np.exp(-(((x - 0.1 - (0.4 + 0.3 * rate) * t**2) / (0.02 + 0.02 * width)) ** 2))


def reflection(Z):
    t, speed, width = Z.T[:, :, None]
    place = 0.2 + (1.1 + 0.2 * speed) * t
    return sum(np.exp(-(((x - at) / (0.02 + 0.02 * width)) ** 2)) for at in (place, 2 - place))


FAMILIES = {
    "Homogeneous rock": (flood, None),
    "Shock tube, density": (shock_tube, None),
    "Wave packet": (packet, None),
    "Pulse on a ring": (ring, Grid(500, periodic=True)),
    "Vortex": (vortex, Grid(64, 64)),
    "Accelerating pulse": (accelerating, None),
    "Pulse that is reflected later": (reflection, None),
}


def best_dmd(pasts, futures):
    """Return PyDMD's error at its best rank. It is given the true past of each test run."""
    if find_spec("pydmd") is None:
        return np.nan
    from pydmd import DMD

    def error(rank, past, future):
        dmd = DMD(svd_rank=rank, exact=True, opt=-1).fit(past.reshape(len(past), -1).T)
        dmd.dmd_time["tend"] += len(future)
        found = dmd.reconstructed_data.real.T[len(past) :]
        return relative_l1_error(future.reshape(found.shape), found).mean()

    pairs = list(zip(pasts, futures, strict=True))
    return min(np.mean([error(rank, *pair) for pair in pairs]) for rank in RANKS)


def show(name, Z, X, later, truth, grid, dmd):
    def fit(horizon):
        return ReducedOrderModelCV(grid=grid, horizon=horizon, error_coverage=0.9).fit(Z, X)

    fit(None)  # compiles
    (plain, usual), (model, seconds) = timed(lambda: fit(None)), timed(lambda: fit(later[-1, 0]))
    errors, bounds = (
        relative_l1_error(truth, model.predict(later), grid),
        model.predict_error(later),
    )
    print(
        f"{name}: {errors.mean():.2%}; without a horizon {-plain.score(later, truth):.2%}; "
        f"DMD {dmd:.1%}; forecast_error_ {model.forecast_error_:.2%}; the bound covers "
        f"{np.mean(errors <= bounds):.0%} at {np.median(bounds / errors):.2g}; the fit takes "
        f"{seconds / usual:.2f} of the time"
    )
    print(" ", next(line for line in str(model).splitlines() if "last reports" in line), flush=True)


def families(arguments):
    times, new = np.linspace(0, 1, 39), np.random.default_rng(1).uniform(0.1, 0.9, (8, 2))
    Z, later = table(qmc.Sobol(2, seed=0).random(16), times[:20]), table(new, times[20:])
    for name, (family, grid) in FAMILIES.items():
        runs = np.array([family(table(run[None], times)) for run in new])
        show(name, Z, family(Z), later, family(later), grid, best_dmd(runs[:, :20], runs[:, 20:]))


def public(arguments):
    for name, n_later in (("kdv-soliton-ring", 150), ("cylinder-wake", 8)):
        if data := outside(arguments, name):
            grid = Grid.from_centres(data["x"], periodic=True) if "x" in data else None
            (Z, later), (X, truth) = (np.split(data[key], [-n_later]) for key in ("params", "X"))
            show(name, Z, X, later, truth, grid, best_dmd([X], [truth]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [families, public]):
        part(arguments)
