"""The state of a stored table: its progress, its failures by reason, and its warnings."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypedDict

import pyarrow as pa

from sweeps.core.columns import MESSAGE, RUN_ID, STATUS
from sweeps.execution.activity import Activity, read_activity
from sweeps.files.locks import being_written
from sweeps.model.failures import common_part
from sweeps.model.results import STATUSES
from sweeps.table.manifest import Manifest, Settings, SweepRun, layout_of
from sweeps.table.noise import Noise, replicate_noise
from sweeps.table.parts import DamagedPartError, Parts

_MOST_REASONS = 20  # This many fit on a screen.


class Reason(TypedDict):
    """Rows whose messages have one cause, with the first of them as an example."""

    status: str
    rows: int
    message: str
    run_id: int


class Status(Settings):
    """`Table.status` describes the keys."""

    rows: int
    stored: int
    ok: int
    not_converged: int
    failed: int
    missing: int
    running: bool
    activity: Activity | None
    damaged_parts: list[str]
    active_rows: int
    reasons: list[Reason]
    warnings: list[str]
    replicates: int
    noise: dict[str, Noise]
    paths: list[str]
    package_version: str
    runs: list[SweepRun]


def read_status(folder: Path, manifest: Manifest, active_rows: int) -> Status:
    parts = Parts(folder, manifest)
    layout = layout_of(manifest)
    counts = Counter[str]()
    reasons: dict[tuple[str, str], Reason] = {}
    damaged: list[str] = []

    def whole_parts() -> Iterator[pa.Table]:
        for start in parts.starts():
            try:
                yield parts.read(start, parts.scalars)
            except DamagedPartError:
                if parts.path(start).name not in damaged:
                    damaged.append(parts.path(start).name)

    for rows in whole_parts():
        groups = rows.group_by([STATUS, MESSAGE], use_threads=False).aggregate([(RUN_ID, "count"), (RUN_ID, "min")])
        for status, message, count, first in zip(
            *(groups[name].to_pylist() for name in (STATUS, MESSAGE, "run_id_count", "run_id_min")), strict=True
        ):
            counts[status] += count
            if status != "ok" or message:
                example: Reason = {"status": status, "rows": 0, "message": message, "run_id": first}
                reasons.setdefault((status, common_part(message)), example)["rows"] += count
    noise = replicate_noise(whole_parts(), layout, list(manifest["outcomes"])) if layout.replicates > 1 else {}
    is_running = being_written(folder)
    return {
        "rows": manifest["rows"],
        "stored": counts.total(),
        "ok": counts["ok"],
        "not_converged": counts["not_converged"],
        "failed": counts["failed"],
        "missing": manifest["rows"] - counts.total(),
        "running": is_running,
        "activity": read_activity(folder) if is_running else None,
        "damaged_parts": damaged,
        "active_rows": active_rows,
        "reasons": sorted(reasons.values(), key=lambda reason: -reason["rows"])[:_MOST_REASONS],
        "warnings": [
            *_worker_warnings(manifest["runs"]),
            *_recheck_warnings(manifest),
            *_noise_warnings(manifest, noise),
        ],
        "replicates": layout.replicates,
        "noise": noise,
        "paths": list(manifest.get("paths", ())),
        "model": manifest["model"],
        "design": manifest["design"],
        "seed": manifest["seed"],
        "box": manifest["box"],
        "fixed": manifest["fixed"],
        "package_version": manifest["package_version"],
        "runs": manifest["runs"],
    }


def _worker_warnings(runs: list[SweepRun]) -> Iterator[str]:
    yield from dict.fromkeys(run["doubt"] for run in runs if "doubt" in run)
    if len({run.get("in_forks", False) for run in runs}) > 1:
        yield (
            "Workers were found to give other rows than the model gives in your own process, and another run of this "
            "sweep has stored rows from workers. Those may be wrong. Sweep into a new folder."
        )


def _recheck_warnings(manifest: Manifest) -> list[str]:
    """Return a warning for each run after which stored rows could not be reproduced."""
    sentences = []
    for run in manifest["runs"]:
        if (check := run.get("recheck")) and (mismatches := check["mismatches"]):
            names = ", ".join(dict.fromkeys(name for each in mismatches for name in each["outcomes"]))
            sentences.append(
                f"{len(mismatches)} of {len(check['run_ids'])} stored rows gave other results when they were solved "
                f"again in a fresh process, so any row of this table may be wrong{f' in {names}' if names else ''}. "
                f"Row {mismatches[0]['run_id']} {mismatches[0]['example']}. The likely causes are: random numbers "
                "that do not come from `seed` (which a program gets with `random`); a file with a fixed name that "
                "rows share; a cache or an object of another library that remembers earlier rows; a data file or a "
                "package that has changed; a vectorised model whose rows depend on each other; or an outcome that "
                "measures time. Fix the model, and sweep into a new folder."
            )
    return sentences


def _noise_warnings(manifest: Manifest, noise: Mapping[str, Noise]) -> Iterator[str]:
    if noise and not manifest.get("paths") and not any(each["standard_deviation"] for each in noise.values()):
        yield (
            "The replicates of each point are all equal. If the model is random, it does not use its seed: give a "
            "function an argument `seed`, or set a program's `random`, and draw all random numbers from that seed."
        )


def summarise(status: Mapping[str, Any]) -> str:
    counts = {name.replace("_", " "): status[name] for name in (*STATUSES, "missing")}
    return f"{status['rows']:,} rows, " + ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
