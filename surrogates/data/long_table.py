"""A table with one row per run and period, as simulations write their time series. Columns of labels give groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import as_numbers
from surrogates.data.dataset import BOOKKEEPING, Curves, Dataset, make_dataset, require_within_limit, with_text_header
from surrogates.data.status import OK, read_status
from sweeps.core.columns import PERIOD, REPLICATE, RUN_ID, SEED, STATUS
from sweeps.core.errors import ParameterError
from sweeps.core.groups import expand
from sweeps.core.names import find, resolve
from sweeps.files.long_form import Codes, is_label_name, label_codes, names_of_members, needed_labels, possible_labels
from sweeps.files.time_column import Times, find_times

_RUN_NAMES = (RUN_ID, "run", "[run number]", REPLICATE, SEED)
# Runs may end early or skip a period. If most periods inside them are empty, each run has times of its own.
_LEAST_FILLED = 0.5


class _Runs:
    """Runs are told apart by their inputs, and by `run` or a column of a usual name."""

    def __init__(self, frame: pd.DataFrame, inputs: Sequence[str], taken: Sequence[str], run: str | None) -> None:
        self._frame = frame
        self._inputs = [resolve(name, list(frame), "column", "The table") for name in inputs]
        free = [name for name in frame if name not in {*self._inputs, *taken}]
        if run is None:
            self._numbering = [column for name in _RUN_NAMES if (column := find(name, free))]
        else:
            self._numbering = [resolve(run, free, "other column", "The table")]
        self._status = find(STATUS, free)
        #: The columns that may hold time or labels.
        self.free = {name: frame[name] for name in free if name not in (*self._numbering, *BOOKKEEPING, self._status)}
        keys = [*self._inputs, *self._numbering]
        self.of_row = frame.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()

    def table(self, outcomes: dict[str, str], members: Codes, labels: list[tuple[Any, ...]]) -> pd.DataFrame:
        """Return one row per run. An outcome that differs between the labels of a run is a group."""
        frame = self._frame
        columns = dict(frame[self._inputs].groupby(self.of_row).first().items())
        for name, column in outcomes.items():
            by_label = frame[column].groupby([self.of_row, members])
            if (by_label.nunique() > 1).any():
                raise ParameterError(f'Outcome "{column}" changes within a run. Name it among the paths.')
            values = by_label.first().unstack()
            if (values.nunique(axis=1) > 1).any():
                columns |= zip(names_of_members(name, labels), (each for _, each in values.items()), strict=True)
            else:
                columns[name] = frame[column].groupby(self.of_row).first()
        if self._status:
            # One row that is not ok spoils its run.
            status = read_status(self._status, frame[self._status])
            columns[STATUS] = (
                status.where(status != OK).groupby(self.of_row).first().isna().map({True: OK, False: "failed"})
            )
        return pd.DataFrame(columns)


def make_labelled_dataset(frame: pd.DataFrame, inputs: Sequence[str], outcomes: Sequence[str] | None) -> Dataset:
    """Rows with the same inputs are replicates, unless columns with names such as `age` or `region` tell them apart."""
    frame = with_text_header(frame).reset_index(drop=True)
    inputs = expand(inputs, list(frame))
    named = _columns(frame, outcomes or ())
    if any(map(is_label_name, frame)):
        runs = _Runs(frame, inputs, list(named.values()), None)
        if needed := needed_labels(runs.free, list(filter(is_label_name, runs.free)), runs.of_row):
            numeric = [name for name, each in runs.free.items() if each.dtype.kind in "biuf" and name not in needed]
            by_run = runs.table(named or {name: name for name in numeric}, *label_codes(runs.free, needed, len(frame)))
            return make_dataset(by_run, inputs, outcomes)
    return make_dataset(frame, inputs, outcomes)


def make_path_dataset(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    outcomes: Sequence[str],
    paths: Sequence[str],
    time: str | None,
    run: str | None,
) -> Dataset:
    """Gather the rows of each run."""
    frame = with_text_header(frame).reset_index(drop=True)
    inputs = expand(inputs, list(frame))
    outcome_columns, path_columns = _columns(frame, outcomes), _columns(frame, paths)
    runs = _Runs(frame, inputs, [*outcome_columns.values(), *path_columns.values()], run)
    times = _times(runs.free, time)
    # Steps such as 0.1 add up with rounding errors, which differ between runs.
    places, periods = pd.factorize(times.values.round(9) if times.values.dtype.kind == "f" else times.values, sort=True)
    has_time = places >= 0
    others = {name: column[has_time] for name, column in runs.free.items() if name not in times.columns}
    needed = needed_labels(others, possible_labels(others), (runs.of_row * len(periods) + places)[has_time])
    if needed is None:
        raise ParameterError(
            f'Several rows have the same inputs and the same "{times.name}". Say with `run` which column numbers the '
            "runs, or name more inputs."
        )
    members, labels = label_codes(runs.free, needed, len(frame))
    by_run = runs.table(outcome_columns, members, labels)

    cells = members[has_time], runs.of_row[has_time], places[has_time]
    _require_common_periods(cells[0] * len(by_run) + cells[1], cells[2], times.name)
    require_within_limit(len(by_run) * len(periods) * len(path_columns) * len(labels))
    curves = {}
    for name, column in path_columns.items():
        values = np.full((len(labels), len(by_run), len(periods)), np.nan, dtype=np.float32)
        values[cells] = as_numbers(name, frame[column].to_numpy())[has_time]
        for member, own in zip(names_of_members(name, labels), values, strict=True):
            curves[member] = Curves(pd.Index(periods, name=PERIOD), own, times.unit)
    return make_dataset(by_run, inputs, outcomes, paths=curves)


def _columns(frame: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    """Return each column by the user's spelling of its name."""
    return {name: resolve(name, list(frame), "column", "The table") for name in expand(names, list(frame))}


def _times(columns: dict[str, pd.Series], time: str | None) -> Times:
    times = find_times(columns, time and resolve(time, list(columns), "other column", "The table"))
    if times is None:
        raise ParameterError(
            f"Say with `time` which column has the period of each row. The other columns are: {', '.join(columns)}."
        )
    return times


def _require_common_periods(curves: Codes, places: Codes, time: str) -> None:
    ends = pd.Series(places).groupby(curves).agg(["min", "max"])
    if len(places) <= _LEAST_FILLED * (ends["max"] - ends["min"] + 1).sum():
        raise ParameterError(f'The runs have few values of "{time}" in common. Record all runs at the same periods.')
