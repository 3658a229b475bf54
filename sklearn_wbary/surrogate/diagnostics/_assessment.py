"""All that the held-out predictions of a fit say of a model."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils.checks import check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array, tree_of
from ..._utils.table import Table, restore_table, table_state
from ...design._folds import has_few_runs
from .._summary import DesignSummary
from .._training import Training
from ..interpolants._prediction import Predictor
from ..selection._fitting import Fitted
from ..selection._interpolants import CANDIDATE_COLUMNS, candidate_table
from ._bound import ErrorBound, Reports
from ._bound_fitting import fit_bound
from ._errors import Errors, errors_by_run, measure_errors
from ._residuals import Residuals
from ._support import Support, untested_values


class Assessment(NamedTuple):
    """The errors of a model, where they are known, and what `calibrate` needs of them."""

    errors: Errors
    run_errors: Array
    candidates: Table
    support: Support | None
    untested: Array | None
    bound: ErrorBound | None
    run_residuals: Residuals | None
    time_residuals: Residuals | None
    forecast_residuals: Residuals | None

    @classmethod
    def of(
        cls, fitted: Fitted, data: Training, summary: DesignSummary, coverage: float | None
    ) -> Self:
        validator, model = fitted.validator, fitted.whole
        design, representation = validator.design, model.target.representation
        if summary._idle.any():
            design = design.along(np.flatnonzero(~summary._idle[design.columns]))
        folds, reports = [*validator.runs.folds, *validator.times.folds], Reports.of(model.design)
        ahead = fitted.forecasts[0]
        return cls(
            measure_errors(validator, model, ahead.continuation.error if ahead else np.nan),
            errors_by_run(validator, model, summary.runs),
            candidate_table(fitted.choice),
            Support.of(design, len(data.names)),
            None if has_few_runs(validator.design) else untested_values(design, folds),
            None if coverage is None else fit_bound(validator, model, coverage),
            Residuals.of(validator, data.Z, model.runs, representation),
            Residuals.of(validator, data.Z, model.times, representation, reports)
            if reports
            else None,
            Residuals.of(validator, data.Z, ahead.held_out, representation.straight)
            if ahead
            else None,
        )

    def state(self) -> Tree:
        state = {name: tree_of(part) for name, part in self._asdict().items()}
        return state | {"errors": np.array(self.errors), "candidates": table_state(self.candidates)}

    @classmethod
    def restore(cls, state: Tree, predictor: Predictor, n_runs: int) -> Self:
        n, cells = predictor.parameter_range.shape[1], predictor.cells
        n_features = predictor.regression.representation.n_features
        if (untested := state["untested"]) is not None:
            untested = stored_array(state, "untested", None, 4)
            check_number("untested", np.abs(untested[:, 0]).max(), 0, n - 1)
        return cls(
            Errors(*state["errors"]),
            np.reshape(state["run_errors"], n_runs).astype(float),
            restore_table(state["candidates"], CANDIDATE_COLUMNS),
            state["support"] and Support.restore(state["support"], n),
            untested,
            state["bound"] and ErrorBound.restore(state["bound"], n, n_features),
            *(state[key] and Residuals.restore(state[key], n, cells) for key in cls._fields[-3:]),
        )
