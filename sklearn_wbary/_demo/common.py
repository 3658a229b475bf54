"""What the two jobs and the benchmarks share."""

import argparse
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_n_jobs
from .._utils.compiling import Array
from .._utils.jobs import run_jobs
from .._utils.progress import progress


def random_runs(snapshots: Bunch, n_runs: int, n_times: int = 5) -> Array:
    """Return parameters drawn uniformly from the ranges of a training set, run by run."""
    low, high = snapshots.parameters.min(axis=0), snapshots.parameters.max(axis=0)
    Z = np.random.default_rng(0).uniform(low, high, (n_runs, n_times, len(low)))
    Z[:, :, 1:] = Z[:, :1, 1:]
    return Z.reshape(-1, len(low))


def run_side_by_side(tasks: dict[str, Callable[[], Any]], n_jobs: int | None) -> dict[str, Any]:
    """Return the result of each task, by its name."""
    jobs = ((task,) for task in tasks.values())
    results = run_jobs(operator.call, jobs, n_jobs, lazily=True)
    return dict(zip(tasks, progress("Fitting", results, total=len(tasks)), strict=True))


def argument_parser(description: str | None, prog: str | None = None) -> argparse.ArgumentParser:
    """Return a parser with the options that the main job and the benchmark share."""

    def workers(text: str) -> int:
        try:
            check_n_jobs(int(text))
        except ValueError:
            message = f"must be a count, or -1 for all cores; got {text}"
            raise argparse.ArgumentTypeError(message) from None
        return int(text)

    parser = argparse.ArgumentParser(prog, description=description)
    parser.add_argument(
        "--n-jobs",
        type=workers,
        default=-1,
        help="simulations and fits to run in parallel (default: all cores)",
    )
    return parser
