"""Finite games in normal form.

`payoffs[player]` has an axis for each player's strategies, after any leading axes that stack separate games. Higher is
better. Ties are exact, so policies that amount to the same thing must be given the very same payoff.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def deviation_gains(payoffs: Floats) -> Floats:
    """What each player would gain at each profile by its best deviation. Unsolved (NaN) deviations are passed over."""
    players = len(payoffs)
    return np.stack(
        [np.fmax.reduce(own, axis=player - players, keepdims=True) - own for player, own in enumerate(payoffs)]
    )


def pure_equilibria(payoffs: Floats) -> Mask:
    """The profiles from which nobody gains by deviating alone."""
    return (deviation_gains(payoffs) <= 0).all(axis=0)


def pareto_dominated(candidates: Floats, alternatives: Floats) -> Mask:
    """Whether some alternative is as good for all and better for one. Both are [player, ..., outcome]."""
    difference = alternatives[..., np.newaxis, :] - candidates[..., np.newaxis]
    return ((difference >= 0).all(axis=0) & (difference > 0).any(axis=0)).any(axis=-1)
