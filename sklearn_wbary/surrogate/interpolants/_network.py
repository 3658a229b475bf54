"""Small networks, for a response with a kink in any direction, on grids and off them.

They learn the few combinations of features that matter most. All features are smooth functions of
those and of the parameters together, so a radial basis over both does the rest.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..._dictionary.modes import principal_modes
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...grid._norms import l1_norm
from .._design import N_FOLDS, Split, sample
from .._representation import Target
from .._validation import HeldOut, Validator
from . import _perceptron
from ._base import Candidate, Interpolant, Opinions
from ._radial import RadialBasis

_N_OUTPUTS = 3
_STEPS, _FINAL_STEPS = 50, 30
_MAX_ROWS = 1500
_EMPHASIS = 5.0  # of the networks' outputs over the parameters, in the radial basis
_COMMITTEE = 0.6  # the error of the median of networks that saw all, over that of one that did not
_MIN_POINTS, _MAX_AXES = 60, 8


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
        stretch = np.append(np.ones(len(offsets)), [_EMPHASIS] * _N_OUTPUTS)
        return cls(
            offsets, weights, RadialBasis.through(extended, values, stretch, 3, 1e-11, _MAX_ROWS)
        )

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


def suits_networks(validator: Validator) -> bool:
    """Tell whether a design has enough to learn from, and few enough parameters."""
    design = validator.design
    return (
        len(design.points) >= _MIN_POINTS
        and design.n_axes <= _MAX_AXES
        and design.n_runs >= N_FOLDS
    )


def fit_networks(validator: Validator, target: Target, rival: HeldOut) -> Candidate | None:
    """Validate a network on each fold of the ``rival``'s split; return None once they lose."""
    assert rival.split
    trainer, split = _Trainer(validator, target, rival.split), rival.split
    predicted, done = np.zeros(target.features.shape), np.zeros(len(split.folds), dtype=bool)
    members: list[Array] = []
    for fold in trainer.folds:
        held = split.folds == fold
        members.append(trainer.member(fold, seed=len(members)))
        predicted[held], done[held] = trainer.model(members[-1:], ~held)(trainer.points[held]), True
        theirs = done[rival.points]
        shared = rival._replace(points=rival.points[theirs], features=rival.features[theirs])
        ours = HeldOut(shared.points, predicted[shared.points], target.representation, split)
        # One fold can mislead, so the first may lose by some; in the end they must win clearly.
        allowed = 0.9 if len(members) == len(trainer.folds) else 1.5 if len(members) == 1 else 1.1
        if theirs.any() and validator.typical(ours) > allowed * validator.typical(shared):
            return None
    everything = np.ones(len(done), dtype=bool)
    final = [trainer.improved(member, everything, _FINAL_STEPS) for member in members]
    final += [trainer.member(-2, seed) for seed in range(len(final), N_FOLDS)]
    split = split._replace(share=split.share * _COMMITTEE)
    return Candidate(
        trainer.scaling,
        ["networks that can follow a kink"] * validator.design.n_axes,
        target,
        trainer.model(final, everything),
        [HeldOut(np.flatnonzero(done), predicted[done], target.representation, split)],
        committee=partial(trainer.committees, members),
    )


class _Trainer:
    def __init__(self, validator: Validator, target: Target, split: Split) -> None:
        self.target, self.split, self.scaling = target, split, validator.design.scaling(False)
        self.folds = np.unique(split.folds[split.folds >= 0])
        self.points = self.scaling(validator.design.points)
        # A parameter that spans a factor of three or more often acts through its logarithm.
        starts = self.scaling.low / (self.scaling.high - self.scaling.low)
        wide = (starts > -1e-6) & (starts < 0.4999)
        self.offsets = np.where(wide, starts.clip(1 / 60), 0.0).round(9)
        self.inputs = _inputs(self.points, self.offsets).round(4)
        self.outputs = _main_outputs(validator, target)

    def member(self, fold: int, seed: int) -> Array:
        """Return the weights of a new network that has not seen ``fold``."""
        weights = _perceptron.initial_weights(self.inputs.shape[1], _N_OUTPUTS, seed)
        return self.improved(weights, self.split.folds != fold, _STEPS)

    def improved(self, weights: Array, kept: Array, n_steps: int) -> Array:
        rows = np.flatnonzero(kept)[sample(kept.sum(), _MAX_ROWS)]
        return _perceptron.improve(weights, self.inputs[rows], self.outputs[rows], n_steps)

    def model(self, members: list[Array], kept: Array) -> Networks:
        return Networks.through(
            self.offsets, np.array(members), self.points[kept], self.target.features[kept]
        )

    def committees(self, members: list[Array]) -> list[Opinions]:
        """Give each fold's network two more beside it, to see what their spread says of errors."""
        found = []
        for fold, member in zip(self.folds, members, strict=True):
            held = self.split.folds == fold
            others = [self.member(fold, N_FOLDS + k) for k in (0, 1)]
            model, points = self.model([member, *others], ~held), self.points[held]
            predicted = HeldOut(
                np.flatnonzero(held), model(points), self.target.representation, self.split
            )
            found.append(Opinions(predicted, model.opinions(points)))
        return found


def _main_outputs(validator: Validator, target: Target) -> Array:
    """Return the features' leading components, each feature weighted by its effect on the error."""
    (representation, features), cells = target, validator.cells
    rows, steps = sample(len(features), 12), 0.05 * features.std(axis=0)
    base, effects = representation.snapshots(features[rows]), np.zeros(len(steps))
    for j in np.flatnonzero(steps > 1e-9 * steps.max())[:64]:
        moved = representation.snapshots(features[rows] + steps * (np.arange(len(steps)) == j))
        changes = l1_norm(cells.pack(moved - base), cells) / validator.norms[rows]
        effects[j] = changes.mean() / steps[j]
    weighted = (features - features.mean(axis=0)) * effects
    outputs = np.zeros((len(features), _N_OUTPUTS))
    modes = principal_modes(weighted, _N_OUTPUTS)[1]
    outputs[:, : len(modes)] = weighted @ modes.T
    # Neither the sign of a feature nor the last digits of the data may steer the training.
    outputs *= np.where(np.sum(outputs**3, axis=0) < 0, -1, 1) / (outputs[:, 0].std() or 1)
    return outputs.round(4)
