"""Solving a few stored rows again, to catch a user's model whose rows depend on each other or on chance."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sweeps.core.columns import RUN_ID
from sweeps.inputs.points import Points, join
from sweeps.model.results import OK, Results, agree
from sweeps.table.manifest import Mismatch, Recheck
from sweeps.table.parts import Parts
from sweeps.table.resume import ok_ids
from sweeps.table.rows import RowInputs

# One row in 16 is solved again, and from two to eight in all. Most faults of this kind spoil most rows.
_ROWS_PER_CHECK = 16
_FEWEST_ROWS = 2
MOST_RECHECKED_ROWS = 8
# The rows run one after another while other workers wait. They may add this share to the sweep, or these seconds.
_SHARE_OF_TIME = 0.015
_SECONDS_ALWAYS_ALLOWED = 1.0
# A difference is rounding if it is this small beside the outcome's largest value.
_ROUNDING = 1e-9


def rows_to_recheck(rows: int, seconds_per_row: float, sweep_seconds: float, least: int) -> int:
    """`least` rows are solved whatever they cost. With two, one is the table's first, from before it was continued."""
    affordable = max(_SHARE_OF_TIME * sweep_seconds, _SECONDS_ALWAYS_ALLOWED) / seconds_per_row
    wanted = min(max(rows // _ROWS_PER_CHECK, _FEWEST_ROWS), MOST_RECHECKED_ROWS)
    return int(min(wanted, max(affordable, least)))


def recheck(parts: Parts, inputs: RowInputs, count: int, solve_afresh: Callable[[Points], Results]) -> Recheck:
    """Solve some rows that are ok again, and compare them with the stored ones."""
    # The last row comes first and alone, since it is the one before which most rows ran.
    candidates = np.concatenate([_evenly(ok_ids(parts, start), MOST_RECHECKED_ROWS) for start in parts.starts()])
    run_ids = _evenly(candidates[::-1], count).tolist()
    if not run_ids:
        return {"run_ids": [], "mismatches": []}
    stored = [parts.read(parts.span(each)[0]).filter(pc.field(RUN_ID) == each).to_pylist()[0] for each in run_ids]
    again = solve_afresh(join([inputs.between(each, each + 1) for each in run_ids]))
    return {"run_ids": run_ids, "mismatches": list(_mismatches(stored, again))}


def _evenly(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]


def _mismatches(stored: list[dict[str, Any]], again: Results) -> Iterator[Mismatch]:
    for row, old in enumerate(stored):
        if again.status[row] != OK:
            yield {"run_id": old[RUN_ID], "outcomes": [], "example": f"was ok, and now says: {again.messages[row]}"}
            continue
        examples = {}
        for name, values in again.outcomes.items():
            if not agree(old[name], values[row], _rounding([each[name] for each in stored])):
                examples[name] = f'has "{name}" = {old[name]:.8g}, and now gives {values[row]:.8g}'
        for name in again.paths.keys() & old.keys() - again.outcomes.keys():
            new = () if (curve := again.paths[name][row]) is None else curve.values
            if len(new) != len(old[name]) or not agree(old[name], new, _rounding(old[name])):
                examples[name] = f'now gives another path "{name}"'
        if examples:
            yield {"run_id": old[RUN_ID], "outcomes": list(examples), "example": next(iter(examples.values()))}


def _rounding(values: list[float]) -> float:
    return _ROUNDING * float(np.fmax.reduce(np.abs(values), initial=0))
