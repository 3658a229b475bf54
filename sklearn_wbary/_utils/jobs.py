"""Whole fits and simulations as jobs for joblib: on threads, unless another back end is active."""

from collections.abc import Callable, Iterable
from typing import Any

import joblib
import sklearn
from sklearn.utils import parallel

from .entry import computing


def run_jobs(
    work: Callable[..., Any],
    jobs: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    *,
    lazily: bool = False,
    **options: Any,
) -> Any:
    """Return ``work(*job)`` for each job, under the caller's configuration of scikit-learn.

    ``lazily`` yields results as they come, where the back end can.
    """
    backend = joblib.parallel.get_active_backend(prefer="threads")[0]
    if lazily and backend.supports_return_generator:
        options["return_as"] = "generator"
    in_processes = not getattr(backend, "uses_threads", False)
    if in_processes and joblib.effective_n_jobs(n_jobs) > 1:
        task = parallel.delayed(work)
        return parallel.Parallel(n_jobs, prefer="threads", **options)(task(*job) for job in jobs)
    # That wrapper also swaps the warning filters, which all threads of a process share.
    config = sklearn.get_config()

    @joblib.delayed
    @computing
    def configured(*job: Any) -> Any:
        with sklearn.config_context(**config):
            return work(*job)

    return joblib.Parallel(n_jobs, prefer="threads", **options)(configured(*job) for job in jobs)
