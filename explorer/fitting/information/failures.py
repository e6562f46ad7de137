"""Where the model is expected to fail, judging by the solves so far."""

from collections.abc import Callable

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from sweeps.core.types import Floats


class Failures:
    """A draw fails if no policy solves at it. A policy fails if it mostly does at the other draws."""

    def __init__(self, policies: Floats, draws: Floats, runs: np.ndarray, solved: np.ndarray) -> None:
        is_possible = np.isin(runs, runs[solved])
        firsts = np.unique(runs, return_index=True)[1]
        self.draws_solve = _classifier(draws[firsts], is_possible[firsts])
        self.policies_solve = _classifier(policies[is_possible], solved[is_possible])
        self.depend_on_policy = not self.policies_solve(policies).all()


def _classifier(places: Floats, solved: np.ndarray) -> Callable[[Floats], np.ndarray]:
    if solved.all():
        return lambda others: np.ones(len(others), dtype=bool)
    # A split must put more than one case right, so stray failures mark out no region.
    tree = DecisionTreeClassifier(ccp_alpha=2 / len(places), random_state=0).fit(places, solved)
    return lambda others: np.asarray(tree.predict(others))
