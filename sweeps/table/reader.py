"""Reading a sweep's table."""

from collections.abc import Iterator, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sweeps.core.columns import ACTIVE, ACTIVE_LEARNING, PERIOD, REPLICATE, RUN_ID, STATUS
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import expand
from sweeps.core.names import require
from sweeps.files.export import write_csv
from sweeps.inputs.grammar import domain_from_json
from sweeps.inputs.joint import JointDistribution
from sweeps.inputs.ranges import Domain
from sweeps.inputs.values import value_from_json
from sweeps.table import path_columns
from sweeps.table.file_table import preview_html
from sweeps.table.manifest import ACTIVE_FOLDER, MANIFEST, Manifest, layout_of, read_manifest
from sweeps.table.noise import describe_noise
from sweeps.table.parts import Parts
from sweeps.table.status import Status, read_status, summarise


class Table:
    """The rows of a sweep, as `explorer.sweep` and `explorer.open_table` return them. They stay on disk until read.

    The columns are `run_id`, the inputs, the outcomes, `status` and `message`. A model that takes a seed adds `seed`,
    and a sweep with replicates adds `replicate`. `len(table)` is the number of stored rows.

    Attributes
    ----------
    path : Path
        The table's folder.
    inputs, outcomes, paths : list of str
        The names of the varied parameters, of the numbers that the model returned, and of its stored time series.
    manifest : dict
        How the table was made: `model`, `design`, `seed`, `box`, `fixed`, and the software versions of its `runs`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        read_manifest(self.path)

    @property
    def manifest(self) -> Manifest:
        """How the table was made."""
        return read_manifest(self.path)

    @property
    def inputs(self) -> list[str]:
        """The names of the varied parameters."""
        return list(self.manifest["box"])

    @property
    def outcomes(self) -> list[str]:
        """The names of the outcomes that are single numbers."""
        return list(self.manifest["outcomes"])

    @property
    def paths(self) -> list[str]:
        """The names of the stored time series."""
        return list(self.manifest.get("paths", ()))

    def to_pandas(self, *, active: bool = False) -> pd.DataFrame:
        """Read the whole table, without its paths.

        Parameters
        ----------
        active : bool
            Also read the rows that `explorer.refine` added. They come last, are numbered from -1 downward, and are
            marked in a column `active` (or `active_learning`, if the table has its own `active`). They crowd where
            the model is hard to learn, so they do not belong in averages.

        Returns
        -------
        DataFrame
            One row per run, in order: `run_id`, the inputs, the outcomes, `status` ("ok", "not_converged" or
            "failed") and `message`. The outcomes of a row that is not ok are NaN.

        Examples
        --------
        >>> table.to_pandas().columns[:3].tolist()
        ['run_id', 'r0', 'fatality']
        """
        frame = self.with_active(None) if active else self._frame(None)
        self._warn_if_unfinished(int((frame[RUN_ID] >= 0).sum()))
        return frame

    def to_dask(self) -> Any:
        """Open the table, without its paths, as a Dask DataFrame. Its workers must be able to read this folder.

        Returns
        -------
        dask.dataframe.DataFrame
            The columns of `to_pandas`, with one partition per stored part.

        Examples
        --------
        >>> len(table.to_dask())
        64
        """
        import dask.dataframe as dd

        manifest = self.manifest
        parts = Parts(self.path, manifest)
        self._warn_if_unfinished(len(self))
        read = partial(_part_frame, parts, manifest)
        return dd.from_map(read, parts.starts(), meta=read(0).iloc[:0])

    def to_paths(self, name: str) -> pd.DataFrame:
        """Read one path of every run. `iter_paths` reads it in pieces.

        Parameters
        ----------
        name : str
            One of `paths`, or the name of a group of them.

        Returns
        -------
        DataFrame
            One row per `run_id` and one column per period, which is a number or a date. A path is NaN after its end,
            and in a run that is not ok. The columns of a group have two levels, the label and the period.

        Examples
        --------
        >>> curves = explorer.sweep("travel", vary={"r0": (2, 3)}, samples=8, paths=["infectious_home"], workers=1)
        >>> curves.to_paths("infectious_home").shape
        (8, 731)
        """
        return pd.concat(self.iter_paths(name))

    def iter_paths(self, name: str) -> Iterator[pd.DataFrame]:
        """Read one path in pieces of some megabytes, so that a table need not fit in memory.

        Parameters
        ----------
        name : str
            One of `paths`, or the name of a group of them.

        Returns
        -------
        iterator of DataFrame
            Consecutive rows of what `to_paths` returns.

        Examples
        --------
        >>> curves = explorer.sweep("travel", vary={"r0": (2, 3)}, samples=8, paths=["infectious_home"], workers=1)
        >>> peaks = pd.concat(piece.max(axis=1) for piece in curves.iter_paths("infectious_home"))
        >>> len(peaks)
        8
        """
        names = expand(name, self.paths)
        if names == [name]:
            return (piece[name] for piece in self.read_paths(names))
        periods, stored = self._stored_paths(names)
        columns = path_columns.group_columns(periods)
        return (path_columns.to_group_frame(rows, periods, columns) for rows in stored)

    def to_csv(self, path: str | Path, *, paths: str | Sequence[str] | None = None) -> None:
        """Export as UTF-8 with every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or Path
            The file to write.
        paths : str or list of str, optional
            Export these paths in long form, in the place of the outcomes. There is then one row per run and period:
            `run_id`, the inputs, `period`, the paths, and `status`. A run that is not ok has one row without numbers.

        Examples
        --------
        >>> table.to_csv("table.csv")
        >>> len(pd.read_csv("table.csv"))
        64
        """
        manifest = self.manifest
        parts = Parts(self.path, manifest)
        self._warn_if_unfinished(len(self))
        if paths is None:
            write_csv(Path(path), (_part_frame(parts, manifest, start) for start in parts.starts()))
            return
        names = expand(paths, self.paths)
        if not names or PERIOD in (*names, *manifest["input_types"]):
            raise ParameterError(f'Name one or more paths. No path or input may be called "{PERIOD}".')
        periods = max((self._periods(manifest, name) for name in names), key=len)
        for name in names:
            if not np.array_equal(own := self._periods(manifest, name), periods[: len(own)]):
                raise ParameterError(f'The path "{name}" has other periods than the rest. Export it by itself.')
        write_csv(Path(path), (_long_form(parts, manifest, start, names, periods) for start in parts.starts()))

    def status(self) -> Status:
        """Report progress, failures and provenance. It can be asked while the sweep runs.

        Returns
        -------
        dict
            `rows`, `stored`, `ok`, `not_converged`, `failed`, `missing` and `active_rows` count rows. `running` says
            whether a sweep is writing, and `activity` then has its `workers`, `rows_per_second` and `seconds_left`.
            `damaged_parts` lists files to compute again. Each of `reasons` has a
            `status`, its number of `rows`, and the `message` and `run_id` of one of them. `warnings` are sentences
            about rows that may be wrong. `replicates` is their number per point, and `noise` has for each outcome
            the `standard_deviation` between replicates and its `share` of the whole variance. `paths` names the
            stored paths. `model`, `design`, `seed`, `box`, `fixed`, `package_version` and `runs` are the manifest's.

        Examples
        --------
        >>> table.status()["ok"]
        64
        """
        return read_status(self.path, self.manifest, sum(map(len, self.active_tables())))

    def __len__(self) -> int:
        parts = Parts(self.path, self.manifest)
        return sum(len(parts.read(start, [RUN_ID])) for start in parts.starts())

    def __repr__(self) -> str:
        status = self.status()
        warned = ", with a warning in status()" if status["warnings"] else ""
        return f'<table of "{status["model"]["name"]}" in {self.path}: {summarise(status)}{warned}>'

    def _repr_html_(self) -> str:
        manifest = self.manifest
        status = self.status()
        notes = [f"Paths: {', '.join(status['paths'])}."] if status["paths"] else []
        notes += [f"Noise in {name}: {describe_noise(each)}." for name, each in status["noise"].items()]
        preview = preview_html(repr(self), _part_frame(Parts(self.path, manifest), manifest, 0))
        return preview + "".join(f"<p>{escape(note)}</p>" for note in [*notes, *status["warnings"]])

    # What the rest of the package calls.

    def read_paths(self, names: list[str]) -> Iterator[dict[str, pd.DataFrame]]:
        """Read some paths in pieces. Each part is opened once, however many they are."""
        periods, stored = self._stored_paths(names)
        return ({name: path_columns.to_frame(rows, name, periods[name]) for name in names} for rows in stored)

    def fixed(self) -> dict[str, Any]:
        """Return the values of the parameters that were not varied, as the model took them."""
        return {name: value_from_json(stored) for name, stored in self.manifest["fixed"].items()}

    def domains(self) -> dict[str, Domain]:
        return {name: domain_from_json(stored) for name, stored in self.manifest["box"].items()}

    def joint(self) -> JointDistribution:
        """Return the distribution from which a Sobol design drew the inputs."""
        return JointDistribution.from_json(self.domains(), self.manifest["design"].get("correlation", ()))

    @property
    def active_column(self) -> str:
        """The name of the column that marks the rows of active learning."""
        return ACTIVE_LEARNING if ACTIVE in (*self.inputs, *self.outcomes) else ACTIVE

    def active_tables(self) -> list["Table"]:
        return [Table(manifest.parent) for manifest in sorted((self.path / ACTIVE_FOLDER).glob(f"*/{MANIFEST}"))]

    def with_active(self, columns: list[str] | None) -> pd.DataFrame:
        """Return the design's rows and then those of active learning. `columns` must include `run_id`."""
        marker = self.active_column
        design = self._frame(columns)
        pieces = [design.assign(**{marker: False})]
        for table in self.active_tables():
            if table.outcomes or table.paths:
                # A model may have gained outcomes since the table was started.
                added = table._frame(None).filter(design.columns).assign(**{marker: True})
                pieces.append(
                    added.assign(**{REPLICATE: 0}) if REPLICATE in design.columns.difference(added.columns) else added
                )
        frame = pd.concat(pieces, ignore_index=True)
        frame[RUN_ID] = frame[RUN_ID].mask(frame[marker], -frame[marker].cumsum())
        return frame

    def _frame(self, columns: list[str] | None) -> pd.DataFrame:
        manifest = self.manifest
        parts = Parts(self.path, manifest)
        return pa.concat_tables(_read(parts, manifest, start, columns) for start in parts.starts()).to_pandas()

    def _stored_paths(self, names: list[str]) -> tuple[dict[str, np.ndarray], Iterator[pa.Table]]:
        """Return the periods of some paths, and their columns part by part."""
        manifest = self.manifest
        periods = {name: self._periods(manifest, name) for name in names}
        parts = Parts(self.path, manifest)
        self._warn_if_unfinished(len(self))
        return periods, (parts.read(start, [RUN_ID, *names]) for start in parts.starts())

    def _periods(self, manifest: Manifest, name: str) -> np.ndarray:
        declared = manifest.get("paths", {})
        if not declared:
            raise ParameterError(f"{self.path} holds no paths. Sweep into a new folder with paths=[...].")
        return path_columns.periods_of(declared[require(name, declared, "path", "The table")])

    def _warn_if_unfinished(self, stored: int) -> None:
        planned = self.manifest["rows"]
        if stored < planned:
            warn(f"{self.path} lacks {planned - stored:,} of its {planned:,} rows. Run its sweep again to finish it.")


