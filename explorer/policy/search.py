"""The search for a best policy.

Objectives here have several peaks, cliffs, and optima on the boundary. So the search starts with a design that puts
points on the faces of the box, and then alternates two phases: a local descent, which tries the bounds and ends in a
smooth polish, and Optuna's TPE over the whole box. It is a fixed sequence given the seed and the answers. A stored
search therefore resumes by running the sequence again, with the stored answers in place of the model's.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
import optuna
from scipy import optimize, stats

from explorer.policy.journal import distribution
from explorer.policy.problem import Policy, Problem, Trial, is_continuous, level_count
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.core.types import Floats, Scalar
from sweeps.inputs.ranges import Choice

_OVERHANG = 0.15  # of the starting design beyond each face, where points are moved onto it
_FIRST_STEP, _LAST_STEP = 1 / 8, 1 / 32
_BASIN_RADIUS = 0.25
_TPE_BATCH = 4
_MOST_TRIALS_FOR_TPE = 500  # its cost grows with what it is shown


class _BudgetSpentError(Exception):
    pass


def boundary_design(dimensions: int, size: int, seed: int | np.random.Generator) -> Floats:
    unit = stats.qmc.Sobol(dimensions, rng=seed).random_base2(math.ceil(math.log2(size)))[:size]
    return np.clip(unit * (1 + 2 * _OVERHANG) - _OVERHANG, 0, 1)


class Search:
    def __init__(
        self,
        problem: Problem,
        solve: Callable[[Sequence[Policy]], list[Trial]],
        budget: int,
        seed: int,
        stored: Iterable[Trial] = (),
    ) -> None:
        self._problem, self._solve, self._budget = problem, solve, budget
        self._generator = np.random.default_rng(seed)
        self._domains = list(problem.levers.values())
        self._size = len(self._domains)
        self._answers = {_key(trial.policy): trial for trial in stored}
        self._seen: dict[tuple[object, ...], Trial] = {}  # the answers that the sequence has reached
        self._scattered: list[Trial] = []  # those of the space-filling designs, from which new descents start
        self._limit = budget
        self._scales: dict[str, float] = {}
        self._objective = 0

    @property
    def trials(self) -> list[Trial]:
        return list(self._answers.values())

    def best(self) -> Trial:
        """The best feasible trial or, failing that, the nearest to feasible."""
        return min(self.trials, key=self._rank)

    def run(self, first: Sequence[Policy] = (), explore: bool = True) -> None:
        """Spend the budget. `first` are tried first; without `explore` they stand in for the starting design."""
        reserve = min(self._budget // 5, 10 * self._size + 10) * any(map(is_continuous, self._domains))
        self._limit = self._budget - reserve
        visited: list[Floats] = []
        polished: Trial | None = None
        with quiet_optuna():
            with suppress(_BudgetSpentError):
                self._start(first, explore)
                while True:
                    before = len(self._seen)
                    if start := self._next_start(visited, polished):
                        visited.append(self._unit(start))
                        end = self._descend(start)
                        if end is self._best_seen():
                            end = polished = self._polish(end, 6 * self._size + 6)
                        visited.append(self._unit(end))
                    self._explore(2 * self._size + 6)
                    if len(self._seen) == before:
                        break
            self._limit = self._budget
            with suppress(_BudgetSpentError):
                self._polish(self._best_seen(), reserve)
                while self._explore(_TPE_BATCH):
                    pass

    def run_front(self, first: Sequence[Policy]) -> None:
        """Find the two or three ends of a Pareto front, then fill it in."""
        with quiet_optuna():
            for self._objective in range(len(self._problem.signs)):  # noqa: B020
                self._limit = self._budget * (self._objective + 1) // (3 * len(self._problem.signs))
                with suppress(_BudgetSpentError):
                    self._start(first, explore=self._objective == 0)
                    self._descend(self._best_seen())
            self._limit = self._budget
            with suppress(_BudgetSpentError):
                while self._explore(2 * _TPE_BATCH) + self._fill_front():
                    pass

    def _try(self, policies: Sequence[Policy]) -> list[Trial]:
        """The trials of these policies, of which only new ones are solved and charged to the budget."""
        unseen = {_key(policy): policy for policy in policies if _key(policy) not in self._seen}
        keys = list(unseen)[: max(self._limit - len(self._seen), 0)]
        new = [key for key in keys if key not in self._answers][: max(self._budget - len(self._answers), 0)]
        if new:
            self._answers.update(zip(new, self._solve([unseen[key] for key in new]), strict=True))
        self._seen.update((key, self._answers[key]) for key in keys if key in self._answers)
        if any(key not in self._seen for key in unseen):
            raise _BudgetSpentError
        return [self._seen[_key(policy)] for policy in policies]

    def _try_at(self, units: Iterable[Floats]) -> list[Trial]:
        return self._try([self._problem.policy_at(unit) for unit in units])

    def _unit(self, trial: Trial) -> Floats:
        return self._problem.unit_of(trial.policy)

    def _best_seen(self) -> Trial:
        return min(self._seen.values(), key=self._rank)

    def _rank(self, trial: Trial) -> tuple[float, float]:
        if not self._problem.solved(trial):
            return math.inf, math.inf
        excesses = self._problem.excesses(trial.outcomes).items()
        violation = sum(max(excess, 0) / self._scales.get(name, 1) for name, excess in excesses)
        return violation, self._problem.costs(trial.outcomes)[self._objective]

    def _start(self, first: Sequence[Policy], explore: bool) -> None:
        policies = [policy for policy in (*first, *self._problem.landmarks) if self._problem.allows(policy)]
        if math.prod(map(level_count, self._domains)) <= self._budget:
            axes = [(np.arange(count) + 0.5) / count for count in map(level_count, self._domains)]
            policies += map(self._problem.policy_at, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, self._size))
        elif explore:
            policies += map(self._problem.policy_at, boundary_design(self._size, 2 * self._size + 4, self._generator))
        trials = self._try(policies)
        self._scattered += trials
        excesses = [self._problem.excesses(trial.outcomes) for trial in trials if self._problem.solved(trial)]
        if excesses:
            self._scales = {name: np.mean([abs(each[name]) for each in excesses]) or 1.0 for name in excesses[0]}

    def _next_start(self, visited: list[Floats], polished: Trial | None) -> Trial | None:
        """The best trial, if it is new; or else the best scattered one away from every basin so far."""
        if not self._seen or not self._problem.solved(best := self._best_seen()):
            return None
        if best is not polished:
            return best
        for trial in sorted(filter(self._problem.solved, self._scattered), key=self._rank):
            if np.abs(np.array(visited) - self._unit(trial)).max(axis=1).min() > _BASIN_RADIUS:
                return trial
        return None

    def _descend(self, best: Trial) -> Trial:
        """Move one lever at a time, first trying its bounds too, in shrinking steps."""
        step, with_bounds = _FIRST_STEP, True
        finest = min(_LAST_STEP, *(0.5 / level_count(each) or 1 for each in self._domains))
        # A descent that is still behind the leader after its long steps is given up.
        while step >= finest and (step > _FIRST_STEP / 4 or self._rank(best) <= self._rank(self._best_seen())):
            moves = 0
            for name in self._problem.levers:
                trials = self._try(
                    [best.policy | {name: each} for each in self._neighbours(best, name, step, with_bounds)]
                )
                if self._rank(nearest := min(trials, key=self._rank)) < self._rank(best):
                    best, moves = nearest, moves + 1
            step, with_bounds = step / 2 if moves < 2 else step, False
        return best

    def _neighbours(self, trial: Trial, name: str, step: float, with_bounds: bool) -> list[Scalar]:
        domain, index = self._problem.levers[name], list(self._problem.levers).index(name)
        if isinstance(domain, Choice):
            return list(domain.values)
        unit, step = self._unit(trial), max(step, 1 / level_count(domain))
        positions = [unit[index] - step, unit[index] + step, *((0.0, 1.0) if with_bounds else ())]
        return [
            self._problem.policy_at(np.where(np.arange(self._size) == index, each, unit))[name] for each in positions
        ]

    def _polish(self, start: Trial, most: int) -> Trial:
        """COBYQA in the continuous levers, which follows a curved valley or a binding constraint."""
        free = np.array([is_continuous(domain) for domain in self._domains])
        if not (free.any() and most and self._problem.solved(start)):
            return start
        unit, tried = self._unit(start), [start]
        origin = unit[free]
        costs = [self._rank(trial)[1] for trial in self._seen.values() if self._problem.solved(trial)]
        scale, worst = np.ptp(costs) or 1.0, max(costs)

        def at(position: Floats) -> Trial:
            if np.abs(position - origin).max() < 1e-12:
                return start
            unit[free] = position
            tried.extend(self._try_at([unit]))
            return tried[-1]

        def cost(position: Floats) -> float:
            return float((min(self._rank(at(position))[1], worst + scale) - self._rank(start)[1]) / scale)

        def slack(position: Floats) -> list[float]:
            trial = at(position)
            excesses = self._problem.excesses((trial if self._problem.solved(trial) else start).outcomes)
            # It approaches a limit from either side, so it aims just inside.
            return [-excess / self._scales.get(name, 1) - 1e-7 for name, excess in excesses.items()]

        limits = [optimize.NonlinearConstraint(slack, 0, np.inf)] if self._problem.excesses(start.outcomes) else []
        options = {
            "initial_tr_radius": _LAST_STEP / 2,
            "final_tr_radius": 1e-7,
            "maxfev": max(most, 2 * len(origin) + 2),
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            optimize.minimize(
                cost, origin, method="COBYQA", bounds=[(0, 1)] * len(origin), constraints=limits, options=options
            )
        return min(tried, key=self._rank)

    def _explore(self, count: int) -> int:
        """Ask TPE for policies, and return how many were new. Failures are shown to it as worse than any success."""
        before, signs = len(self._seen), self._problem.signs
        distributions = {name: distribution(domain) for name, domain in self._problem.levers.items()}
        # A descent leaves a dense cloud, which would pass for evidence that nowhere else is worth a look.
        cells = {
            tuple(np.round(16 * self._unit(trial))): trial
            for trial in sorted(self._seen.values(), key=self._rank, reverse=True)
        }
        shown = list(cells.values())[-_MOST_TRIALS_FOR_TPE:]
        solved = [self._problem.costs(trial.outcomes) for trial in shown if self._problem.solved(trial)]
        penalty = np.max(solved, axis=0) + np.ptp(solved, axis=0) + 1 if solved else np.ones(len(signs))
        sampler = optuna.samplers.TPESampler(n_startup_trials=4, seed=int(self._generator.integers(2**32)))
        study = optuna.create_study(directions=["minimize"] * len(signs), sampler=sampler)
        for trial in shown:
            ok = self._problem.solved(trial)
            study.add_trial(
                optuna.trial.create_trial(
                    params=trial.policy,
                    distributions=distributions,
                    values=list(self._problem.costs(trial.outcomes) if ok else penalty),
                    constraints={"violation": min(self._rank(trial)[0], 1e300)},
                )
            )
        asked = [study.ask(distributions).params for _ in range(count - count // 3)]
        spread = boundary_design(self._size, max(count // 3, 1), self._generator)
        policies = [{name: each[name] for name in distributions} for each in asked]
        self._scattered += self._try([*policies, *map(self._problem.policy_at, spread)])[len(policies) :]
        if len(self._seen) == before:  # few choices are left, and TPE keeps to its favourites
            self._try_at(self._generator.random((count, self._size)))
        return len(self._seen) - before

    def _fill_front(self) -> int:
        """Try policies between and around neighbours on the front, most often where it has the widest gaps."""
        front, before = non_dominated(self._problem, list(self._seen.values())), len(self._seen)
        if len(front) < 2:
            return 0
        costs = np.array([self._problem.costs(trial.outcomes) for trial in front])
        costs = (costs - costs.min(axis=0)) / np.maximum(np.ptp(costs, axis=0), 1e-300)
        order = np.argsort(costs[:, self._generator.integers(costs.shape[1])])
        gaps = np.linalg.norm(np.diff(costs[order], axis=0), axis=1) + 1e-12
        units = np.array([self._unit(front[index]) for index in order])
        pairs = self._generator.choice(len(gaps), 4 * _TPE_BATCH, p=gaps / gaps.sum())
        between = units[pairs] + self._generator.random((len(pairs), 1)) * (units[pairs + 1] - units[pairs])
        jolted = self._generator.random(between.shape) < 0.5 / self._size
        self._try_at(between + jolted * self._generator.normal(0, 0.1, between.shape))
        return len(self._seen) - before


def non_dominated(problem: Problem, trials: Sequence[Trial]) -> list[Trial]:
    """The feasible trials that no other matches or beats in every objective, in the order of the first."""
    front: list[Trial] = []
    kept = np.empty((0, len(problem.signs)))
    for trial in sorted(filter(problem.feasible, trials), key=lambda trial: tuple(problem.costs(trial.outcomes))):
        costs = problem.costs(trial.outcomes)
        if not (kept <= costs).all(axis=1).any():
            front.append(trial)
            kept = np.vstack([kept, costs])
    return front


def _key(policy: Policy) -> tuple[object, ...]:
    # Rounding lets a replay on another machine find its stored trials.
    return tuple(float(f"{value:.12g}") if isinstance(value, float) else value for _, value in sorted(policy.items()))
