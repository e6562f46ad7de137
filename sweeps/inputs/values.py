"""Fixed values as JSON. An argument of a user's function may be fixed at more than JSON can hold by itself."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.core.errors import ParameterError
from sweeps.core.types import to_python


def value_to_json(value: Any) -> Any:
    """What JSON can hold stands for itself. Anything else becomes an object that names its kind."""
    value = to_python(value)
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is list:
        return list(map(value_to_json, value))
    if type(value) is tuple:
        return {"tuple": value_to_json(list(value))}
    if type(value) is dict:
        return {"dict": [value_to_json(list(pair)) for pair in value.items()]}
    if type(value) is np.ndarray and value.dtype.kind in "biufU":
        return {"array": value_to_json(value.tolist()), "dtype": value.dtype.str}
    if isinstance(value, Path):
        return {"path": str(value)}
    if type(value) in (datetime.date, datetime.datetime):
        return {type(value).__name__: value.isoformat()}
    raise ParameterError(
        f"A value of type {type(value).__name__} cannot be stored with the results. Make it the argument's default, "
        "or give a number, text, None, a date, a path, an array, or a list, tuple or dict of these."
    )


def value_from_json(stored: Any) -> Any:
    match stored:
        case list():
            return list(map(value_from_json, stored))
        case {"number": text}:
            return float(text)
        case {"tuple": items}:
            return tuple(value_from_json(items))
        case {"dict": pairs}:
            return dict(value_from_json(pairs))
        case {"array": items, "dtype": kind}:
            return np.array(value_from_json(items), dtype=kind)
        case {"path": text}:
            return Path(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
        case {"datetime": text}:
            return datetime.datetime.fromisoformat(text)
    return stored


def values_to_json(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value_to_json(value) for name, value in values.items()}
