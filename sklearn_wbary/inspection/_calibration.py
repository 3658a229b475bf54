"""History matching: the parameters that explain some observations, and how sure that is."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from .._utils.checks import check_integer, check_seed
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.reporting import warn
from ..surrogate._contract import responses_of
from ._likelihood import Likelihood
from ._model_error import ModelError
from ._observations import read_observations
from ._posterior import Posterior
from ._sampling import Chains, folded, sample
from ._solutions import find_solutions
from ._unknowns import Unknowns

_CANDIDATES = 2048
_FALSE_ALARMS = 1e-3  # the share of data that noise alone makes look unexplained
_AT_BOUND = 1e-3  # of the range
_AS_PRIOR = 0.1  # Kolmogorov's distance from the uniform distribution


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
) -> Posterior:
    """Find the parameters that explain observations, and sample their posterior with emcee.

    It warns if the best fit does not explain the data or lies on a bound, if the data do not
    constrain a parameter, and if the chains have not mixed.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
        Fit it with ``error_coverage``, so that its own error counts. Otherwise this warns that
        the intervals are too narrow.
    observed : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape), or dict of those
        In the form and units of ``model.predict``, with NaN where nothing was seen. A dict may
        leave variables out.
    noise : float, array-like that broadcasts to ``observed``, or dict of those
        The standard deviation of each value's independent Gaussian error.
    known : dict, optional
        By a column's name or index, its value, or one for each row of ``observed``. The other
        columns are unknown, and shared by all rows.
    bounds : dict of (low, high), or array-like of shape (2, n_unknown), optional
        The range in which each unknown is uniform beforehand. By default that of training.
    n_samples : int, default=1000
        Samples to return.
    random_state : int, generator or None, default=None
        Pass a number to repeat the result.
    verbose : bool, default=True
        Show a progress bar once a second has passed.

    Returns
    -------
    inspection.Posterior
        With ``names``, ``samples``, ``best``, ``misfit`` and ``interval(coverage)``.

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, calibrate, datasets
    >>> runs = datasets.make_burgers(n_cells=200)
    >>> model = ReducedOrderModel(error_coverage=0.9).fit(runs.parameters, runs.data)
    >>> seen = datasets.make_burgers([[0.5, 1.7]], n_cells=200).data
    >>> calibrate(model, seen, noise=0.02, known={0: 0.5}, random_state=0).best.round(1)
    array([1.7])
    """
    from scipy.stats import chi2, qmc

    check_integer("n_samples", n_samples, 1, 10**7)
    random = np.random.default_rng(check_seed(random_state))
    observations = read_observations(responses_of(model), observed, noise)
    unknowns = Unknowns(observations[0].response, known, bounds, observations[0].n_rows)
    candidates = qmc.Sobol(len(unknowns.names), seed=random).random(_CANDIDATES)
    with tqdm(desc="Calibrating", unit="step", delay=1, leave=False, disable=not verbose) as bar:
        plain = Likelihood(unknowns, observations)
        error = ModelError(
            unknowns, observations, candidates[plain.chi_square(candidates).argmin()]
        )
        likelihood = Likelihood(unknowns, observations, error.variance)
        solutions = find_solutions(likelihood, candidates)
        chains = sample(likelihood, solutions, n_samples, int(random.integers(2**31)), bar)
    contenders = np.array([solutions[0].point, chains.best])
    costs, n_values = likelihood.chi_square(contenders), len(likelihood.observed)
    best, misfit = contenders[costs.argmin()], float(np.sqrt(costs.min() / n_values))
    explained = costs.min() <= error.worst_misfit(likelihood) * chi2.isf(_FALSE_ALARMS, n_values)
    doubts = list(_doubts(likelihood, best, chains, None if explained else misfit))
    for doubt in doubts:
        warn(doubt)
    points = random.choice(chains.points, n_samples, replace=False)
    return Posterior(
        names=unknowns.names,
        samples=unknowns.values(folded(points + error.shifts(likelihood, n_samples, random))),
        best=unknowns.values(best),
        misfit=misfit,
        explained=bool(explained),
        bounds=np.array([unknowns.low, unknowns.high]),
        doubts=doubts,
        n_evaluations=observations[0].n_evaluations,
    )


def _doubts(
    likelihood: Likelihood, best: Array, chains: Chains, unexplained: float | None
) -> Iterator[str]:
    if not all(each.response.run_residuals for each in likelihood.observations):
        yield (
            "The intervals are too narrow, since this model has not kept its own error. Fit it "
            "again with error_coverage=0.9."
        )
    if unexplained:
        yield (
            f"The best fit does not explain the data: its misfit is {unexplained:.3g}, where about "
            "1 is expected, so the intervals mean little. Check noise, known and the units, and "
            "whether the runs vary what they should."
        )
    uniform = np.linspace(0, 1, len(chains.points))[:, None]
    gaps = np.abs(np.sort(chains.points, axis=0) - uniform).max(axis=0)
    values = likelihood.unknowns.values(best)
    for j, name in enumerate(likelihood.unknowns.names):
        if gaps[j] < _AS_PRIOR:
            yield f"{name} is not constrained by these data, taken alone. Observe more, or fix it."
        elif not _AT_BOUND < best[j] < 1 - _AT_BOUND:
            yield (
                f"The best fit of {name} lies on its bound, {values[j]:.4g}, and the truth may be "
                "beyond it. Widen the bounds, with runs to cover them."
            )
    if not chains.has_mixed:
        yield (
            "The chains have not mixed, so the samples may miss a part of the posterior. Narrow "
            "the bounds, or make some parameters known."
        )
