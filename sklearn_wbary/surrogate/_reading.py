"""What a model is given: its settings, its training data, and later the rows to predict."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.checks import (
    SINGLE_ROUND_OFF,
    check_choice,
    check_columns,
    check_number,
    check_seed,
    finite_matrix,
)
from .._utils.containers import NotNumbersError
from .._utils.labels import check_labels, check_row_labels, restore_labels
from .._utils.state import Tree
from ..design._design import Design, find_design
from ..design._folds import given_folds
from ..grid._grid import GridLike
from ..inputs._limits import Limits
from ..inputs._parameters import Categories, Query, find_categories, integer_labels, numbered
from ..inputs._rows import check_paired, read_groups
from ..inputs._snapshots import read_snapshots
from ..inputs._times import Clocks, find_clocks, in_days, one_in_days, restore_clocks
from ._summary import DesignSummary
from ._training import Training
from .validation._split_in_time import LEAST_REPORTS, n_reports, time_axis


class TableFormat(NamedTuple):
    """What scikit-learn does not record of the columns of Z: integer labels, dates and words."""

    column_numbers: list[int] | None
    clocks: Clocks | None
    categories: Categories | None = None

    @classmethod
    def first_read(cls, model: Any, Z: Any) -> tuple[Self, Query]:
        """Read the training parameters, and let the model record their columns."""
        found = cls(integer_labels(Z), find_clocks(Z))
        Z = in_days("Z", Z, found.clocks)
        try:
            return found, found._numbers(model, Z, reset=True)
        except NotNumbersError as error:
            if not (categories := find_categories(Z)):
                raise
            if isinstance(model.regressor, str):
                advice = "Encode categories as one-hot columns first, as pandas.get_dummies does."
                raise NotNumbersError(f"{error} {advice}") from None
        found = found._replace(categories=categories)
        return found, found._numbers(model, Z, reset=True)

    @classmethod
    def restore(cls, state: Tree, n_columns: int) -> Self:
        numbers: Any = restore_labels(state["column_numbers"], n_columns)
        return cls(numbers, restore_clocks(state["clocks"], n_columns), state["categories"])

    def read(self, model: Any, Z: Any) -> Query:
        """Read further parameters, which must have the same columns."""
        check_labels("Z", Z, self.column_numbers)
        if self.clocks or type(Z) is not np.ndarray or Z.dtype.kind != "f":
            Z = in_days("Z", Z, self.clocks)
        is_unnamed = hasattr(Z, "columns") and not hasattr(model, "feature_names_in_")
        if is_unnamed and list(Z.columns) == column_names(model):
            Z = np.asarray(Z)  # our own names for plain columns, as a posterior's frame has them
        return self._numbers(model, Z)

    def _numbers(self, model: Any, Z: Any, reset: bool = False) -> Query:
        if not self.categories:
            values = finite_matrix("Z", Z, model, reset=reset)
            return Query(Z if hasattr(Z, "columns") else values, values)
        values = finite_matrix("Z", numbered(Z, self.categories))
        check_columns(model, Z, reset)
        return Query(Z if hasattr(Z, "columns") else np.asarray(Z, dtype=object), values)


def column_names(model: Any) -> list[str]:
    numbers = (f"column {j}" for j in range(model.n_features_in_))
    return list(getattr(model, "feature_names_in_", numbers))


def check_settings(model: Any) -> None:
    """Refuse the settings that can be judged without the data."""
    if isinstance(model.regressor, str):
        is_known = model.regressor in ("auto", "linear")
    else:
        is_known = hasattr(model.regressor, "fit") and hasattr(model.regressor, "predict")
    if not is_known:
        raise ValueError(
            "regressor must be 'auto', 'linear' or a scikit-learn regressor, "
            f"got {model.regressor!r}."
        )
    if model.error_coverage is not None:
        hint = "It is a share, such as 0.9."
        check_number("error_coverage", model.error_coverage, 0, 0.999, strict=True, hint=hint)
    check_choice("keep_integral", model.keep_integral, ("auto", True, False))


def read_training(
    model: Any, Z: Any, X: Any, groups: Any, grid: GridLike
) -> tuple[Training, TableFormat, DesignSummary]:
    """Check the data of a fit, and find their limits, their runs and the user's folds."""
    check_row_labels(Z=Z, X=X, groups=groups)
    table_format, query = TableFormat.first_read(model, Z)
    rows, cells = read_snapshots("X", X, grid)
    check_paired("X", rows, "Z", len(query.Z))
    values, names = query.Z.astype(np.float64), column_names(model)
    seed, limits = check_seed(model.random_state), Limits.read(model.limits, rows, cells, values)
    if (clipped := limits.kept_by(rows, cells)) is not rows:
        has_labels = hasattr(X, "iloc") or hasattr(X, "coords")
        rows, X = clipped, X.astype(float).clip(*limits.ends) if has_labels else clipped
    snapshots = X if hasattr(X, "columns") or cells.labels else cells.as_given(rows)
    groups = read_groups(groups, len(rows))
    design = find_design(values, names, model.time, groups)
    summary = DesignSummary._of(design, values, names, groups is not None)
    runs = summary.runs if groups is None else groups
    data = Training(
        table=query.table,
        Z=values,
        names=names,
        snapshots=snapshots,
        X=rows,
        cells=cells,
        groups=groups,
        seed=seed,
        limits=limits,
        keep_integral=model.keep_integral,
        design=design,
        folds=given_folds(model.cv, design, query.table, snapshots, runs, seed),
        horizon=_read_horizon(model.horizon, design, names, table_format.clocks),
    )
    return data, table_format, summary


def _read_horizon(horizon: Any, design: Design, names: list[str], clocks: Any) -> float | None:
    """Return the horizon as a number, like the times in ``design``."""
    if horizon is None:
        return None
    if (axis := time_axis(design)) is None:
        raise ValueError(
            f"horizon={horizon!r} needs a column of Z that is the time and varies, but none was "
            "found. Name it by time=, or leave horizon out."
        )
    column, last = design.columns[axis], design.points[:, axis].max()
    if (n := n_reports(design, axis)) < LEAST_REPORTS:
        raise ValueError(
            f"horizon={horizon!r} needs at least {LEAST_REPORTS} reports in a run to test "
            f"forecasts on, but {names[column]} has {n}. Report more often, or leave horizon out."
        )
    value = one_in_days("horizon", horizon, clocks and clocks[column])
    if value < last - SINGLE_ROUND_OFF * abs(last):
        raise ValueError(
            f"horizon={horizon!r} lies before the last report of {names[column]}. Pass the last "
            "time that you will ask for, in the unit of Z, and not the time until then."
        )
    return max(value, float(last))
