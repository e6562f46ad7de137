"""Fits against known posteriors, and their true solves beside peers': python benchmarks/fitting.py [PART...]

The parts are `posteriors` and `peers`. The peers need `pip install emcee pyabc`. A posterior counts as
accurate if each mean is within a quarter of a standard deviation, and each deviation within 20%.
"""

import logging
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
from fitting_problems import HELD_BACK, IN_BED, PROBLEMS, Problem, outbreak
from measuring import show
from scipy import stats

import explorer
from sweeps.core.progress import silent
from sweeps.execution.local import local_cluster

BUDGETS = (512, 128, 96, 64)
PEER_SEEDS, MOST_PEER_SOLVES = range(3), 200_000


def fit(problem: Problem, client: object, seed: int = 0, solves: int = 512) -> object:
    priors = {f"x{number}": law for number, law in enumerate(problem.priors)}
    values = problem.values

    def model(**named):
        found = values(np.column_stack([named[name] for name in priors]))
        return {"y": found if found.shape[1] > 1 else found[:, 0]}

    declared = explorer.model(parameters=priors, vectorised=True)(model)
    declared.trusted = True  # This saves starting a process for each wave.
    data = problem.data if len(problem.data) > 1 else float(problem.data[0])
    return explorer.fit(declared, {"y": data}, noise=problem.noise, solves=solves, seed=seed, client=client)


def errors(draws: np.ndarray, truth: tuple, weights: np.ndarray | None = None) -> tuple[float, float]:
    """Return the worst error of a mean, in standard deviations, and the worst relative error of a deviation."""
    mean = np.average(draws, 0, weights)
    deviation = np.sqrt(np.average((draws - mean) ** 2, 0, weights))
    return np.abs((mean - truth[0]) / truth[1]).max(), np.abs(deviation / truth[1] - 1).max()


def is_accurate(draws: np.ndarray, truth: tuple, weights: np.ndarray | None = None) -> bool:
    mean, deviation = errors(draws, truth, weights)
    return mean <= 0.25 and deviation <= 0.2


def school(client: object) -> None:
    priors = [stats.truncnorm(-2, np.inf, 2, 1), stats.truncnorm(-0.8, np.inf, 0.4, 0.5)]
    fitted = fit(
        Problem(outbreak, priors, np.array(IN_BED, dtype=float), ("negative-binomial", stats.expon(scale=0.2))), client
    )
    draws = fitted.draws.set_axis(["beta", "gamma"], axis=1).assign(r0=lambda each: each["beta"] / each["gamma"])
    print(f"The boarding school, from {fitted.solved} solves:")
    show(draws.agg(["mean", "std"]).reset_index())


def posteriors(client: object) -> None:
    school(client)
    rows = []
    for name, make in (PROBLEMS | HELD_BACK).items():
        fitted = fit(problem := make(), client)
        mean, deviation = errors(fitted.draws.to_numpy(), problem.truth())
        rows.append(
            {
                "problem": name,
                "solves": fitted.solved,
                "mean off": mean,
                "deviation off": deviation,
                "warnings": len(fitted.warnings),
            }
        )
    show(rows)


def our_solves(problem: Problem, truth: tuple, seed: int, client: object) -> float:
    """The peers are stopped as soon as they are accurate, so we get the least budget from which we stay accurate."""
    least = np.inf
    for budget in BUDGETS:
        fitted = fit(problem, client, seed, budget)
        if not is_accurate(fitted.draws.to_numpy(), truth):
            break
        least = fitted.solved
    return least


def mcmc_solves(problem: Problem, truth: tuple, seed: int) -> float:
    """The first half of the chains is dropped. The count is the first length from which they stay accurate."""
    import emcee

    def log_posterior(points: np.ndarray) -> np.ndarray:
        prior = np.sum([law.logpdf(column) for law, column in zip(problem.priors, points.T, strict=True)], axis=0)
        return np.where(np.isfinite(prior), prior + np.nan_to_num(problem.likelihood(points), nan=-np.inf), -np.inf)

    walkers = max(4 * len(problem.priors), 16)
    np.random.seed(seed)
    start = np.column_stack([law.rvs(walkers) for law in problem.priors])
    sampler = emcee.EnsembleSampler(walkers, start.shape[1], log_posterior, vectorize=True)
    sampler.run_mcmc(start, MOST_PEER_SOLVES // 4 // walkers)
    chain = sampler.get_chain()
    lengths = np.unique(np.geomspace(4, len(chain), 40).astype(int))
    good = [is_accurate(chain[length // 2 : length].reshape(-1, start.shape[1]), truth) for length in lengths]
    lasting = np.logical_and.accumulate(good[::-1])[::-1]
    return walkers * lengths[lasting.argmax()] if lasting.any() else np.inf


def abc_solves(problem: Problem, truth: tuple, seed: int) -> float:
    """pyABC gets the exact likelihood, through its stochastic acceptor, and stops at the first accurate population."""
    import pyabc

    logging.getLogger("ABC").setLevel(logging.CRITICAL)
    np.random.seed(seed)
    names = [f"x{number}" for number in range(len(problem.priors))]
    prior = pyabc.Distribution(
        **{
            name: pyabc.RV(law.dist.name, *law.args, **law.kwds)
            for name, law in zip(names, problem.priors, strict=True)
        }
    )
    kernel = pyabc.FunctionKernel(lambda x, x_0, t=None, par=None: x["height"], ret_scale=pyabc.distance.SCALE_LOG)
    sampler = pyabc.ABCSMC(
        lambda point: {"height": float(problem.likelihood(np.array([[point[name] for name in names]]))[0])},
        prior,
        kernel,
        population_size=100,
        eps=pyabc.Temperature(),
        acceptor=pyabc.StochasticAcceptor(),
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        sampler.new(f"sqlite:///{folder}/abc.db", {"height": 0.0})
        history = sampler.run(max_total_nr_simulations=MOST_PEER_SOLVES // 10)
        spent = history.get_all_populations()["samples"].cumsum().to_numpy()[1:]
        for generation, solves in enumerate(spent):
            draws, weights = history.get_distribution(t=generation)
            if is_accurate(draws[names].to_numpy(), truth, weights):
                return solves
    return np.inf


def peers(client: object) -> None:
    rows = []
    for name in ("two modes", "curved ridge", "a thousandth of the prior"):
        truth = (problem := PROBLEMS[name]()).truth()
        row = {"problem": name}
        for peer, count in (
            ("ours", partial(our_solves, client=client)),
            ("emcee", mcmc_solves),
            ("pyABC", abc_solves),
        ):
            row[peer] = np.median([count(problem, truth, seed) for seed in PEER_SEEDS])
        rows.append(row)
    show(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with silent(), local_cluster(1, dashboard=False) as (shared, _):
        for part in sys.argv[1:] or ["posteriors", "peers"]:
            {"posteriors": posteriors, "peers": peers}[part](shared)
