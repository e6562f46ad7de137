"""Columns as numbers. Text and switches are coded by their place among the choices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweeps.core.errors import ParameterError
from sweeps.core.names import resolve
from sweeps.core.types import Floats, to_python
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Choice, Domain

#: The range or the choices of each input, in the order of a matrix's columns.
Box = Mapping[str, Domain]

_FEWEST_SCENARIOS = 16  # An input with fewer values is a list of cases, and not a sample.
_LEAST_CROSSED = 0.5  # Of all combinations. Some rows may have failed.


def is_coded(domain: Domain) -> bool:
    return isinstance(domain, Choice) and not domain.numeric


def bounds(domain: Domain) -> tuple[float, float]:
    """Return the least and the greatest number that stands for a value of the input."""
    if not isinstance(domain, Choice):
        return domain.low, domain.high
    numbers = np.arange(len(domain.values)) if is_coded(domain) else domain.grid(0)
    return float(numbers.min()), float(numbers.max())


def encode_column(name: str, domain: Domain, column: Any) -> Floats:
    """Return the column of an input as numbers, with NaN where it is empty."""
    values = np.asarray(column)
    if not is_coded(domain):
        return as_numbers(name, values)
    assert isinstance(domain, Choice)
    codes, distinct = pd.factorize(values.astype(object))
    spellings = [str(choice) for choice in domain.values]
    places = [
        domain.values.index(value)
        if value in domain.values
        else spellings.index(resolve(value, spellings, "choice", f'Input "{name}"'))
        for value in distinct
    ]
    return np.array([*places, np.nan], dtype=np.float64)[codes]


def encode_points(box: Box, points: Any) -> Floats:
    return np.column_stack([encode_column(name, domain, points[name]) for name, domain in box.items()])


def decode_points(box: Box, matrix: Floats) -> Points:
    return {
        name: domain.grid(0)[numbers.astype(np.int64)] if is_coded(domain) else numbers
        for (name, domain), numbers in zip(box.items(), matrix.T, strict=True)
    }


def as_numbers(name: str, values: NDArray[Any]) -> Floats:
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    if values.dtype.kind not in "OU":
        raise ParameterError(f'"{name}" must hold numbers, not {values.dtype}. Convert it first.')
    series = pd.Series(values, dtype=object)
    numbers = pd.to_numeric(series, errors="coerce").astype(np.float64)
    if (text := numbers.isna() & series.notna()).any():
        row = int(text.argmax())
        raise ParameterError(
            f'"{name}" must hold numbers, but row {row + 1} has {to_python(values[row])!r}. Fix that cell.'
        )
    return numbers.to_numpy()


def point_numbers(inputs: Floats) -> NDArray[np.int64]:
    """Number the distinct points in order of first appearance. Replicates of a point get the same number."""
    # Adding zero turns -0.0 into 0.0, which has other bits.
    return pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(inputs + 0.0), index=False))[0]


def draw_numbers(inputs: Floats) -> NDArray[np.int64]:
    """Number the independent draws in order of first appearance.

    They are the distinct points, unless the table crosses some scenarios with other inputs, such as policies or listed
    seeds. All the rows of a scenario are then one draw.
    """
    points = point_numbers(inputs)
    distinct = inputs[np.unique(points, return_index=True)[1]]
    levels = np.array([len(pd.unique(column)) for column in distinct.T])
    counts, columns = np.unique(levels[levels >= _FEWEST_SCENARIOS], return_counts=True)
    if not len(counts) or counts[-1] == len(distinct):
        return points
    # Each input of a scenario has one value for each, so the inputs with equally many values are the likeliest.
    count = counts[np.lexsort((counts, columns))[-1]]
    scenarios = point_numbers(distinct[:, levels == count])
    if scenarios.max() + 1 > count:
        return points
    is_crossed = pd.DataFrame(distinct).groupby(scenarios).nunique().max().to_numpy() > 1
    others = point_numbers(distinct[:, is_crossed]).max() + 1
    return scenarios[points] if len(distinct) > _LEAST_CROSSED * count * others else points
