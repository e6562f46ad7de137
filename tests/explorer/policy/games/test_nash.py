import itertools

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.numerics.finite_games import pure_equilibria


def two_players(levers):
    return {
        "row": {"levers": {"p": levers}, "maximize": "first"},
        "column": {"levers": {"q": levers}, "maximize": "second"},
    }


def solve_matrix(first, second, **options):
    @explorer.model(parameters={"p": ["a", "b"], "q": ["a", "b"]})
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


@explorer.model(parameters={"p": (0, 10), "q": (0, 10), "cost": (0, 3)})
def cournot(p, q, cost=1.0):
    return {"first": p * (10 - p - q - cost), "second": q * (10 - p - q - cost)}


def test_cournot():
    result = explorer.nash(cournot, two_players((0, 10)), starts=2)
    (row,) = result.equilibria.to_dict("records")
    assert (row["p"], row["q"]) == pytest.approx((3, 3), abs=5e-3)
    assert 0 <= max(row["deviation_gain_row"], row["deviation_gain_column"]) < 1e-4
    assert result.planner["value"] == pytest.approx(20.25) and result.welfare_lost == pytest.approx(2.25, abs=0.01)


def test_best_responses_find_both_ends_of_a_coordination_game():
    model = explorer.model(parameters={"p": (0, 1), "q": (0, 1)})(
        lambda p, q: {"first": p * (q - 0.4), "second": q * (p - 0.4)}
    )
    assert explorer.nash(model, two_players((0, 1))).equilibria[["p", "q"]].to_numpy().tolist() == [[1, 1], [0, 0]]


def test_a_chase_is_reported_as_a_cycle():
    model = explorer.model(parameters={"p": (0, 1), "q": (0, 1)})(
        lambda p, q: {"first": -((p - q) ** 2), "second": (p - q) ** 2}
    )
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
