"""The built-in search: find the design, list the candidates, validate each, keep the best."""

from collections.abc import Iterator

import numpy as np

from .._utils.compiling import Array
from ..grid._cells import Cells
from ..reducers._contract import Codec
from ._design import N_FOLDS, Design, sample
from ._interpolator import Interpolator, Onset
from ._representation import Codes, Target, sharpened, targets
from ._validation import Validator, first_near_best
from .interpolants._base import Candidate
from .interpolants._network import fit_networks, suits_networks
from .interpolants._radial_search import fit_radial, plain_radial
from .interpolants._spline_search import fit_spline
from .interpolants._triangulation import fit_triangulation

_CLEARLY = 0.1  # a later candidate must be this much better than an earlier one


def find_design(
    Z: Array, X: Array, cells: Cells, codes: Array, codec: Codec, groups: Array | None
) -> tuple[Validator, Onset | None]:
    """Return the design with its means of validation, less a first time without mass."""
    onset = Onset.find(Z, codec.transport.is_empty(codes)) if codec.transport else None
    rows = np.flatnonzero(Z[:, onset.column] > onset.start) if onset else np.arange(len(Z))
    design = Design(Z[rows], codes[rows], rows, None if groups is None else groups[rows])
    return Validator(design, X, cells, Codes(codec)), onset


def best_candidate(validator: Validator, codec: Codec, onset: Onset | None) -> Candidate:
    """Return the interpolant that validates best."""
    found = [(_score(validator, c), c) for c in _cheap_candidates(validator, codec, onset)]
    error, best = found[first_near_best([error for error, _ in found], _CLEARLY)]
    return _networks(validator, best, error) or best


def _networks(validator: Validator, best: Candidate, error: float) -> Candidate | None:
    """Return networks, if they beat ``best`` where it is weakest."""
    design, telling = validator.design, [held for held in best.held_out if held.split]
    if not (telling and suits_networks(validator)):
        return None
    planes = [held for held in telling if held.split is not design.holes]
    rival = max(planes or telling, key=lambda held: validator.error(held) * held.share)
    # They cost seconds, and can help neither a small error nor data without a pattern.
    if not max(4 * validator.reduction_error, 0.01) < error / rival.share < 0.6:
        return None
    if best.validate and rival.split and rival.split.folds.max() >= N_FOLDS:
        rival = best.validate(design.run_folds())  # each fold costs a network
    target = sharpened(best.target, design.codes, validator.X, design.rows)
    learned = fit_networks(validator, target, rival)
    allowed = (1 + _CLEARLY) * validator.worst([rival, *best.held_out])
    return learned if learned and _score(validator, learned) < allowed else None


def linear_candidate(validator: Validator) -> Candidate:
    """Return the piecewise-linear interpolant of the codes."""
    design = validator.design
    if design.lattice is None:
        return fit_triangulation(validator)
    return fit_spline(validator, design.lattice, [Target(validator.codes, design.codes)], False)


def as_interpolator(best: Candidate, onset: Onset | None, names: list[str]) -> Interpolator:
    """Return the regressor that users see."""
    schemes = dict(zip((names[j] for j in best.scaling.columns), best.schemes, strict=True))
    parts = best.scaling, onset, best.interpolant, best.target.representation
    return Interpolator(schemes, len(names), *parts)


def _cheap_candidates(
    validator: Validator, codec: Codec, onset: Onset | None
) -> Iterator[Candidate]:
    """Yield each interpolant that suits the design, tuned and validated, and a plain one."""
    design = validator.design
    wanted = targets(codec, design.codes)
    plainest = wanted[0]
    if onset and design.ranks.max(axis=0).min() > 1:
        # No fold tests the time before the first mass, when a shape grows out of its anchor.
        wanted.sort(key=lambda target: not target.representation.anchored)
    if design.lattice is None:
        yield fit_radial(validator, wanted, design.splits)
        yield plain_radial(validator, plainest, np.zeros(design.n_axes, dtype=bool))
        return
    spline = fit_spline(validator, design.lattice, wanted, search=True)
    yield spline
    if not design.splits:
        return
    yield (plain := plain_radial(validator, spline.target, spline.scaling.logs))
    if design.holes:
        yield linear_candidate(validator)
    gaps = np.mean(design.lattice.nodes < 0) > 0.25
    if gaps or validator.worst(plain.held_out) < validator.worst(spline.held_out):
        yield fit_radial(validator, wanted, design.splits)


def _score(validator: Validator, candidate: Candidate) -> float:
    """Return the held-out error; infinity if the final fit, which no fold has tested, runs wild."""
    features, points = candidate.target.features, candidate.scaling(validator.design.points)
    rows = sample(len(points), 200)
    between = 0.7 * points[rows] + 0.3 * points[np.random.default_rng(0).permutation(rows)]
    centre = features.mean(axis=0)
    reach, found = (np.abs(f - centre).max() for f in (features, candidate.interpolant(between)))
    wild = not found <= 5 * reach + 1e-6 * np.abs(centre).max()
    return np.inf if wild else validator.worst(candidate.held_out)
