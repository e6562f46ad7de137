"""Finite games in normal form.

`payoffs[player]` has an axis for each player's strategies, after any leading axes that stack separate games. Higher is
better.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


#: Two payoffs that differ by this share of their size are the same number, computed in two ways.
ROUNDING = 1e-13


def deviation_gains(payoffs: Floats) -> Floats:
    """Return what each player would gain at each profile by its best deviation. Unsolved (NaN) ones are passed over."""
    players = len(payoffs)
    return np.stack(
        [np.fmax.reduce(own, axis=player - players, keepdims=True) - own for player, own in enumerate(payoffs)]
    )


def gains_beyond_rounding(payoffs: Floats) -> Floats:
    """Return the deviation gains of one game, with zero for those that are rounding errors."""
    gains = deviation_gains(payoffs)
    for own, gain in zip(payoffs, gains, strict=True):
        best = np.abs(own + gain)
        # A payoff of zero may come out as 1e-17, so its error follows the size of the player's other payoffs. The
        # lower quartile ignores the huge penalties by which a model may rule some profiles out.
        sizes = np.unique(np.abs(own[np.isfinite(own)]))
        usual = min(np.quantile(sizes, 0.25, method="higher"), np.nanmax(best)) if len(sizes) else 0
        gain[gain <= ROUNDING * np.maximum(best, usual)] = 0
    return gains


def pure_equilibria(payoffs: Floats) -> Mask:
    """Return the profiles from which nobody gains by deviating alone. Here ties must be exact."""
    return np.asarray((deviation_gains(payoffs) <= 0).all(axis=0))


def pareto_dominated(candidates: Floats, alternatives: Floats) -> Mask:
    """Whether some alternative is as good for all and better for one. Both are [player, ..., outcome]."""
    difference = alternatives[..., np.newaxis, :] - candidates[..., np.newaxis]
    return np.asarray(((difference >= 0).all(axis=0) & (difference > 0).any(axis=0)).any(axis=-1))


def best_response_cycle(payoffs: Floats) -> list[int]:
    """The flat indices of the profiles that best responses go round, in one game without a pure equilibrium."""
    values = np.nan_to_num(payoffs, nan=-np.inf)
    profile, visited = [0] * len(values), {}
    for turn in itertools.count():
        player = turn % len(values)
        state = player, int(np.ravel_multi_index(profile, values.shape[1:]))
        if state in visited:
            break
        visited[state] = turn
        replies = values[player][(*profile[:player], slice(None), *profile[player + 1 :])]
        if replies.max() > replies[profile[player]]:
            profile[player] = int(replies.argmax())
    cycle = list(dict.fromkeys(index for (_, index), when in visited.items() if when >= visited[state]))
    return cycle if len(cycle) > 1 else []