def _read(parts: Parts, manifest: Manifest, start: int, columns: list[str] | None = None) -> pa.Table:
    """The column `replicate` follows from the ids. It is not stored, so a table can gain replicates in place."""
    if "replicates" not in manifest or (columns and REPLICATE not in columns):
        return parts.read(start, columns or parts.scalars)
    rows = parts.read(start, [name for name in columns or parts.scalars if name != REPLICATE])
    _, replicates = layout_of(manifest).locate(rows[RUN_ID].to_numpy())
    place = columns.index(REPLICATE) if columns else 1 + len(manifest["input_types"])
    return rows.add_column(place, REPLICATE, pa.array(replicates))


def _part_frame(parts: Parts, manifest: Manifest, start: int) -> pd.DataFrame:
    return _read(parts, manifest, start).to_pandas()


def _long_form(parts: Parts, manifest: Manifest, start: int, names: list[str], periods: np.ndarray) -> pd.DataFrame:
    replicate = [REPLICATE] if "replicates" in manifest else []
    inputs = [RUN_ID, *manifest["input_types"], *replicate]
    rows = _read(parts, manifest, start, [*inputs, STATUS, *names])
    lengths = np.max([rows[name].combine_chunks().value_lengths().to_numpy() for name in names], axis=0)
    run, place = np.nonzero(np.arange(len(periods)) < np.maximum(lengths, 1)[:, np.newaxis])
    frame = rows.select(inputs).take(run).to_pandas()
    paths = {name: path_columns.to_frame(rows, name, periods).to_numpy()[run, place] for name in names}
    others = {PERIOD: periods[place], **paths, STATUS: rows[STATUS].take(run).to_pandas()}
    return pd.concat([frame, pd.DataFrame(others)], axis=1)
