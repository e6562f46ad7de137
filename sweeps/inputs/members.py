"""The members of groups as parameters, and the way between whole groups and their members' values."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.errors import ParameterError
from sweeps.core.groups import group_of, member_name
from sweeps.inputs.groups import Group, Schedule, Shares, by_label, is_by_label
from sweeps.inputs.parameters import Interval, Override, Parameter
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Domain, IntegerRange
from sweeps.inputs.simplex import Share


@dataclass(frozen=True, kw_only=True)
class Member(Parameter):
    #: The declaration of the whole. Its `sweep` is the group.
    whole: Parameter = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class OptionalMember(Member, Override):
    """Unless the group is given, the model's own default applies."""


def members_of(whole: Parameter, **optional: Any) -> list[Parameter]:
    """Return the members of a parameter whose `sweep` is a group. `optional` has the settings of an `Override`."""
    group = whole.sweep
    defaults = {} if whole.default is None else group.values_of(whole.name, whole.default)
    if whole.name in defaults:
        raise ParameterError(f'The default of "{whole.name}" does not follow its knots. Give a value for each knot.')
    kind, settings = (OptionalMember, optional) if any(optional.values()) and not defaults else (Member, {})
    members: list[Parameter] = []
    for (name, domain), label in zip(group.box(whole.name).items(), group.domains, strict=True):
        valid = (
            Interval(integer=True) if isinstance(domain, IntegerRange) and whole.valid == Interval() else whole.valid
        )
        description = whole.description and f"{whole.description}, {label}"
        shared = {"valid": valid, "unit": whole.unit, "description": description, **settings}
        members.append(kind(name, defaults.get(name), sweep=domain, whole=whole, **shared))
    return members


