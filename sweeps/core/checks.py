"""Checks of the options that users give, such as `samples` or `time_limit`."""

import math
from numbers import Real
from typing import Any

from sweeps.core.errors import ParameterError
from sweeps.core.types import to_python


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """Check an option such as `samples` or `seed`."""
    if not (is_number(value) and least <= value <= most and value == int(value)):
        raise ParameterError(f"{name} must be a whole number from {least:,} to {most:,}, not {to_python(value)!r}.")
    return int(value)


def check_seconds(name: str, seconds: float | None) -> None:
    if seconds is not None and not (is_number(seconds) and 0 < seconds < math.inf):
        raise ParameterError(f"{name} must be a positive number of seconds, not {seconds!r}.")


def check_level(level: float) -> None:
    if not (is_number(level) and 0 < level < 1):
        raise ParameterError(f"level must be a number between 0 and 1, such as 0.9, not {level!r}.")
