"""Which parameters matter: select them, and measure errors that include having selected them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ..interpolants._representation import Target
from ..interpolants._run_table import run_axes
from ..interpolants._runs_by_times import RunsByTimesSettings
from ..validation._validator import Validator
from ._forward import select_axes
from ._runs_by_times import SampleOfRuns
from ._scoring import Candidate, completed, fold_predictor, standing_of

_KERNEL = "Matérn 5/2"
_LEAST_RUNS = 8


class Subset(NamedTuple):
    """Some ``axes`` of a design, and the Gaussian process on them that selected them."""

    axes: Array
    settings: RunsByTimesSettings


def can_select(design: Design) -> bool:
    """On a grid an axis without effect costs no accuracy."""
    is_grid = design.lattice is not None or design.run_lattice is not None
    return not is_grid and design.n_runs >= _LEAST_RUNS and len(run_axes(design)) > 1


class ColumnSelection:
    """Selects among the axes that tell runs apart. The time and those that follow it stay."""

    def __init__(self, validator: Validator, target: Target) -> None:
        self.validator, self.sample = validator, SampleOfRuns(validator)
        self.likelihood = self.sample.likelihoods(target)[_KERNEL]

    def select(self, kept: Array) -> Subset | None:
        """Return what the points in the mask ``kept`` select, or None if no axis has an effect."""
        design, whole, runs = self.validator.design, self.likelihood, kept[self.sample.centres]
        likelihood = replace(
            whole, linear=whole.linear[runs], logs=whole.logs[runs], outputs=whole.outputs[runs]
        )
        if not np.ptp(likelihood.outputs, axis=0).any():
            return None
        chosen, estimate = select_axes(likelihood)
        if not chosen:
            return None
        order = np.argsort(chosen)
        estimate = estimate._replace(lengths=estimate.lengths[order], blends=estimate.blends[order])
        left_out = np.delete(run_axes(design), chosen)
        axes = np.delete(np.arange(design.n_axes), left_out)
        return Subset(axes, RunsByTimesSettings(estimate.covariance(_KERNEL)))

    def cross_validated(self, candidate: Candidate, axes: Array) -> Candidate:
        """Return a candidate on these axes, with the errors of selecting anew in each fold.

        The axes were selected with the held-out runs in sight. So where a fold's own runs miss one
        of them, the process on the axes that they do select predicts in place of the candidate.
        """
        validator, held_out, target = self.validator, candidate.runs, candidate.target

        def predict(fold: Fold, points: Array) -> Array:
            own = self.select(fold.kept)
            if own is None:
                return np.tile(target.features[fold.kept].mean(axis=0), (len(points), 1))
            if set(axes) <= set(own.axes):
                number = [each is fold for each in held_out.test_set.folds].index(True)
                return held_out.features[held_out.test_set.numbers == number]
            design = validator.design.along(own.axes)
            return fold_predictor(design, own.settings, target.features)(fold, points)

        standing = standing_of(validator, target, predict, candidate.times.mean)
        return completed(validator, candidate._replace(standing=standing))
