"""Where further runs of the model would teach a surrogate most."""

import numpy as np

from surrogates.data.splits import Indices
from surrogates.predictors.threads import on_arrays
from surrogates.state import State
from sweeps.core.types import Floats

_ODDS_WHERE_UNDEFINED = 0.01  # A run there would most likely fail, but the border of that region is only a guess.


def most_uncertain(state: State, candidates: Floats, count: int, seed: int) -> Indices:
    """Return the places of `count` candidates, drawn with odds that rise with the expected error.

    Taking only the very worst would heap the rows on one cliff.
    """
    values = state.sample.values
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    # A process is unsure far from every row, and networks at a cliff. Each outcome follows the one that leads it.
    weights = state.training["process_weights"]
    led = [index for index, name in enumerate(state.outcomes) if weights.get(name, 0) > 0.5]
    spreads = [on_arrays(state.learned.predictor.focused_on(led).centre_and_spread, candidates)[1][:, varies]]
    for path in state.paths.values():
        spreads.append(on_arrays(path.learned.predictor.centre_and_spread, candidates)[1].mean(axis=1))
    spread = np.column_stack(spreads)
    odds = ((spread / (spread.mean(axis=0) + 1e-12)).sum(axis=1) + 1e-6) ** 2
    odds[~state.is_defined(candidates, range(len(state.outcomes) + len(state.paths))).any(axis=1)] *= (
        _ODDS_WHERE_UNDEFINED
    )
    return np.sort(np.random.default_rng(seed).choice(len(candidates), count, replace=False, p=odds / odds.sum()))
