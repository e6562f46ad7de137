"""How strongly the points of a region speak against chance."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from sweeps.core.types import Floats

_STEPS = 4096  # Shares are binned to this many steps of the largest one.
_TILTS = np.geomspace(1e-3, 1e3, 600)  # These are per standard deviation of the shares.


def comparable_shares(cases: Floats, runs: Floats) -> Floats:
    """Return each point's share of runs that are cases, drawn towards the mean until all vary alike by chance.

    Without this, a corner whose points have few replicates would hold all the extreme shares. Points with the most
    replicates keep their shares, and so do all if replicates never differ.
    """
    shares = cases / runs
    mean = shares.mean()
    within = (cases * (1 - shares)).sum() / max((runs - 1).sum(), 1)
    if not within:
        return shares
    variances = max(mean * (1 - mean) - within, 0) + within / runs
    return mean + (shares - mean) * np.sqrt(variances.min() / variances)


class Surprise:
    """Chernoff's exponent: k of these shares, drawn at random, reach a mean with a chance below exp(−k × this).

    For shares of 0 and 1 it is the binomial log-likelihood ratio. Shares from many replicates lie closer together, so
    a smaller excess is as surprising. A few stray ones count for no more than their rarity.
    """

    def __init__(self, shares: Floats) -> None:
        step = shares.max() / _STEPS or 1
        steps, counts = np.unique(np.round(shares / step), return_counts=True)
        values, chances = steps * step, counts / len(shares)
        tilts = np.concatenate([-_TILTS[::-1], [0], _TILTS]) / (shares.std() or 1)
        logs = np.log(chances) + np.outer(tilts, values - shares.mean())
        logs -= logsumexp(logs, axis=1, keepdims=True)
        tilted = np.exp(logs)
        self._means = np.maximum.accumulate(tilted @ values)
        self._exponents = (tilted * (logs - np.log(chances))).sum(axis=1)

    def of(self, total: Any, size: Any) -> Any:
        """Return the exponent for this many points whose shares have this total."""
        return size * np.interp(total / np.maximum(size, 1), self._means, self._exponents)
