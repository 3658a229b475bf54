"""What a fitted model says of itself when it is printed."""

from typing import Any

import numpy as np

from .._utils.table import percent
from ..reducers._contract import background_of
from .interpolants._trends import HOLD


def report(model: Any) -> str:
    lines = about_errors(model)
    if np.isfinite(model.time_error_) and model.design_.n_runs != 1:
        lines.append(f"A report time that was left out is {percent(model.time_error_)} off.")
    lines += about_forecasts(model) + about_constraints(model)
    if model.design_._source == "guessed":
        lines.append(model.design_._about_time())
    return "\n".join(lines)


def about_errors(model: Any) -> list[str]:
    headline, error = _about_reducer(model), percent(model.cv_error_)
    if np.isnan(model.cv_error_):
        return [f"{headline}. The error of a new run could not be estimated."]
    if model.design_.n_runs == 1:
        return [f"{headline}, for a single run; expect it {error} off at a time that was left out."]
    first = f"{headline}; expect a new run {error} off"
    if np.isfinite(model.baseline_error_):
        baseline = percent(model.baseline_error_)
        first += f", where the baseline, the mean of other runs, is {baseline} off"
    if np.isfinite(model.cv_errors_).sum() < 2:
        return [f"{first}."]
    median = percent(np.nanmedian(model.cv_errors_))
    return [f"{first}.", f"That error is a mean; the median run is {median} off."]


def about_forecasts(model: Any) -> list[str]:
    if not (ahead := model._predictor.ahead):
        return []
    tested = f"{percent(ahead.error)} off on held-out last reports"
    if ahead.rule == HOLD:
        return [f"The runs cannot be forecast: no rule beats {HOLD}, which is {tested}."]
    return [f"Forecasts continue by {ahead.rule}, which is {tested}."]


def about_constraints(model: Any) -> list[str]:
    kept = ["keep their integral"] * model.keeps_integral_
    if any(end is not None for end in model.limits_):
        inferred = " (inferred limits)" * isinstance(model.limits, str)
        kept.insert(0, f"are {model._predictor.limits}{inferred}")
    return [f"Predictions {', and '.join(kept)}."] if kept else []


def _about_reducer(model: Any) -> str:
    text = type(model.reducer_).__name__
    if not getattr(model.reducer_, "has_front_", True):
        text = f"POD ({text} found no front)"
    if size := getattr(model.reducer_, "n_components_", None):
        text += f" with {size} components"
    if model._infers_background and np.any(level := background_of(model.reducer_)):
        text += f" on an inferred background of {level:.6g}"
    return f"Chose {text}" if hasattr(model, "comparison_") else text
