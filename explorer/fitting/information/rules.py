"""What the emulator proposes: the policy under doubt, its rivals, and a rule for each group of parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import spatial, stats

from explorer.fitting.belief import spread_out
from explorer.fitting.information.failures import Failures
from explorer.fitting.information.forecast import FOLDS, Forecast
from explorer.fitting.information.losses import VARIANTS, Losses
from explorer.fitting.information.question import LEVEL, Pool, Question, Solves, near
from sweeps.core.types import Floats

#: A policy that loses less than this share of the value of knowing everything is as good as the best.
TOLERANCE = 0.1
_CANDIDATES_PER_LEVER = 128  # This holds for up to four levers.
_UNSOLVED_CENTRES = 128
_FEW_DRAWS = 512  # These are enough to see which policies the rules choose.
_NARROWINGS = 3
_POLISHING_STEPS = np.geomspace(0.2, 0.001, 12)
_MOST_RIVALS = 4


def high_end(variants: Floats) -> Floats:
    """Return the upper end of an interval at `LEVEL`, for a quantity that is given along the first axis."""
    return np.asarray(variants.mean(axis=0) + stats.norm.isf((1 - LEVEL) / 2) * variants.std(axis=0, ddof=1))


class Rules:
    """A rule picks one of `candidates` at each draw. The first of `contenders` is the policy under doubt."""

    def __init__(self, question: Question, pool: Pool, solves: Solves, seed: Sequence[int]) -> None:
        self._policies = policies = question.policies
        self._pool = pool
        generator = np.random.default_rng(seed)
        chosen, drawn = policies.places(solves.policies), pool.places(solves.runs // 2)
        solved = np.isfinite(solves.losses)
        self.failures = Failures(chosen, drawn, solves.runs, solved)
        expected = self.failures.draws_solve(pool.places(pool.learning))
        #: The draws that the rules are fitted at.
        self.draws = pool.learning[expected] if expected.any() else pool.learning
        self._proven = policies.distinct(solves.policies[solved])

        unsolved = [policies.spread(_UNSOLVED_CENTRES, generator), generator.choice(self.draws, _UNSOLVED_CENTRES)]
        self._losses = Losses(
            np.hstack([chosen, drawn])[solved],
            chosen.shape[1],
            solves.runs[solved],
            solves.losses[solved],
            np.hstack([policies.places(unsolved[0]), pool.places(unsolved[1])]),
            [*seed, 0],
        )
        self._bumps = self._losses.of_draws(pool.places(self.draws))
        self._average = self._bumps.mean(axis=0, keepdims=True)
        # Each variant weighs the draws anew, so that the variants also show the error of that average.
        self._averages = generator.dirichlet(np.ones(len(self.draws)), VARIANTS) @ self._bumps
        judged = np.diff(self._bumps @ self._profiles(solves.policies[solved][-4:]))
        self._groups = [self._forecast(pool.columns(names), judged) for names in question.groups.values()]
        self.candidates = self._narrow(generator) if policies.listed is None else self._allowed(policies.listed)
        self.contenders = self._contenders() if policies.crossed is None else self._ranked(policies.crossed)

    def _profiles(self, policies: Floats, weights: Floats | None = None) -> Floats:
        """Return the matrix that turns the bumps of a draw into the loss of each policy."""
        shapes = self._losses.of_policies(self._policies.places(policies))
        return (shapes * (self._losses.weights if weights is None else weights)).T

    def _folds(self, numbers: np.ndarray) -> np.ndarray:
        # Whole stretches of a Sobol sequence are balanced, and every fourth point of it is not.
        return np.asarray(numbers % self._pool.size * FOLDS // len(self._pool.learning) % FOLDS)

    def _forecast(self, columns: np.ndarray, judged: Floats) -> tuple[np.ndarray, Forecast | None]:
        if columns.all():
            return columns, None
        known = self._pool.places(self.draws)[:, columns]
        lengths = self._losses.draw_lengths[columns]
        return columns, Forecast(known, lengths, self._folds(self.draws), self._bumps, judged)

    def choices(self, numbers: np.ndarray, candidates: Floats) -> np.ndarray:
        """Return the candidate of each rule, as [draw, rule]. No rule has been fitted to the draw that it meets."""
        profiles = self._profiles(candidates)
        places, folds = self._pool.places(numbers), self._folds(numbers)
        choices = np.empty((len(numbers), len(self._groups)), dtype=int)
        for rule, (columns, forecast) in enumerate(self._groups):
            if forecast is None:
                choices[:, rule] = (self._losses.of_draws(places) @ profiles).argmin(axis=1)
                continue
            terms = forecast.terms(places[:, columns])
            for fold, slopes in enumerate(forecast.slopes_without):
                choices[folds == fold, rule] = (terms[folds == fold] @ (slopes @ profiles)).argmin(axis=1)
        return choices

    def table(self, numbers: np.ndarray, policies: Floats) -> Floats:
        """Return the emulator's losses as [draw, policy], up to a constant for each draw."""
        return self._losses.of_draws(self._pool.places(numbers)) @ self._profiles(policies)

    def _allowed(self, policies: Floats) -> Floats:
        allowed = policies[self.failures.policies_solve(self._policies.places(policies))]
        return self._policies.distinct(allowed) if len(allowed) else self._proven

    def _mean_losses(self, policies: Floats) -> Floats:
        return np.asarray((self._average @ self._profiles(policies))[0])

    def _ranked(self, policies: Floats) -> Floats:
        fails = ~self.failures.policies_solve(self._policies.places(policies))
        return policies[np.lexsort([self._mean_losses(policies), fails])]

    def _narrow(self, generator: np.random.Generator) -> Floats:
        """Return policies among which each rule finds a good one. Chosen ones are kept, and others tried near them."""
        count = _CANDIDATES_PER_LEVER * min(len(self._policies.box), 4)
        candidates = self._allowed(self._policies.spread(2 * count, generator))
        best = self._ranked(candidates)[:1]
        for reach in _POLISHING_STEPS:
            best = self._ranked(np.vstack([best, near(best.repeat(count // 4, axis=0), reach, generator)]))[:1]
        for step in range(_NARROWINGS):
            picked = self.choices(self.draws[: max(_FEW_DRAWS, 2 * count)], candidates).ravel()
            chosen = candidates[pd.unique(picked)[:count]]
            # The small constant lets the search leave a single policy.
            reach = 0.5 ** (step + 1) * (chosen.std(axis=0) + 0.02)
            tried = near(chosen[generator.integers(len(chosen), size=count)], reach, generator)
            candidates = self._allowed(np.vstack([best, chosen, tried]))
        return candidates

    def _contenders(self) -> Floats:
        """The rivals are as unlike as can be among the policies that may be about as good, so they surround it."""
        options = self.candidates
        if self.failures.depend_on_policy:
            # The best policy often lies at the edge of the failures, so only those that have solved are trusted.
            nearest = spatial.KDTree(self._policies.places(self._proven)).query(self._policies.places(options))[1]
            options = self._allowed(self._proven[nearest])
        options = self._ranked(options)
        table = self._bumps[:_FEW_DRAWS] @ self._profiles(options)
        everything = (table[:, 0] - table.min(axis=1)).mean()
        means = self._variant_means(options)
        is_close = high_end(means[:, :1] - means) >= -TOLERANCE * everything
        count = min(2 * len(self._policies.box), _MOST_RIVALS, len(options) - 1) + 1
        is_close[:count] = True
        return options[is_close][spread_out(self._policies.places(options[is_close]), count)]

    def _variant_means(self, policies: Floats) -> Floats:
        """Return the mean losses as [variant, policy]."""
        shapes = self._losses.of_policies(self._policies.places(policies))
        return np.asarray((self._averages * self._losses.variants) @ shapes.T)

    def missed_under_doubt(self, contenders: Floats) -> float:
        """Return how much better than the best of these another policy may be."""
        means = self._variant_means(np.vstack([contenders, self.candidates]))
        return float(high_end(means[:, : len(contenders)].min(axis=1) - means.min(axis=1)))

    def missed_by(self, earlier: "Rules") -> Floats:
        """Return how much better than each of some earlier rules the best possible one may be."""
        rows = np.arange(len(self.draws))[:, np.newaxis]
        theirs = (self._bumps @ self._profiles(earlier.candidates))[
            rows, earlier.choices(self.draws, earlier.candidates)
        ]
        profiles = self._profiles(self.candidates)
        table = self._bumps @ profiles
        variants = [self._profiles(self.candidates, weights) for weights in self._losses.variants]
        missed = []
        for (columns, forecast), their_losses in zip(self._groups, theirs.T, strict=True):
            terms = forecast.terms(self._pool.places(self.draws)[:, columns]) if forecast else self._bumps
            slopes = forecast.slopes if forecast else np.eye(len(profiles))
            expected = terms @ (slopes @ profiles)
            ours = expected.argmin(axis=1)
            # Our rule has seen these draws and theirs has not, so this also holds what the regression costs.
            seen = (their_losses - table[rows[:, 0], ours]).mean()
            few = slice(2 * _FEW_DRAWS)
            unseen = high_end(np.array([_regret(terms[few] @ (slopes @ each), ours[few]) for each in variants]))
            missed.append(max(seen, 0) + unseen + self._between_candidates(expected))
        return np.array(missed)

    def _between_candidates(self, expected: Floats) -> float:
        """With n candidates for d levers, the gaps between them cost about n^(−2/d). Half of them show how much."""
        if self._policies.listed is not None:
            return 0.0
        with_half = _regret(expected, 2 * expected[:, ::2].argmin(axis=1))
        return with_half / (4 ** (1 / len(self._policies.box)) - 1)


def _regret(table: Floats, choices: np.ndarray) -> float:
    return float((table[np.arange(len(table)), choices] - table.min(axis=1)).mean())
