"""A finished search, read from its folder without the model."""

from pathlib import Path
from typing import Any

import optuna
import pandas as pd

from explorer.policy.folder import read_search, with_nan
from explorer.policy.front import Front
from explorer.policy.games.equilibria import Equilibria
from explorer.policy.optimum import Optimum
from explorer.policy.recording import trials_frame
from explorer.policy.results import Tracer
from explorer.search.journal import JOURNAL, copy_in_memory, finished_trials
from explorer.search.task import Task
from sweeps.core.errors import StorageError
from sweeps.inputs.grammar import domain_from_json


def open_search(folder: Path) -> Optimum | Front | Equilibria:
    record = read_search(folder)
    if record["result"] is None:
        raise StorageError(f"The search in {folder} is not finished. Run it again, which continues it.")
    settings = record["settings"]
    result = {name: _restored(name, each) for name, each in record["result"].items()}
    tracer = Tracer(None, None, record.get("curves"))
    if settings["kind"] == "nash":
        return Equilibria(**_with_frames(result, "equilibria", "cycle", "fresh"), tracer=tracer)
    # A search over whole paths keeps no trials.
    study = copy_in_memory(folder) if (folder / JOURNAL).exists() else None
    trials = _trials(settings, study) if study else pd.DataFrame()
    if settings["kind"] == "optimize":
        return Optimum(**result, trials=trials, study=study, tracer=tracer)
    if study is None:
        raise StorageError(f"{folder / JOURNAL} is missing. Restore it from a copy.")
    return Front(**_with_frames(result, "front", "fresh"), trials=trials, study=study)


def _restored(name: str, stored: Any) -> Any:
    """JSON has null for NaN, but also for a part that a result lacks and for a lever's default."""
    if name == "policy" or (stored is None and name in ("predicted", "fresh")):
        return stored
    if name in ("baseline", "planner"):
        return {key: _restored(key, each) for key, each in stored.items()}
    return with_nan(stored)


def _with_frames(result: dict[str, Any], *names: str) -> dict[str, Any]:
    return result | {name: pd.DataFrame(result[name]) for name in names if result.get(name) is not None}


def _trials(settings: dict[str, Any], study: optuna.Study) -> pd.DataFrame:
    levers: Any = {name: domain_from_json(each) for name, each in settings["levers"].items()}
    signs = {name: 1 if aim == "minimize" else -1 for name, aim in settings["objectives"].items()}
    constraints: Any = {name: tuple(limits) for name, limits in settings["constraints"].items()}
    return trials_frame(Task(levers, signs, constraints, ()), finished_trials(study, levers))
