"""Paths: the time series that a model returns for one row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweeps.core.columns import PERIOD
from sweeps.core.errors import ModelError, ParameterError
from sweeps.core.periods import unit_of_name
from sweeps.core.types import Floats

if TYPE_CHECKING:
    import pandas as pd

MOST_PERIODS = 2**17  # This is every hour of 14 years.
#: The key in the `attrs` of a run's paths that has the unit of their periods.
UNIT = "unit"


class Curve(NamedTuple):
    """One path of one row."""

    #: Rising whole numbers, other numbers, or dates.
    periods: NDArray[Any]
    values: Floats
    #: A Series says when it ends, so it may end early. An array does not, so it must have the table's length.
    may_end_early: bool
    #: What the periods count, or "" if the result does not say.
    unit: str = ""


def curve_of_array(name: str, values: Floats) -> Curve:
    _check_length(name, len(values))
    return Curve(_COUNTING[: len(values)], values, False)


def curve_of_series(name: str, index: pd.Index, values: Floats) -> Curve:
    if index.dtype.kind in "iuf" and not index.hasnans:
        periods, unit = index.to_numpy(np.float64 if index.dtype.kind == "f" else np.int64), unit_of_name(index.name)
    else:
        from sweeps.files.dates import read_times  # It needs pandas.

        try:
            times, unit = read_times(index, str(index.name or ""))
        except ParameterError:
            raise ModelError(
                f'path "{name}" must be indexed by numbers or dates; give other values a name each'
            ) from None
        periods = times.to_numpy()
    return curve_on(name, periods, unit)._replace(values=values)


def curve_on(name: str, periods: NDArray[Any], unit: str) -> Curve:
    """Return a curve with these periods, which has no values yet."""
    _check_length(name, len(periods))
    # A missing period is unequal to itself.
    if not ((periods[1:] > periods[:-1]).all() and (periods == periods).all()):
        raise ModelError(f'path "{name}" must have each period once, in rising order')
    return Curve(periods, np.empty(0), True, unit)


def _check_length(name: str, length: int) -> None:
    if length > MOST_PERIODS:
        raise ModelError(f'path "{name}" has {length:,} periods, and the limit is {MOST_PERIODS:,}; return fewer')


def paths_frame(curves: Mapping[str, Curve]) -> pd.DataFrame:
    """Return the paths of one row side by side, after a column with the periods."""
    import pandas as pd

    if not curves:
        return pd.DataFrame()
    series = {name: pd.Series(curve.values, curve.periods) for name, curve in curves.items()}
    frame = pd.concat(series, axis=1, sort=False).rename_axis(PERIOD).copy().reset_index(allow_duplicates=True)
    frame.attrs[UNIT] = next(iter(curves.values())).unit
    return frame


def curves_of_frame(frame: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Curve]:
    """Return some columns of a frame whose first column is time.

    A solver may take finer steps in one economy than in another. Only whole periods are kept, so that all agree.
    """
    times = frame.iloc[:, 0].to_numpy(np.float64)
    whole = np.abs(times - np.round(times)) < 1e-9
    periods = np.round(times[whole]).astype(np.int64)
    return {name: Curve(periods, frame[name].to_numpy(np.float64)[whole], True) for name in names if name in frame}


_COUNTING = np.arange(MOST_PERIODS)
