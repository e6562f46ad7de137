"""Stopping each network before it learns the noise."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor

from surrogates.predictors.networks.ensemble import Ensemble

# A network may stall for a while and then improve again, so it gets as many steps again as it took to reach its best.
_PATIENCE = 2
_FEWEST_STEPS = 150
_CHECKS_PER_DOUBLING = 12  # Between two checks the error changes by less than the checks can tell.
# Single steps jitter around the best weights. An average over about the last tenth of the steps does not.
_AVERAGED_SHARE = 0.1


class EarlyStopping:
    """Keeps each member's weights from the time when its error on rows that it does not fit was least."""

    def __init__(self, ensemble: Ensemble, errors: Callable[[Ensemble], Tensor], steps: int) -> None:
        self.best = copy.deepcopy(ensemble).requires_grad_(False)
        self._ensemble = ensemble
        self._average = copy.deepcopy(self.best)
        self._errors = errors
        self._steps = steps
        self._least_errors = errors(self.best)
        self._deadlines = torch.full_like(self._least_errors, _FEWEST_STEPS)
        self._next_check = 4.0

    @torch.no_grad()
    def is_done(self, step: int) -> bool:
        """Call this after each step, counting from 1."""
        for average, weight in zip(self._average.parameters(), self._ensemble.parameters(), strict=True):
            average.lerp_(weight, min(1, 1 / (_AVERAGED_SHARE * step)))
        if step < min(self._next_check, self._steps):
            return False
        self._next_check = max(step + 4, step * 2 ** (1 / _CHECKS_PER_DOUBLING))
        errors = self._errors(self._average)
        improved = (errors < self._least_errors) & (step <= self._deadlines)
        self._least_errors[improved] = errors[improved]
        self._deadlines[improved] = max(_PATIENCE * step, _FEWEST_STEPS)
        for best, average in zip(self.best.parameters(), self._average.parameters(), strict=True):
            best.copy_(torch.where(improved[:, None, None], average, best))
        return bool((step >= self._deadlines).all())
