"""Small networks, for a response with a kink in any direction, on grids and off them.

They learn the few combinations of features that matter most. All features are smooth functions of
those and of the parameters together, so a radial basis over both does the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._dictionary.modes import principal_modes
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ..design._folds import Fold
from ..validation._held_out import Validator, scores
from . import _perceptron
from ._base import Candidate, Interpolant, Opinions, Validated, validate
from ._radial import Polyharmonic, RadialBasis
from ._representation import Target, sharpened

_N_OUTPUTS, _N_MEMBERS = 3, 5
_STEPS, _FINAL_STEPS = 50, 30
_MAX_ROWS = 1500
_EMPHASIS = 5.0  # of the networks' outputs over the parameters, in the radial basis
_SMOOTHING = 1e-11
_MIN_POINTS, _MIN_RUNS, _MAX_AXES = 60, 5, 8  # for some 250 weights to be learned
# They cost seconds, and can help neither a small error, nor one that is mostly the reducer's, nor
# data without a pattern.
_SMALL, _OVER_REDUCER, _PATTERNLESS = 0.01, 4.0, 0.6
_HOPELESS = 1.5  # times the rival's error so far; more folds would not make up for it
_WIDE = 0.4999  # the start over the range, where a parameter spans a factor of three
_LEAST_OFFSET = 1 / 60  # of the range, for the logarithm of a parameter that starts at 0
_DIGITS = 4  # that training sees, so that neither units nor round-off steer it


@dataclass(frozen=True, eq=False)
class Networks(Interpolant):
    """A radial ``basis`` over the parameters and the median of networks with these ``weights``.

    An axis with a positive offset also feeds them the logarithm of itself plus that offset.
    """

    kind = "networks"
    offsets: Array
    weights: Array
    basis: RadialBasis

    @classmethod
    def through(cls, offsets: Array, weights: Array, points: Array, values: Array) -> Self:
        extended = _extended(points, offsets, weights)
        kernel = Polyharmonic((), (1.0,) * len(offsets) + (_EMPHASIS,) * _N_OUTPUTS, 3, _SMOOTHING)
        return cls(offsets, weights, kernel.through(extended, values, _MAX_ROWS))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        offsets = stored_array(state, "offsets", n_axes)
        size = _perceptron.n_weights(n_axes + int(np.sum(offsets > 0)), _N_OUTPUTS)
        basis = RadialBasis.restore(state["basis"], n_axes + _N_OUTPUTS, n_features)
        return cls(offsets, stored_array(state, "weights", None, size), basis)

    def __call__(self, points: Array) -> Array:
        return self.basis(_extended(points, self.offsets, self.weights))

    def opinions(self, points: Array) -> list[Array]:
        return [self.basis(_extended(points, self.offsets, each[None])) for each in self.weights]


def _inputs(points: Array, offsets: Array) -> Array:
    shifts = offsets[offsets > 0]
    logs = np.log(np.maximum(points[:, offsets > 0] / shifts + 1, 0.5)) / np.log(1 / shifts + 1)
    return 2 * np.hstack([points, logs]) - 1


def _extended(points: Array, offsets: Array, weights: Array) -> Array:
    return np.hstack([points, _perceptron.median_output(weights, _inputs(points, offsets))])


def validated_networks(validator: Validator, rival: Validated) -> Validated | None:
    """Return networks if they beat the ``rival``. One is validated, and a committee predicts."""
    design, trials = validator.design, validator.runs
    if len(design.points) < _MIN_POINTS or design.n_runs < _MIN_RUNS or design.n_axes > _MAX_AXES:
        return None
    least = max(_SMALL, _OVER_REDUCER * validator.reduction_error)
    if not least < rival.errors.of_runs < _PATTERNLESS:
        return None
    target = sharpened(rival.candidate.target, design.codes, validator.X, design.rows)
    trainer, ours, theirs = _Trainer(validator, target), 0.0, 0.0
    for number, fold in enumerate(trials.folds):
        at = trials.numbers == number
        features = trainer.predict(fold, trials.points[at])
        # By square roots, so that one wild run does not decide alone.
        ours += np.sqrt(validator.errors(trials.points[at], target.representation, features)).sum()
        theirs += np.sqrt(rival.run_errors[at]).sum()
        if ours**2 > _HOPELESS * theirs**2:
            return None
    names = ["networks that can follow a kink"] * design.n_axes
    # Another target starts from the rival's settings, and then tries networks of its own.
    again = rival.candidate.again
    candidate = Candidate(design.scaling(False), names, target, trainer.committee, again)
    found = validate(validator, candidate, trainer.predict)._replace(committee=trainer.opinions)
    return found if np.argmin(scores([rival.errors, found.errors], design)) else None


class _Trainer:
    def __init__(self, validator: Validator, target: Target) -> None:
        self.validator, self.target = validator, target
        scaling = validator.design.scaling(False)
        self.points = scaling(validator.design.points)
        # A parameter that spans a wide factor often acts through its logarithm.
        starts = (scaling.low / (scaling.high - scaling.low)).round(2 * _DIGITS)
        self.offsets = np.where((starts >= 0) & (starts < _WIDE), starts.clip(_LEAST_OFFSET), 0.0)
        self.inputs = _inputs(self.points, self.offsets).round(_DIGITS)
        self.outputs = _main_outputs(validator, target).round(_DIGITS)
        self.members: dict[bytes, Array] = {}  # by the points that they have seen

    def predict(self, fold: Fold, points: Array) -> Array:
        return self._model([self._member(fold)], ~fold.held)(self.points[points])

    def _seen(self, fold: Fold) -> Array:
        """Networks are dear, so one serves two folds of runs, and sees neither."""
        folds = self.validator.runs.folds
        if fold.axis is not None:
            return ~fold.held
        number = [each is fold for each in folds].index(True)
        return np.asarray(~np.any([f.held for f in folds[number % _N_MEMBERS :: _N_MEMBERS]], 0))

    def _member(self, fold: Fold) -> Array:
        seen = self._seen(fold)
        if seen.tobytes() not in self.members:
            self.members[seen.tobytes()] = self._trained(seen, len(self.members))
        return self.members[seen.tobytes()]

    def committee(self, kept: Array) -> Networks:
        """Show the folds' networks all points, and fill up with new ones."""
        known = list(self.members.values())[:_N_MEMBERS]
        members = [self._improved(member, kept, _FINAL_STEPS) for member in known]
        members += [self._trained(kept, number) for number in range(len(known), _N_MEMBERS)]
        return self._model(members, kept)

    def opinions(self) -> Opinions:
        """Give some folds' networks two more each, to see what their spread says of errors."""
        trials = self.validator.runs.only(self.validator.runs.numbers < _N_MEMBERS)

        def predict(fold: Fold, points: Array) -> Array:
            others = [self._trained(~fold.held, len(self.members) + k) for k in (0, 1)]
            model, at = self._model([self._member(fold), *others], ~fold.held), self.points[points]
            return np.stack([model(at), *model.opinions(at)], axis=1)

        features, *others = trials.predicted(predict).swapaxes(0, 1)
        return Opinions(trials.points, features, others)

    def _trained(self, kept: Array, number: int) -> Array:
        seed = self.validator.seed + number
        weights = _perceptron.initial_weights(self.inputs.shape[1], _N_OUTPUTS, seed)
        return self._improved(weights, kept, _STEPS)

    def _improved(self, weights: Array, kept: Array, n_steps: int) -> Array:
        rows = np.flatnonzero(kept)[np.sort(self.validator.shuffled(kept.sum())[:_MAX_ROWS])]
        return _perceptron.improve(weights, self.inputs[rows], self.outputs[rows], n_steps)

    def _model(self, members: list[Array], kept: Array) -> Networks:
        points, features = self.points[kept], self.target.features[kept]
        return Networks.through(self.offsets, np.array(members), points, features)


def _main_outputs(validator: Validator, target: Target) -> Array:
    """Return the features' leading components, each feature weighted by its effect on the error."""
    weighted = (target.features - target.features.mean(axis=0)) * validator.effects(*target)
    modes = principal_modes(weighted, _N_OUTPUTS).vectors
    outputs = np.zeros((len(weighted), _N_OUTPUTS))
    outputs[:, : len(modes)] = weighted @ modes.T
    signs = np.where(np.sum(outputs**3, axis=0) < 0, -1, 1)  # whatever those of the features
    return np.asarray(outputs * signs / (outputs[:, 0].std() or 1))
