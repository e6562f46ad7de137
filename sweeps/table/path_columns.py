"""The paths of a table. Each is a column of lists, and all its rows share one list of periods in the manifest."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from sweeps.core.columns import PERIOD, RUN_ID
from sweeps.core.groups import label_of
from sweeps.core.periods import DATES
from sweeps.inputs.parameters import Outcome
from sweeps.model.paths import Curve
from sweeps.model.results import FAILED, OK, Results
from sweeps.table.manifest import DeclaredPath
from sweeps.table.parts import PATH_TYPE


def periods_of(declared: DeclaredPath) -> NDArray[Any]:
    periods = declared["periods"]
    return np.array(periods, dtype=DATES if periods and isinstance(periods[0], str) else None)


def _periods_to_json(periods: NDArray[Any]) -> list[Any]:
    return (np.datetime_as_string(periods, unit="auto") if periods.dtype.kind == "M" else periods).tolist()


def declare_path(outcome: Outcome, curves: Sequence[Curve], period: str) -> DeclaredPath:
    """Take the periods that most of the first rows have, so that one odd row does not fail all the others."""

    def kind(curve: Curve) -> tuple[Any, ...]:
        return (True, *curve.periods[:2].tolist()) if curve.may_end_early else (False, len(curve.values))

    curves = [_without_stop(curve) for curve in curves]
    usual = Counter(kind(curve) for curve in curves if len(curve.values) > 1).most_common(1)
    alike = [curve for curve in curves if not usual or kind(curve) == usual[0][0]]
    longest = max(alike, key=lambda curve: len(curve.values), default=Curve(np.arange(0), np.empty(0), True))
    declared: DeclaredPath = {
        "unit": outcome.unit,
        "description": outcome.description,
        "sometimes_undefined": outcome.sometimes_undefined,
        "may_end_early": longest.may_end_early,
        "periods": _periods_to_json(longest.periods),
    }
    if unit := longest.unit or period:
        declared["period"] = unit
    return declared


def admit(name: str, declared: DeclaredPath, results: Results) -> None:
    """Fail the rows whose path does not fit the table. A path that only goes on longer extends `declared`."""
    periods = periods_of(declared)
    fitting = None
    for row in np.flatnonzero(results.status == OK):
        curve = results.paths[name][row] if name in results.paths else None
        # Rows often share one array of periods, which need be compared only once.
        if curve is not None and curve.periods is fitting:
            continue
        if curve is not None:
            curve = results.paths[name][row] = _on_periods(curve, periods)
        if problem := _problem(curve, periods, declared):
            results.status[row] = FAILED
            results.messages[row] = f'path "{name}" {problem}'
        elif curve is not None:
            fitting = curve.periods
            if len(curve.periods) > len(periods):
                periods = np.concatenate([periods, curve.periods[len(periods) :]]) if len(periods) else curve.periods
                declared["periods"] = _periods_to_json(periods)


def _without_stop(curve: Curve) -> Curve:
    """A solver that stops at an event adds that moment after its last regular period. No other row shares it."""
    if not (curve.may_end_early and curve.periods.dtype.kind == "f" and len(curve.periods) > 1):
        return curve
    *earlier, last = np.diff(curve.periods[-4:])
    is_short = not earlier or (np.isclose(earlier[0], earlier[-1], rtol=1e-3) and last < (1 - 1e-3) * earlier[-1])
    # A horizon such as 365.25 is a period that the user chose.
    quarters = 4 * curve.periods[-1] / 10 ** np.floor(np.log10(earlier[-1] * 1.001 if earlier else 1))
    # With only two points the step is unknown. One of a few digits, such as 0.1, is taken to be chosen too.
    is_chosen = abs(quarters - round(quarters)) < 1e-6 or (not earlier and round(last, 3) == round(last, 9))
    return _shortened(curve) if is_short and not is_chosen else curve


def _on_periods(curve: Curve, periods: NDArray[Any]) -> Curve:
    """Return the curve without its last point, if that is a moment of stopping between two of the table's periods."""
    last = len(curve.periods) - 1
    if last < 1 or not curve.may_end_early or "M" in (curve.periods.dtype.kind, periods.dtype.kind):
        return curve
    if last >= len(periods):
        return _without_stop(curve)
    moment = curve.periods[last]
    is_between = periods[last - 1] < moment < periods[last] and not np.isclose(moment, periods[last], rtol=1e-9)
    return _shortened(curve) if is_between else curve


def _shortened(curve: Curve) -> Curve:
    return curve._replace(periods=curve.periods[:-1], values=curve.values[:-1])


def _problem(curve: Curve | None, periods: NDArray[Any], declared: DeclaredPath) -> str:
    if curve is None:
        return "" if declared["sometimes_undefined"] else "is missing, or is a single number"
    length = len(curve.values)
    if length != len(periods) and not (curve.may_end_early and (declared["may_end_early"] or length < len(periods))):
        return f"has length {length}, and other rows have {len(periods)}; return a Series if it may end early"
    shared = min(length, len(periods))
    own, usual = curve.periods[:shared], periods[:shared]
    if shared and (own.dtype.kind == "M") != (usual.dtype.kind == "M"):
        return "is indexed by dates in some rows and by numbers in others"
    # Steps such as 0.1 add up with rounding errors.
    same = np.isclose(own, usual, rtol=1e-9, atol=1e-12) if "f" in (own.dtype.kind, usual.dtype.kind) else own == usual
    if shared and not same.all():
        place = int(same.argmin())
        return f"has period {own[place]} where other rows have {usual[place]}; give all rows the same periods"
    return ""


def to_arrow(curves: NDArray[np.object_]) -> pa.Array:
    """A row without a path gets an empty list."""
    values = [np.empty(0) if curve is None else curve.values for curve in curves]
    offsets = np.cumsum([0, *map(len, values)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, np.concatenate([np.empty(0), *values]), type=PATH_TYPE)


def to_frame(rows: pa.Table, name: str, periods: NDArray[Any]) -> pd.DataFrame:
    """Return one row per `run_id` and one column per period, with NaN after the end of a path."""
    return pd.DataFrame(
        to_matrix(rows[name].combine_chunks(), len(periods)), _ids(rows), pd.Index(periods, name=PERIOD), copy=False
    )


def group_columns(periods: Mapping[str, NDArray[Any]]) -> pd.MultiIndex:
    """Return the label and the period of each column of a group's frame."""
    labels = pd.Index([label_of(member) for member in periods]).repeat([len(each) for each in periods.values()])
    first, *others = map(pd.Index, periods.values())
    return pd.MultiIndex.from_arrays([labels, first.append(others)], names=["label", PERIOD])


def to_group_frame(rows: pa.Table, periods: Mapping[str, NDArray[Any]], columns: pd.MultiIndex) -> pd.DataFrame:
    """Return the members' frames side by side. Joining real frames would take longer than reading them."""
    matrix = np.hstack([to_matrix(rows[member].combine_chunks(), len(each)) for member, each in periods.items()])
    return pd.DataFrame(matrix, _ids(rows), columns, copy=False)


def _ids(rows: pa.Table) -> pd.Index:
    return pd.Index(rows[RUN_ID].to_numpy(), name=RUN_ID)


def to_matrix(column: pa.ListArray, periods: int) -> NDArray[np.float64]:
    lengths = np.diff(column.offsets.to_numpy())
    # A sweep that is running may have stored a longer path since the periods were read.
    matrix = np.full((len(column), max(periods, lengths.max(initial=0))), np.nan)
    matrix[np.arange(matrix.shape[1]) < lengths[:, np.newaxis]] = column.flatten().to_numpy()
    return matrix[:, :periods]
