"""The small version of the referee's table of contrasts."""

import pytest
from scipy import stats

from benchmarks.referee.rules import Condition, quick_cells
from benchmarks.referee.trials.contrasts import PROBLEMS, TRIALS


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.condition.name)
def test_means_and_shares_are_honest_and_noise_is_no_backfire(trial):
    cells = quick_cells(trial).set_index("kind", append=True)
    assert cells["holds"].all() and cells.loc[("it backfires somewhere", "false alarms"), "rate"] == 0
    coverage = cells.xs("coverage", level="kind")
    assert coverage.loc["mean change", "cannot tell"] == 0
    assert coverage.loc["share that rises", "cannot tell"] == (trial.condition is Condition.RANDOM)
    # Skew may widen Student's interval, but not to twice its width.
    draws = min(each.runs if each.shares_seeds else each.economies for each in PROBLEMS[trial.condition])
    assert coverage.loc["mean change", "width"] < 2 * 2 * stats.t.ppf(0.95, draws - 1) / draws**0.5
    if trial.condition in (Condition.EXACT, Condition.CORRELATED):
        assert coverage.loc["share that rises", "width"] < 1.645 / draws**0.5 + 1 / draws
    if trial.condition is not Condition.RANDOM:
        assert cells.loc[("it backfires somewhere", "power"), "rate"] >= 0.5
