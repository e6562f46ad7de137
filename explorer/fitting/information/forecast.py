"""What to expect of some values, given a few parameters. It is a regression (Strong, Oakley and Brennan, 2014)."""

import numpy as np

from explorer.fitting.information.losses import choose_centres, matern
from sweeps.core.types import Floats

FOLDS = 4
_BUMPS = 40  # There are this many for each parameter, up to four parameters.
_OFFERED_CENTRES = 384
# A parameter that does nothing itself may tell of one that does, so no bump is wider than this, in standard deviations.
_LONGEST = 2.0
_PENALTIES = np.geomspace(1e-6, 1e4, 11)


class Forecast:
    """It expects `terms(known) @ slopes`. `slopes_without[fold]` has never seen the draws of that fold."""

    def __init__(self, known: Floats, lengths: Floats, folds: np.ndarray, values: Floats, judged: Floats) -> None:
        """`values` are [draw, value], and the smoothing is chosen to suit `judged`, which is laid out likewise."""
        self._lengths = np.minimum(lengths, _LONGEST * np.sqrt(known.shape[1]))
        offered = known[:_OFFERED_CENTRES] / self._lengths
        chosen, self._whitening = choose_centres(matern(offered), _BUMPS * min(known.shape[1], 4))
        self._centres = offered[chosen]
        terms = self.terms(known)
        # The constant and the lines are all but free.
        is_bump = np.arange(terms.shape[1]) > known.shape[1]
        penalties = np.array([np.diag(np.where(is_bump, each, 1e-9)) for each in _PENALTIES])

        def by_fold(targets: Floats) -> Floats:
            return np.array([terms[folds == fold].T @ targets[folds == fold] for fold in range(FOLDS)])

        def others(parts: Floats) -> Floats:
            return np.asarray(parts.sum(axis=0) - parts)

        squares, products, judged_products = by_fold(terms), by_fold(values), by_fold(judged)
        tried = np.linalg.solve(others(squares) + penalties[:, np.newaxis], others(judged_products))
        # These are the squared errors on the folds that were left out, up to a constant.
        errors = (tried * (squares @ tried - 2 * judged_products)).sum(axis=(1, 2, 3))
        penalty = penalties[errors.argmin()]
        self.slopes_without = np.linalg.solve(others(squares) + penalty, others(products))
        self.slopes = np.linalg.solve(squares.sum(axis=0) + penalty, products.sum(axis=0))

    def terms(self, known: Floats) -> Floats:
        bumps = matern(known / self._lengths, self._centres) @ self._whitening
        return np.hstack([np.ones((len(known), 1)), known, bumps])
