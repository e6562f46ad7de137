"""Groups of columns. A member is an ordinary column, named `risk[65+]`, `closure[14]` or `cases[North, 65+]`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from sweeps.core.errors import ParameterError
from sweeps.core.types import to_python

Value = TypeVar("Value")
#: A figure names no more labels than this.
MOST_LABELS_SHOWN = 12

# A contrast puts its suffix after the brackets, so "deaths[65+]_change" is a member of "deaths_change".
_MEMBER = re.compile(r"(?P<group>[^\[]+)\[(?P<label>.*)\](?P<suffix>(?:_change)*)", re.DOTALL)


def label_text(label: object) -> str:
    """Return a label as it stands between the brackets. A tuple has several labels, as for a region and an age."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    label = to_python(label)
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    # Systems differ in whether they store an accent apart from its letter.
    return unicodedata.normalize("NFC", str(label))


def member_name(group: str, label: object) -> str:
    return f"{group}[{label_text(label)}]"


def member_names(group: str, labels: Iterable[object]) -> list[str]:
    """Name each member, and refuse labels that would give two of them one name."""
    names = [member_name(group, label) for label in labels]
    for name, count in Counter(names).items():
        if count > 1:
            raise ParameterError(f'"{group}" has the label "{label_of(name)}" {count} times. Give each label once.')
    return names


def group_of(name: object) -> str | None:
    """Return the group of a member, or None for any other name. A label may itself hold brackets and commas."""
    found = _MEMBER.fullmatch(name) if isinstance(name, str) else None
    return found and found["group"] + found["suffix"]


def label_of(member: str) -> str:
    return member.partition("[")[2].rpartition("]")[0]


def groups_in(names: Iterable[str]) -> dict[str, list[str]]:
    """Return each group's members, in the order of `names`. A name that is a column itself stands for no group."""
    listed = list(names)
    columns = set(listed)
    groups: dict[str, list[str]] = {}
    for name in listed:
        if (group := group_of(name)) is not None and group not in columns:
            groups.setdefault(group, []).append(name)
    return groups


def gather(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the groups with their members and every other name with itself, in the order of `names`."""
    listed = list(names)
    owners = {member: group for group, members in groups_in(listed).items() for member in members}
    gathered: dict[str, list[str]] = {}
    for name in listed:
        gathered.setdefault(owners.get(name, name), []).append(name)
    return gathered


def expand(names: str | Iterable[str], known: Collection[str]) -> list[str]:
    """Put its members in the place of each group's name, without repeats. Unknown names stay as they are."""
    groups = groups_in(known)
    listed = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(member for name in listed for member in groups.get(name, [name])))


def expand_keys(settings: Mapping[str, Value], known: Collection[str]) -> dict[str, Value]:
    """Give a group's setting to each of its members. A member's own setting comes before its group's."""
    groups = groups_in(known)
    return {
        member: settings.get(member, setting)
        for name, setting in settings.items()
        for member in groups.get(name, [name])
    }
