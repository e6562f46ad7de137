"""A stored game resumes by taking the same steps again, so the steps of a release must not change."""

import numpy as np
import pytest

import explorer
from tests.explorer.policy.helpers import model_here

#: Each has its payoffs, the range of both levers, the number of starts, and its equilibria.
GAMES = {
    "Cournot": (lambda p, q: (p * (9 - p - q), q * (9 - p - q)), (0, 10), 3, [[3, 3]]),
    "coordination": (lambda p, q: (p * (q - 0.4), q * (p - 0.4)), (0, 1), 4, [[0, 0], [0.4, 0.4], [1, 1]]),
    "a spiral": (lambda p, q: (-((p + 4 - 2 * q) ** 2), -((q - 7 + 2 * p) ** 2)), (0, 10), 1, [[2, 3]]),
    "a chase": (lambda p, q: (-((p - q) ** 2), (p - q) ** 2), (0, 1), 1, []),
    "kinks": (lambda p, q: (-abs(p - 0.3 - 0.9 * q), -abs(q - p)), (0, 10), 1, [[3, 3]]),
    "two peaks": (
        lambda p, q: (-min((p - 1) ** 2, 400 * (p - 7.3) ** 2 - 1), -((q - p) ** 2)),
        (0, 10),
        1,
        [[7.3, 7.3]],
    ),
}
#: For each game, the number of its solves and the mean of their profiles.
RELEASED = {
    "Cournot": [598, 3.8126, 2.9576],
    "coordination": [522, 0.5584, 0.5206],
    "a spiral": [368, 3.2113, 3.9955],
    "a chase": [401, 0.317, 0.3792],
    "kinks": [2703, 3.1652, 3.1644],
    "two peaks": [460, 4.8163, 3.9486],
}


def play(name):
    payoffs, levers, starts, _ = GAMES[name]
    profiles = []
    model = model_here({"p": levers, "q": levers}, outcomes=["a", "b"])(
        lambda p, q: profiles.append((p, q)) or payoffs(p, q)
    )
    players = {lever: {"levers": {lever: levers}, "maximize": payoff} for lever, payoff in ("pa", "qb")}
    result = explorer.nash(model, players, starts=starts, trials=24, planner={"maximize": "a"})
    assert result.solved == len(profiles)
    return result, [len(profiles), *np.mean(profiles, axis=0)]


@pytest.mark.parametrize("name", GAMES)
def test_a_game_reaches_its_equilibria_by_the_steps_that_it_took_when_released(name):
    result, steps = play(name)
    found = sorted(result.equilibria[["p", "q"]].to_numpy().tolist())
    np.testing.assert_allclose(found, GAMES[name][-1], rtol=2e-3)
    assert steps == pytest.approx(RELEASED[name], rel=2e-3)
    if found:
        assert result.welfare_lost == pytest.approx(result.planner["value"] - result.equilibria["a"].min())
