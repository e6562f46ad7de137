"""Declared outcomes and paths. What is declared for a group holds for each of its members."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from sweeps.core.groups import expand, group_of, label_of
from sweeps.core.names import require
from sweeps.inputs.parameters import Outcome


def is_among(name: str, names: Collection[str]) -> bool:
    """Whether `names` has this name or its group's."""
    return name in names or group_of(name) in names


def declaration(name: str, declared: Mapping[str, Outcome]) -> Outcome:
    """Return what is declared of a name or of its group, which may be nothing."""
    group = group_of(name)
    if name in declared or group is None or group not in declared:
        return declared.get(name) or Outcome(name)
    description = declared[group].description
    return replace(declared[group], name=name, description=description and f"{description}, {label_of(name)}")


def with_members(declared: Mapping[str, Outcome], returned: Collection[str]) -> dict[str, Outcome]:
    """Put the members that were returned in the place of each declared group."""
    return {name: declaration(name, declared) for name in expand(declared, returned)}


def require_declared(names: Iterable[str], declared: Collection[str], owner: str) -> None:
    """Check names before anything is solved. Only a solve shows a group's labels, and undeclared outcomes."""
    groups = set(map(group_of, declared))
    for name in names if declared else ():
        if not (is_among(name, declared) or name in groups):
            require(name, declared, "outcome", owner)
