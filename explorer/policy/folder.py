"""The folder of a search, and its record. `docs/formats.md` describes it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from explorer.policy.curves import Curves
from explorer.policy.solve_log import LOG, has_logged_answers
from explorer.search.journal import JOURNAL, has_answers
from sweeps.files.atomic import writing
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.files.records import for_json, read_record, require_same, write_record
from sweeps.inputs.ranges import Domain
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model

RECORD = "search.json"
FORMAT_VERSION = 2


class SearchRecord(TypedDict):
    #: A search keeps the version that it was started with, and the rules of that version.
    format_version: int
    settings: dict[str, Any]
    #: The last finished result.
    result: dict[str, Any] | None
    corrections: NotRequired[list[str]]
    #: The curves through that result, if a study has traced them.
    curves: NotRequired[Curves]


def read_search(folder: Path) -> SearchRecord:
    return cast(SearchRecord, read_record(folder / RECORD, "search", FORMAT_VERSION, ("settings", "result")))


def _write_search(folder: Path, record: SearchRecord) -> None:
    write_record(folder / RECORD, "search", record["format_version"], record)


def started_search(out: str | Path | None) -> SearchRecord | None:
    """Return None unless some solve in `out` has an answer. A search that a mistake stopped has nothing to protect."""
    if out is None or not ((folder := Path(out).expanduser()) / RECORD).exists():
        return None
    record = read_search(folder)
    return record if record["result"] is not None or has_logged_answers(folder) or has_answers(folder) else None


@contextmanager
def holding_folder(out: str | Path | None) -> Iterator[Path | None]:
    if out is None:
        yield None
        return
    folder = Path(out).expanduser()
    require_own_folder(folder, RECORD, "search")
    with sole_writer(folder):
        yield folder


def begin_search(
    folder: Path,
    started: SearchRecord | None,
    model: Model,
    fixed: dict[str, Any],
    varied: Mapping[str, Domain],
    problem: dict[str, Any],
) -> None:
    """Write the record of a new search, or refuse to continue a stored one under other settings."""
    model.warn_of_blind_spots()
    settings = json.loads(json.dumps({"model": model.identity(), **problem, "fixed": values_to_json(fixed)}))
    if started:
        comparable = values_to_json(model.comparable_fixed(fixed, started["settings"]["fixed"]))
        require_same(started["settings"], settings | {"fixed": comparable}, folder, "search")
        model.require_corrected(started.get("corrections", ()), fixed, varied, folder, "search")
        return
    with writing(folder):
        for name in (JOURNAL, LOG):
            (folder / name).unlink(missing_ok=True)
    corrections = model.corrections(fixed, varied)
    _write_search(
        folder, {"format_version": FORMAT_VERSION, "settings": settings, "result": None, "corrections": corrections}
    )


def store_result(folder: Path | None, result: dict[str, Any]) -> None:
    if folder is None:
        return
    record = read_search(folder)
    if record["result"] != (stored := for_json(result)):
        record["result"] = stored
        record.pop("curves", None)
        _write_search(folder, record)
    with writing(folder):
        (folder / LOG).unlink(missing_ok=True)


def store_curves(folder: Path, curves: Curves) -> None:
    with sole_writer(folder):
        record = read_search(folder)
        record["curves"] = for_json(curves)
        _write_search(folder, record)


def with_nan(stored: Any) -> Any:
    """Undo `for_json` for a value whose every None stands for NaN."""
    if isinstance(stored, dict):
        return {key: with_nan(each) for key, each in stored.items()}
    if isinstance(stored, list):
        return list(map(with_nan, stored))
    return float("nan") if stored is None else stored
