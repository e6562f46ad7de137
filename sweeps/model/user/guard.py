"""Keeping the rows of a user's function apart, so that each gives what a first call of the function would give."""

import importlib
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from sweeps.core.columns import ROW_SEED, SEED
from sweeps.inputs.points import Points, select
from sweeps.model.results import OK, Results, agree
from sweeps.model.user.generators import PACKAGES_WITH_GENERATORS, seed_generators, state_of_generators
from sweeps.model.user.shared_files import SharedFiles
from sweeps.model.user.snapshot import Snapshot

Answer = TypeVar("Answer")
# Looking for changes may take one part in this many of the time, as long as none has been found.
_TIME_PER_LOOK = 50
_STATES_THAT_PROVE_CHANCE = 2


class Guard:
    """Puts back what a row has changed. This one is for the user's own process.

    There it leaves what has only grown, since users keep logs and counts of calls that they read afterwards.
    """

    keeps_growth = True

    def __init__(self, function: Any) -> None:
        self.snapshot = Snapshot(function)
        self._rows_change_things = False
        self._look_seconds = 0.0
        self._last_row: tuple[Points, dict[str, float]] | None = None
        self._random_states: set[bytes] = set()

    def run(self, solve: Callable[[int], Answer], seeds: list[int | None]) -> list[Answer]:
        """Solve rows 0, 1, ... in turn, each from the saved state.

        Quick rows are looked at in stretches. If one of them has changed something, the stretch is solved again.
        """
        answers: list[Answer] = []
        trusted = 0
        looked_at = time.perf_counter()
        while (row := len(answers)) < len(seeds):
            answers.append(self._solve_row(solve, row, seeds[row]))
            now = time.perf_counter()
            is_due = now - looked_at >= _TIME_PER_LOOK * self._look_seconds
            if is_due or self._rows_change_things or row == 0 or len(answers) == len(seeds):
                if self.snapshot.restore(self.keeps_growth):
                    self._rows_change_things = True
                    del answers[trusted + 1 :]
                trusted = len(answers)
                looked_at = time.perf_counter()
                self._look_seconds = looked_at - now
        return answers

    def _solve_row(self, solve: Callable[[int], Answer], row: int, seed: int | None) -> Answer:
        return solve(row)

    def review(self, points: Points, results: Results) -> None:
        """Take note of a batch that has been solved."""
        results.changed_own_state = self._rows_change_things
        # One change of state proves nothing, since the function may seed the generators itself.
        if not ({SEED, ROW_SEED} & points.keys()) and len(self._random_states) < _STATES_THAT_PROVE_CHANCE:
            self._random_states.add(state_of_generators(self.snapshot.generators))
            if len(self._random_states) == _STATES_THAT_PROVE_CHANCE:
                results.cautions.add(
                    "The model draws random numbers without a `seed` argument, so the result may rest on a lucky "
                    "draw. Give the function an argument `seed`, and draw all random numbers from that."
                )
        for row in np.flatnonzero(results.status == OK)[-1:]:
            self._last_row = select(points, [row]), {name: values[row] for name, values in results.outcomes.items()}

    def growth_matters(self, solve: Callable[[Points], Results]) -> bool:
        """If something has grown, solve the last row again without that growth, and return whether it differs."""
        if self._last_row is None or (undo := self.snapshot.set_aside()) is None:
            return False
        point, outcomes = self._last_row
        try:
            again = solve(point)
        finally:
            undo()
        return not all(agree(value, again.column(name)[0]) for name, value in outcomes.items())


class WorkerGuard(Guard):
    """For a process that runs nothing but the model. It also seeds each row, and lets rows take turns at files."""

    keeps_growth = False

    def __init__(self, function: Any, late_imports: Iterable[str]) -> None:
        for package in set(late_imports) & set(PACKAGES_WITH_GENERATORS):
            with suppress(ImportError):
                importlib.import_module(package)
        super().__init__(function)
        self._files = SharedFiles()
        # A search gives a model without a `seed` argument no seeds, and its workers must not share their draws.
        seed_generators(secrets.randbits(32), self.snapshot.generators)

    def _solve_row(self, solve: Callable[[int], Answer], row: int, seed: int | None) -> Answer:
        if seed is not None:
            seed_generators(seed, self.snapshot.generators)
        with self._files.row():
            return solve(row)

    def review(self, points: Points, results: Results) -> None:
        super().review(points, results)
        results.cautions |= {
            f"Rows had to take turns, because each writes the file {path}. To let them run side by side, give each "
            "row a folder of its own with tempfile.TemporaryDirectory()."
            for path in sorted(self._files.waited_for)[:1]
        }
