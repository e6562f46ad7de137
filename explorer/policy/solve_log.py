"""The solves of a game or of a search over whole paths, kept until it ends.

Such a search is a fixed sequence, given the answers. So it resumes by running again, with the log in the model's place.
"""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from explorer.policy.solving import Solver
from sweeps.core.types import Floats
from sweeps.files.atomic import writing
from sweeps.inputs.points import Points, select
from sweeps.model.paths import curve_of_array
from sweeps.model.results import OK, Results

LOG = "solves.log"
#: A gradient travels as the path of this name. No other path is of any use to a search.
SLOPES = "slopes of the objective"


def logging_to(folder: Path | None, name: str, solver: Solver) -> Solver:
    """Return a solver that solves only what the folder's log lacks. Several solvers can share it under their names."""
    if folder is None:
        return solver
    pieces = [piece for piece in _read(folder / LOG) if piece["name"] == name]
    stored = Results.join([Results.blank(0), *map(_from_json, pieces)])
    stored_rows = {key: row for row, key in enumerate(key for piece in pieces for key in piece["keys"])}

    def solve(points: Points) -> Results:
        rows = zip(*(values.tolist() for values in points.values()), strict=True)
        keys = [hashlib.blake2b(repr((*points, row)).encode(), digest_size=12).hexdigest() for row in rows]
        places = np.array([stored_rows.get(key, -1) for key in keys])
        known = np.flatnonzero(places >= 0)
        missing = np.flatnonzero(places < 0)
        parts = [stored.take(places[known])] if len(known) else []
        for piece in solver.pieces(len(missing)):
            parts.append(solver.solve(select(points, missing[piece])))
            line = {"name": name, "keys": [keys[row] for row in missing[piece]], **_to_json(parts[-1])}
            with writing(folder / LOG), (folder / LOG).open("ab") as file:
                file.write(json.dumps(line).encode() + b"\n")
        return Results.join(parts).take(np.argsort(np.concatenate([known, missing])))

    return solver.wrapped(solve)


def has_logged_answers(folder: Path) -> bool:
    return any(OK in piece["status"] for piece in _read(folder / LOG))


def _read(path: Path) -> list[dict[str, Any]]:
    """A line that a crash has damaged is dropped with all after it. Their rows are solved again."""
    if not path.exists():
        return []
    pieces = []
    with writing(path), path.open("r+b") as file:
        for line in iter(file.readline, b""):
            try:
                pieces.append(json.loads(line[:-1]))
            except ValueError:
                file.truncate(file.tell() - len(line))
                break
    return pieces


def _to_json(results: Results) -> dict[str, Any]:
    return {
        "status": results.status.tolist(),
        "messages": results.messages.tolist(),
        "outcomes": {name: _encoded(values) for name, values in results.outcomes.items()},
        "slopes": [each and _encoded(each.values) for each in results.paths.get(SLOPES, ())],
    }


def _from_json(piece: dict[str, Any]) -> Results:
    results = Results(
        {name: _decoded(text) for name, text in piece["outcomes"].items()},
        np.array(piece["status"], dtype=np.int8),
        np.array(piece["messages"], dtype=object),
    )
    for row, text in enumerate(piece["slopes"]):
        results.add_curves(row, {SLOPES: curve_of_array(SLOPES, _decoded(text))} if text else {})
    return results


def _encoded(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _decoded(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(np.float64)
