import itertools
import json
import subprocess

import nashpy
import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.numerics.finite_games import pure_equilibria
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.problem import Problem
from explorer.policy.solving import open_solver_here
from tests.conftest import COMMAND, wait_until
from tests.explorer.policy.helpers import model_here


def two_players(levers):
    return {
        "row": {"levers": {"p": levers}, "maximize": "first"},
        "column": {"levers": {"q": levers}, "maximize": "second"},
    }


def solve_matrix(first, second, **options):
    @model_here({"p": ["a", "b"], "q": ["a", "b"]})
    def matrix(p, q):
        return {"first": first[p == "b"][q == "b"], "second": second[p == "b"][q == "b"]}

    return explorer.nash(matrix, two_players(["a", "b"]), **options)


def profiles(frame):
    return ["".join(row) for row in frame[["p", "q"]].to_numpy()]


def test_prisoners_dilemma(tmp_path):
    result, stored = (solve_matrix([[3, 0], [5, 1]], [[3, 5], [0, 1]], out=tmp_path) for _ in range(2))
    assert profiles(result.equilibria) == ["bb"] and result.exhaustive
    assert result.planner["policy"] == {"p": "a", "q": "a"} and result.welfare_lost == 4
    assert stored.to_dict() == result.to_dict()


def test_a_game_with_two_equilibria_lists_both():
    result = solve_matrix([[1, 0], [0, 2]], [[1, 0], [0, 2]])
    assert profiles(result.equilibria) == ["bb", "aa"] and list(result.equilibria["welfare_lost"]) == [0, 2]


def test_matching_pennies_has_no_pure_equilibrium():
    result = solve_matrix([[1, -1], [-1, 1]], [[-1, 1], [1, -1]])
    assert result.equilibria.empty and np.isnan(result.welfare_lost)
    assert sorted(profiles(result.cycle)) == ["aa", "ab", "ba", "bb"] and "no pure equilibrium" in repr(result)


def test_an_unsolved_deviation_is_reported():
    with pytest.warns(explorer.ExplorerWarning, match="1 of 4 solves failed"):
        result = solve_matrix([[3, 0], [np.nan, 1]], [[3, 2], [0, 1]])
    assert result.equilibria.set_index("p")["unsolved_deviations"].to_dict() == {"a": 1, "b": 1}


def test_finite_games_agree_with_the_definition():
    generator = np.random.default_rng(0)
    for _ in range(50):
        payoffs = generator.integers(0, 3, (3, 2, 3, 4)).astype(float)
        found = pure_equilibria(payoffs)
        for profile in itertools.product(range(2), range(3), range(4)):
            deviations = [(i, (*profile[:i], other, *profile[i + 1 :])) for i in range(3) for other in range(i + 2)]
            assert found[profile] == all(payoffs[i][other] <= payoffs[i][profile] for i, other in deviations)


@model_here({"p": (0, 10), "q": (0, 10), "cost": (0, 3)})
def cournot(p, q, cost=1.0):
    return {"first": p * (10 - p - q - cost), "second": q * (10 - p - q - cost)}


def test_cournot_and_its_best_responses_follow_the_closed_form():
    result = explorer.nash(cournot, two_players((0, 9)), starts=2)
    (row,) = result.equilibria.to_dict("records")
    assert (row["p"], row["q"]) == pytest.approx((3, 3), abs=5e-3)
    assert 0 <= max(row["deviation_gain_row"], row["deviation_gain_column"]) < 1e-4
    assert result.planner["value"] == pytest.approx(20.25) and result.welfare_lost == pytest.approx(2.25, abs=0.01)
    curves = dict(list(result.best_responses().groupby("player")))
    np.testing.assert_allclose(curves["row"]["p"], (9 - curves["row"]["q"]) / 2, atol=1e-4)
    np.testing.assert_allclose(curves["column"]["q"], (9 - curves["column"]["p"]) / 2, atol=1e-4)
    assert len(result.plot()[0].lines) == 3


