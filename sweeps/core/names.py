"""Matching the names that users write to the names that exist."""

import difflib
import re
import unicodedata
from collections.abc import Collection

from sweeps.core.errors import ParameterError
from sweeps.core.groups import groups_in

_MOST_LISTED = 40  # A longer list of names would bury the message.


def closest(name: object, known: Collection[str]) -> str | None:
    """Return the known name that `name` may be a misspelling of."""
    by_key = {_key(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(_key(name), by_key, n=1)
    return by_key[nearest[0]] if nearest else None


def unknown(name: object, known: Collection[str], kind: str, owner: str) -> ParameterError:
    """Return the error for a name that `owner` lacks, with the closest one that it has."""
    if (nearest := closest(name, known)) is not None:
        advice = f'Closest match: "{nearest}".'
    else:
        listed = ", ".join(list(known)[:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
        advice = f"It has: {listed or 'none'}."
    return ParameterError(f'{owner} has no {kind} "{name}". {advice}')


def require(name: str, known: Collection[str], kind: str, owner: str) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown(name, known, kind, owner)
    return name


def find(name: object, known: Collection[str]) -> str | None:
    """Return the known name that differs from `name` only in letter case and spaces, as a spreadsheet's header may."""
    if name in known:
        return str(name)
    matches = [candidate for candidate in known if _key(candidate) == _key(name)]
    if len(matches) > 1:
        raise ParameterError(f'"{name}" could mean {" or ".join(map(repr, matches))}. Spell it exactly.')
    return matches[0] if matches else None


def resolve(name: object, known: Collection[str], kind: str, owner: str) -> str:
    match = find(name, known)
    if match is None:
        raise unknown(name, known, kind, owner)
    return match


def resolve_all(names: str | Collection[str], known: Collection[str], kind: str, owner: str) -> list[str]:
    """Resolve each name. That of a group stands for its members."""
    groups = groups_in(known)
    choices = dict.fromkeys([*known, *groups])
    resolved = (resolve(name, choices, kind, owner) for name in as_list(names))
    return list(dict.fromkeys(member for name in resolved for member in groups.get(name, [name])))


def as_list(names: str | Collection[str]) -> list[str]:
    """Return one name or several as a list without repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _key(name: object) -> str:
    return re.sub(r"\s+", "_", unicodedata.normalize("NFKC", str(name)).strip()).casefold()
