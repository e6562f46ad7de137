"""The problems and games that a model declares, and the user's changes to them."""

from collections.abc import Mapping
from typing import Any

from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.model.contract import Model
from sweeps.model.protocols import HasGames, HasProblems
from sweeps.model.uncertainty import read_uncertainty


def _declared(model: Model, kind: str, name: str | None) -> dict[str, Any]:
    """Return a model's own named problem or game or, without a name, its first."""
    entries: Mapping[str, Mapping[str, Any]] = {}
    if kind == "problem" and isinstance(model, HasProblems):
        entries = model.problems
    if kind == "game" and isinstance(model, HasGames):
        entries = model.games
    if not entries:
        needed = "levers" if kind == "problem" else "players"
        raise ParameterError(f'Model "{model.name}" declares no {kind}. Give the `{needed}` yourself.')
    return dict(entries[require(name or next(iter(entries)), entries, kind, f'Model "{model.name}"')])


def with_declared(model: Model, kind: str, name: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Lay the user's arguments over the model's own problem or game, if one is named or nothing else defines one."""
    if name is None and given.get("levers" if kind == "problem" else "players") is not None:
        return given
    base = _declared(model, kind, name)
    if given.get("minimize") or given.get("maximize"):
        base |= {"minimize": None, "maximize": None}
    uncertain = given.get("uncertain")
    if given.get("levers") or uncertain is not None:  # The earlier problems' answers are for other questions.
        base.pop("after", None)
    merged = given | {key: value for key, value in base.items() if given.get(key) is None}
    uncertain_names = read_uncertainty(model, uncertain).box if uncertain is not None else merged.get("uncertain") or ()
    varied = {*(merged.get("levers") or ()), *uncertain_names}
    kept = {key: value for key, value in base.get("fixed", {}).items() if key not in varied}
    return merged | {"fixed": kept | dict(given.get("fixed") or {})}
