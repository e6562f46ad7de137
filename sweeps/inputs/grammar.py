"""The one grammar of ranges. Python, study files, flags and stored records all spell a kind and its values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.inputs.ranges import PATH, Choice, Domain, IntegerRange, LogRange, Range

CHOICES = "choices"
_RANGES: dict[str, type[Range]] = {"range": Range, "log": LogRange, "integer": IntegerRange}
# Stored records say "linear" where users write "range".
_STORED_SCALES = {"linear": "range", "log": "log", "integer": "integer"}

FLAG_FORMS = "NAME=LOW:HIGH, NAME=log:LOW:HIGH, NAME=integer:LOW:HIGH or NAME=A,B,C."
_TOML_FORMS = "[low, high], { log = [low, high] }, { integer = [low, high] } or { choices = [...] }"


def _make(kind: str, values: Sequence[Any]) -> Domain:
    if require(kind, [*_RANGES, CHOICES], "kind", "A range") == CHOICES:
        return Choice(tuple(values))
    if len(values) != 2:
        raise ParameterError(f"A range needs a low and a high bound, not {list(values)!r}.")
    return _RANGES[kind](*values)


def from_python(name: str, written: Any) -> Domain:
    """A pair is a range, and a list is a set of choices."""
    try:
        if isinstance(written, Range | Choice):
            return written
        if isinstance(written, tuple) and len(written) == 2:
            return _make("range", written)
        if isinstance(written, list | range | np.ndarray):
            return _make(CHOICES, list(written))
    except ParameterError as error:
        raise ParameterError(f'"{name}": {error}') from None
    raise ParameterError(
        f'"{name}" needs a pair (low, high) or a list of choices, not {written!r}. A single value goes under `fixed`.'
    )


def from_toml(written: Any) -> Domain | str:
    """TOML has no pairs, so two numbers are a range. Two numbers to choose from are `{ choices = [a, b] }`."""
    if written == PATH:
        return PATH
    if isinstance(written, list):
        is_pair = len(written) == 2 and all(map(is_number, written))
        return _make("range" if is_pair else CHOICES, written)
    if isinstance(written, dict) and len(written) == 1:
        ((kind, values),) = written.items()
        if isinstance(values, list):
            return _make(kind, values)
    raise ParameterError(f"Write {_TOML_FORMS}.")


def from_flag(text: str) -> Domain | str:
    """Colons separate the kind and the bounds of a range, and commas separate choices."""
    match [value_from_flag(part) for part in text.split(":")]:
        case [_] if "," in text:
            return _make(CHOICES, choices_from_flag(text))
        case [str(word)] if word == PATH:
            return PATH
        case [str(kind), low, high]:
            return _make(kind, (low, high))
        case [low, high]:
            return _make("range", (low, high))
    raise ParameterError(f'Cannot read the range "{text}". Write {FLAG_FORMS}')


def choices_from_flag(text: str) -> list[Any]:
    return [value_from_flag(each) for each in text.split(",")]


def value_from_flag(text: str) -> Any:
    """Read a whole number, another number, true or false. Anything else is text."""
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def domain_to_json(domain: Domain) -> dict[str, Any]:
    if isinstance(domain, Choice):
        return {CHOICES: list(domain.values)}
    scale = next(scale for scale, kind in _STORED_SCALES.items() if type(domain) is _RANGES[kind])
    return {"scale": scale, "low": domain.low, "high": domain.high}


def domain_from_json(stored: dict[str, Any]) -> Domain:
    if CHOICES in stored:
        return _make(CHOICES, stored[CHOICES])
    return _make(_STORED_SCALES[stored["scale"]], (stored["low"], stored["high"]))
