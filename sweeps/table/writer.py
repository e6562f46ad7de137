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

from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.errors import ModelError, StorageError, warn
from sweeps.core.types import Scalar
from sweeps.execution.worker import software_versions
from sweeps.files.atomic import writing
from sweeps.files.records import now, pick, require_same
from sweeps.inputs.designs import Design
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.parameters import Outcome, Parameter
from sweeps.inputs.points import Points, select
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results
from sweeps.table.manifest import (
    FORMAT_VERSION,
    DeclaredInput,
    DeclaredOutcome,
    Manifest,
    Recheck,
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
_SAMPLED_PER_PART = 64


def started_manifest(folder: Path) -> Manifest | None:
    """Return the manifest of a table that has rows. One without rows has nothing to protect from a fixed model."""
    return read_manifest(folder) if any(part_path(folder, 0).parent.glob("*.parquet")) else None


class TableWriter:
    """The one writer of a table. The caller holds the folder's lock."""

    def __init__(self, folder: Path, model: Model, design: Design, fixed: dict[str, Scalar], seed: int) -> None:
        self._folder = folder
        self._model = model
        self._design = design
        self._fixed = fixed
        self._seed = seed
        self._waiting: list[tuple[Points, Results]] = []
        self._next_flush = time.monotonic() + 1
        self.size = design.size
        settings: Settings = {
            "model": model.identity(),
            "design": design.settings,
            "seed": seed,
            "box": {name: domain_to_json(domain) for name, domain in design.box.items()},
            "fixed": values_to_json(fixed),
        }
        stored = started_manifest(folder)
        self.continues_earlier_run = stored is not None
        self._manifest = stored or self._new_manifest(settings)
        if stored:
            self._check_resumable(settings)
        self._outcomes = {name: Outcome(name, **stored) for name, stored in self._manifest["outcomes"].items()}

    def _new_manifest(self, settings: Settings) -> Manifest:
        manifest: Manifest = {
            "format_version": FORMAT_VERSION,
            "id": uuid.uuid4().hex,
            **settings,
            "inputs": {name: _input_to_json(self._model.parameters[name]) for name in self._design.box},
            "input_types": self._input_types(),
            "outcomes": _outcomes_to_json(self._model.outcomes),
            "rows": self._design.size,
            "runs": [],
        }
        if corrections := self._model.corrections(self._fixed, self._design.box):
            manifest["corrections"] = corrections
        return manifest

    def _input_types(self) -> dict[str, str]:
        return {name: column_type(values) for name, values in self._points(0, 1).items() if name != ROW_SEED}

    @property
    def needs_recheck(self) -> bool:
        """Whether the last run was stopped between its last row and its check."""
        return any(run.get("recheck", True) is None for run in self._manifest["runs"][-1:])

    @property
    def knows_outcomes(self) -> bool:
        return bool(self._outcomes)

    def _check_resumable(self, settings: Settings) -> None:
        stored = self._manifest
        fixed = values_to_json(self._model.comparable_fixed(self._fixed, [*stored["fixed"], *stored["box"]]))
        require_same(pick(stored, *settings), {**settings, "fixed": fixed}, self._folder, "table")
        self._model.require_corrected(
            stored.get("corrections", ()), self._fixed, self._design.box, self._folder, "table"
        )
        if self._model.rules > 1:
            require_same({"type of": stored["input_types"]}, {"type of": self._input_types()}, self._folder, "table")
        if self._model.outcomes and stored["outcomes"]:
            old = {name: each["sometimes_undefined"] for name, each in stored["outcomes"].items()}
            # A shipped model may gain outcomes. The table goes on with those that it has.
            new = {
                name: each.sometimes_undefined
                for name, each in self._model.outcomes.items()
                if name in old or not self._model.trusted
            }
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
        if self._model.takes_seed or self._model.user_code():
            seeds = self._model.row_seeds(self._seed, np.arange(start, stop))
            points.setdefault(SEED if self._model.takes_seed else ROW_SEED, seeds)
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
        for name in self._manifest["input_types"]:
            values = points[name]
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
        if self._model.user_code():
            self._manifest["runs"][-1]["recheck"] = None
        self._write_manifest()

    def record_recheck(self, check: Recheck) -> None:
        self._manifest["runs"][-1]["recheck"] = check
        self._write_manifest()

    def sample_of_ok_rows(self) -> NDArray[np.int64]:
        """Return the ids of some rows that are ok, in order, from all over the table."""
        schema = schema_of(self._manifest)
        sample = [np.empty(0, dtype=np.int64)]
        for start, _ in part_spans(self._design.size):
            rows = read_part(self._folder, start, schema, ["run_id", "status"])
            ids = rows.filter(pc.field("status") == "ok")["run_id"].to_numpy()
            sample.append(ids[np.linspace(0, len(ids) - 1, min(len(ids), _SAMPLED_PER_PART)).astype(int)])
        return np.concatenate(sample)

    def stored_rows(self, run_ids: list[int]) -> tuple[Points, Results]:
        """Return the inputs of some stored rows, as the model takes them, and their results."""
        schema = schema_of(self._manifest)
        parts = [read_part(self._folder, part_span(run_id)[0], schema) for run_id in run_ids]
        rows = pa.concat_tables(
            part.filter(pc.field("run_id") == run_id) for part, run_id in zip(parts, run_ids, strict=True)
        )
        inputs = [self._points(run_id, run_id + 1) for run_id in run_ids]
        results = Results.blank(len(run_ids))
        results.outcomes = {name: rows[name].to_numpy() for name in self._outcomes}
        return {name: np.concatenate([each[name] for each in inputs]) for name in inputs[0]}, results

    def as_stored(self, results: Results) -> Results:
        """Return the results with exactly the table's outcomes."""
        gained = self._model.outcomes.keys() - self._outcomes.keys()
        results.outcomes = {name: values for name, values in results.outcomes.items() if name not in gained}
        return results.checked(self._outcomes)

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
                "Fix the model, or name its outcomes=[...] to record such rows and go on."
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
            rows = pa.table(points | self.as_stored(results).columns(), schema=schema)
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
