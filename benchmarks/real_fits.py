"""Models and data whose posteriors are narrow, curved or large, and a way to fit a formula without any workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy import stats

import explorer
from explorer.fitting.belief import Wave
from explorer.fitting.exact.true_model import LoggedModel
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.methods import check_method, find_posterior
from explorer.fitting.noise_reading import read_noise
from explorer.fitting.observations import Observed
from explorer.fitting.result import Fit
from explorer.fitting.summary import summarise_posterior
from sweeps.core.progress import progress_bar, silent
from sweeps.inputs.grammar import from_python
from sweeps.inputs.joint import JointDistribution

# Thousands of pelts that the Hudson's Bay Company bought from 1900 to 1920, after Hewitt (1921).
HARE = [
    30,
    47.2,
    70.2,
    77.4,
    36.3,
    20.6,
    18.1,
    21.4,
    22,
    25.4,
    27.1,
    40.3,
    57,
    76.6,
    52.3,
    19.5,
    11.2,
    7.6,
    14.6,
    16.2,
    24.7,
]
LYNX = [4, 6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4, 8, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6]


@dataclass
class Case:
    #: From parameters [point, parameter], and a generator if the model is random, to values [point, value].
    values: Callable[..., np.ndarray]
    priors: list[Any]
    #: The series, which follow each other in the values.
    data: list[Any]
    noise: Any = None
    is_random: bool = False
    affordable: int = 2**16

    def unknowns(self) -> Unknowns:
        prior = JointDistribution({f"x{number}": from_python("x", each) for number, each in enumerate(self.priors)})
        series = [
            Observed(f"y{n}", np.array(each, float), pd.RangeIndex(len(each))) for n, each in enumerate(self.data)
        ]
        return Unknowns(prior, [read_noise(each, self.noise, self.is_random) for each in series], self.is_random)

    def fit(self, method: str | None = None, solves: int | None = None, seed: int = 0) -> Fit:
        unknowns = self.unknowns()
        solver = _Solver(self, unknowns, seed)
        with silent():
            posterior = find_posterior(unknowns, solver, check_method(unknowns, method, solves), solves, 0, seed)
        return summarise_posterior(unknowns, posterior, solver.waves[0].values, 0.9, seed)


class _Solver:
    def __init__(self, case: Case, unknowns: Unknowns, seed: int) -> None:
        self._case, self._unknowns, self.waves = case, unknowns, []
        self._chance = [np.random.default_rng([seed, 7])] if case.is_random else []

    def _values(self, scores: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._case.values(np.column_stack(list(self._unknowns.parameters(scores).values())), *self._chance)

    def __call__(self, number: int, propose: Callable) -> Wave:
        scores, checks = propose()
        self.waves.append(Wave(scores, self._values(scores), checks))
        return self.waves[-1]

    def stored_waves(self) -> int:
        return 0

    def affordable(self) -> int:
        return self._case.affordable

    @contextmanager
    def true_model(self, solves: int) -> Iterator[LoggedModel]:
        with progress_bar("Sampling", None, "solves") as bar:
            yield LoggedModel(self._values, None, bar)


@numba.njit
def predators_and_prey(points: np.ndarray) -> np.ndarray:
    """Lotka and Volterra's equations in logarithms, by Runge and Kutta's method with twenty steps per year."""
    paths = np.empty((len(points), 42))
    for row in range(len(points)):
        alpha, beta, gamma, delta = points[row, :4]
        u, v, h = np.log(points[row, 4]), np.log(points[row, 5]), 0.05
        for step in range(401):
            if step % 20 == 0:
                paths[row, step // 20], paths[row, 21 + step // 20] = np.exp(u), np.exp(v)
            a1, b1 = alpha - beta * np.exp(v), delta * np.exp(u) - gamma
            a2, b2 = alpha - beta * np.exp(v + h / 2 * b1), delta * np.exp(u + h / 2 * a1) - gamma
            a3, b3 = alpha - beta * np.exp(v + h / 2 * b2), delta * np.exp(u + h / 2 * a2) - gamma
            a4, b4 = alpha - beta * np.exp(v + h * b3), delta * np.exp(u + h * a3) - gamma
            u, v = u + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4), v + h / 6 * (b1 + 2 * b2 + 2 * b3 + b4)
    return paths


def pelts() -> Case:
    """The priors are those of Carpenter (2018)."""
    rate, contact = stats.truncnorm(-2, np.inf, 1, 0.5), stats.truncnorm(-1, np.inf, 0.05, 0.05)
    priors = [rate, contact, rate, contact, *[stats.lognorm(1, scale=10)] * 2]
    return Case(predators_and_prey, priors, [HARE, LYNX], ("lognormal", stats.lognorm(1, scale=np.exp(-1))))


def weekly_cases(points: np.ndarray, start: Any = 0, cut: Any = 0, cut_day: Any = 0) -> np.ndarray:
    """The reported cases of an SIR epidemic among ten million, which may begin late and meet a lockdown."""
    beta, gamma, first, reported = points.T[:4]
    susceptible, infected, new = np.full(len(points), 1e7), np.zeros(len(points)), []
    for day in range(140):
        infected = infected + first * (day == start)
        contacts = 1 - cut / (1 + np.exp((cut_day - day) / 2))
        new.append(susceptible * -np.expm1(-beta * contacts * infected / 1e7))
        susceptible, infected = susceptible - new[-1], (1 - gamma) * infected + new[-1]
    return reported[:, None] * np.reshape(new, (20, 7, -1)).sum(axis=1).T


NATIONAL_PRIORS = [(0.2, 1.0), (0.1, 0.5), (10.0, 1000.0), (0.05, 1.0)]


def counted(values: Callable, priors: list, true: list, seed: int = 3) -> Case:
    return Case(values, priors, [np.random.default_rng(seed).poisson(values(np.array([true]))[0])], "poisson")


def national() -> Case:
    return counted(weekly_cases, NATIONAL_PRIORS, [0.4, 0.22, 100, 0.3])


def late_start() -> Case:
    def values(points: np.ndarray) -> np.ndarray:
        return weekly_cases(points, points[:, 4], points[:, 5], points[:, 6])[:, 4:]

    # The counts begin in the fifth week, so a later start with more first cases fits about as well.
    priors = [*NATIONAL_PRIORS, explorer.IntegerRange(0, 20), (0.0, 0.6), (40.0, 90.0)]
    return counted(values, priors, [0.45, 0.22, 100, 0.3, 12, 0.3, 62])


def three_waves() -> Case:
    def values(points: np.ndarray) -> np.ndarray:
        size, middle, width = (points[:, each::3, None] for each in range(3))
        return 5 + (size * np.exp(-(((np.arange(60) - middle) / width) ** 2))).sum(axis=1)

    priors = [
        (1e3, 1e5),
        (5.0, 20.0),
        (2.0, 12.0),
        (1e3, 1e5),
        (20.0, 38.0),
        (2.0, 12.0),
        (1e3, 1e5),
        (38.0, 55.0),
        (2.0, 12.0),
    ]
    return counted(values, priors, [2e4, 12, 5, 6e4, 30, 7, 1e4, 47, 4])


def fifty_rates() -> Case:
    weights = np.random.default_rng(0).normal(0, 0.15, (50, 150))
    return counted(lambda points: 200 * np.exp(points @ weights), [stats.norm()] * 50, np.linspace(-1, 1, 50))


def long_chain(case: Case, draws: pd.DataFrame, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and deviations that emcee finds on the true model, from twice the spread of `draws`."""
    import emcee

    unknowns = case.unknowns()
    laws = [each if hasattr(each, "cdf") else stats.uniform(each[0], each[1] - each[0]) for each in case.priors]

    def log_posterior(scores: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = case.values(np.column_stack(list(unknowns.parameters(scores).values())))
        return unknowns.log_likelihood_at(scores, values) - (scores**2).sum(axis=1) / 2

    walkers = max(200, 4 * unknowns.size)
    scores = stats.norm.ppf(np.column_stack([law.cdf(draws[name]) for law, name in zip(laws, draws, strict=True)]))
    generator = np.random.default_rng(0)
    start = generator.multivariate_normal(scores.mean(axis=0), 4 * np.cov(scores, rowvar=False), walkers)
    start = np.hstack([start, generator.normal(size=(walkers, unknowns.size - len(laws)))])
    np.random.seed(0)
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, unknowns.size, log_posterior, vectorize=True, moves=moves)
    sampler.run_mcmc(start, steps, skip_initial_state_check=True)
    chain, heights = sampler.get_chain(discard=steps // 2, thin=10), sampler.get_log_prob(discard=steps // 2, thin=10)
    # A walker that is stuck far below the others has no mass.
    kept = chain[:, heights.mean(axis=0) > np.median(heights) - 10].reshape(-1, unknowns.size)
    found = pd.DataFrame(unknowns.parameters(kept))
    return found.mean().to_numpy(), found.std().to_numpy()
