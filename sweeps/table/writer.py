"""Starting, resuming and adding to a stored table."""

import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweeps.core.errors import ModelError, StorageError, warn
from sweeps.core.types import Scalar
from sweeps.execution.worker import software_versions
from sweeps.files.atomic import writing
from sweeps.files.records import now, pick, require_same
from sweeps.inputs.designs import Design
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.parameters import Outcome, Parameter
from sweeps.inputs.points import Points, select
from sweeps.inputs.seeds import row_seeds
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results
from sweeps.table.manifest import (
    DeclaredInput,
    DeclaredOutcome,
    Settings,
    read_manifest,
    write_manifest,
)
from sweeps.table.parts import (
    DamagedPartError,
    column_type,
    part_path,
    part_span,
    part_spans,
    read_part,
    schema_of,
    write_part,
)

_MOST_ROWS_WITHOUT_OUTCOMES = 256
_MOST_ROWS_WAITING = 2**17


class TableWriter:
    """The one writer of a table. The caller holds the folder's lock."""

    def __init__(self, folder: Path, model: Model, design: Design, fixed: dict[str, Scalar], seed: int) -> None:
        self._folder, self._model, self._design, self._seed = folder, model, design, seed
        self._waiting: list[tuple[Points, Results]] = []
        self._next_flush = time.monotonic() + 1
        settings: Settings = {
            "model": model.identity(),
            "design": design.settings,
            "seed": seed,
            "box": {name: domain_to_json(domain) for name, domain in design.box.items()},
            "fixed": fixed,
        }
        # A table without rows has nothing to protect, and would only refuse a mended model.
        if any(part_path(folder, 0).parent.glob("*.parquet")):
            self._manifest = read_manifest(folder)
            self._check_resumable(settings)
        else:
            self._manifest = {
                "id": uuid.uuid4().hex,
                **settings,
                "inputs": {name: _input_to_json(model.parameters[name]) for name in design.box},
                "input_types": {name: column_type(values) for name, values in self._points(0, 1).items()},
                "outcomes": _outcomes_to_json(model.outcomes),
                "rows": design.size,
                "runs": [],
            }
        self._outcomes = {name: Outcome(name, **stored) for name, stored in self._manifest["outcomes"].items()}

    @property
    def knows_outcomes(self) -> bool:
        return bool(self._outcomes)

    def _check_resumable(self, settings: Settings) -> None:
        stored = self._manifest
        fixed = self._model.comparable_fixed(settings["fixed"], [*stored["fixed"], *stored["box"]])
        require_same(pick(stored, *settings), {**settings, "fixed": fixed}, self._folder, "table")
        if self._model.outcomes and stored["outcomes"]:
            old = {name: each["sometimes_undefined"] for name, each in stored["outcomes"].items()}
            new = {name: each.sometimes_undefined for name, each in self._model.outcomes.items()}
            require_same({"outcomes": sorted(old)}, {"outcomes": sorted(new)}, self._folder, "table")
            require_same({"sometimes_undefined": old}, {"sometimes_undefined": new}, self._folder, "table")
        if self._design.size < stored["rows"]:
            raise StorageError(
                f"{self._folder} holds a sweep of {stored['rows']:,} samples, more than the {self._design.size:,} "
                f"asked for. Ask for {stored['rows']:,} or more, or choose another folder."
            )

    def _points(self, start: int, stop: int) -> Points:
        points = {
            name: self._model.parameters[name].check_column(values) if name in self._model.parameters else values
            for name, values in self._design.points(start, stop).items()
        }
        if self._model.takes_seed:
            points.setdefault("seed", row_seeds(self._seed, np.arange(start, stop)))
        return points

    def _missing(self, start: int, stop: int, stored: pa.Table, retry_failed: bool) -> NDArray[np.bool_]:
        if retry_failed:
            stored = stored.filter(pc.field("status") == "ok")
        missing = np.ones(stop - start, dtype=bool)
        missing[stored["run_id"].to_numpy() - start] = False
        return missing

    def count_pending(self, retry_failed: bool) -> int:
        """Check every stored part against the design, set damaged ones aside, and count the rows to solve."""
        pending, schema = 0, schema_of(self._manifest)
        for start, stop in part_spans(self._design.size):
            path = part_path(self._folder, start)
            try:
                stored = read_part(self._folder, start, schema)
            except DamagedPartError:
                with writing(path):
                    path.replace(path.with_name(f".{path.name}.damaged"))
                warn(f"{path} was damaged, so its rows are computed again.")
                stored = schema.empty_table()
            if len(stored):
                self._require_same_points(
                    stored, select(self._points(start, stop), stored["run_id"].to_numpy() - start)
                )
            pending += int(self._missing(start, stop, stored, retry_failed).sum())
        return pending

    def _require_same_points(self, stored: pa.Table, points: Points) -> None:
        for name, values in points.items():
            old = stored[name].to_numpy()
            if not (np.allclose(old, values, rtol=1e-12, atol=0) if values.dtype.kind == "f" else all(old == values)):
                raise StorageError(
                    f'The stored values of "{name}" in {self._folder} are not those that this design draws. Use the '
                    "model's earlier order of parameters and the SciPy version in its manifest, or another folder."
                )

    def pending(self, retry_failed: bool) -> Iterator[Points]:
        """The rows to solve, a part at a time, with their `run_id`."""
        for start, stop in part_spans(self._design.size):
            stored = read_part(self._folder, start, schema_of(self._manifest), ["run_id", "status"])
            missing = self._missing(start, stop, stored, retry_failed)
            if missing.any():
                yield select({"run_id": np.arange(start, stop), **self._points(start, stop)}, missing)

    def begin(self, pending: int) -> None:
        self._manifest["rows"] = self._design.size
        self._manifest["runs"].append({"started": now(), "rows_to_solve": pending, "versions": software_versions()})
        self._write_manifest()

    def _write_manifest(self) -> None:
        write_manifest(self._folder, self._manifest)

    def add(self, points: Points, results: Results) -> None:
        self._waiting.append((points, results))
        if self._outcomes:
            return
        if (results.status == OK).any():
            self._outcomes = self._model.outcomes_of(results)
            self._manifest["outcomes"] = _outcomes_to_json(self._outcomes)
            self._write_manifest()
        elif self._rows_waiting() >= min(self._design.size, _MOST_ROWS_WITHOUT_OUTCOMES):
            first = min(self._waiting, key=lambda batch: batch[0]["run_id"][0])[1].messages[0]
            raise ModelError(
                f'None of the first runs of "{self._model.name}" succeeded. The first said: {first}. '
                "Mend the model, or name its outcomes=[...] to record such rows and go on."
            )

    def _rows_waiting(self) -> int:
        return sum(len(results) for _, results in self._waiting)

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._next_flush or self._rows_waiting() >= _MOST_ROWS_WAITING:
            self.flush()

    def flush(self) -> None:
        if not (self._outcomes and self._waiting):
            return
        started, schema = time.monotonic(), schema_of(self._manifest)
        arrived = defaultdict(list)
        for points, results in self._waiting:
            rows = pa.table(points | results.checked(self._outcomes).columns(), schema=schema)
            while len(rows):
                ids = rows["run_id"].to_numpy()
                start, stop = part_span(int(ids[0]))
                within = int(np.searchsorted(ids, stop))
                arrived[start].append(rows[:within])
                rows = rows[within:]
        for start, batches in arrived.items():
            new, old = pa.concat_tables(batches), read_part(self._folder, start, schema)
            kept = old.filter(~np.isin(old["run_id"].to_numpy(), new["run_id"].to_numpy()))
            write_part(self._folder, start, pa.concat_tables([new, kept]).sort_by("run_id"))
        self._waiting.clear()
        # Rewriting parts may take a fiftieth of the time, and a kill may lose ten seconds of results.
        self._next_flush = time.monotonic() + min(max(1, 50 * (time.monotonic() - started)), 10)


def _input_to_json(parameter: Parameter) -> DeclaredInput:
    return {
        "default": parameter.default,
        "unit": parameter.unit,
        "description": parameter.description,
        "jump_at": parameter.jump_at,
    }


def _outcomes_to_json(outcomes: dict[str, Outcome]) -> dict[str, DeclaredOutcome]:
    return {
        name: {"unit": each.unit, "description": each.description, "sometimes_undefined": each.sometimes_undefined}
        for name, each in outcomes.items()
    }
