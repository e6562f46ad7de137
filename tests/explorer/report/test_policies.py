"""The report's sentences and figures on policy, from results whose numbers are given."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from explorer.policy.games.equilibria import describe_game
from explorer.policy.optimum import describe_optimum
from explorer.report.exhibits import Exhibits
from explorer.report.policies import _cut_quiet_end, search_section
from explorer.report.policy_findings import SENTENCES
from explorer.report.wording import Wording

WORDING = Wording({})
BASELINE = {"policy": {"cut": 0.0}, "value": 9.0, "outcomes": {"loss": 9.0}, "feasible": True}
OPTIMUM = {"policy": {"cut": 0.5}, "objective": "loss", "value": 4.0, "gain": 5.0, "baseline": BASELINE}
OPTIMUM |= {"outcomes": {"loss": 4.0}, "predicted": None, "fresh": None, "solved": 9, "failed": 0}
OLD_FRESH = {
    "value": 6.0,
    "baseline_value": 8.0,
    "gain": 2.0,
    "gain_standard_error": 0.5,
    "outcomes": {},
    "left_out": 0,
}
FRESH = OLD_FRESH | {"gain_lower": 1.2, "gain_upper": 3.5, "verdict": "better", "unseen_chance": 0.023}
WORSE = {"value": 10.0, "gain": -2.0, "gain_lower": -3.5, "gain_upper": -1.2, "verdict": "worse"}
NO_INTERVAL = {"gain_lower": None, "gain_upper": None, "gain_standard_error": None}
DOUBTED = {"value": 0.04, "lower": 0.02, "upper": 0.08, "standard_error": 0.02, "verdict": "unconfirmed"}


def optimum(**changes):
    return SENTENCES["optimize"]({"objectives": {"loss": "minimize"}}, OPTIMUM | changes, WORDING)


def test_an_exact_optimum_is_told_with_its_change():
    assert optimum() == "The best policy sets cut to 0.5. It lowers loss from 9 to 4, a change of 5."
    assert optimum(baseline=BASELINE | {"feasible": False}, failed=2).endswith(
        " Doing nothing breaks a constraint. 2 of its solves failed and were left out."
    )
    assert optimum(baseline=BASELINE | {"value": None, "outcomes": {}, "feasible": False}).endswith("Loss is then 4.")
    assert optimum(policy={"cut": 0.0}).startswith("No policy that was tried beats doing nothing")
    many = dict.fromkeys("abcde", 1.0)
    assert "sets 5 levers" in optimum(policy=many) and "the 5 levers" in describe_optimum(OPTIMUM | {"policy": many})[0]
    assert "sets 3 values of 2 levers" in optimum(policy={"a": [1.0, 2.0], "b": 1.0})


@pytest.mark.parametrize(
    ("fresh", "finding", "summary"),
    [
        (
            FRESH,
            "lowers loss from 8 to 6, a change of 2 (90% interval 1.2 to 3.5, on fresh runs).",
            "It beats no policy",
        ),
        (
            FRESH | WORSE,
            "raises loss from 8 to 10, a change of 2 (90% interval 1.2 to 3.5,",
            "It is worse than no policy",
        ),
        (
            FRESH | {"gain_lower": -1.0, "verdict": "unconfirmed"},
            "6 with it, a difference of 2 (90% interval −1 to 3.5, on fresh runs). That is unconfirmed",
            "The gain of 2 (standard error 0.5, 90% interval -1 to 3.5) is unconfirmed",
        ),
        (
            FRESH | NO_INTERVAL | {"verdict": "unvaried"},
            "an event with a chance of up to 2%.",
            "was 2 in every fresh run",
        ),
        (FRESH | NO_INTERVAL | {"criterion": "regret"}, "up to 2.3% of all scenarios", "up to 2.3% of all scenarios"),
        (FRESH | {"left_out": 3}, "3 of the fresh seeds or scenarios failed", "3 were left out"),
        (
            FRESH | {"constraints": {"risk": DOUBTED}},
            "The constraint on risk is unconfirmed: it is 0.04 (90% interval 0.02 to 0.08, on fresh runs).",
            "The constraint on risk is unconfirmed, at 0.04 (standard error 0.02, 90% interval 0.02 to 0.08).",
        ),
        (FRESH | {"baseline_constraints": {"risk": {"verdict": "broken"}}}, "Doing nothing breaks", "gives loss = 6,"),
        (OLD_FRESH, "a change of 2. It was stored without an interval", "stored without intervals"),
    ],
)
def test_a_random_optimum_is_told_with_what_fresh_runs_confirm(fresh, finding, summary):
    assert finding in optimum(fresh=fresh) and summary in describe_optimum(OPTIMUM | {"fresh": fresh})[0]


def test_a_front_is_told_by_its_ends_and_a_change_within_their_intervals_is_doubted():
    def front(rows, **more):
        return SENTENCES["pareto"]({}, {"objectives": ["a", "b"], "front": rows, "failed": 0, **more}, WORDING)

    def ends(margin):
        rows = [{"a": a, "a_lower": None, "b": b, "b_lower": b - margin, "b_upper": b + margin} for a, b in exact]
        return [row | {"left_out": 0} for row in [*rows, rows[0]]]

    exact = [(1.0, 9.0), (2.0, 6.0), (3.0, 5.0)]
    told = "moving a from 1 to 3 takes b from 9 to 5."
    assert front([{"a": a, "b": b} for a, b in exact]) == f"Among the 3 policies that no other beats, {told}"
    assert front([], fresh=ends(1.9)).endswith(told)
    assert front([], fresh=ends(2.1)).endswith(f"{told} The change in b is unconfirmed, and may be chance.")
    assert front([{}]) == "One policy is best for a and b at once." and "may be chance" in front([], fresh=ends(1)[2:])
    doubted = [row | {"c_verdict": "unconfirmed"} for row in ends(1)]
    assert "for 2 more, which were left off. A constraint is broken or unconfirmed for 3" in front(
        [], fresh=doubted, left_off=2
    )


PLANNER = {"objective": "loss", "policy": {}, "value": 4.0, "outcomes": {"loss": 4.0}}
GAME = {"objectives": {"home": "loss"}, "planner": PLANNER, "exhaustive": True, "cycle": [], "solved": 4, "failed": 0}
ROW = {"loss": 7.0, "welfare_lost": 2.0, "welfare_lost_lower": -1.0, "welfare_lost_upper": 4.0, "left_out": 0}


def game(lost, **more):
    result = GAME | {"equilibria": [{"welfare_lost": each} for each in lost], "welfare_lost": max(lost, default=None)}
    return SENTENCES["nash"]({}, result | more, WORDING), describe_game(result | more)[0]


def test_a_game_is_told_by_its_worst_equilibrium():
    assert (
        game([1.0, 3.0])[0]
        == "In the worst of 2 equilibria, loss is worse by 3 than under a planner, who holds it at 4."
    )
    finding, summary = game([-3.0])
    assert "loss is better by 3" in finding and "the players do better than it by 3" in summary
    assert "the same as under a planner" in game([0.0])[0]
    assert [game([], **more)[0] for more in ({}, {"fresh": [ROW]})] == [
        "The game has no pure equilibrium.",
        "No pure equilibrium was found.",
    ]


def test_a_random_game_is_told_with_its_doubts():
    row = ROW | {"planner_verdict": "unconfirmed", "deviation_gain_home_lower": 0.0, "deviation_gain_home_upper": 0.7}
    finding, summary = game([3.0], fresh=[row, {"loss": 5.0}])
    assert finding.endswith(
        "worse by 2 (90% interval −1 to 4, on fresh runs) than under a planner, who holds it at 5. "
        "That is unconfirmed, and may be chance."
    )
    assert "is 2 (90% interval -1 to 4), which may be chance" in summary and "home may gain up to 0.7" in summary
    for text in game([3.0], fresh=[row | {"deviation_gain_home_lower": 0.2}, {"loss": 5.0}]):
        assert "home would gain by deviating" in text
    assert "could not be scored" in game([3.0], fresh=[row | {"welfare_lost": None}, {}])[0]


def test_a_search_without_a_record_is_unfinished(tmp_path):
    assert search_section(Exhibits(tmp_path), tmp_path, "Best", WORDING)["summary"] == "This search has not finished."


@pytest.mark.parametrize(("last_move", "end"), [(130, 160), (170, None)])
def test_a_figure_ends_after_twice_the_time_in_which_its_curves_visibly_move(last_move, end):
    times, axis = np.arange(100, 201), Figure().add_subplot()
    values = np.select([times == 101, times < 110, times <= last_move, times < 190], [np.nan, 60, 50.11, 50.09], 50)
    axis.plot(times, values)
    whole = axis.get_xlim()
    _cut_quiet_end(axis, [(times, values)])
    assert axis.get_xlim() == ((100, end) if end else whole)
