"""The posterior, by emcee's ensemble of walkers."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax
from tqdm import tqdm

from .._utils.compiling import Array
from ._likelihood import Likelihood
from ._solutions import Solution

_LEAST_WALKERS, _WALKERS_PER_UNKNOWN = 64, 4
_FIRST_STEPS, _MAX_STEPS = 200, 3200
_MIXED = 20  # autocorrelation times that the kept half must span; many walkers each show them
_FREEDOM = 4  # of Student's t, whose tails outlast the posterior's


class Chains(NamedTuple):
    """The ``points`` of the second half, and the ``best`` that any walker has seen."""

    points: Array
    best: Array
    has_mixed: bool


class _Mixture:
    """Student's t around each solution. Proposals from it carry walkers between solutions."""

    def __init__(self, solutions: list[Solution]) -> None:
        self.centres = np.array([solution.point for solution in solutions])
        variances, self.axes = np.linalg.eigh([solution.covariance for solution in solutions])
        self.widths = np.sqrt(variances.clip(np.finfo(float).eps * variances.max()))
        self.weights = softmax([solution.log_mass for solution in solutions])

    def draw(self, n: int, random: np.random.RandomState) -> Array:
        which = random.choice(len(self.weights), n, p=self.weights)
        normal = random.standard_normal((n, self.centres.shape[1]))
        offsets = (
            self.widths[which] * normal / np.sqrt(random.chisquare(_FREEDOM, (n, 1)) / _FREEDOM)
        )
        return np.asarray(self.centres[which] + np.einsum("nij,nj->ni", self.axes[which], offsets))

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        along = np.einsum("nki,kij->nkj", points[:, None] - self.centres, self.axes)
        squares = np.square(along / self.widths).sum(axis=2)
        logs = -(_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.asarray(logsumexp(logs - np.log(self.widths).sum(axis=1), 1, self.weights))

    def propose(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        proposed = self.draw(len(points), random)
        return proposed, self.log_density(points) - self.log_density(proposed)


def sample(
    likelihood: Likelihood,
    solutions: list[Solution],
    n_samples: int,
    seed: int,
    bar: tqdm,
) -> Chains:
    """Double the chains until they have mixed and hold ``n_samples`` independent points."""
    import emcee

    n_unknown, mixture = len(solutions[0].point), _Mixture(solutions)
    n_walkers = max(_LEAST_WALKERS, _WALKERS_PER_UNKNOWN * n_unknown)
    moves = [emcee.moves.MHMove(mixture.propose), emcee.moves.DEMove()]
    sampler = emcee.EnsembleSampler(n_walkers, n_unknown, None, moves=moves, vectorize=True)
    sampler.log_prob_fn = likelihood.log_posterior  # emcee's wrapper would print on Ctrl-C
    random = np.random.RandomState(seed)
    state = emcee.State(folded(mixture.draw(n_walkers, random)), random_state=random.get_state())
    n_steps = max(_FIRST_STEPS, 2 * (n_samples // n_walkers + 1))
    while True:
        bar.total = sampler.iteration + n_steps
        for _ in sampler.sample(state, iterations=n_steps, skip_initial_state_check=True):
            bar.update()
        state = sampler.get_last_sample()
        n_steps, chain = sampler.iteration, sampler.get_chain(discard=sampler.iteration // 2)
        with np.errstate(invalid="ignore"):  # a walker that never moves has no such time
            time = emcee.autocorr.integrated_time(chain, tol=0).max()
        has_mixed = bool(len(chain) >= _MIXED * time)
        if n_steps >= _MAX_STEPS or (has_mixed and len(chain) * n_walkers >= n_samples * time):
            best = sampler.get_chain(flat=True)[sampler.get_log_prob(flat=True).argmax()]
            return Chains(chain.reshape(-1, n_unknown), best, has_mixed)


def folded(points: Array) -> Array:
    """Reflect points into the unit cube, which keeps a uniform distribution uniform."""
    return np.asarray(1 - np.abs(1 - points % 2))
