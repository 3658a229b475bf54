"""Whether networks are worth training, and their training on the folds."""

from functools import partial

import numpy as np

from ..._dictionary.modes import principal_modes
from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ...design._scaling import Scaling
from ..interpolants import _perceptron
from ..interpolants._network import MAX_ROWS, N_OUTPUTS, Networks, network_inputs
from ..interpolants._representation import Target, with_exact_snapshots
from ..validation._loop import FAR_BEHIND, validate
from ..validation._validator import Validator
from ._scoring import Candidate, new_validation, validated

_N_MEMBERS = 5
_STEPS, _FINAL_STEPS = 50, 30
_MIN_POINTS, _MIN_RUNS, _MAX_AXES = 60, 5, 8  # for some 250 weights to be learned
# They cost seconds, and can help neither a small error, nor one that is mostly the reducer's, nor
# data without a pattern.
_SMALL, _OVER_REDUCER, _NO_PATTERN = 0.01, 4.0, 0.6
_WIDE = 0.4999  # the start over the range, where a parameter spans a factor of three
_LEAST_OFFSET = 1 / 60  # of the range, for the logarithm of a parameter that starts at 0
_DIGITS = 4  # that training sees, so that neither units nor round-off steer it


def network_candidate(validator: Validator, rival: Candidate) -> Candidate | None:
    """Return networks, unless they are not worth trying. One is validated, and five predict."""
    design = validator.design
    if len(design.points) < _MIN_POINTS or design.n_runs < _MIN_RUNS or design.n_axes > _MAX_AXES:
        return None
    if not max(_SMALL, _OVER_REDUCER * validator.reduction_error) < rival.runs.mean < _NO_PATTERN:
        return None
    target = with_exact_snapshots(rival.target, validator.point_codes, validator.X, design)
    trainer = _Trainer(validator, target)
    # Each fold costs a training, so they stop once they are far behind.
    ours = new_validation(validator, target, trainer.predict, rival.times.mean)
    for n_folds in range(1, validator.n_folds + 1):
        (ours,) = validate([ours], [n_folds], design)
        if ours.score(design) > FAR_BEHIND * rival.validation.score(design, n_folds):
            return None
    candidate = validated(validator, trainer, target, trainer.predict)
    if rival.score <= candidate.score < FAR_BEHIND * rival.score:
        # One network that trained badly may have decided that, and a median would outvote it.
        candidate = validated(validator, trainer, target, partial(trainer.predict, n_members=3))
    return candidate


class _Trainer:
    """The settings of networks, which keep those that have been trained."""

    name = "networks that can follow a kink"

    def __init__(self, validator: Validator, target: Target) -> None:
        self.validator, self.target = validator, target
        scaling = self.scaling(validator.design)
        self.points = scaling(validator.design.points)
        # A parameter that spans a wide factor often acts through its logarithm.
        starts = (scaling.low / (scaling.high - scaling.low)).round(2 * _DIGITS)
        self.offsets = np.where((starts >= 0) & (starts < _WIDE), starts.clip(_LEAST_OFFSET), 0.0)
        self.inputs = network_inputs(self.points, self.offsets).round(_DIGITS)
        self.outputs = _main_outputs(validator, target).round(_DIGITS)
        self.trained: dict[tuple[bytes, int], Array] = {}  # by the points seen, and a number

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(False)

    def schemes(self, design: Design) -> list[str]:
        return [self.name] * design.n_axes

    def fit(self, design: Design, features: Array, kept: Array) -> Networks:
        """Show the folds' networks all kept points, and fill up with new ones."""
        known = list(self.trained.values())[:_N_MEMBERS]
        members = [self._improved(member, kept, _FINAL_STEPS) for member in known]
        members += [self._new(kept, number) for number in range(len(known), _N_MEMBERS)]
        return self._model(members, kept)

    def predict(self, fold: Fold, points: Array, n_members: int = 1) -> Array:
        members = [self._member(fold, number) for number in range(n_members)]
        return self._model(members, fold.kept)(self.points[points])

    def _seen(self, fold: Fold) -> Array:
        """Networks are costly, so one serves every fifth fold of runs, and sees none of them."""
        folds = self.validator.runs.folds
        if fold.axis is not None:
            return fold.kept
        number = [each is fold for each in folds].index(True)
        seen = np.all([each.kept for each in folds[number % _N_MEMBERS :: _N_MEMBERS]], axis=0)
        return seen if 2 * seen.sum() > fold.kept.sum() else fold.kept  # a user's folds may overlap

    def _member(self, fold: Fold, number: int = 0) -> Array:
        seen = self._seen(fold)
        if (key := (seen.tobytes(), number)) not in self.trained:
            self.trained[key] = self._new(seen, len(self.trained))
        return self.trained[key]

    def _new(self, kept: Array, number: int) -> Array:
        seed = self.validator.seed + number
        weights = _perceptron.initial_weights(self.inputs.shape[1], N_OUTPUTS, seed)
        return self._improved(weights, kept, _STEPS)

    def _improved(self, weights: Array, kept: Array, n_steps: int) -> Array:
        rows = np.flatnonzero(kept)[np.sort(self.validator.shuffled(kept.sum())[:MAX_ROWS])]
        return _perceptron.improve(weights, self.inputs[rows], self.outputs[rows], n_steps)

    def _model(self, members: list[Array], kept: Array) -> Networks:
        points, features = (
            self.points[kept],
            self.target.seen_from(self.validator.design, kept)[kept],
        )
        return Networks.through(self.offsets, np.array(members), points, features)


def _main_outputs(validator: Validator, target: Target) -> Array:
    """Return the features' leading components, each feature weighted by its effect on the error."""
    weighted = (target.features - target.features.mean(axis=0)) * validator.effects(*target)
    modes = principal_modes(weighted, N_OUTPUTS).vectors
    outputs = np.zeros((len(weighted), N_OUTPUTS))
    outputs[:, : len(modes)] = weighted @ modes.T
    signs = np.where(np.sum(outputs**3, axis=0) < 0, -1, 1)  # whatever those of the features
    return np.asarray(outputs * signs / (outputs[:, 0].std() or 1))
