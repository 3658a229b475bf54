"""The built-in search: find the design, list the candidates, validate each, keep the best."""

import numpy as np

from .._utils.compiling import Array
from ..reducers._contract import Codec
from ._design import Design
from ._interpolator import Interpolator, Onset
from ._representation import Codes, Target, targets
from ._validation import HeldOut, Validator
from .interpolants._base import Candidate
from .interpolants._radial import fit_radial
from .interpolants._spline import fit_spline
from .interpolants._triangulation import fit_triangulation


def fit_interpolator(
    Z: Array, X: Array, codes: Array, codec: Codec, names: list[str], search: bool
) -> tuple[Interpolator, Validator, list[HeldOut]]:
    """Fit the best interpolator, or without ``search`` the piecewise-linear one."""
    onset = Onset.find(Z, codec.transport.is_empty(codes)) if codec.transport else None
    rows = np.flatnonzero(Z[:, onset.column] > onset.start) if onset else np.arange(len(Z))
    design = Design(Z[rows], codes[rows], rows)
    validator = Validator(design, X, codec.cells(X.shape[1]), Codes(codec))
    found = _candidates(validator, targets(codec, design.codes)) if search else [_linear(validator)]
    best = found[0] if len(found) == 1 else min(found, key=lambda c: validator.worst(c.held_out))
    schemes = dict(zip((names[column] for column in design.columns), best.schemes, strict=True))
    parts = best.scaling, onset, best.interpolant, best.representation
    return Interpolator(schemes, len(names), *parts), validator, best.held_out


def _candidates(validator: Validator, wanted: list[Target]) -> list[Candidate]:
    """Return each interpolant that suits the design, tuned and validated."""
    nodes = validator.design.nodes
    if nodes is None:
        return [fit_radial(validator, wanted)]
    return [fit_spline(validator, nodes, wanted, search=True)]


def _linear(validator: Validator) -> Candidate:
    design = validator.design
    if design.nodes is None:
        return fit_triangulation(validator)
    return fit_spline(validator, design.nodes, [Target(validator.codes, design.codes)], False)
