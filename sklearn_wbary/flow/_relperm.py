"""Relative permeability curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_number
from .._compile import Array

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
    >>> from sklearn_wbary.flow._relperm import Corey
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
            check_number(name, getattr(self, name), 1, 100, hint=EXPONENT_HINT)
        for name in ("residual_w", "residual_nw"):
            check_number(name, getattr(self, name), 0, 1)
        for name in ("endpoint_w", "endpoint_nw"):
            check_number(name, getattr(self, name), 0, 1, strict=True)
        if self.residual_w + self.residual_nw >= 1:
            raise ValueError(
                f"residual_w={self.residual_w} and residual_nw={self.residual_nw} leave "
                "nothing to flow. Lower them to a sum below 1."
            )

    def __call__(self, saturation: ArrayLike) -> tuple[Array, Array]:
        """Return ``kr_w`` and ``kr_nw``, shaped like the wetting ``saturation``."""
        low, high = self._nodes()
        mobile = np.clip((np.asarray(saturation) - low) / (high - low), 0, 1)
        return (
            self.endpoint_w * mobile**self.exponent_w,
            self.endpoint_nw * (1 - mobile) ** self.exponent_nw,
        )

    def _nodes(self) -> Array:
        """Return the saturations at which the curves bend, the mobile range's ends included."""
        return np.array([self.residual_w, 1.0 - self.residual_nw])

    def _for_kernel(self, viscosity_w: float, viscosity_nw: float) -> tuple[Array, Array]:
        """Return the ``law`` and ``table`` of the time loop."""
        factors = self.endpoint_w / viscosity_w, self.endpoint_nw / viscosity_nw
        law = np.array([*self._nodes(), self.exponent_w, self.exponent_nw, *factors])
        return law, np.empty((3, 0))
