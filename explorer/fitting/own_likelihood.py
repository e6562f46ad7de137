"""A likelihood that the user has written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from explorer.fitting.noise import Noise, size_of
from explorer.fitting.observations import Observed
from sweeps.core.errors import ParameterError, describe
from sweeps.core.types import Floats
from sweeps.model.contract import NEWEST_RULES
from sweeps.model.user.fingerprint import Fingerprint

_GRID = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4]) / 4  # In a tie the smallest move wins.
_ZOOMS = 6


class OwnLikelihood(Noise):
    """The user's function of the observed and the predicted values."""

    kind = "function"

    #: The rules of its fingerprint. A stored fit keeps those that it was started with.
    rules = NEWEST_RULES

    def __init__(self, observed: Observed, function: Callable[[Any, Any], Any]) -> None:
        super().__init__(observed, None)
        self._function = function
        self._measure_curvature(size_of(observed))

    def _measure_curvature(self, size: float) -> None:
        """The variance is one over the likelihood's curvature at its centre."""
        values = self.centre
        steps = 1e-3 * np.where(values == 0, size, np.abs(values))
        above, below = (self.log_likelihood(values + sign * np.diag(steps), steps) for sign in (1, -1))
        with np.errstate(all="ignore"):
            variance = steps**2 / (2 * self.log_likelihood(values[np.newaxis], steps) - above - below)
        # Where there is no such curvature, as at a count of zero, a typical one stands in.
        usable = np.isfinite(variance) & (variance > 0)
        self._variance = np.where(usable, variance, variance[usable].min() if usable.any() else size**2)

    def learn_from(self, values: Floats) -> None:
        """The data need not be in the model's units, as with counts and chances. Then find each value's best."""
        heights = self.log_likelihood(values, values)
        if not np.isfinite(heights).any() or self.log_likelihood(self.centre[np.newaxis], values)[0] >= heights.max():
            return
        centre = values[heights.argmax()].copy()
        for place, (low, high) in enumerate(zip(values.min(axis=0), values.max(axis=0), strict=True)):
            reach = high - low
            for _ in range(_ZOOMS):
                tried = np.tile(centre, (len(_GRID), 1))
                tried[:, place] += reach * _GRID
                centre = tried[self.log_likelihood(tried, tried).argmax()]
                reach /= 4
        self.centre = centre
        self._measure_curvature(float(np.abs(centre).max()) or 1)

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        observed = self.observed
        try:
            with np.errstate(all="ignore"):
                if observed.periods is None:
                    found = [np.sum(self._function(observed.values[0], row[0])) for row in predicted]
                else:
                    found = [np.sum(self._function(observed.values, row)) for row in predicted]
            return np.nan_to_num(np.array(found, dtype=np.float64), nan=-np.inf, neginf=-np.inf, posinf=-np.inf)
        except Exception as error:
            raise ParameterError(
                f'The log-likelihood of "{observed.name}" failed ({describe(error)}). '
                "It must take the observed and the predicted values, in that order, and return a number."
            ) from None

    def variance(self, scale: Floats) -> Floats:
        return self._variance[np.newaxis]

    def to_json(self) -> dict[str, Any]:
        rules = {"rules": self.rules} if self.rules >= NEWEST_RULES else {}
        return {"kind": self.kind, "fingerprint": Fingerprint(self._function, rules=self.rules).pieces, **rules}
