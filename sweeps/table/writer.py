"""Adding solved rows to a stored table."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sweeps.core.columns import RUN_ID, STATUS
from sweeps.core.errors import ModelError
from sweeps.core.groups import expand
from sweeps.core.periods import is_time_name
from sweeps.files.atomic import retry_while_busy, writing
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points
from sweeps.model.contract import Model
from sweeps.model.declared import declaration
from sweeps.model.results import FAILED, OK, Results
from sweeps.table import path_columns
from sweeps.table.manifest import DeclaredPath, Manifest, outcomes_from_json, outcomes_to_json, write_manifest
from sweeps.table.parts import PATH_TYPE, Parts, most_rows_with_paths, stored_parts

# A model that names no outcomes and fails this many rows is taken to be broken.
_MOST_ROWS_WITHOUT_OUTCOMES = 256
# These limit the memory of the rows that wait to be written, to some tens of megabytes.
_MOST_ROWS_WAITING = 2**17
_MOST_VALUES_WAITING = 2**22
# Writing may take a fiftieth of the time, and a kill may lose ten seconds of results.
_TIME_PER_WRITE = 50
_SHORTEST_WAIT_SECONDS = 1
_LONGEST_WAIT_SECONDS = 10
# This many good rows decide the periods of the paths, unless they take longer than the longest wait.
_ROWS_THAT_DECIDE = 8


class TableWriter:
    """The one writer of a table. The caller holds the folder's lock.

    Only rows that are ok show which outcomes a user's model has and which of them are paths. Until such rows come,
    the columns are not settled.
    """

    def __init__(self, folder: Path, model: Model, manifest: Manifest, has_ok_rows: bool) -> None:
        self._folder = folder
        self._model = model
        self._manifest = manifest
        self._settled = has_ok_rows or (model.trusted and bool(model.outcomes) and not model.kept_paths)
        self._waiting: list[tuple[Points, Results]] = []
        self._rows_waiting = self._ok_rows_waiting = self._values_waiting = 0
        self._next_flush = time.monotonic() + _SHORTEST_WAIT_SECONDS
        # Only a user's model can turn out to differ on its workers.
        self._is_added = np.zeros(manifest["rows"], dtype=bool) if model.user_code() else None

    @property
    def knows_outcomes(self) -> bool:
        return bool(self._settled or self._ok_rows_waiting or self._manifest["outcomes"])

    def add(self, points: Points, results: Results) -> None:
        ok_rows = int((results.status == OK).sum())
        has_paths = bool(results.path_names())
        if ok_rows and has_paths and not (self._settled or self._ok_rows_waiting):
            self._next_flush = time.monotonic() + _LONGEST_WAIT_SECONDS
        self._waiting.append((points, results))
        if self._is_added is not None:
            self._is_added[points[RUN_ID]] = True
        self._rows_waiting += len(results)
        self._ok_rows_waiting += ok_rows
        self._values_waiting += results.count_values()
        if not self._settled and ok_rows and (self._ok_rows_waiting >= _ROWS_THAT_DECIDE or not has_paths):
            self._settle()
            self._next_flush = min(self._next_flush, time.monotonic() + _SHORTEST_WAIT_SECONDS)
        if not self.knows_outcomes and self._rows_waiting >= min(self._manifest["rows"], _MOST_ROWS_WITHOUT_OUTCOMES):
            first = min(self._waiting, key=lambda batch: batch[0][RUN_ID][0])[1].messages[0]
            raise ModelError(
                f'None of the first runs of "{self._model.name}" succeeded. The first said: {first}. '
                "Fix the model, or list its `outcomes` to record such rows and go on."
            )

    def take_back(self) -> None:
        """Remove every row that this writer has added. It cannot be used afterwards."""
        assert self._is_added is not None
        Parts(self._folder, self._manifest).remove(self._is_added)
        write_manifest(self._folder, self._manifest)

    def flush_if_due(self) -> None:
        is_full = self._rows_waiting >= _MOST_ROWS_WAITING or self._values_waiting >= _MOST_VALUES_WAITING
        if is_full or time.monotonic() >= self._next_flush:
            self.flush()

    def flush(self) -> None:
        if not (self._waiting and self.knows_outcomes):
            return
        started = time.monotonic()
        if self._ok_rows_waiting and not self._settled:
            self._settle()
        self._promote()
        periods = self._count_periods()
        parts = Parts(self._folder, self._manifest)
        rows = pa.concat_tables(self._to_arrow(points, results, parts.schema) for points, results in self._waiting)
        if self._count_periods() > periods:
            write_manifest(self._folder, self._manifest)
        parts.add(rows)
        self._waiting.clear()
        self._rows_waiting = self._ok_rows_waiting = self._values_waiting = 0
        wait = _TIME_PER_WRITE * (time.monotonic() - started)
        self._next_flush = time.monotonic() + min(max(_SHORTEST_WAIT_SECONDS, wait), _LONGEST_WAIT_SECONDS)

    def as_stored(self, results: Results) -> Results:
        """Return the results with exactly the table's outcomes and paths. Rows that do not fit them fail."""
        outcomes = outcomes_from_json(self._manifest["outcomes"])
        paths = self._manifest.get("paths", {})
        for name, declared in paths.items():
            path_columns.admit(name, declared, results)
        for name in results.paths.keys() - paths.keys():
            is_path = np.array([curve is not None and len(curve.values) != 1 for curve in results.paths[name]])
            reason = "is a single number in other rows" if name in outcomes else "is not returned by every run"
            results.mark(is_path, FAILED, f'path "{name}" {reason}')
        # A shipped model may have gained outcomes since the table was started.
        dropped = (self._model.outcomes.keys() | paths.keys()) - outcomes.keys()
        results.outcomes = {name: values for name, values in results.outcomes.items() if name not in dropped}
        return results.checked(outcomes)

    def _to_arrow(self, points: Points, results: Results, schema: pa.Schema) -> pa.Table:
        stored = self.as_stored(results)
        paths = {name: path_columns.to_arrow(stored.path(name)) for name in self._manifest.get("paths", ())}
        return pa.table(points | stored.columns() | paths, schema=schema)

    def _count_periods(self) -> int:
        return sum(len(declared["periods"]) for declared in self._manifest.get("paths", {}).values())

    def _settle(self) -> None:
        """Take the outcomes and the paths from the rows that are waiting."""
        in_order = [results for _, results in sorted(self._waiting, key=lambda batch: batch[0][RUN_ID][0])]
        good = Results.join([results for results in in_order if (results.status == OK).any()])
        declared = {**self._model.outcomes, **self._model.kept_paths}
        paths = {
            name: path_columns.declare_path(
                declaration(name, declared), [each for each in good.path(name) if each], self._model.period
            )
            for name in dict.fromkeys([*expand(self._model.kept_paths, good.paths), *good.path_names()])
        }
        outcomes = {name: each for name, each in self._model.outcomes_of(good).items() if name not in paths}
        if "paths_asked" in self._manifest and not self._model.trusted:
            # A declared outcome that no good row has as a number is a path that was not asked for.
            outcomes = {
                name: each for name, each in outcomes.items() if name in good.outcomes or each.sometimes_undefined
            }
        for name in (outcomes.keys() | paths.keys()) & self._manifest["input_types"].keys():
            raise ModelError(f'"{name}" is both varied and returned by the model. Rename the outcome.')
        self._settled = True
        self._set_columns(outcomes, paths, good.short_paths)

    def _promote(self) -> None:
        """The first rows may all have stopped in their first period. A longer one shows that they held paths."""
        undecided = set(self._manifest.get("may_be_paths", ()))
        longer = [results for _, results in self._waiting if results.long_paths & undecided]
        if not longer:
            return
        good = Results.join(longer)
        outcomes = outcomes_from_json(self._manifest["outcomes"])
        paths = {
            name: path_columns.declare_path(
                outcomes[name], [each for each in good.path(name) if each], self._model.period
            )
            for name in good.path_names()
            if name in undecided
        }
        promoted = good.long_paths & undecided
        if self._stored_rows_start(paths, promoted - paths.keys()):
            kept = {name: each for name, each in outcomes.items() if name not in promoted}
            self._set_columns(kept, self._manifest.get("paths", {}) | paths, undecided)

    def _stored_rows_start(self, paths: dict[str, DeclaredPath], others: set[str]) -> bool:
        """Whether a stored column of periods holds only the paths' first one. If not, those rows are no starts."""
        parts = Parts(self._folder, self._manifest)
        firsts = [declared["periods"][0] for declared in paths.values() if declared["periods"]]
        for name in (name for name in others if is_time_name(name) and firsts):
            for start in parts.starts():
                stored = parts.read(start, [RUN_ID, name])[name].to_numpy()
                if set(stored[~np.isnan(stored)].tolist()) - {firsts[0]}:
                    return False
        return True

    def _set_columns(self, outcomes: dict[str, Outcome], paths: dict[str, DeclaredPath], short: set[str]) -> None:
        before = Parts(self._folder, self._manifest)
        self._manifest["outcomes"] = outcomes_to_json(outcomes)
        self._manifest.pop("paths", None)
        self._manifest.pop("part_rows", None)
        self._manifest.pop("may_be_paths", None)
        if paths:
            self._manifest["paths"] = paths
            self._manifest["part_rows"] = most_rows_with_paths(self._count_periods())
        if undecided := [name for name in outcomes if name in short]:
            self._manifest["may_be_paths"] = undecided
        self._replace_parts(before, Parts(self._folder, self._manifest))

    def _replace_parts(self, before: Parts, after: Parts) -> None:
        """Rows from before the columns were settled are stored again. A kill now only has them solved again."""
        stored = []
        if not (before.schema.equals(after.schema) and before.most_rows == after.most_rows):
            stored = [rows for start in before.starts() if len(rows := before.read(start))]
            for path in list(stored_parts(self._folder)):
                with writing(path):
                    retry_while_busy(path.unlink)
        write_manifest(self._folder, self._manifest)
        for rows in stored:
            after.add(pa.table({field.name: _as_column(rows, field) for field in after.schema}, schema=after.schema))


def _as_column(rows: pa.Table, field: pa.Field) -> Any:
    """Return a stored column in its new type. What was a number is the first period of a path."""
    if field in rows.schema:
        return rows[field.name]
    if field.type != PATH_TYPE:
        return np.full(len(rows), np.nan)
    numbers = rows[field.name].to_pylist() if field.name in rows.column_names else [np.nan] * len(rows)
    return [[each] if status == "ok" else [] for each, status in zip(numbers, rows[STATUS].to_pylist(), strict=True)]
