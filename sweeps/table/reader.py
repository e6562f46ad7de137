"""Outcome tables: a sweep's folder, or the user's own file."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sweeps.core.columns import ACTIVE, ACTIVE_LEARNING
from sweeps.core.errors import warn
from sweeps.files.export import write_csv
from sweeps.files.locks import being_written
from sweeps.files.records import pick
from sweeps.inputs.grammar import domain_from_json
from sweeps.inputs.ranges import Domain
from sweeps.inputs.values import value_from_json
from sweeps.model.failures import common_part
from sweeps.model.results import STATUSES
from sweeps.table.manifest import ACTIVE_FOLDER, MANIFEST, Manifest, read_manifest, warnings_of
from sweeps.table.parts import DamagedPartError, part_path, part_spans, read_part, schema_of

_MOST_REASONS = 20


class Table:
    """The rows of a sweep: `run_id`, the inputs, the outcomes, `status` and `message`. They stay on disk until read."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        read_manifest(self.path)

    @property
    def manifest(self) -> Manifest:
        """How the table was made: model, design, seed, box, fixed values and software versions."""
        return read_manifest(self.path)

    @property
    def inputs(self) -> list[str]:
        return list(self.manifest["box"])

    @property
    def outcomes(self) -> list[str]:
        return list(self.manifest["outcomes"])

    def fixed(self) -> dict[str, Any]:
        """Return the values of the parameters that were not varied, as the model took them."""
        return {name: value_from_json(stored) for name, stored in self.manifest["fixed"].items()}

    @property
    def active_column(self) -> str:
        """The name of the column that marks the rows of active learning."""
        return ACTIVE_LEARNING if ACTIVE in (*self.inputs, *self.outcomes) else ACTIVE

    def domains(self) -> dict[str, Domain]:
        return {name: domain_from_json(stored) for name, stored in self.manifest["box"].items()}

    def _parts(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        manifest = self.manifest
        for start, _ in part_spans(manifest["rows"]):
            yield read_part(self.path, start, schema_of(manifest), columns)

    def active_tables(self) -> list["Table"]:
        return [Table(manifest.parent) for manifest in sorted((self.path / ACTIVE_FOLDER).glob(f"*/{MANIFEST}"))]

    def _warn_if_unfinished(self, stored: int) -> None:
        planned = self.manifest["rows"]
        if stored < planned:
            warn(f"{self.path} lacks {planned - stored:,} of its {planned:,} rows. Run its sweep again to finish it.")

    def to_pandas(self, *, active: bool = False) -> pd.DataFrame:
        """The design's rows in order.

        With `active`, the rows that `explorer.refine` added follow them, marked in a column `active` and numbered
        from -1 downward. They crowd where the model is hard to learn, so they do not belong in averages.
        """
        frame = self.with_active(None) if active else self._frame(None)
        self._warn_if_unfinished(int((frame["run_id"] >= 0).sum()))
        return frame

    def _frame(self, columns: list[str] | None) -> pd.DataFrame:
        return pa.concat_tables(self._parts(columns)).to_pandas()

    def with_active(self, columns: list[str] | None) -> pd.DataFrame:
        marker = self.active_column
        design = self._frame(columns)
        # A model may have gained outcomes since the table was started.
        added = [table._frame(columns).filter(design.columns) for table in self.active_tables() if table.outcomes]
        parts = [design.assign(**{marker: False}), *(part.assign(**{marker: True}) for part in added)]
        frame = pd.concat(parts, ignore_index=True)
        frame["run_id"] = frame["run_id"].mask(frame[marker], -frame[marker].cumsum())
        return frame

    def to_dask(self) -> Any:
        """A Dask DataFrame with a partition for each part. Its workers must be able to read this folder."""
        import dask.dataframe as dd

        manifest = self.manifest
        schema = schema_of(manifest)
        self._warn_if_unfinished(len(self))
        starts = [start for start, _ in part_spans(manifest["rows"])]
        return dd.from_map(partial(_part_frame, self.path, schema), starts, meta=schema.empty_table().to_pandas())

    def to_csv(self, path: str | Path) -> None:
        """Export as UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        self._warn_if_unfinished(len(self))
        write_csv(Path(path), (part.to_pandas() for part in self._parts()))

    def status(self) -> dict[str, Any]:
        """Progress, failures by reason and provenance. It can be asked while the sweep runs."""
        manifest = self.manifest
        counts, reasons, damaged = Counter[str](), Counter[tuple[str, str]](), []
        examples: dict[tuple[str, str], dict[str, Any]] = {}
        for start, _ in part_spans(manifest["rows"]):
            try:
                rows = read_part(self.path, start, schema_of(manifest))
            except DamagedPartError:
                damaged.append(part_path(self.path, start).name)
                continue
            groups = rows.group_by(["status", "message"], use_threads=False)
            for group in groups.aggregate([("run_id", "count"), ("run_id", "min")]).to_pylist():
                counts[group["status"]] += group["run_id_count"]
                if group["status"] != "ok" or group["message"]:
                    reason = group["status"], common_part(group["message"])
                    reasons[reason] += group["run_id_count"]
                    examples.setdefault(reason, {"message": group["message"], "run_id": group["run_id_min"]})
        return {
            "rows": manifest["rows"],
            "stored": counts.total(),
            **{status: counts[status] for status in STATUSES},
            "missing": manifest["rows"] - counts.total(),
            "running": being_written(self.path),
            "damaged_parts": damaged,
            "active_rows": sum(map(len, self.active_tables())),
            "reasons": [
                {"status": reason[0], "rows": rows, **examples[reason]}
                for reason, rows in reasons.most_common(_MOST_REASONS)
            ],
            "warnings": warnings_of(manifest),
            **pick(manifest, "model", "design", "seed", "box", "fixed", "package_version", "runs"),
        }

    def __len__(self) -> int:
        return sum(map(len, self._parts(["run_id"])))

    def __repr__(self) -> str:
        status = self.status()
        return f'<table of "{status["model"]["name"]}" in {self.path}: {summarise(status)}>'

    def _repr_html_(self) -> str:
        return _preview(repr(self), next(self._parts()).to_pandas())


class FileTable:
    """A table of the user's own, read from CSV, TSV, xlsx or Parquet. `train` must be told its inputs."""

    def __init__(self, path: Path, frame: pd.DataFrame) -> None:
        self.path, self._frame = path, frame

    def to_pandas(self) -> pd.DataFrame:
        return self._frame.copy()

    def to_dask(self) -> Any:
        import dask.dataframe as dd

        return dd.from_pandas(self._frame, chunksize=2**16)

    def to_csv(self, path: str | Path) -> None:
        """Export as UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        write_csv(Path(path), [self._frame])

    def __len__(self) -> int:
        return len(self._frame)

    def __repr__(self) -> str:
        return f"<table {self.path}: {len(self):,} rows of {', '.join(self._frame.columns)}>"

    def _repr_html_(self) -> str:
        return _preview(repr(self), self._frame)


def _preview(summary: str, frame: pd.DataFrame) -> str:
    return f"<p>The {escape(summary[1:-1])}. It begins:</p>{frame.head().to_html(index=False, max_cols=20)}"


def summarise(status: dict[str, Any]) -> str:
    counts = {name.replace("_", " "): status[name] for name in (*STATUSES, "missing")}
    return f"{status['rows']:,} rows, " + ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _part_frame(folder: Path, schema: pa.Schema, start: int) -> pd.DataFrame:
    return read_part(folder, start, schema).to_pandas()
