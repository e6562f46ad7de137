"""Paths: the time series that a model returns for one row."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweeps.core.columns import PERIOD
from sweeps.core.errors import ModelError
from sweeps.core.types import Floats

if TYPE_CHECKING:
    import pandas as pd

MOST_PERIODS = 2**17  # This is every hour of 14 years.
DATES = "datetime64[us]"


class Curve(NamedTuple):
    """One path of one row."""

    #: Rising whole numbers, other numbers, or dates.
    periods: NDArray[Any]
    values: Floats
    #: A Series says when it ends, so it may end early. An array does not, so it must have the table's length.
    may_end_early: bool


def curve_of_array(name: str, values: Floats) -> Curve:
    _check_length(name, len(values))
    return Curve(_COUNTING[: len(values)], values, False)


def curve_of_series(name: str, index: pd.Index, values: Floats) -> Curve:
    import pandas as pd

    _check_length(name, len(values))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.TimedeltaIndex):
        index = index / pd.Timedelta(days=1)
    elif index.dtype == object and all(isinstance(each, datetime.date) for each in index):
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.DatetimeIndex):
        periods = index.tz_localize(None).to_numpy().astype(DATES)
    elif index.dtype.kind in "iuf":
        periods = index.to_numpy(np.float64 if index.dtype.kind == "f" else np.int64)
    else:
        raise ModelError(f'path "{name}" must be indexed by numbers or dates; give other values a name each')
    if index.hasnans or not (periods[1:] > periods[:-1]).all():
        raise ModelError(f'path "{name}" must have each period once, in rising order')
    return Curve(periods, values, True)


def _check_length(name: str, length: int) -> None:
    if length > MOST_PERIODS:
        raise ModelError(f'path "{name}" has {length:,} periods, and the limit is {MOST_PERIODS:,}; return fewer')


def paths_frame(curves: Mapping[str, Curve]) -> pd.DataFrame:
    """Return the paths of one row side by side, after a column with the periods."""
    import pandas as pd

    if not curves:
        return pd.DataFrame()
    series = {name: pd.Series(curve.values, curve.periods) for name, curve in curves.items()}
    return pd.concat(series, axis=1, sort=False).rename_axis(PERIOD).reset_index(allow_duplicates=True)


def curves_of_frame(frame: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Curve]:
    """Return some columns of a frame whose first column is time.

    A solver may take finer steps in one economy than in another. Only whole periods are kept, so that all agree.
    """
    times = frame.iloc[:, 0].to_numpy(np.float64)
    whole = np.abs(times - np.round(times)) < 1e-9
    periods = np.round(times[whole]).astype(np.int64)
    return {name: Curve(periods, frame[name].to_numpy(np.float64)[whole], True) for name in names if name in frame}


_COUNTING = np.arange(MOST_PERIODS)
