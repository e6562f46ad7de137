"""The Optuna study that records a search. One process owns it, by ask and tell; workers only solve."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState

from explorer.policy.problem import Policy, Problem, Trial
from sweeps.core.errors import StorageError, warn
from sweeps.files.atomic import writing
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.files.records import for_json, read_record, require_same, write_record
from sweeps.inputs.ranges import Choice, Domain, IntegerRange, LogRange
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model

RECORD = "search.json"
JOURNAL = "journal.log"
STUDY = "policy"
FORMAT_VERSION = 1


def distribution(domain: Domain) -> BaseDistribution:
    if isinstance(domain, Choice):
        return CategoricalDistribution(domain.values)
    if isinstance(domain, IntegerRange):
        return IntDistribution(int(domain.low), int(domain.high))
    return FloatDistribution(domain.low, domain.high, log=isinstance(domain, LogRange))


class Journal:
    def __init__(self, problem: Problem, storage: optuna.storages.BaseStorage, folder: Path | None) -> None:
        self._problem, self._storage, self._folder = problem, storage, folder or Path()
        self._distributions = {name: distribution(domain) for name, domain in problem.levers.items()}
        directions: Any = ["minimize" if sign > 0 else "maximize" for sign in problem.signs.values()]
        sampler = optuna.samplers.RandomSampler(0)  # never asked: every trial is enqueued whole
        self.study = optuna.create_study(
            storage=storage, study_name=STUDY, directions=directions, sampler=sampler, load_if_exists=True
        )

    def finished(self) -> list[Trial]:
        trials = self.study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.FAIL))
        return [
            Trial(
                {name: trial.params[name] for name in self._distributions},
                {name: math.nan if each is None else each for name, each in trial.user_attrs["outcomes"].items()},
                trial.user_attrs.get("message", ""),
            )
            for trial in trials
        ]

    def finish_interrupted(self, solve: Callable[[Sequence[Policy]], list[Trial]]) -> None:
        """Solve the trials that a killed search had asked for and not told."""
        while self.study.get_trials(deepcopy=False, states=(TrialState.WAITING,)):
            self.study.ask(self._distributions)
        study_id = self._storage.get_study_id_from_name(STUDY)
        asked = [
            optuna.Trial(self.study, self._storage.get_trial_id_from_study_id_trial_number(study_id, trial.number))
            for trial in self.study.get_trials(deepcopy=False, states=(TrialState.RUNNING,))
        ]
        if asked:
            policies = [
                {name: _suggest(trial, name, each) for name, each in self._distributions.items()} for trial in asked
            ]
            self._tell(asked, solve(policies))

    def run(self, policies: Sequence[Policy], solve: Callable[[Sequence[Policy]], list[Trial]]) -> list[Trial]:
        with writing(self._folder / JOURNAL):
            for policy in policies:
                self.study.enqueue_trial(policy)
            asked = [self.study.ask(self._distributions) for _ in policies]
        trials = solve(policies)
        self._tell(asked, trials)
        return trials

    def _tell(self, asked: Sequence[optuna.Trial], trials: Sequence[Trial]) -> None:
        with writing(self._folder / JOURNAL):
            for handle, trial in zip(asked, trials, strict=True):
                handle.set_user_attr("outcomes", for_json(trial.outcomes))
                if trial.message:
                    handle.set_user_attr("message", trial.message)
                if not self._problem.solved(trial):
                    self.study.tell(handle, state=TrialState.FAIL)
                    continue
                for name, excess in self._problem.excesses(trial.outcomes).items():
                    if name not in handle.constraints:
                        handle.set_constraint(name, excess)
                self.study.tell(handle, [trial.outcomes[name] for name in self._problem.signs])

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        """A side result that is computed once for the life of the search."""
        if key not in self.study.user_attrs:
            value = for_json(compute())
            with writing(self._folder / JOURNAL):
                self.study.set_user_attr(key, value)
        return self.study.user_attrs[key]


def _suggest(trial: optuna.Trial, name: str, each: Any) -> Any:
    if isinstance(each, CategoricalDistribution):
        return trial.suggest_categorical(name, each.choices)
    if isinstance(each, IntDistribution):
        return trial.suggest_int(name, each.low, each.high)
    return trial.suggest_float(name, each.low, each.high, log=each.log)


def as_started(model: Model, out: str | Path | None) -> Model:
    """Return the model under the rules with which the search in `out` was started, if there is one."""
    folder = Path(out or "").expanduser()
    return model.as_started(read_search(folder)["settings"]["model"]) if out and (folder / RECORD).exists() else model


@contextmanager
def open_folder(
    out: str | Path | None, kind: str, model: Model, fixed: dict[str, Any], problem: dict[str, Any]
) -> Iterator[Path | None]:
    """Hold a search's folder, which must be new or have been made with the same settings."""
    if out is None:
        yield None
        return
    folder = Path(out).expanduser()
    settings = json.loads(
        json.dumps({"kind": kind, "model": model.identity(), **problem, "fixed": values_to_json(fixed)})
    )
    model.warn_of_blind_spots()
    require_own_folder(folder, RECORD, "search")
    with sole_writer(folder):
        if (folder / RECORD).exists():
            stored = read_search(folder)
            if stored["result"] is not None or _has_answers(folder / JOURNAL):
                comparable = settings | {
                    "fixed": values_to_json(model.comparable_fixed(fixed, stored["settings"]["fixed"]))
                }
                require_same(stored["settings"], comparable, folder, "search")
            elif stored["settings"] != settings:  # a mistake stopped it before any trial had an answer
                with writing(folder):
                    (folder / JOURNAL).unlink(missing_ok=True)
        else:
            stored = {"result": None}
        write_record(folder / RECORD, "search", FORMAT_VERSION, {"settings": settings, "result": stored["result"]})
        yield folder


def _has_answers(path: Path) -> bool:
    return path.exists() and b'"outcomes":{"' in path.read_bytes()


def read_search(folder: Path) -> dict[str, Any]:
    return read_record(folder / RECORD, "search", FORMAT_VERSION, ("settings", "result"))


def store_result(folder: Path | None, result: dict[str, Any]) -> None:
    if folder:
        write_record(folder / RECORD, "search", FORMAT_VERSION, read_search(folder) | {"result": for_json(result)})


def open_journal(problem: Problem, folder: Path | None) -> Journal:
    """The caller holds the folder, so a lock or a torn last line in it was left by a process that has died."""
    if folder is None:
        return Journal(problem, optuna.storages.InMemoryStorage(), None)
    path = folder.absolute() / JOURNAL
    with writing(path):
        Path(f"{path}.lock").unlink(missing_ok=True)
        if path.exists():
            _check_lines(path)
        backend = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
        return Journal(problem, JournalStorage(backend), folder)


def _check_lines(path: Path) -> None:
    content = path.read_bytes()
    *lines, torn = content.split(b"\n")
    for number, line in enumerate(lines, start=1):
        try:
            json.loads(line)["op_code"]
        except (ValueError, KeyError, TypeError):
            raise StorageError(
                f"{path} is damaged at line {number}, and is left as it is. Restore it from a copy, delete that line "
                "and those after it, or choose another folder."
            ) from None
    if torn:
        path.with_name(f"{path.name}.torn").write_bytes(torn)
        with path.open("r+b") as file:
            file.truncate(len(content) - len(torn))
        warn(f"The last line of {path} was cut short. It is set aside in {path.name}.torn, and its trial is redone.")
