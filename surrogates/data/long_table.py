"""A table with one row per run and period, as simulations write their time series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surrogates.data.columns import as_numbers
from surrogates.data.dataset import Curves, Dataset, make_dataset, require_within_limit, with_text_header
from surrogates.data.status import OK, read_status
from sweeps.core.columns import PERIOD, REPLICATE, RUN_ID, SEED, STATUS
from sweeps.core.errors import ParameterError
from sweeps.core.names import find, resolve

_TIME_NAMES = (PERIOD, "day", "date", "week", "month", "year", "time", "t", "step", "[step]", "tick")
_RUN_NAMES = (RUN_ID, "run", "[run number]", REPLICATE, SEED)
# Runs may end early or skip a period. If most periods inside them are empty, each run has times of its own.
_LEAST_FILLED = 0.5


def make_path_dataset(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    outcomes: Sequence[str],
    paths: Sequence[str],
    time: str | None,
    run: str | None,
) -> Dataset:
    """Gather the rows of each run. Runs are told apart by their inputs, and by `run` or a column of a usual name."""
    frame = with_text_header(frame).reset_index(drop=True)
    columns = list(frame.columns)
    input_columns, outcome_columns, path_columns = (
        [resolve(name, columns, "column", "The table") for name in names] for names in (inputs, outcomes, paths)
    )
    free = [name for name in columns if name not in {*input_columns, *outcome_columns, *path_columns}]
    time = _time_column(free) if time is None else resolve(time, free, "other column", "The table")
    if run is None:
        run_columns = [column for name in _RUN_NAMES if (column := find(name, free))]
    else:
        run_columns = [resolve(run, free, "other column", "The table")]
    runs = frame.groupby([*input_columns, *run_columns], sort=False, dropna=False, observed=True).ngroup()

    by_run = frame[[*input_columns, *outcome_columns]].groupby(runs).first()
    for name in outcome_columns:
        if (frame[name].groupby(runs).nunique() > 1).any():
            raise ParameterError(f'Outcome "{name}" changes within a run. Name it among the paths.')
    if status_column := find(STATUS, free):
        # One row that is not ok spoils its run.
        status = read_status(status_column, frame[status_column])
        reasons = status.where(status != OK).groupby(runs).first()
        by_run[STATUS] = np.where(reasons.isna(), OK, "failed")

    places, periods = pd.factorize(_times(time, frame[time]), sort=True)
    has_time = places >= 0
    cells = runs.to_numpy()[has_time], places[has_time]
    _check_cells(cells, time)
    require_within_limit(len(by_run) * len(periods) * len(paths))
    curves = {}
    for name, column in zip(paths, path_columns, strict=True):
        values = np.full((len(by_run), len(periods)), np.nan, dtype=np.float32)
        values[cells] = as_numbers(name, frame[column].to_numpy())[has_time]
        curves[name] = Curves(pd.Index(periods, name=PERIOD), values)
    return make_dataset(by_run, inputs, outcomes, paths=curves)


def _time_column(columns: list[str]) -> str:
    found = [column for name in _TIME_NAMES if (column := find(name, columns))]
    if len(found) != 1:
        raise ParameterError(
            f"Say with `time` which column has the period of each row. The other columns are: {', '.join(columns)}."
        )
    return found[0]


def _times(name: str, column: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.dt.tz_localize(None)
    try:
        # Steps such as 0.1 add up with rounding errors, which differ between runs.
        return pd.to_numeric(column).round(9)
    except (ValueError, TypeError):
        pass
    try:
        return pd.to_datetime(column, format="ISO8601")
    except (ValueError, TypeError):
        raise ParameterError(f'"{name}" must hold numbers, or dates such as 2020-03-31. Convert it first.') from None


def _check_cells(cells: tuple[np.ndarray, np.ndarray], time: str) -> None:
    runs, places = cells
    if pd.MultiIndex.from_arrays(cells).has_duplicates:
        raise ParameterError(
            f'Several rows have the same inputs and the same "{time}". Say with `run` which column numbers the runs, '
            "or name more inputs."
        )
    ends = pd.Series(places).groupby(runs).agg(["min", "max"])
    if len(places) <= _LEAST_FILLED * (ends["max"] - ends["min"] + 1).sum():
        raise ParameterError(f'The runs have few values of "{time}" in common. Record all runs at the same periods.')
