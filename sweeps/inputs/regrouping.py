"""A sweep or a search may bring a group of its own: other knots or caps, or one for an argument that takes arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweeps.core.errors import ParameterError
from sweeps.core.groups import label_text
from sweeps.core.names import require
from sweeps.inputs.groups import Group, Schedule, Shares, by_label
from sweeps.inputs.members import Groups, members_of
from sweeps.inputs.parameters import Override, Parameter


def regrouped(parameters: Mapping[str, Parameter], name: str, group: Group, owner: str) -> list[Parameter] | None:
    """Return the parameters with this group's members, or None if they need no change."""
    groups = Groups(parameters)
    if name in groups:
        if (fitting := _fitted_to(name, group, groups[name])) is None:
            return None
        whole, gone = groups.wholes[name], groups.members[name]
        unset = getattr(parameters[gone[0]], "unset", "")
        new = members_of(_with_default(whole, fitting, groups[name]), unset=unset)
    else:
        plain = parameters[require(name, parameters, "parameter", owner)]
        regions = followers(parameters, name)
        whole = Parameter(name, valid=plain.valid, unit=plain.unit, description=plain.description)
        if regions and not isinstance(group, Schedule):
            gone = [regions[require(label, regions, "label", f'"{name}"')] for label in group.domains]
            neutral = getattr(parameters[gone[0]], "neutral", None)
            new = members_of(_declaring(whole, group, None), follows=name, neutral=neutral)
        elif not regions and plain.takes(group):
            gone = [name]
            new = members_of(_declaring(whole, group, plain.default), unset=getattr(plain, "unset", ""))
        else:
            raise ParameterError(
                f'{owner} takes no {type(group).__name__} for "{name}". Give it a range or, in a model of your own, '
                "declare the group under `parameters`."
            )
    kept = [each for key, each in parameters.items() if key == gone[0] or key not in gone]
    return [member for each in kept for member in (new if each.name == gone[0] else [each])]


def followers(parameters: Mapping[str, Parameter], name: str) -> dict[str, str]:
    """Return, by label, the parameters of a shipped model that set this one for a single region."""
    return {
        key.removeprefix(f"{name}_"): key
        for key, each in parameters.items()
        if isinstance(each, Override) and each.follows == name
    }


def by_region(parameters: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Put the regions' own parameters in the place of each mapping by region."""
    values: dict[str, Any] = {}
    for name, value in given.items():
        is_labelled = hasattr(value, "items") and any(isinstance(label, str) for label, _ in value.items())
        if is_labelled and (regions := followers(parameters, name)):
            values = {regions[label]: each for label, each in by_label(name, value, regions).items()} | values
        else:
            values[name] = value
    return values


def _declaring(whole: Parameter, group: Any, default: Any) -> Parameter:
    return replace(whole, sweep=group, default=default)


def _with_default(whole: Parameter, group: Group, declared: Group) -> Parameter:
    """A default by knots stays only if the new knots give the same values."""
    default: Any = whole.default
    if default is not None and isinstance(declared, Schedule):
        default = declared.arrays(np.array([list(declared.values_of(whole.name, default).values())]))[0].tolist()
        default = None if whole.name in group.values_of(whole.name, default) else default
    return _declaring(whole, group, default)


def _fitted_to(name: str, group: Group, declared: Group) -> Group | None:
    """Return the group that takes the place of the declared one, whose order of labels the model relies on."""
    if isinstance(group, Schedule) or isinstance(declared, Schedule):
        if not (isinstance(group, Schedule) and isinstance(declared, Schedule)) or (
            group.layout()[1:] != declared.layout()[1:]
        ):
            raise ParameterError(f'"{name}" is a {declared}. Only its ranges and the knots of a Schedule may differ.')
        return None if group.layout() == declared.layout() else group
    for label in group.domains:
        require(label, declared.domains, "label", f'"{name}"')
    if not isinstance(group, Shares):
        return None
    if len(group.domains) < len(declared.domains):
        raise ParameterError(f'Give the Shares of "{name}" all its labels: {", ".join(declared.domains)}.')
    caps = dict(zip(map(label_text, group.labels), group.simplex.caps, strict=True))
    ordered = Shares(declared.entries, group.total, caps)
    return None if ordered == declared else ordered