def test_a_chase_is_reported_as_a_cycle():
    model = model_here({"p": (0, 1), "q": (0, 1)})(lambda p, q: {"first": -((p - q) ** 2), "second": (p - q) ** 2})
    result = explorer.nash(model, two_players((0, 1)), starts=1)
    assert result.equilibria.empty and len(result.cycle) == 4


def test_a_map_of_games_follows_the_closed_form(client):
    game = explorer.policy_map(cournot, players=two_players(list(range(7))))
    frame = explorer.sweep(game, points=pd.DataFrame({"cost": [1.0, 4.0]}), client=client).to_pandas()
    assert list(frame["nash_p"] + frame["nash_q"]) == [6, 4]
    assert list(frame["welfare_lost"]) == [20 - 18, 9 - 8]


@pytest.mark.parametrize(
    ("players", "message"),
    [
        (None, "declares no game"),
        ({"one": {"levers": {"p": (0, 1)}, "maximize": "first"}}, "two or more"),
        ({name: {"levers": {"p": (0, 1)}, "maximize": "first"} for name in "ab"}, "lever of both"),
        ({name: {"levers": {name: (0, 1)}, "maximise": "first"} for name in "pq"}, 'Closest match: "maximize"'),
        ({name: {"levers": {name: [0, 1]}, "maximize": "frist"} for name in "pq"}, 'Closest match: "first"'),
    ],
)
def test_mistakes_are_named(players, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.nash(cournot, players)


def play(payoffs, levers, **options):
    """Return the equilibria of a game whose payoffs are a function of p and q, in rising order."""
    model = model_here({"p": (-1e7, 1e7), "q": (-1e7, 1e7)}, outcomes=["first", "second"])(payoffs)
    plan = GamePlan(model, players=two_players(levers), **options)
    with open_solver_here(model, {}) as solver:  # A process of its own for each of these games would only add time.
        result = plan.solve({}, solver, 0)
    return np.array(sorted(result.equilibria[["p", "q"]].to_numpy().tolist())).reshape(-1, 2), result


def bertrand(cost):
    def profit(own, rival):
        return (own - cost) * max(10 - own, 0) * (1.0 if own < rival else 0.5 if own == rival else 0.0)

    return lambda p, q: (profit(p, q), profit(q, p))


CLOSED_FORMS = {
    "Cournot": (lambda p, q: (p * (9 - p - q), q * (9 - p - q)), (0, 10), [[3, 3]]),
    "a contest": (lambda p, q: (8 * p / (p + q) - p, 8 * q / (p + q) - q), (0.01, 10), [[2, 2]]),
    "close substitutes, approached slowly": (
        lambda p, q: (p * (0.1 - p + 1.96 * q), q * (0.1 - q + 1.96 * p)),
        (0, 10),
        [[2.5, 2.5]],
    ),
    "best responses spiral away": (
        lambda p, q: (-((p - 2 - 2 * (q - 3)) ** 2), -((q - 3 + 2 * (p - 2)) ** 2)),
        (0, 10),
        [[2, 3]],
    ),
    "Bertrand": (bertrand(2), (0, 10), [[2, 2]]),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
@pytest.mark.parametrize(("unit", "shift", "widening"), [(1e-9, 0, 1000), (1e6, 1e7, 1)])
def test_closed_forms_hold_in_any_unit_and_within_any_bounds(name, unit, shift, widening):
    payoffs, (low, high), answer = CLOSED_FORMS[name]
    found, _ = play(lambda p, q: [unit * each + shift for each in payoffs(p, q)], (low, high * widening), starts=2)
    np.testing.assert_allclose(found, answer, rtol=1e-3)


@pytest.mark.parametrize(
    "penalty", [lambda x: 1e3 * (x < 0.8), lambda x: 1e9 * (x < 0.8), lambda x: 1e7 * max(0.8 - x, 0)]
)
def test_a_penalty_that_both_avoid_makes_no_equilibrium_of_a_chase(penalty):
    found, _ = play(lambda p, q: (-((p - q) ** 2) - penalty(p), (p - q) ** 2 - penalty(q)), (0, 1), starts=2)
    assert not len(found)


@pytest.mark.parametrize("unit", [1, 10, 7, 1000])
def test_ties_survive_rounding(unit):
    found, _ = play(lambda p, q: ((9 / unit - p - q) * p, (9 / unit - p - q) * q), [k / unit for k in range(10)])
    assert (found * unit).round().tolist() == [[2, 4], [3, 3], [4, 2]]


def test_a_huge_penalty_makes_no_ties():
    found, _ = play(lambda p, q: (p * (9 - p - q) - 1e30 * (p > 4), q * (9 - p - q) - 1e30 * (q > 4)), list(range(20)))
    assert found.tolist() == [[2, 4], [3, 3], [4, 2]]


@pytest.mark.parametrize("seed", range(4))
def test_pure_and_mixed_equilibria_agree_with_nashpy(seed):
    """With the chances of two actions as levers, the mixed equilibria are pure ones of a continuous game."""
    first, second = np.random.default_rng(seed).normal(size=(2, 2, 2))
    theirs = sorted([row[0], column[0]] for row, column in nashpy.Game(first, second).support_enumeration())
    ours, _ = play(lambda p, q: [[p, 1 - p] @ each @ [q, 1 - q] for each in (first, second)], (0, 1))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)

    first, second = np.random.default_rng(seed).normal(size=(2, 4, 4))
    every = nashpy.Game(first, second).support_enumeration()
    pure = sorted([row.argmax(), column.argmax()] for row, column in every if row.max() == column.max() == 1)
    assert play(lambda p, q: (first[int(p), int(q)], second[int(p), int(q)]), list(range(4)))[0].tolist() == pure


def test_players_with_several_levers_of_both_kinds():
    @model_here({"p": (0, 9), "q": (0, 9), "effort": (0, 9), "plant": ["old", "new"]})
    def firms(p, q, effort, plant):
        cost = {"old": 2, "new": 0}[plant]
        return {"first": p * (9 - p - q - cost) - (effort - p / 2) ** 2, "second": q * (9 - p - q)}

    players = two_players((0, 9))
    players["row"]["levers"] |= {"effort": (0, 9), "plant": ["old", "new"]}
    (row,) = explorer.nash(firms, players, starts=1).equilibria.to_dict("records")
    assert row["plant"] == "new" and [row["p"], row["q"], row["effort"]] == pytest.approx([3, 3, 1.5], abs=1e-3)


def test_landmarks_do_not_replace_a_list_of_choices():
    caps = [0.6, 0.92, 1.1, 100]
    assert not Problem.check(explorer.get_model("ricardian"), {"r_e_cap_USA": caps}, "welfare_loss_USA").landmarks


@pytest.mark.parametrize("levers", ["0:10", pytest.param("0,1,2,3,4,5,6,7,8,9,10,11", marks=pytest.mark.slow)])
def test_a_killed_game_resumes_without_solving_again(levers, tmp_path, start):
    (tmp_path / "model.py").write_text(
        "import time, explorer\n"
        "@explorer.model(parameters={'p': (0, 11), 'q': (0, 11)})\n"
        "def slow(p, q):\n"
        "    time.sleep(0.01)\n"
        "    with open('calls', 'a') as file:\n"
        "        file.write('.')\n"
        "    return {'first': p * (9 - p - q), 'second': q * (9 - p - q)}\n"
    )
    arguments = [*COMMAND, "nash", "model.py:slow", "--starts", "1", "--trials", "10", "--json", "--out", "game"]
    arguments += ["--player", "a=maximize:first", "--player", "b=maximize:second"]
    arguments += ["--lever", f"a.p={levers}", "--lever", f"b.q={levers}"]
    process, calls = start(arguments, cwd=tmp_path), tmp_path / "calls"
    wait_until(lambda: calls.exists() and calls.stat().st_size > 70)
    process.kill()
    process.wait()
    calls.unlink()
    result = json.loads(subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert 0 < calls.stat().st_size < result["solved"] - 50 and not (tmp_path / "game" / "solves.log").exists()
    assert any(row["p"] == pytest.approx(3, abs=1e-3) for row in result["equilibria"])
