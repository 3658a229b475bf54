"""History matching: the parameters that explain some observations, and how sure that is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.checks import check_integer, check_seed
from .._utils.entry import entry_point
from .._utils.labels import check_row_labels
from .._utils.memory import check_memory
from .._utils.progress import progress
from .._utils.reporting import warn
from ..inputs._variables import ONLY
from ..surrogate._contract import columns_of, responses_of
from ._coverage import far_from_runs, far_from_uniform
from ._likelihood import Likelihood
from ._messages import about_unknowns, root_mean_square, unexplained
from ._model_error import ModelError
from ._observations import Observations, read_observations
from ._posterior import Posterior
from ._sampling import Chains, sample
from ._solutions import best_fit, candidate_points, find_solutions
from ._unknowns import Unknowns

_BYTES_PER_VALUE = 64  # of the samples: the chains, their first half, and the copies on the way


@entry_point
def calibrate(
    model: Any,
    observed: Any,
    *,
    noise: Any,
    known: Mapping[Any, Any] | None = None,
    bounds: Any = None,
    n_samples: int = 1000,
    random_state: Any = None,
    verbose: bool = True,
    prior: Any = None,
    at: Any = None,
) -> Posterior:
    """Find the parameters that explain observations, and sample their posterior with emcee.

    It warns if the best fit does not explain the data or lies on a bound, if the data do not
    constrain a parameter, and if the chains have not mixed.

    The columns have their roles in the model's ``design_``. Those that determine each other, or
    are one-hot, move together, and a two-valued column takes only its two values.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
        Its own error counts, as it was found on held-out runs.
    observed : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape), or dict of those
        In the form and units of ``model.predict``, with NaN where nothing was seen. A dict may
        leave variables out.
    noise : float, array-like that broadcasts to ``observed``, or dict of those
        The standard deviation of each value's independent Gaussian error.
    known : dict, optional
        By a column's name or index, its value, or one for each row of ``observed``. The other
        columns are unknown, and shared by all rows.
    bounds : dict of (low, high), or array-like of shape (2, n_unknown), optional
        The range of each unknown, which also truncates its prior. By default that of training.
    n_samples : int, default=1000
        Samples to return.
    random_state : int, generator or None, default=None
        Pass a number to repeat the result.
    verbose : bool, default=True
        Show a progress bar, on a terminal or in a notebook.
    prior : None, "runs" or dict, default=None
        None is uniform, and warns if the runs are far from that. "runs" gives each parameter its
        distribution in the training runs. A dict maps a column's name or index to a
        ``scipy.stats`` distribution, continuous or discrete, and leaves the others uniform.
    at : array-like of shape (n_positions,) or (n_positions, n_axes), or dict of those, optional
        Where on the grid the columns of ``observed`` lie, such as the days of a well's curve or
        the places of sensors in a field. The prediction is interpolated to them.

    Returns
    -------
    inspection.Posterior
        With ``names``, ``samples``, ``best``, ``residuals``, ``misfit`` and ``interval(coverage)``.

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, calibrate, datasets
    >>> runs = datasets.make_burgers(n_cells=200)
    >>> model = ReducedOrderModel().fit(runs.parameters, runs.data)
    >>> seen = datasets.make_burgers([[0.5, 1.7]], n_cells=200).data
    >>> calibrate(model, seen, noise=0.02, known={0: 0.5}, random_state=0).best.round(1)
    array([1.7])
    """
    check_integer("n_samples", n_samples, 1, 10**7)
    random = np.random.default_rng(check_seed(random_state))
    given = read_observations(responses_of(model), observed, noise, at)
    observations = [each for each in given if len(each.values)]
    table = columns_of(each.response for each in observations)
    if observations[0].n_rows > 1 and known is not None and hasattr(known, "items"):
        by_row = {f"known[{key!r}]": values for key, values in known.items()}
        check_row_labels(observed=observations[0].given, **by_row)
    everything = Unknowns.read(table, known, bounds, prior, observations[0].n_rows)
    needed = _BYTES_PER_VALUE * n_samples * len(table.names)
    check_memory(needed, f"n_samples={n_samples} with {len(table.names)} columns", "Pass fewer.")
    # The data can say nothing of a column that the model does not read.
    is_sampled = everything.are_read(table.is_read)
    unknowns = everything.only(is_sampled)

    with progress("Calibrating", unit="step", verbose=verbose) as bar:
        candidates, plain = candidate_points(unknowns, random), Likelihood(unknowns, observations)
        error = ModelError(
            unknowns, observations, candidates[plain.chi_square(candidates).argmin()]
        )
        likelihood = Likelihood(unknowns, observations, error.variance)
        solutions = find_solutions(likelihood, candidates)
        chains = sample(likelihood, solutions, n_samples, int(random.integers(2**31)), bar)
    point = best_fit(likelihood, [solutions[0].point, chains.best])[None]
    best, residuals = unknowns.parameters(point)[0, -1], likelihood.residuals(point)[0]

    points = random.standard_normal((n_samples, len(everything.factors)))
    points[:, is_sampled] = random.choice(chains.points, n_samples, replace=False)
    samples = replace(everything, rows=everything.rows[-1:]).parameters(points)[:, 0]
    error.shift(likelihood, samples, random)

    misfits = list(unexplained(likelihood, error, residuals))
    messages = [
        *misfits,
        *about_unknowns(everything, chains.points, is_sampled, best),
        *(far_from_uniform(everything) if prior is None else ()),
        *far_from_runs(everything, samples),
        *_about_sampling(observations, chains),
    ]
    for message in messages:
        warn(message)
    parts = dict(zip(observations, likelihood.split(residuals), strict=True))
    by_key = {each.key: each.as_given(parts.get(each, each.values)) for each in given}
    return Posterior(
        names=everything.names,
        samples=samples[:, everything.columns],
        best=best[everything.columns],
        misfit=root_mean_square(residuals),
        explained=not misfits,
        bounds=everything.ends,
        doubts=messages,
        n_evaluations=observations[0].n_evaluations,
        residuals=by_key.get(ONLY, by_key),
        _values=dict(zip(table.names, best.tolist(), strict=True)),
        _clocks=dict(zip(table.names, table.clocks, strict=True)),
    )


def _about_sampling(observations: list[Observations], chains: Chains) -> Iterator[str]:
    if not all(each.response.run_residuals for each in observations):
        yield (
            "The intervals are too narrow, since this model has no record of its own error: it "
            "is from an old file, or had no runs to leave out. Fit it again, with enough runs."
        )
    if not chains.has_mixed:
        yield (
            f"The chains have not mixed within the limit of {chains.n_steps:,} steps, so the "
            "samples may miss a part of the posterior. Narrow the bounds, or make some parameters "
            "known."
        )
