"""The one grammar of ranges. Python, study files, flags and stored records all spell a kind and its values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.inputs.distributions import Distribution, is_law, law_names
from sweeps.inputs.ranges import PATH, Choice, Domain, IntegerRange, LogRange, Range
from sweeps.inputs.simplex import Share

CHOICES = "choices"
_RANGES: dict[str, type[Range]] = {"range": Range, "log": LogRange, "integer": IntegerRange}
# Stored records say "linear" where users write "range".
_STORED_SCALES = {"linear": "range", "log": "log", "integer": "integer"}

FLAG_FORMS = "NAME=LOW:HIGH, NAME=log:LOW:HIGH, NAME=integer:LOW:HIGH, NAME=A,B,C or NAME=gamma:a=2:scale=3."
_TOML_FORMS = (
    "[low, high], { log = [low, high] }, { integer = [low, high] }, { choices = [...] } or { gamma = { a = 2 } }"
)


def _make(kind: str, values: Sequence[Any] | Mapping[str, Any]) -> Domain:
    """A range or a set of choices has a list of values. One of SciPy's distributions has numbers with names."""
    if isinstance(values, Mapping):
        return Distribution.named(kind, values)
    if kind not in (*_RANGES, CHOICES) and kind in law_names():
        raise ParameterError(f'Give the numbers of "{kind}" with their names in SciPy, such as loc and scale.')
    if require(kind, [*_RANGES, CHOICES], "kind", "A range") == CHOICES:
        return Choice(tuple(values))
    if len(values) != 2:
        raise ParameterError(f"A range needs a low and a high bound, not {list(values)!r}.")
    return _RANGES[kind](*values)


def from_python(name: str, written: Any) -> Domain:
    """A pair is a range, a list is a set of choices, and a SciPy distribution is itself."""
    try:
        if isinstance(written, Range | Choice | Distribution):
            return written
        if is_law(written):
            return Distribution.of(written)
        if isinstance(written, dict):
            return _from_table(written)
        if isinstance(written, tuple) and len(written) == 2:
            return _make("range", written)
        if isinstance(written, list | range | np.ndarray):
            return _make(CHOICES, list(written))
    except ParameterError as error:
        raise ParameterError(f'"{name}": {error}') from None
    raise ParameterError(
        f'"{name}" needs a pair (low, high), a list of choices or a SciPy distribution, not {written!r}. '
        "A single value goes under `fixed`."
    )


def from_toml(written: Any) -> Domain | str:
    """TOML has no pairs, so two numbers are a range. Two numbers to choose from are `{ choices = [a, b] }`."""
    if written == PATH:
        return PATH
    if isinstance(written, list):
        is_pair = len(written) == 2 and all(map(is_number, written))
        return _make("range" if is_pair else CHOICES, written)
    return _from_table(written)


def _from_table(written: Any) -> Domain:
    if isinstance(written, dict) and len(written) == 1:
        ((kind, values),) = written.items()
        if isinstance(values, list | dict):
            return _make(kind, values)
    raise ParameterError(f"Write {_TOML_FORMS}.")


def from_flag(text: str) -> Domain | str:
    """Colons separate the kind and the bounds of a range, and commas separate choices."""
    match [value_from_flag(part) for part in text.split(":")]:
        case [_] if "," in text:
            return _make(CHOICES, choices_from_flag(text))
        case [str(word)] if word == PATH:
            return PATH
        case [str(kind), *numbers] if all("=" in str(each) for each in numbers) and (numbers or kind in law_names()):
            named = (each.partition("=") for each in numbers)
            return _make(kind, {key.strip(): value_from_flag(number) for key, _, number in named})
        case [str(kind), low, high]:
            return _make(kind, (low, high))
        case [low, high]:
            return _make("range", (low, high))
    raise ParameterError(f'Cannot read the range "{text}". Write {FLAG_FORMS}')


def correlation_from_toml(written: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    """`r0.duration = 0.6` is the correlation of that pair."""
    return {(first, second): number for first, partners in written.items() for second, number in partners.items()}


def correlation_from_flags(written: Iterable[str]) -> dict[tuple[str, str], float]:
    pairs = {}
    for text in written:
        names, _, number = text.partition("=")
        match [name.strip() for name in names.split(",")]:
            case [first, second] if number:
                pairs[first, second] = value_from_flag(number)
            case _:
                raise ParameterError(f'Cannot read the correlation "{text}". Write A,B=NUMBER, as in r0,duration=0.6.')
    return pairs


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
    if isinstance(domain, Distribution):
        return domain.to_json()
    if isinstance(domain, Choice):
        return {CHOICES: list(domain.values)}
    if isinstance(domain, Share):
        return {"scale": "share", **asdict(domain)}
    scale = next(scale for scale, kind in _STORED_SCALES.items() if type(domain) is _RANGES[kind])
    return {"scale": scale, "low": domain.low, "high": domain.high}


def domain_from_json(stored: dict[str, Any]) -> Domain:
    if "distribution" in stored:
        return Distribution.from_json(stored)
    if CHOICES in stored:
        return _make(CHOICES, stored[CHOICES])
    if stored["scale"] == "share":
        return Share(stored["low"], stored["high"], stored["total"], stored["count"])
    return _make(_STORED_SCALES[stored["scale"]], (stored["low"], stored["high"]))
