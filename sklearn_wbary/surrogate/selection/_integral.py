"""Whether predictions keep their integral, and how that is interpolated."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...grid._norms import row_means
from .._training import Training
from ..interpolants._base import Settings
from ..interpolants._integral import Integral
from ..interpolants._onset import Onset
from ..interpolants._radial import RadialSettings
from ..interpolants._runs_by_times import RunsByTimesSettings
from ..interpolants._scalar import Scalar, cubic_settings
from ..interpolants._spline import SplineSettings
from ..validation._loop import CLEARLY, error_at_any_time, first_near_best
from ..validation._validator import ROUND_OFF, HeldOut, Validator, mean_of
from ._scoring import Candidate, fold_predictor

_GAIN = 0.5  # of the integral's error


class _Trial(NamedTuple):
    """An interpolant of the snapshots' means, and what it predicts for held-out runs and times."""

    settings: Settings
    design: Design
    predicted: list[Array]


def select_integral(
    validator: Validator, winner: Candidate, onset: Onset | None, data: Training
) -> tuple[Integral | None, Candidate]:
    """Return the integral that predictions keep, if any, and the winner with its errors then.

    "auto" keeps it if that halves its held-out error, and costs the snapshots under a tenth.
    """
    is_auto, held_out = data.keep_integral == "auto", (winner.runs, winner.times)
    if not data.keep_integral or (is_auto and not len(validator.runs)):
        return None, winner
    means = row_means(data.X, data.cells)

    def error_of(predicted: list[Array]) -> float:
        pairs = zip(predicted, (each.test_set.rows for each in held_out), strict=True)
        misses = (np.abs(found - means[rows]) / validator.norms[rows] for found, rows in pairs)
        return error_at_any_time(*map(mean_of, misses))

    trials = [_trial(cubic_settings(validator.design), validator.design, means, held_out)]
    if is_quick(winner.settings) and error_of(trials[0].predicted) > ROUND_OFF:
        trials.append(_trial(winner.settings, winner.design, means, held_out))
    best = trials[first_near_best([error_of(each.predicted) for each in trials])]

    representation = winner.target.representation
    own = [validator.means(representation, each.features) for each in held_out]
    if is_auto and error_of(best.predicted) > _GAIN * error_of(own) - ROUND_OFF:
        return None, winner
    runs, times = (
        validator.with_means(each, representation, predicted)
        for each, predicted in zip(held_out, best.predicted, strict=True)
    )
    before, after = (error_at_any_time(r.mean, t.mean) for r, t in (held_out, (runs, times)))
    if is_auto and after > (1 + CLEARLY) * before + ROUND_OFF:
        return None, winner
    mean = Scalar.through(best.settings, best.design, means)
    integral = Integral(mean, onset and _onset_of_means(onset, means, data))
    return integral, winner._replace(runs=runs, times=times)


def is_quick(settings: Settings) -> bool:
    """Networks are trained for their own features, and a regressor of the user's may be costly."""
    return isinstance(settings, SplineSettings | RadialSettings | RunsByTimesSettings)


def _trial(
    settings: Settings, design: Design, means: Array, held_out: tuple[HeldOut, HeldOut]
) -> _Trial:
    predict = fold_predictor(design, settings, lambda *_: design.averaged(means[design.rows, None]))
    return _Trial(settings, design, [each.test_set.predicted(predict).ravel() for each in held_out])


def _onset_of_means(onset: Onset, means: Array, data: Training) -> Onset:
    """The mean grows linearly from that of the empty snapshots."""
    if onset.empty is None:
        return replace(onset, empty=means[[data.Z[:, onset.column].argmin()]])
    return replace(onset, empty=row_means(onset.empty[None], data.cells))
