"""An exact fit: find the modes, temper from them to the posterior, and move until the draws are stable."""

import itertools
from collections.abc import Callable
from typing import Protocol

import numpy as np
from threadpoolctl import threadpool_limits

from explorer.fitting.belief import Wave
from explorer.fitting.climbing import MOST_STEPS, TRIES, Climber, climb
from explorer.fitting.diagnostics import mixing_doubts, r_hat
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.mixture import Mixture, shape_of
from explorer.fitting.modes import find_modes
from explorer.fitting.posterior import EXACT, Posterior, Runs
from explorer.fitting.sampler import POPULATIONS, Population, beside, log_prior, step, temper
from sweeps.core.errors import ModelError
from sweeps.core.types import Floats

DRAWS = 4000
_MEMBERS = 400  # Of each of two populations.
_MEMBERS_PER_UNKNOWN = 30
_SOLVES_PER_MEMBER = 70  # A smaller budget than this gets fewer members.
_PRIOR_POINTS = 1024
_MOST_CLIMBERS = 24
_SHARE_FOR_CLIMBS = 0.25
_SHARE_WITH_CELLS = 0.7
_SHARE_OF_PRIOR = 0.1  # Members from the prior find a broad mode that no climb has led to.
_MOST_TRIES = 25
_FEWEST_LOOKS = 12
_MOST_LOOKS = 60
_STABLE_R_HAT = 1.015
_LEAST_TRAVEL = 2.0  # In independent draws. Members that have moved less may still be where they started.
_RUNS_FOR_BAND = 400


class TrueModel(Protocol):
    solved: int
    failed: int

    def values(self, scores: Floats) -> Floats:
        """Solve the model."""

    def remembered(self, scores: Floats, compute: Callable[[Floats], Floats]) -> Floats:
        """Return `compute(scores)`, which may solve the model, or else what it gave before the fit was stopped."""


def fewest_solves(unknowns: int) -> int:
    return 500 * (unknowns + 2)


def enough_solves(unknowns: int) -> int:
    """With fewer, a surrogate is more likely to get there."""
    return max(8192, 2 * fewest_solves(unknowns))


