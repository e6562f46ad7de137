"""The Optuna study that records a search. One process owns it, and workers only solve."""

import json
import math
import shutil
import tempfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import TrialState

from explorer.search.task import Task, Trial, TryPoints
from sweeps.core.errors import StorageError, warn
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.files.atomic import writing
from sweeps.files.records import for_json
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange, Range

JOURNAL = "journal.log"
STUDY = "policy"


def distributions(task: Task) -> dict[str, BaseDistribution]:
    return {name: _distribution(domain) for name, domain in task.domains.items()}


def _distribution(domain: Range | Choice) -> BaseDistribution:
    if isinstance(domain, Choice):
        return CategoricalDistribution(domain.values)
    if isinstance(domain, IntegerRange):
        return IntDistribution(int(domain.low), int(domain.high))
    return FloatDistribution(domain.low, domain.high, log=isinstance(domain, LogRange))


class Journal:
    """It is kept in memory if there is no folder. The caller must hold the folder against other writers."""

    def __init__(self, task: Task, folder: Path | None) -> None:
        #: Its constraints may be replaced until the first trial is added.
        self.task = task
        self._path = (folder or Path()) / JOURNAL
        self._distributions = distributions(task)
        directions: Any = ["minimize" if sign > 0 else "maximize" for sign in task.signs.values()]
        sampler = optuna.samplers.RandomSampler(0)  # It is never asked, since every trial is added whole.
        with writing(self._path), quiet_optuna():
            self._storage = _open_storage(self._path) if folder else optuna.storages.InMemoryStorage()
            self.study = optuna.create_study(
                storage=self._storage, study_name=STUDY, directions=directions, sampler=sampler, load_if_exists=True
            )

    def finished(self) -> list[Trial]:
        return finished_trials(self.study, self._distributions)

    def add(self, trials: Sequence[Trial]) -> None:
        with writing(self._path):
            for trial in trials:
                solved = self.task.solved(trial)
                self.study.add_trial(
                    optuna.trial.create_trial(
                        state=TrialState.COMPLETE if solved else TrialState.FAIL,
                        params=trial.point,
                        distributions=self._distributions,
                        values=[trial.outcomes[name] for name in self.task.signs] if solved else None,
                        user_attrs=_attributes(trial),
                        constraints=(self.task.excesses(trial.outcomes) or None) if solved else None,
                    )
                )

    def finish_interrupted(self, solve: TryPoints) -> None:
        """Format version 1 recorded a trial before its solve. Solve those that a killed search left open."""
        while self.study.get_trials(deepcopy=False, states=(TrialState.WAITING,)):
            self.study.ask(self._distributions)
        study_id = self._storage.get_study_id_from_name(STUDY)
        handles = [
            optuna.Trial(self.study, self._storage.get_trial_id_from_study_id_trial_number(study_id, trial.number))
            for trial in self.study.get_trials(deepcopy=False, states=(TrialState.RUNNING,))
        ]
        points = [{name: _suggest(each, name, law) for name, law in self._distributions.items()} for each in handles]
        trials = solve(points) if points else []
        with writing(self._path), quiet_optuna():
            for handle, trial in zip(handles, trials, strict=True):
                self._tell(handle, trial)

    def _tell(self, handle: optuna.Trial, trial: Trial) -> None:
        for name, value in _attributes(trial).items():
            handle.set_user_attr(name, value)
        if not self.task.solved(trial):
            self.study.tell(handle, state=TrialState.FAIL)
            return
        for name, excess in self.task.excesses(trial.outcomes).items():
            if name not in handle.constraints:
                handle.set_constraint(name, excess)
        self.study.tell(handle, [trial.outcomes[name] for name in self.task.signs])

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        """Return a side result that is computed once for the life of the search."""
        if key not in self.study.user_attrs:
            value = for_json(compute())
            with writing(self._path):
                self.study.set_user_attr(key, value)
        return self.study.user_attrs[key]


def finished_trials(study: optuna.Study, variables: Collection[str]) -> list[Trial]:
    return [
        Trial(
            {name: trial.params[name] for name in variables},
            {name: math.nan if each is None else each for name, each in trial.user_attrs["outcomes"].items()},
            trial.user_attrs.get("message", ""),
        )
        for trial in study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.FAIL))
    ]


def copy_in_memory(folder: Path) -> optuna.Study:
    """Read a journal without its lock, and without writing to its folder."""
    memory = optuna.storages.InMemoryStorage()
    with tempfile.TemporaryDirectory() as scratch, quiet_optuna():
        copy = Path(shutil.copyfile(folder / JOURNAL, Path(scratch) / JOURNAL))
        optuna.copy_study(from_study_name=STUDY, from_storage=_open_storage(copy), to_storage=memory)
        return optuna.load_study(study_name=STUDY, storage=memory)


def has_answers(folder: Path) -> bool:
    """Whether any trial in the folder's journal has outcomes."""
    if not (folder / JOURNAL).exists():
        return False
    with writing(folder / JOURNAL):
        storage = _open_storage(folder / JOURNAL)
    if not storage.get_all_studies():
        return False
    trials = storage.get_all_trials(storage.get_study_id_from_name(STUDY), deepcopy=False)
    return any(trial.user_attrs.get("outcomes") for trial in trials)


def _attributes(trial: Trial) -> dict[str, Any]:
    return {"outcomes": for_json(trial.outcomes)} | ({"message": trial.message} if trial.message else {})


def _suggest(trial: optuna.Trial, name: str, law: Any) -> Any:
    if isinstance(law, CategoricalDistribution):
        return trial.suggest_categorical(name, law.choices)
    if isinstance(law, IntDistribution):
        return trial.suggest_int(name, law.low, law.high)
    return trial.suggest_float(name, law.low, law.high, log=law.log)


def _open_storage(path: Path) -> JournalStorage:
    """The caller holds the folder, so a lock or a torn last line in it was left by a process that has died."""
    path = path.absolute()
    Path(f"{path}.lock").unlink(missing_ok=True)
    if path.exists():
        _check_lines(path)
    return JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))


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
