"""The posterior, by emcee's ensemble of walkers."""

from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from .._utils.compiling import Array
from ._likelihood import Likelihood
from ._proposals import Mixture, Ridge
from ._solutions import Solution

_LEAST_WALKERS, _WALKERS_PER_UNKNOWN = 64, 4
_FIRST_STEPS, _MAX_STEPS = 200, 12800
_MIXED = 20  # autocorrelation times that the kept half must span; many walkers each show them
_RIDGE_POINTS = 4000


class Chains(NamedTuple):
    """The ``points`` of the second half, and the ``best`` that any walker has seen."""

    points: Array
    best: Array
    has_mixed: bool
    n_steps: int


def sample(
    likelihood: Likelihood,
    solutions: list[Solution],
    n_samples: int,
    seed: int,
    bar: tqdm,
) -> Chains:
    """Double the chains until they have mixed and hold ``n_samples`` independent points."""
    import emcee

    random = np.random.RandomState(seed)
    n_unknown, mixture = len(solutions[0].point), Mixture(solutions)
    n_walkers = max(_LEAST_WALKERS, _WALKERS_PER_UNKNOWN * n_unknown)
    along_ridge = emcee.moves.MHMove(Ridge(mixture.draw(_RIDGE_POINTS, random)).propose)
    moves = [(emcee.moves.MHMove(mixture.propose), 1), (emcee.moves.DEMove(), 1), (along_ridge, 3)]
    sampler = emcee.EnsembleSampler(n_walkers, n_unknown, None, moves=moves, vectorize=True)
    sampler.log_prob_fn = likelihood.log_posterior  # emcee's wrapper would print on Ctrl-C
    state = emcee.State(mixture.draw(n_walkers, random), random_state=random.get_state())
    n_steps = max(_FIRST_STEPS, 2 * (n_samples // n_walkers + 1))
    while True:
        bar.total = sampler.iteration + n_steps
        for _ in sampler.sample(state, iterations=n_steps, skip_initial_state_check=True):
            bar.update()
        state = sampler.get_last_sample()
        n_steps, chain = sampler.iteration, sampler.get_chain(discard=sampler.iteration // 2)
        points = chain.reshape(-1, n_unknown)
        with np.errstate(invalid="ignore"):  # a walker that never moves has no such time
            time = emcee.autocorr.integrated_time(chain, tol=0).max()
        has_mixed = bool(len(chain) >= _MIXED * time)
        if n_steps >= _MAX_STEPS or (has_mixed and len(points) >= n_samples * time):
            best = sampler.get_chain(flat=True)[sampler.get_log_prob(flat=True).argmax()]
            return Chains(points, best, has_mixed, n_steps)
        # The half that is kept next has one fixed proposal, so it is a true Markov chain.
        along_ridge.get_proposal = Ridge(points[random.choice(len(points), _RIDGE_POINTS)]).propose
