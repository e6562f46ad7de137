"""The folder of a fit: its record, a table for each wave, and its draws. `docs/formats.md` describes it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from explorer.fitting.result import Fit
from explorer.fitting.waves import Proposal
from sweeps.core.errors import StorageError, describe
from sweeps.files.atomic import replacing
from sweeps.files.records import for_json, read_record, require_same, write_record
from sweeps.inputs.draws import DRAWS_FILE
from sweeps.table.resume import started_manifest

RECORD = "fit.json"
FORMAT_VERSION = 1


class StoredWave(TypedDict):
    #: The points as normal scores of their priors. They are stored first, so that a wave resumes with the same ones.
    scores: list[list[float]]
    checks: int


class FitRecord(TypedDict):
    settings: dict[str, Any]
    waves: list[StoredWave]
    #: The budget with which `result` was found.
    solves: int | None
    result: dict[str, Any] | None


def read_fit_record(folder: Path) -> FitRecord:
    return cast(FitRecord, read_record(folder / RECORD, "fit", FORMAT_VERSION, tuple(FitRecord.__annotations__)))


def load_fit(folder: Path) -> Fit | None:
    """Return None if the fit is not finished."""
    if (result := read_fit_record(folder)["result"]) is None:
        return None
    try:
        return Fit.from_json(result, pd.read_parquet(folder / DRAWS_FILE))
    except (OSError, ValueError) as error:
        raise StorageError(f"{folder / DRAWS_FILE} cannot be read ({describe(error)}). Run the fit again.") from None


def started_settings(folder: Path) -> dict[str, Any] | None:
    """A fit that was stopped before its first row has nothing to protect from a fixed mistake, and gives None."""
    is_started = (folder / RECORD).exists() and started_manifest(_wave_path(folder, 0))
    return read_fit_record(folder)["settings"] if is_started else None


def _wave_path(folder: Path, number: int) -> Path:
    return folder / "waves" / f"{number + 1:04d}"


class FitFolder:
    """The caller holds the folder's lock."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self.record: FitRecord = {
            "settings": json.loads(json.dumps(settings)),
            "waves": [],
            "solves": None,
            "result": None,
        }
        if started_settings(path):
            stored = read_fit_record(path)
            _require_same_data(stored["settings"], self.record["settings"], path)
            self.record = stored
        self._write()

    def wave_path(self, number: int) -> Path:
        return _wave_path(self.path, number)

    def proposal(self, number: int, propose: Callable[[], Proposal]) -> Proposal:
        waves = self.record["waves"]
        if number == len(waves):
            scores, checks = propose()
            waves.append({"scores": scores.tolist(), "checks": checks})
            self._write()
        return np.array(waves[number]["scores"]), waves[number]["checks"]

    def finished(self, solves: int) -> Fit | None:
        try:
            return load_fit(self.path) if self.record["solves"] == solves else None
        except StorageError:  # The draws can be made again from the waves.
            return None

    def store(self, fit: Fit, solves: int) -> None:
        self.record["result"] = self.record["solves"] = None
        self._write()
        with replacing(self.path / DRAWS_FILE) as file:
            fit.draws.to_parquet(file, index=False)
        self.record["result"] = for_json(fit.to_json())
        self.record["solves"] = solves
        self._write()

    def _write(self) -> None:
        write_record(self.path / RECORD, "fit", FORMAT_VERSION, self.record)


def _require_same_data(stored: dict[str, Any], wanted: dict[str, Any], folder: Path) -> None:
    if changed := [name for name, data in wanted["observed"].items() if stored["observed"].get(name, data) != data]:
        raise StorageError(
            f'{folder} holds a fit to other data for "{changed[0]}". Restore them, or choose another folder.'
        )
    names = {"observed": list(wanted["observed"])}
    require_same(stored | {"observed": list(stored["observed"])}, wanted | names, folder, "fit")
