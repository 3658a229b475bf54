"""Relative permeability curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import SINGLE_ROUND_OFF, as_vector, check_number, snapped
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import entry_point
from ._mobility import Fluids, power_of

MAX_EXPONENT = 100  # far beyond measured curves, and low enough that none underflows midway
EXPONENT_HINT = (
    "Below 1 the flux has an infinite slope, so the CFL bound on the time step vanishes."
)


@dataclass(frozen=True)
class Corey:
    """Power-law relative permeabilities with residual saturations and end points.

    With ``e = (s - residual_w) / (1 - residual_w - residual_nw)`` clipped to [0, 1],
    ``kr_w = endpoint_w * e**exponent_w`` and ``kr_nw = endpoint_nw * (1 - e)**exponent_nw``.

    Parameters
    ----------
    exponent_w, exponent_nw : float, default=2.0
        Exponents of the injected (wetting) and the displaced phase, from 1 to 100.
    residual_w, residual_nw : float, default=0.0
        Saturation of each phase below which it does not flow. Their sum is below 1.
    endpoint_w, endpoint_nw : float, default=1.0
        Largest relative permeability of each phase, in (0, 1].

    Examples
    --------
    >>> from sklearn_wbary import Corey
    >>> Corey(residual_w=0.25, residual_nw=0.25)([0.25, 0.5])
    (array([0.  , 0.25]), array([1.  , 0.25]))
    """

    exponent_w: float = 2.0
    exponent_nw: float = 2.0
    residual_w: float = 0.0
    residual_nw: float = 0.0
    endpoint_w: float = 1.0
    endpoint_nw: float = 1.0

    def __post_init__(self) -> None:
        for name in ("exponent_w", "exponent_nw"):
            check_number(name, getattr(self, name), 1, MAX_EXPONENT, hint=EXPONENT_HINT)
        for name in ("residual_w", "residual_nw"):
            check_number(name, getattr(self, name), 0, 1)
        for name in ("endpoint_w", "endpoint_nw"):
            check_number(name, getattr(self, name), 0, 1, strict=True)
        if self.residual_w + self.residual_nw >= 1:
            raise ValueError(
                f"residual_w={self.residual_w} and residual_nw={self.residual_nw} leave "
                "nothing to flow. Lower them to a sum below 1."
            )

    @entry_point
    def __call__(self, saturation: ArrayLike) -> tuple[Array, Array]:
        """Return ``kr_w`` and ``kr_nw``, shaped like the wetting ``saturation``."""
        low, high = self._nodes()
        mobile = np.clip((as_array("saturation", saturation) - low) / (high - low), 0, 1)
        return (
            self.endpoint_w * mobile**self.exponent_w,
            self.endpoint_nw * (1 - mobile) ** self.exponent_nw,
        )

    def _nodes(self) -> Array:
        """Return the saturations at which the curves bend, the mobile range's ends included."""
        return np.array([self.residual_w, 1.0 - self.residual_nw])

    def _fluids(self, viscosity_w: float, viscosity_nw: float) -> Fluids:
        """Return the curves as the time loops take them."""
        low, high = self._nodes()
        return Fluids(
            factor_w=float(self.endpoint_w / viscosity_w),
            factor_nw=float(self.endpoint_nw / viscosity_nw),
            low=float(low),
            high=float(high),
            power_w=power_of(self.exponent_w),
            power_nw=power_of(self.exponent_nw),
            table=np.empty((3, 0)),
        )


@dataclass(frozen=True)
class RelPermTable:
    """Tabulated relative permeabilities, linear between rows and constant beyond them.

    Parameters
    ----------
    saturation : array-like of shape (n_rows,)
        Wetting saturations in [0, 1], strictly increasing.
    kr_w : array-like of shape (n_rows,)
        Of the injected phase: in [0, 1], from 0, never falling. Its last zero is the residual.
    kr_nw : array-like of shape (n_rows,)
        Of the displaced phase: in [0, 1], down to 0, never rising.

    Examples
    --------
    >>> from sklearn_wbary import RelPermTable
    >>> RelPermTable([0.2, 0.5, 0.8], [0, 0.1, 0.6], [1, 0.2, 0])([0.65])
    (array([0.35]), array([0.1]))
    """

    saturation: Any
    kr_w: Any
    kr_nw: Any

    def __post_init__(self) -> None:
        for name, rule, holds in (
            ("saturation", "increase strictly", np.greater),
            ("kr_w", "never fall", np.greater_equal),
            ("kr_nw", "never rise", np.less_equal),
        ):
            column = _without_round_off(name, as_vector(name, getattr(self, name)))
            for extreme in (column.min(), column.max()):
                check_number(name, extreme, 0, 1, hint="Use fractions, not percent.")
            if len(wrong := np.flatnonzero(~holds(column[1:], column[:-1]))):
                raise ValueError(
                    f"The table is not monotone: {name} must {rule}, but {column[wrong[0]]:g} in "
                    f"row {wrong[0]} is followed by {column[wrong[0] + 1]:g}. Sort the rows by "
                    "saturation, and correct or drop that one."
                )
            object.__setattr__(self, name, tuple(column.tolist()))  # so that it cannot change
        lengths = [len(self.saturation), len(self.kr_w), len(self.kr_nw)]
        if len(set(lengths)) > 1 or lengths[0] < 2:
            raise ValueError(
                f"saturation, kr_w and kr_nw must have one length, at least 2; got {lengths}."
            )
        if self.kr_w[0] != 0 or self.kr_nw[-1] != 0:
            raise ValueError(
                f"kr_w must start at 0 and kr_nw must end at 0, got {self.kr_w[0]:g} and "
                f"{self.kr_nw[-1]:g}. Add rows for the two residual saturations."
            )
        if (stuck := np.add(self.kr_w, self.kr_nw) == 0).any():
            raise ValueError(
                f"kr_w and kr_nw are both 0 at saturation {self.saturation[np.argmax(stuck)]:g}, "
                "so nothing could flow. Make one of them positive."
            )

    @entry_point
    def __call__(self, saturation: ArrayLike) -> tuple[Array, Array]:
        """Return ``kr_w`` and ``kr_nw``, shaped like the wetting ``saturation``."""
        s = as_array("saturation", saturation)
        return np.interp(s, self.saturation, self.kr_w), np.interp(s, self.saturation, self.kr_nw)

    def _nodes(self) -> Array:
        first, last = self.kr_w.count(0) - 1, self.kr_nw.index(0)
        return np.array(self.saturation[first : last + 1])

    def _fluids(self, viscosity_w: float, viscosity_nw: float) -> Fluids:
        table = np.array([self.saturation, self.kr_w, self.kr_nw])
        return Corey()._fluids(viscosity_w, viscosity_nw)._replace(table=table)


def _without_round_off(name: str, column: Array) -> Array:
    """Undo what computing a table, or single precision, does to its ends and its flat parts."""
    column = snapped(column, 0, 1)
    if name == "saturation":
        return column
    rising = column if name == "kr_w" else column[::-1]  # a view
    highest = np.maximum.accumulate(rising)
    round_off = SINGLE_ROUND_OFF * highest[-1]
    if 0 < rising[0] < round_off:
        highest[highest <= rising[0]] = 0
        rising[0] = 0
    np.copyto(rising, highest, where=highest - rising < round_off)
    return column
