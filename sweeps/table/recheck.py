"""Solving a few stored rows again, to catch a user's model whose rows depend on each other or on chance."""

from collections.abc import Iterator

import numpy as np

from sweeps.execution.evaluator import Evaluator
from sweeps.model.results import OK, Results, agree
from sweeps.table.manifest import Mismatch, Recheck
from sweeps.table.writer import TableWriter

# One row in 16 is solved again, and from two to eight in all. Most faults of this kind spoil most rows.
_ROWS_PER_CHECK = 16
_FEWEST_ROWS = 2
_MOST_ROWS = 8
# The rows run one after another while other workers wait. Beyond the first, they may add this share to the sweep.
_SHARE_OF_TIME = 0.05
_SECONDS_ALWAYS_ALLOWED = 2.0
# A difference is rounding if it is this small beside the outcome's largest value.
_ROUNDING = 1e-9


def recheck(writer: TableWriter, evaluator: Evaluator, sweep_seconds: float) -> Recheck:
    """Solve some rows that are ok in a new process, while no other row runs, and compare them with the stored ones."""
    run_ids = _choose_rows(writer, evaluator.seconds_per_row, sweep_seconds)
    if not run_ids:
        return {"run_ids": [], "mismatches": []}
    points, stored = writer.stored_rows(run_ids)
    again = writer.as_stored(evaluator.solve_afresh(points))
    return {"run_ids": run_ids, "mismatches": list(_mismatches(run_ids, stored, again))}


def _choose_rows(writer: TableWriter, seconds_per_row: float, sweep_seconds: float) -> list[int]:
    """The last row comes first, since most rows ran before it. The first row is next: it may be from an earlier run."""
    candidates = writer.sample_of_ok_rows()
    allowed = max(_SHARE_OF_TIME * sweep_seconds, _SECONDS_ALWAYS_ALLOWED) / seconds_per_row
    wanted = min(max(writer.size // _ROWS_PER_CHECK, _FEWEST_ROWS), _MOST_ROWS)
    count = int(min(wanted, max(allowed, 2 if writer.continues_earlier_run else 1), len(candidates)))
    return candidates[np.linspace(len(candidates) - 1, 0, count).round().astype(int)].tolist()


def _mismatches(run_ids: list[int], stored: Results, again: Results) -> Iterator[Mismatch]:
    for row, run_id in enumerate(run_ids):
        if again.status[row] != OK:
            yield {"run_id": run_id, "outcomes": [], "example": f"was ok, and now says: {again.messages[row]}"}
            continue
        different = [
            name
            for name, values in stored.outcomes.items()
            if not agree(values[row], again.outcomes[name][row], _ROUNDING * np.fmax.reduce(np.abs(values), initial=0))
        ]
        if different:
            name = different[0]
            example = f'has "{name}" = {stored.outcomes[name][row]:.8g}, and now gives {again.outcomes[name][row]:.8g}'
            yield {"run_id": run_id, "outcomes": different, "example": example}