def sample_exactly(
    unknowns: Unknowns, model: TrueModel, waves: list[Wave], guess: Floats | None, solves: int, seed: int
) -> Posterior:
    """`guess` has draws from a surrogate that true solves bear out, if there is one. `solves` is what is left."""
    generator = np.random.default_rng([seed, 1, 1])
    runs = min(_RUNS_FOR_BAND, solves // 16)
    with threadpool_limits(1):
        if guess is None:
            found, is_whole = _modes(unknowns, model, waves, solves, generator)
        else:
            found, is_whole = Mixture.fitted(guess, generator, narrowest=1e-12), True
        start = found.joined(
            Mixture.of_normals([1], [(np.zeros(unknowns.size), np.eye(unknowns.size))]), _SHARE_OF_PRIOR
        )
        members = min(max(_MEMBERS, _MEMBERS_PER_UNKNOWN * unknowns.size), max(solves // _SOLVES_PER_MEMBER, 40))
        # Each population gets half of what is left, so that the first cannot starve the second.
        share = (solves - runs - model.solved - model.failed) // 2
        chains = [_Chains(unknowns, model, start, members, share, own) for own in generator.spawn(2)]
        scores, heights = _until_stable(chains)

    rows = generator.permutation(DRAWS)[:runs]
    some = scores.reshape(DRAWS, -1)[rows]
    values = model.remembered(some, model.values)
    assessment = unknowns.assess(some, values)
    with np.errstate(invalid="ignore"):
        agreement = float(np.mean(np.abs(assessment.log_likelihood - heights.ravel()[rows]) < 0.1))
    has_arrived = is_whole and all(each.population.power == 1 and each.travel >= _LEAST_TRAVEL for each in chains)
    doubts = mixing_doubts(scores, has_arrived, "Raise `solves`, fit fewer parameters, or narrow their priors.")
    if agreement < 0.95 and all(each.population.power == 1 for each in chains):
        doubts.append("Solved again, the draws give other values. If the model is random, give it an argument `seed`.")
    usable = np.isfinite(values).all(axis=1)
    if not usable.any():
        raise ModelError("No draw of the fit gave every observed value. Narrow the priors to where the model works.")
    shown = Runs(some[usable], values[usable], values[usable], unknowns.assess(some[usable], values[usable]))
    solved = model.solved + sum(int(wave.usable.sum()) for wave in waves)
    failed = model.failed + sum(int((~wave.usable).sum()) for wave in waves)
    return Posterior(EXACT, scores, heights, shown, agreement, doubts, solved, failed)


def _modes(
    unknowns: Unknowns, model: TrueModel, waves: list[Wave], solves: int, generator: np.random.Generator
) -> tuple[Mixture, bool]:
    def solve(scores: Floats) -> Floats:
        return model.remembered(scores, model.values)

    def height(scores: Floats) -> Floats:
        values = model.values(scores)
        return unknowns.log_likelihood_at(unknowns.with_best_scales(scores, values), values)

    budget = int(_SHARE_FOR_CLIMBS * solves)
    drawn = generator.normal(size=(min(_PRIOR_POINTS, budget // 4), unknowns.size))
    count = int(np.clip(2 * budget // (MOST_STEPS * (unknowns.parameter_count + TRIES)), 2, _MOST_CLIMBERS))
    starts = drawn[np.argsort(-model.remembered(drawn, height), kind="stable")[: count - 1]]
    known = np.vstack([wave.scores for wave in waves]), np.vstack([wave.values for wave in waves])
    best = unknowns.log_likelihood_at(unknowns.with_best_scales(*known), known[1]).argmax()
    starts, values = np.vstack([known[0][best], starts]), np.vstack([known[1][best], solve(starts)])
    if not (climbers := Climber.at(unknowns, starts, values)):
        raise ModelError("The likelihood is zero at every draw from the prior. Check the noise, or narrow the priors.")
    ends = climb(unknowns, climbers, solve, lambda: budget - model.solved - model.failed)
    return find_modes(unknowns, ends, solve, lambda: int(_SHARE_WITH_CELLS * solves) - model.solved - model.failed)


class _Chains:
    """A population that spends its solves on whichever kind of step has lately carried it furthest."""

    def __init__(
        self,
        unknowns: Unknowns,
        model: TrueModel,
        start: Mixture,
        members: int,
        solves: int,
        generator: np.random.Generator,
    ) -> None:
        def log_likelihood(scores: Floats) -> Floats:
            self._solves -= len(scores)
            return model.remembered(scores, lambda each: unknowns.log_likelihood_at(each, model.values(each)))

        self._start = start
        self._solves = solves
        self._generator = generator
        self._target = beside(start, log_likelihood)
        self._paces = [1.0, 0.9, 0.5]  # Of each kind of step.
        self._ranks = itertools.cycle([0, 0, 1, 0, 0, 2])
        #: How far the members have moved at the posterior, in independent draws.
        self.travel = 0.0
        scores = start.draw(members, generator)
        self.population = Population(scores, self._target(scores), 0.0)
        self.population = temper(self.population, 1, self.moved, generator)

    @property
    def can_move(self) -> bool:
        return self._solves >= len(self.population.scores)

    def moved(self, population: Population) -> Population:
        """Move the members about as far as one independent draw would."""
        if not self.can_move:  # The weights alone then have to carry them the rest of the way.
            return population
        # The start keeps many modes in proportion, where a fitted mixture has too few pieces.
        kinds = [Mixture.fitted(population.scores, self._generator), self._start, None]
        rounding = np.linalg.inv(shape_of(population.scores)).T
        travel = 0.0
        for _ in range(_MOST_TRIES):
            # The others get every third try, since they may reach what the best one cannot.
            kind = int(np.argsort(self._paces)[::-1][next(self._ranks)])
            moved = step(population, self._target, self._generator, self._start, kinds[kind])
            pace = np.square((moved.scores - population.scores) @ rounding).mean() / 2
            self._paces[kind] = (self._paces[kind] + 3 * pace) / 4
            population, travel = moved, travel + pace
            if travel >= 1 or not self.can_move:
                break
        self.travel += travel * (population.power == 1)
        return population

    def look(self) -> Floats:
        """Move on, and return the members' scores with their log likelihood as a last column."""
        self.population = self.moved(self.population) if self.population.power == 1 else self.population
        scores, ratios, _ = self.population
        return np.column_stack([scores, ratios - log_prior(scores) + self._start.log_density(scores)])


def _until_stable(chains: list[_Chains]) -> tuple[Floats, Floats]:
    """Return the draws of the later looks as four groups: the earlier and the later half of each population's."""
    looks: list[Floats] = []
    while len(looks) < 2 or (len(looks) < _MOST_LOOKS and all(each.can_move for each in chains)):
        looks.append(np.stack([each.look() for each in chains]))
        if len(looks) >= _FEWEST_LOOKS and r_hat(_groups(looks)[:, :, :-1]).max() < _STABLE_R_HAT:
            break
    groups = _groups(looks)
    groups = groups[:, np.linspace(0, groups.shape[1] - 1, DRAWS // POPULATIONS).round().astype(int)]
    return groups[:, :, :-1], groups[:, :, -1]


def _groups(looks: list[Floats]) -> Floats:
    half = max(len(looks) // 3, 1)
    return np.concatenate([np.concatenate(each, axis=1) for each in (looks[-2 * half : -half], looks[-half:])])
