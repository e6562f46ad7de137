"""Fits of random models beside sbi's: python -m benchmarks.neural_peers SOLVES [METHOD...]

It needs `pip install sbi`. The score is how often a classifier tells draws from those of the exact posterior, so 0.5 is
perfect. The methods are "ours" and sbi's NPE, SNPE, SNLE and SNRE, with its default settings.
"""

import contextlib
import io
import sys
import warnings

import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.neural_network import MLPClassifier

from benchmarks.measuring import show, timed
from benchmarks.random_fits import LATER, TUNED_ON, Task

DRAWS = 2000
ROUNDS = 4


def classifier_score(draws: np.ndarray, exact: np.ndarray) -> float:
    """The classifier is that of Lueckmann and others."""
    both = (np.vstack([draws[:DRAWS], exact[:DRAWS]]) - exact.mean(axis=0)) / exact.std(axis=0)
    classifier = MLPClassifier((10 * exact.shape[1],) * 2, max_iter=1000, random_state=1)
    return cross_val_score(classifier, both, np.repeat([0, 1], DRAWS), cv=3).mean()


def ours(task: Task, data: np.ndarray, solves: int) -> np.ndarray:
    return task.case(data).fit(solves=solves).draws.to_numpy()


def of_sbi(method: str, task: Task, data: np.ndarray, solves: int) -> np.ndarray:
    import torch
    from sbi import inference, utils

    class NoLog:
        def __getattr__(self, name: str) -> object:
            return lambda *_, **__: None

    torch.manual_seed(0)
    generator = np.random.default_rng(0)
    proposal = prior = utils.BoxUniform(*torch.tensor(task.ranges).T)
    kind = {"NPE": inference.NPE, "SNPE": inference.NPE, "SNLE": inference.NLE, "SNRE": inference.NRE}[method]
    flow = {"density_estimator": "nsf"} if "NPE" in method else {}
    learner = kind(prior, tracker=NoLog(), show_progress_bars=False, **flow)
    rounds = 1 if method == "NPE" else ROUNDS
    chains = {} if "NPE" in method else {"mcmc_parameters": {"num_chains": 100, "warmup_steps": 30, "thin": 2}}
    for _ in range(rounds):
        points = proposal.sample((solves // rounds,))
        runs = torch.tensor(task.simulate(points.double().numpy(), generator)).float()
        learner.append_simulations(points, runs, **({"proposal": proposal} if "NPE" in method else {})).train()
        proposal = learner.build_posterior(**chains).set_default_x(torch.tensor(data).float())
    return proposal.sample((DRAWS,)).double().numpy()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    budget, methods = int(sys.argv[1]), sys.argv[2:] or ["ours", "NPE", "SNPE", "SNLE", "SNRE"]
    rows = []
    for name, problem in (TUNED_ON | LATER).items():
        observed = problem.data()
        truth, row = problem.exact_draws(observed), {"problem": name}
        for each in methods:
            with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                arguments = problem, observed, budget
                found, seconds = timed(lambda: ours(*arguments) if each == "ours" else of_sbi(each, *arguments))  # noqa: B023
            row |= {each: classifier_score(found, truth), f"{each}, s": round(seconds)}
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    show(rows)
