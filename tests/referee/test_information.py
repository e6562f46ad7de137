"""The small version has one problem under each condition, so it judges each quantity over all of them."""

from benchmarks.referee.rules import judge, tallies
from benchmarks.referee.trials.information import TRIALS


def test_every_value_holds_and_the_right_parameter_wins():
    rows = [row for trial in TRIALS for row in tallies(trial, range(trial.quick_seeds))]
    cells = judge(row | {"condition": "all"} for row in rows).set_index("quantity")
    assert len(cells) == 7 and cells["holds"].all() and (cells["cannot tell"] < 0.3).all(), cells
    # Under noise or a rare event, this few solves seldom set one parameter's interval apart from the others.
    winners = {row["condition"] for row in rows if row["quantity"] == "The right winner" and row["hits"]}
    assert {"exact", "failed region"} <= winners
    assert cells["width"]["Value of a parameter"] < 0.6, cells