class Groups(dict[str, Group]):
    """The groups of a model, by name. A shipped model may keep a parameter of that name, for all other regions."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self._parameters = parameters
        self.wholes = {each.whole.name: each.whole for each in parameters.values() if isinstance(each, Member)}
        groups: dict[str, Any] = {name: whole.sweep for name, whole in self.wholes.items()}
        names = {name: group.names(name) for name, group in groups.items()}
        #: A model that is made of another may lack some members. The others are then plain parameters.
        self.members: dict[str, list[str]] = {name: own for name, own in names.items() if parameters.keys() >= set(own)}
        super().__init__({name: groups[name] for name in self.members})

    def __reduce__(self) -> tuple[Any, ...]:
        return Groups, (self._parameters,)

    def among(self, names: Iterable[str]) -> dict[str, Group]:
        """Return the groups that have all their members among these names."""
        known = set(names)
        return {name: group for name, group in self.items() if known.issuperset(self.members[name])}

    def covered(self, names: Iterable[str]) -> set[str]:
        """Add the members of each group that is named, and the name of each whose members all are."""
        known = set(names)
        own = [name for name in self if name not in self._parameters]
        known |= {member for name in own if name in known for member in self.members[name]}
        return known | {name for name in own if known.issuperset(self.members[name])}

    def ranges(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """Put the members' ranges in the place of each group's. A member's own range comes before its group's."""
        ranges: dict[str, Any] = {}
        for name, each in written.items():
            if isinstance(each, Group):
                if name not in self:
                    raise ParameterError(f'"{name}" is no group of this model. Declare it as one under `parameters`.')
                ranges = each.box(name) | ranges
            elif name not in self or name in self._parameters:
                ranges[name] = each
            elif is_by_label(each, list(self[name].domains)):
                labelled = by_label(name, each, self[name].domains)
                ranges = {member_name(name, label): own for label, own in labelled.items()} | ranges
            else:
                ranges = dict.fromkeys(self.members[name], each) | ranges
        return ranges

    def require_whole_shares(self, box: Mapping[str, Domain]) -> None:
        for name, group in self.items():
            drawn = [box.get(member) for member in self.members[name]]
            if isinstance(group, Shares) and any(drawn) and not all(isinstance(each, Share) for each in drawn):
                raise ParameterError(
                    f'The members of "{name}" sum to {group.total:g}, so they take no ranges of their own. Give the '
                    "whole group as Shares, with `at_most` for any caps. To list splits, use `points`."
                )

    def spread(self, given: Mapping[str, Any], varied: Collection[str]) -> dict[str, Any]:
        """Put the members' values in the place of each group's, except for members that are varied or given."""
        values: dict[str, Any] = {}
        for name, written in given.items():
            if name not in self or (name in self._parameters and np.isscalar(written)):
                values[name] = written
                continue
            if written is None and isinstance(self._parameters[self.members[name][0]], Override):
                continue
            own = self[name].values_of(name, written)
            kept = {member: value for member, value in own.items() if member not in varied}
            if not kept or (name in own and any(group_of(each) == name for each in (*varied, *given))):
                raise ParameterError(f'"{name}" is both varied and fixed, or fixed twice. Leave one of them out.')
            values = kept | values
        return values

    def check_path(self, name: str, path: list[Any]) -> list[Any]:
        """Check a schedule that has a value of its own in every period."""
        return Parameter(name, valid=self.wholes[name].valid).check_column(np.fromiter(path, object)).tolist()

    def require_complete(self, values: Mapping[str, Any], given: Collection[str], varied: Collection[str]) -> None:
        """`values` has those that were `given`, and the defaults."""
        for name, group in self.items():
            members = self.members[name]
            chosen = [member for member in members if member in given or member in varied]
            # Some knots alone may be those of a coarser schedule, between which no default belongs.
            known = chosen if isinstance(group, Schedule) else [*chosen, *filter(values.__contains__, members)]
            if chosen and (missing := [member for member in members if member not in known]):
                raise ParameterError(
                    f'"{missing[0]}" has no value, and "{chosen[0]}" has. Fix the other members too, by their own '
                    f'names or all at once as "{name}".'
                )
            self.require_shares(name, values)

    def require_shares(self, name: str, values: Mapping[str, Any]) -> None:
        """Refuse values that set some members of Shares and are not shares."""
        group = self[name]
        if isinstance(group, Shares) and (fixed := [values[each] for each in self.members[name] if each in values]):
            if len(fixed) < len(group.domains):
                raise ParameterError(f'The members of "{name}" have a total. Give all of them values, or none.')
            group.require_valid(name, np.array([fixed], dtype=np.float64))

    def columns(self, name: str, cells: Iterable[Any]) -> Points:
        """Return the members' columns of a table that has the whole group in each cell."""
        rows = [self[name].values_of(name, cell) for cell in cells]
        if any(len(row) < len(self.members[name]) or name in row for row in rows):
            raise ParameterError(f'Each cell of "{name}" needs a value for every label or knot, and no other.')
        return {member: np.fromiter((row[member] for row in rows), object) for member in self.members[name]}

    def require_valid_rows(self, points: Points) -> None:
        for name, group in self.among(points).items():
            if isinstance(group, Shares):
                group.require_valid(name, np.column_stack([points[member] for member in self.members[name]]))

    def arrays(self, points: Points) -> Points:
        """Put each group as [row, entry] in the place of its members."""
        arrays: dict[str, NDArray[Any]] = {
            name: np.array(points[name].tolist()) for name in self if name in points and name not in self._parameters
        }
        for name, group in self.among(points).items():
            arrays[name] = group.arrays(np.column_stack([points[member] for member in self.members[name]]))
        return {name: values for name, values in points.items() if group_of(name) not in arrays} | arrays


def whole_values(values: Mapping[str, Any], groups: Mapping[str, Group]) -> dict[str, Any]:
    """Put a Series by label or by period in the place of the members of each group that has them all."""
    import pandas as pd

    wholes = {}
    for name, group in groups.items():
        if all(member in values for member in group.names(name)):
            members = np.array([[values[member] for member in group.names(name)]])
            wholes[name] = pd.Series(group.arrays(members)[0], pd.Index(group.entries), name=name)
    owners = {name: str(group_of(name)) if group_of(name) in wholes else name for name in values}
    return {owner: wholes[owner] if owner in wholes else values[name] for name, owner in owners.items()}


def member_values(values: Mapping[str, Any], groups: Mapping[str, Group]) -> dict[str, Any]:
    """Undo `whole_values`."""
    members: dict[str, Any] = {}
    for name, value in values.items():
        members |= groups[name].values_of(name, value) if name in groups else {name: value}
    return members
