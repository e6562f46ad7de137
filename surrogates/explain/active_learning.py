"""Where further runs of the model would teach a surrogate most."""

import numpy as np
from numpy.typing import NDArray

from surrogates.storage import State
from sweeps.core.types import Floats


def least_sure(state: State, candidates: Floats, count: int, seed: int) -> NDArray[np.int64]:
    """The places of `count` candidates, drawn with odds that rise with the members' disagreement.

    Taking only the very worst would heap the rows on one cliff.
    """
    spread = state.predictor.centre_and_spread(candidates)[1][:, ~state.predictor.outcomes.constant.numpy()]
    doubt = (spread / (spread.mean(axis=0) + 1e-12)).sum(axis=1) + 1e-6
    odds = doubt**2
    return np.sort(np.random.default_rng(seed).choice(len(candidates), count, replace=False, p=odds / odds.sum()))
