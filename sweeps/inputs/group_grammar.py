"""Groups in study files, flags and stored records. Whatever is no group is left to the grammar of ranges."""

from collections.abc import Mapping
from typing import Any

from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.inputs.grammar import FLAG_FORMS, domain_from_json, from_flag, from_toml, value_from_flag
from sweeps.inputs.groups import Group, Schedule, Shares, Vector
from sweeps.inputs.ranges import Domain

_KINDS: dict[str, Any] = {"vector": Vector, "shares": Shares, "schedule": Schedule}
_SETTINGS = {"vector": (), "shares": ("total", "at_most"), "schedule": ("knots", "steps")}
INPUT_FORMS = (
    f"{FLAG_FORMS} A group is NAME=vector:A,B:RANGE, NAME=shares:A,B:at_most=0.6 or NAME=schedule:52:RANGE:knots=8."
)


def _make(kind: str, first: Any, sweep: Any, settings: Mapping[str, Any]) -> Group:
    for key in settings:
        require(key, _SETTINGS[kind], "setting", f'A group of the kind "{kind}"')
    if (sweep is None) != (kind == "shares"):
        raise ParameterError(f"A {kind} needs a range." if sweep is None else "Shares take `at_most`, and no range.")
    return _KINDS[kind](first, *([] if sweep is None else [sweep]), **settings)


def input_from_toml(written: Any) -> Domain | Group | str:
    """A group is a table such as { schedule = 52, range = [0, 1], knots = 8 }. `ranges` has one for each label."""
    kind = next((each for each in _KINDS if isinstance(written, dict) and each in written), None)
    if kind is None:
        return from_toml(written)
    settings = dict(written)
    sweep: Any = None
    if isinstance(settings.get("ranges"), dict):
        sweep = {label: from_toml(each) for label, each in settings.pop("ranges").items()}
    elif "range" in settings:
        sweep = from_toml(settings.pop("range"))
    return _make(kind, settings.pop(kind), sweep, settings)


def input_from_flag(text: str) -> Domain | Group | str:
    kind, *parts = (part.strip() for part in text.split(":"))
    if kind not in _KINDS:
        return from_flag(text)
    if not parts:
        raise ParameterError(f'Cannot read the group "{text}". Write {INPUT_FORMS}')
    first, *others = parts
    pairs = [part.partition("=") for part in others]
    settings = {key: _numbers(value) for key, _, value in pairs if key in _SETTINGS[kind]}
    rest = ":".join(part for part, (key, _, _) in zip(others, pairs, strict=True) if key not in settings)
    labels = _numbers(first) if kind == "schedule" else [label.strip() for label in first.split(",")]
    return _make(kind, labels, from_flag(rest) if rest else None, settings)


def _numbers(text: str) -> Any:
    return list(map(value_from_flag, text.split(","))) if "," in text else value_from_flag(text)


def groups_to_json(groups: Mapping[str, Group]) -> dict[str, Any]:
    return {name: group.to_json() for name, group in groups.items()}


def groups_from_json(stored: Mapping[str, Any] | None) -> dict[str, Group]:
    groups = {}
    for name, each in (stored or {}).items():
        settings = dict(each)
        kind = next(kind for kind in _KINDS if kind in settings)
        first, ranges = settings.pop(kind), settings.pop("ranges", None)
        sweep = ranges and dict(zip(settings.get("knots", first), map(domain_from_json, ranges), strict=True))
        groups[name] = _make(kind, first, sweep, settings)
    return groups
