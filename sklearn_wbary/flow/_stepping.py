"""The compiled time loops of the saturation, on a line and on a plane."""

import math

import numpy as np

from .._utils.compiling import In1, In2, Out1, inline, kernel

UPDATES_PER_CALL = 10_000_000  # Python sees Ctrl-C only between calls of a kernel
_TRACE = 1e-30  # less is dropped, as its powers would be denormal numbers, which are slow
_ROOT_2 = math.sqrt(2)
_INTEGER_BITS, _BIAS = 0x433 << 52, 2.0**52 + 1023  # a float whose last bits are an exponent
_ATANH = tuple(2 / math.log(2) / n for n in range(1, 24, 2))
_EXP2 = tuple(math.log(2) ** n / math.factorial(n) for n in range(12))


@inline
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Evaluate twelve coefficients in Estrin's order, whose products do not wait for each other."""
    x2 = x * x
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + (c[10] + c[11] * x) * x2
    return low + (middle + high * (x2 * x2)) * (x2 * x2)


@inline
def _log2(x: float) -> float:
    """Like the next, this has no branch and no call, so that a loop of it vectorises."""
    bits = np.float64(x * _ROOT_2).view(np.int64) >> 52
    twos = np.int64(bits | _INTEGER_BITS).view(np.float64) - _BIAS
    mantissa = np.int64(np.float64(x).view(np.int64) - ((bits - 1023) << 52)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return float(twos + z * _polynomial(_ATANH, z * z))


@inline
def _exp2(x: float) -> float:
    whole = np.floor(x + 0.5)
    twos = np.int64(np.float64(whole + _BIAS).view(np.int64) << 52).view(np.float64)
    return float(twos * _polynomial(_EXP2, x - whole)) if x > -1000.0 else 0.0


@inline
def _power(values: Out1, n: int, exponent: float, work: Out1) -> None:
    """Raise ``values[:n]`` to a power in place, by products where they will do."""
    if exponent <= 8.0 and 2.0 * exponent == int(2.0 * exponent):
        halves = exponent != int(exponent)
        for i in range(n):
            work[i] = values[i]
            values[i] *= np.sqrt(values[i]) if halves else 1.0
        for _ in range(int(exponent) - 1):
            for i in range(n):
                values[i] *= work[i]
    else:
        for i in range(n):
            work[i] = max(exponent * _log2(values[i]), -1000.0)
        for i in range(n):
            values[i] = _exp2(work[i])


@inline
def _curves(s: In1, n: int, law: In1, table: In2, wet: Out1, dry: Out1, work: Out1) -> None:
    """Fill in both phases' curves, before their end points and viscosities."""
    if table.shape[1] == 0:
        low, high = law[0], law[1]
        scale = 1.0 / (high - low)
        squares = law[2] == 2.0 and law[3] == 2.0  # the usual law needs only this one pass
        for i in range(n):
            mobile = min(max((s[i] - low) * scale, 0.0), 1.0)
            wet[i] = mobile * mobile if squares else mobile
            dry[i] = (1.0 - mobile) * (1.0 - mobile) if squares else 1.0 - mobile
        if not squares:
            _power(wet, n, law[2], work)
            _power(dry, n, law[3], work)
        return
    j, last = 0, table.shape[1] - 1
    for i in range(n):
        value = min(max(s[i], table[0, 0]), table[0, last])
        while value > table[0, j + 1]:  # neighbouring cells share a row of the table
            j += 1
        while value < table[0, j]:
            j -= 1
        t = (value - table[0, j]) / (table[0, j + 1] - table[0, j])
        wet[i] = (1.0 - t) * table[1, j] + t * table[1, j + 1]
        dry[i] = (1.0 - t) * table[2, j] + t * table[2, j + 1]


@inline
def _inject(s: Out1, n: int, volume: float, per_pore: Out1, flux: Out1) -> None:
    for i in range(n):
        s[i] = min(max(s[i] + volume * per_pore[i] * (flux[i] - flux[i + 1]), 0.0), 1.0)


@kernel
def advance(
    s: Out1,
    totals: Out1,
    landed: Out1,
    end: float,
    max_steps: int,
    pore: In1,
    resistance: In1,
    law: In1,
    table: In2,
    drop: float,
    velocity: float,
    step_volume: float,
) -> bool:
    """Take full steps of the saturation ``s`` towards time ``end``; tell if it is reached.

    The last, shorter step goes to ``landed`` and leaves ``s`` alone, so that an output time
    changes no later one. ``totals`` holds the time and the wetting volumes injected and
    produced; ``landed`` ends with those two volumes. ``law`` is the mobile range, the two
    exponents and the two mobility factors; ``table`` replaces the power law unless empty.
    A positive ``velocity`` replaces the pressure ``drop``.
    """
    n_cells = len(s)
    wet, dry, work = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    flux, per_pore, beyond = np.empty(n_cells + 1), np.empty(n_cells), np.empty(n_cells + 1)
    flux[0], beyond[n_cells] = 1.0, 0.0
    for i in range(n_cells - 1, -1, -1):
        beyond[i], per_pore[i] = beyond[i + 1] + resistance[i], 1.0 / pore[i]
    # Cells from `flat` on are all alike, so only the first of them can change in a step.
    ahead, flat = s[n_cells - 1], n_cells - 1
    while flat > 0 and s[flat - 1] == ahead:
        flat -= 1
    factor_w, factor_nw = law[4], law[5]
    for _ in range(max_steps):
        n = min(flat + 1, n_cells)
        _curves(s, n, law, table, wet, dry, work)
        total = beyond[n] / (factor_w * wet[n - 1] + factor_nw * dry[n - 1])
        for i in range(n):
            inverse = 1.0 / (factor_w * wet[i] + factor_nw * dry[i])
            flux[i + 1] = factor_w * wet[i] * inverse
            total += resistance[i] * inverse
        speed = velocity if velocity > 0.0 else drop / total
        volume = speed * max(end - totals[0], 0.0)
        if volume <= step_volume:
            for i in range(n_cells):
                landed[i] = s[i]
            _inject(landed, n, volume, per_pore, flux)
            landed[-2], landed[-1] = totals[1] + volume, totals[2] + volume * flux[n]
            return True
        _inject(s, n, step_volume, per_pore, flux)
        totals[0] += step_volume / speed
        totals[1] += step_volume
        totals[2] += step_volume * flux[n]
        if flat < n_cells and s[flat] != ahead:
            flat += 1
    return False


@kernel
def advance_plane(
    s: Out1,
    totals: Out1,
    landed: Out1,
    end: float,
    max_steps: int,
    inflows: In2,
    drains: In2,
    height: int,
    law: In1,
    table: In2,
    drop: float,
    rate: float,
    step_volume: float,
) -> int:
    """Like `advance`, along a frozen flow of unit rate; return the number of full steps taken.

    Cells are flat, in columns of ``height``. ``inflows`` are those from the four neighbours and
    from outside, over the pore volume. ``drains`` are each cell's outflow from the domain, and
    its part in the resistance at unit mobility. A positive ``rate`` replaces the ``drop``.
    """
    n = len(s)
    wet, dry, work = np.empty(n), np.empty(n), np.empty(n)
    padded = np.zeros(n + 2 * height)
    flux = padded[height:]
    west, east, south, north = padded, padded[2 * height :], padded[height - 1 :], flux[1:]
    factor_w, factor_nw = law[4], law[5]
    for step in range(max_steps):
        _curves(s, n, law, table, wet, dry, work)
        leaving = resistance = 0.0
        for i in range(n):
            inverse = 1.0 / (factor_w * wet[i] + factor_nw * dry[i])
            flux[i] = factor_w * wet[i] * inverse
            leaving += drains[0, i] * flux[i]
            resistance += drains[1, i] * inverse
        speed = rate if rate > 0.0 else drop / resistance
        volume = min(speed * max(end - totals[0], 0.0), step_volume)
        for i in range(n if volume < step_volume else 0):
            landed[i] = s[i]
        target = landed if volume < step_volume else s
        for i in range(n):
            f = flux[i]
            gain = inflows[0, i] * (west[i] - f) + inflows[1, i] * (east[i] - f)
            gain += inflows[2, i] * (south[i] - f) + inflows[3, i] * (north[i] - f)
            value = min(target[i] + volume * (gain + inflows[4, i] * (1.0 - f)), 1.0)
            target[i] = value if value > _TRACE else 0.0
        if volume < step_volume:
            landed[-2], landed[-1] = totals[1] + volume, totals[2] + volume * leaving
            return step
        totals[0] += volume / speed
        totals[1] += volume
        totals[2] += volume * leaving
    return max_steps
