"""The folder of a fit: its record, a table for each wave, and its draws. `docs/formats.md` describes it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from explorer.fitting.methods import DEFAULT_SOLVES
from explorer.fitting.posterior import SURROGATE
from explorer.fitting.result import DEFAULT_LEVEL, Fit
from explorer.fitting.waves import Proposal
from sweeps.core.errors import StorageError, describe
from sweeps.files.atomic import replacing
from sweeps.files.records import for_json, read_record, require_same, write_record
from sweeps.table.resume import started_manifest

RECORD = "fit.json"
DRAWS_FILE = "draws.parquet"
FORMAT_VERSION = 2
_UNTESTED = (
    "This fit is unconfirmed, since an earlier release stored it without a test. To test it, run it again with a "
    "`method`, which starts from its stored solves."
)
_KEYS = ("settings", "waves", "result")


class StoredWave(TypedDict):
    #: The points as normal scores of their priors. They are stored first, so that a wave resumes with the same ones.
    scores: list[list[float]]
    checks: int


class Request(TypedDict):
    """The arguments that may change while a fit goes on."""

    solves: int | None
    method: str | None
    level: float


class FitRecord(TypedDict):
    settings: dict[str, Any]
    waves: list[StoredWave]
    #: The method that the waves were begun for. None leaves the choice between a surrogate and the exact method.
    method: str | None
    #: The solves that the model managed in a minute, if that was measured.
    affordable: int | None
    #: The arguments with which `result` was found.
    request: Request | None
    result: dict[str, Any] | None


def read_fit_record(folder: Path) -> FitRecord:
    record = read_record(folder / RECORD, "fit", FORMAT_VERSION, _KEYS)
    if record["format_version"] == 1:
        _migrate(record)
    return cast(FitRecord, record)


def _migrate(record: dict[str, Any]) -> None:
    """Version 1 had only the surrogate, and did not test its final draws."""
    solves = record.pop("solves")
    request = {"solves": solves, "method": None, "level": DEFAULT_LEVEL}
    record |= {"method": SURROGATE, "affordable": None, "request": request}
    if result := record["result"]:
        result["warnings"].append(_UNTESTED)
        result["fixed"] = record["settings"]["fixed"]


def load_fit(folder: Path) -> Fit | None:
    """Return None if the fit is not finished."""
    if (result := read_fit_record(folder)["result"]) is None:
        return None
    try:
        return Fit.from_json(result, pd.read_parquet(folder / DRAWS_FILE))
    except (OSError, ValueError) as error:
        raise StorageError(f"{folder / DRAWS_FILE} cannot be read ({describe(error)}). Run the fit again.") from None


def opened(uncertain: Any) -> Any:
    """Return the fit if `uncertain` is its folder, and otherwise `uncertain` itself."""
    if not (isinstance(uncertain, str | Path) and ((folder := Path(uncertain).expanduser()) / RECORD).exists()):
        return uncertain
    if (fit := load_fit(folder)) is None:
        raise StorageError(f"The fit in {folder} is not finished. Run it again, which continues it.")
    return fit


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
            "method": None,
            "affordable": None,
            "request": None,
            "result": None,
        }
        if started_settings(path):
            stored = read_fit_record(path)
            _require_same_data(stored["settings"], self.record["settings"], path)
            self.record = stored
        else:
            self._write()

    def wave_path(self, number: int) -> Path:
        return _wave_path(self.path, number)

    @property
    def batches_path(self) -> Path:
        return self.path / "batches"

    def method(self, asked: str | None, chosen: str | None) -> str | None:
        """A fit goes on with the method that it was started with, unless another is asked for."""
        if asked or not self.record["waves"]:
            self.record["method"] = chosen
        return self.record["method"] or chosen

    def note_affordable(self, solves: int) -> int:
        self.record["affordable"] = solves
        self._write()
        return solves

    def proposal(self, number: int, propose: Callable[[], Proposal]) -> Proposal:
        waves = self.record["waves"]
        if number == len(waves):
            scores, checks = propose()
            waves.append({"scores": scores.tolist(), "checks": checks})
            self._write()
        return np.array(waves[number]["scores"]), waves[number]["checks"]

    def finished(self, request: Request) -> Fit | None:
        def plain(each: Request) -> Request:
            """Leaving `solves` out gives a surrogate its usual budget."""
            is_usual = self.record["method"] == SURROGATE and each["solves"] == DEFAULT_SOLVES
            return {**each, "solves": None} if is_usual else each

        stored = self.record["request"]
        try:
            return load_fit(self.path) if stored and plain(stored) == plain(request) else None
        except StorageError:  # The draws can be made again from the waves.
            return None

    def store(self, fit: Fit, request: Request) -> None:
        self.record["result"] = self.record["request"] = None
        self._write()
        with replacing(self.path / DRAWS_FILE) as file:
            fit.draws.to_parquet(file, index=False)
        self.record["result"] = for_json(fit.to_json())
        self.record["request"] = request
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
