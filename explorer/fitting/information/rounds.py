"""The course of the solves. Each draw is solved under several policies, with one seed."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from explorer.fitting.information.question import Pool, Question, Solves, near
from explorer.fitting.information.rules import Rules
from sweeps.core.errors import ModelError
from sweeps.core.types import Floats
from sweeps.inputs.points import Points

#: From the number of a round, its points and their runs, to the losses. A failed solve gives NaN.
Solve = Callable[[int, Points, np.ndarray], Floats]

_POLICIES_PER_DRAW = 3  # While training, these give two differences for three solves, and still many draws.
_FIRST_ROUND = 256
_ROUNDS = (3, 5)
_FEWEST_SOLVED = 8
_DRAWS_AT_ONCE = 4096
# One in this many explorers goes anywhere. The others take a step from the informed choice, whose size is even in the
# logarithm, from this share of that choice's own spread to all of it.
_ROAMING = 4
_SHORTEST_STEP = 0.02


class Round(NamedTuple):
    solves: int
    #: Its policies are chosen from what this many of the first rounds have shown.
    learns_from: int
    is_check: bool


def plan_rounds(begun: Sequence[Round], solves: int, fewest: int) -> list[Round]:
    """Return the rounds for a budget, starting with those that were begun. No later one has under `fewest` solves."""
    if not begun:
        # Each round doubles the solves, so that most of them go where earlier ones have shown the best policies to be.
        count = int(np.clip((solves // _FIRST_ROUND).bit_length(), *_ROUNDS))
        ends = [0, *(solves >> halvings for halvings in reversed(range(count)))]
        return [Round(int(size), index, index == count - 1) for index, size in enumerate(np.diff(ends))]
    rounds = list(begun)
    spent = sum(each.solves for each in rounds)
    if solves - spent < fewest:
        return rounds
    learned = rounds[-1].learns_from
    # New rules are worth having only if they can be checked as well as the old ones were.
    if solves - spent < sum(each.solves for each in rounds if each.learns_from == learned):
        return [*rounds, Round(solves - spent, learned, True)]
    if solves // 2 - spent >= fewest:
        rounds.append(Round(solves // 2 - spent, len(rounds), False))
    return [*rounds, Round(solves - sum(each.solves for each in rounds), len(rounds), True)]


def in_pieces(numbers: np.ndarray) -> list[np.ndarray]:
    return np.split(numbers, range(_DRAWS_AT_ONCE, len(numbers), _DRAWS_AT_ONCE))


def share_found(levers: int) -> float:
    """Return the share of the informed choice's regret that an explorer wins back, on average.

    Half of the steps go downhill. Down a slope that ends at a cliff, those that are short enough win in proportion to
    their length, which sums to one unit of its logarithm. A bowl gives twice that, and each lever takes its own step.
    """
    return float((1 - 1 / _ROAMING) / (2 * levers * -np.log(_SHORTEST_STEP)))


class Course:
    """Making one solves the rounds. It is a fixed sequence, given the seed and the model's answers."""

    def __init__(self, question: Question, rounds: Sequence[Round], solve: Solve, seed: int) -> None:
        self.question = question
        self.rounds = rounds
        self.pool = Pool(question.uncertainty, sum(each.solves for each in rounds), seed)
        self._seed = seed
        self._solves: list[Solves] = []
        self._rules: dict[int, Rules] = {}
        checks = []
        first = 0
        for index, each in enumerate(rounds):
            # The matrices are small, so more threads would only wait for each other.
            with threadpool_limits(1):
                policies = self._propose(each, first, np.random.default_rng([seed, index, 1]))
            twins = 2 if each.is_check and question.is_random and question.policies.crossed is None else 0
            losses = self._solve(solve, index, policies, first, twins)
            if each.is_check and each.learns_from == rounds[-1].learns_from:
                checks.append((first + np.arange(len(losses)), losses))
            first += len(losses)
        self.draw_count = first
        #: The draws that check the last rules, and their losses as [draw, policy]. The policies are the contenders,
        #: then the choice of each rule, and then an explorer, unless every policy is a contender. For a random model,
        #: the informed choice and the explorer follow again, with another seed.
        self.checked, self.losses = (np.concatenate(each) for each in zip(*checks, strict=True))

    def solves(self, rounds: int) -> Solves:
        return Solves(*(np.concatenate(each) for each in zip(*self._solves[:rounds], strict=True)))

    def rules(self, rounds: int) -> Rules:
        """Return what this many of the first rounds have taught."""
        if rounds not in self._rules:
            solves = self.solves(rounds)
            if (solved := np.isfinite(solves.losses).sum()) < _FEWEST_SOLVED:
                raise ModelError(
                    f"Only {solved} of the first {len(solves.losses):,} solves succeeded. "
                    "Narrow the levers and the uncertain parameters to where the model works."
                )
            self._rules[rounds] = Rules(self.question, self.pool, solves, [self._seed, rounds, 2])
        return self._rules[rounds]

    def _propose(self, current: Round, first: int, generator: np.random.Generator) -> Floats:
        """Return policies as [draw, policy, lever], for at least as many draws as the round can pay for."""
        policies = self.question.policies
        if policies.crossed is not None and not current.is_check:
            return np.tile(policies.crossed, (current.solves // len(policies.crossed), 1, 1))
        if not current.learns_from:
            count = current.solves // _POLICIES_PER_DRAW
            spread = generator.permutation(policies.spread(_POLICIES_PER_DRAW * count, generator))
            return spread.reshape(count, _POLICIES_PER_DRAW, -1)

        rules = self.rules(current.learns_from)
        count = current.solves // (len(rules.contenders) if current.is_check else _POLICIES_PER_DRAW)
        pieces = in_pieces(first + np.arange(count))
        chosen = rules.candidates[np.vstack([rules.choices(piece, rules.candidates) for piece in pieces])]
        compared = np.hstack([np.tile(rules.contenders, (count, 1, 1)), chosen])
        if policies.crossed is not None:
            return compared
        informed = chosen[:, -1]
        reach = (informed.std(axis=0) + 0.02) * np.exp(generator.uniform(np.log(_SHORTEST_STEP), 0, (count, 1)))
        explorers = near(informed, reach, generator)
        explorers[::_ROAMING] = generator.permutation(policies.spread(len(explorers[::_ROAMING]), generator))
        if current.is_check:
            return np.hstack([compared, explorers[:, np.newaxis]])
        some_other = compared[np.arange(count), generator.integers(compared.shape[1] - 1, size=count)]
        return np.stack([some_other, near(informed, reach, generator), explorers], axis=1)

    def _solve(self, solve: Solve, index: int, policies: Floats, first: int, twins: int) -> Floats:
        """Return the losses of the draws that the round can pay for. A policy that a run has twice is solved once.

        The last `twins` policies of each draw are solved with a second seed too.
        """
        is_twin = np.repeat([0, 1], [policies.shape[1], twins])
        policies = np.hstack([policies, policies[:, policies.shape[1] - twins :]])
        draws = np.repeat(np.arange(len(policies)), len(is_twin))
        runs = 2 * (first + draws) + np.tile(is_twin, len(policies))
        flat = np.vstack(list(policies))
        keys = np.column_stack([runs, self.question.policies.places(flat)])
        _, rows, sources = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        paid = int((np.cumsum(np.bincount(draws[rows])) <= self.rounds[index].solves).sum())
        rows = rows[draws[rows] < paid]
        points = self.question.policies.values(flat[rows]) | self.pool.points(first + draws[rows])
        losses = solve(index, points, runs[rows])
        self._solves.append(Solves(flat[rows], runs[rows], losses))
        return losses[sources.reshape(len(policies), -1)[:paid]]
