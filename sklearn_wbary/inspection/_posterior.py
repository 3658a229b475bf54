"""The result of a calibration."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.table import Table
from ..inputs._times import from_days


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `calibrate` has learned about the unknown parameters. It prints as a table.

    Attributes
    ----------
    names : list of str
        The unknown parameters, in the order of the model's columns.
    samples : ndarray of shape (n_samples, n_unknown)
        Draws in the parameters' units, dates in days, with the model's own error in them.
    best : ndarray of shape (n_unknown,)
        The best fit. A prior that is not uniform counts in it.
    misfit : float
        The root mean square of its residuals, in standard deviations of the noise and the model's
        error together. It is about 1 or less if the data are explained.
    explained : bool
        Whether the noise and the model's error can account for that misfit.
    bounds : ndarray of shape (2, n_unknown)
        The range of the prior.
    doubts : list of str
        The warnings that `calibrate` gave about this result.
    n_evaluations : int
        The sets of parameters that were tried, each of which would have taken a simulation.
    residuals : array-like, or dict of those
        The observations minus the best fit, in those standard deviations, in the form of
        ``observed``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, calibrate
    >>> Z = np.linspace(0, 4, 9)[:, None]
    >>> model = ReducedOrderModel(PODReducer()).fit(Z, Z * [3, 4])
    >>> calibrate(model, [6, 8], noise=0.5, random_state=0).interval(0.68).round(1).tolist()
    [[1.9], [2.1]]
    """

    names: list[str]
    samples: Array
    best: Array
    misfit: float
    explained: bool
    bounds: Array
    doubts: list[str]
    n_evaluations: int
    residuals: Any = None
    _values: dict[str, float] = field(default_factory=dict)  # of all the model's columns
    _clocks: dict[str, Any] = field(default_factory=dict)

    def interval(self, coverage: float = 0.9) -> Array:
        """Return the ends, of shape (2, n_unknown), between which this share of samples lies."""
        hint = "It is a share, such as 0.9."
        tail = (1 - check_number("coverage", coverage, 0, 1, strict=True, hint=hint)) / 2
        return np.quantile(self.samples, [tail, 1 - tail], axis=0)

    def to_frame(self) -> Any:
        """Return the samples as a pandas DataFrame that the model's ``predict`` takes.

        It has all of the model's columns, with dates as dates. A known one has its value, or that
        for the last row of ``observed`` if there were several.
        """
        known = {name: np.full(len(self.samples), value) for name, value in self._values.items()}
        columns = known | dict(zip(self.names, self.samples.T, strict=True))
        return Table({n: from_days(c, self._clocks.get(n)) for n, c in columns.items()}).to_frame()

    def __repr__(self) -> str:
        values = np.vstack([self.best, self.interval()])
        # Enough digits to tell the ends of each interval apart.
        ratios = np.abs(values).max(axis=0) / (np.ptp(values, axis=0) + np.finfo(float).tiny)
        digits = 3 + np.log10(ratios.clip(1, 1e9)).astype(int)
        best, low, high = (
            [f"{v:.{n}g}" for v, n in zip(row, digits, strict=True)] for row in values
        )
        for j, name in enumerate(self.names):
            if clock := self._clocks.get(name):
                best[j], low[j], high[j] = map(str, from_days(values[:, j], clock).round("min"))
        table = Table({"parameter": self.names, "best": best, "5%": low, "95%": high})
        verdict = f"The best fit explains the data, with a misfit of {self.misfit:.2f}."
        return "\n".join([repr(table), *[verdict] * self.explained, *self.doubts])
