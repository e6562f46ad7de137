"""The pieces that solve and check a game, each against a closed form."""

import math
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import explorer
from explorer.policy.games import deviations, stationary
from explorer.policy.games.continuous import ContinuousGame
from explorer.policy.games.enumeration import enumerate_game
from explorer.policy.games.equilibria import _fresh_sentences
from explorer.policy.games.fresh_seeds import doubtful_players, score_afresh
from explorer.policy.games.game import Equilibrium, Game, Solution
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.games.open_loop import _from_no_policy, _pays
from explorer.policy.games.replies import best_reply
from explorer.policy.optimum_plan import OptimumPlan
from explorer.policy.paths import Move, open_paths
from explorer.policy.problem import Problem
from explorer.policy.sample import Sample
from explorer.search.task import Trial
from sweeps.execution.placement import Placement
from sweeps.inputs.ranges import IntegerRange, Range
from sweeps.model.results import FAILED, OK, Results
from tests.explorer.policy.helpers import Rivals, model_here, solver_of


def game_of(costs, levers=(-10.0, 30.0)):
    """Return a game of p and q, its solver, and the list of that solver's batches."""
    model, batches = model_here({"p": (-99, 99), "q": (-99, 99)}, outcomes=["first", "second"])(costs), []
    players = {name: {"levers": {name: levers}, "minimize": cost} for name, cost in (("p", "first"), ("q", "second"))}
    game = Game.check(model, players, None)
    return game, game.with_total(solver_of(model, batches)), batches


def at(p, q):
    return {"p": float(p), "q": float(q)}


def solves(batches):
    return sum(len(each["p"]) for each in batches)


def cubic(p, q):
    """The players' slopes are p² + 3q - 13 and 1000 (q² - 2p - 5), which vanish at (2, 3)."""
    return p**3 / 3 + 3 * p * q - 13 * p, 1000 * (q**3 / 3 - 2 * p * q - 5 * q)


@pytest.mark.parametrize(("p", "q"), [(4, 7), (30, -5), (29.95, 0)])
def test_slopes_and_curvatures_are_the_derivatives(p, q):
    game, solver, batches = game_of(cubic)
    conditions = stationary._Conditions(game, solver, at(p, q))
    slopes = conditions.slopes(conditions.start[np.newaxis])[0]
    assert slopes == pytest.approx([p**2 + 3 * q - 13, 1000 * (q**2 - 2 * p - 5)], rel=2e-4)
    found = conditions.curvatures(conditions.start, slopes)
    assert found / [[1], [1000]] == pytest.approx(
        np.array([[2 * p, 3], [-2, 2 * q]]), rel=0.06 if p == 30 else 2e-3, abs=1e-3
    )
    assert batches[0]["p"][0] == pytest.approx(p * (1 - 1e-4))
    assert batches[1]["p"][1] == pytest.approx(p * (1.001 if p < 29 else 0.999))


def test_a_lever_keeps_some_size_at_zero_and_is_held_by_a_bound_that_it_presses_on():
    conditions = stationary._Conditions(*game_of(cubic)[:2], at(5, 0))
    assert conditions.sizes(np.zeros(2)).tolist() == [0.05, 0.4] and conditions.sizes(np.array([-7, 2])).tolist() == [
        7,
        2,
    ]
    ends, inside = np.array([-10, 30]), np.array([1, 1])
    assert conditions.unbound(ends, np.array([1, -1])).tolist() == [False, False]
    assert conditions.unbound(ends, np.array([-1, 1])).all() and conditions.unbound(inside, np.array([1, -1])).all()


def test_newtons_method_needs_one_matrix_near_a_root_and_stops_at_a_bound():
    game, solver, batches = game_of(cubic)
    assert stationary.find_stationary(game, solver, at(2.5, 2.6)) == pytest.approx(at(2, 3), rel=1e-7)
    assert [len(each["p"]) for each in batches].count(8) == 1 and len(batches) <= 10
    game, solver, _ = game_of(lambda p, q: ((p - 50) ** 2, (q - p / 3) ** 2))
    assert stationary.find_stationary(game, solver, at(20, 4)) == pytest.approx(at(30, 10))


def test_newtons_method_shortens_a_step_that_overshoots():
    game, solver, batches = game_of(lambda p, q: (math.sqrt(1 + (p - 5) ** 2), (q - 1) ** 2))
    assert stationary.find_stationary(game, solver, at(7, 1)) == pytest.approx(at(5, 1))
    # From 2 beyond the root, the whole step is 2 (1 + 2²) long.
    assert [each["p"][1] for each in batches[2:4]] == pytest.approx([-3, 4.5], abs=0.05)


@pytest.mark.parametrize("costs", [lambda p, q: (p**3 + p, q**2), lambda p, q: (p**2 if p > 3 else math.nan, q**2)])
def test_newtons_method_gives_up_without_a_root_or_a_solution(costs):
    game, solver, _ = game_of(costs)
    assert stationary.find_stationary(game, solver, at(4, 1)) is None


def test_no_slope_is_taken_across_the_border_of_a_failed_region():
    game, solver, batches = game_of(lambda p, q: (p**2 if p >= 4 else math.nan, q**2))
    assert stationary.find_stationary(game, solver, at(4, 1)) is None and solves(batches) == 4


def test_profiles_with_one_standard_form_are_solved_once():
    game, solver, batches = game_of(lambda p, q: (min(p, 1), (q - 1) ** 2), IntegerRange(0, 2))
    solver.model.standard_form = lambda points: points | {"p": np.minimum(points["p"], 1)}
    found = enumerate_game(game, {}, solver)
    assert solves(batches) == 6 and [each.trial.point for each in found.equilibria] == [at(0, 1)]


def test_the_progress_of_a_game_is_planned_and_then_judged_by_the_starts_so_far(monkeypatch):
    game, solver, _ = game_of(cubic)
    search, totals = ContinuousGame(game, solver, 5, 0), []
    bar = SimpleNamespace(n=0, update=lambda solved: setattr(bar, "n", bar.n + solved))

    def progress_bar(title, total, unit):
        bar.total = total
        return nullcontext(bar)

    def take_turns(profile):
        totals.append(bar.total)
        search._solver.solve({"p": np.zeros(200), "q": np.zeros(200)})
        totals.append(bar.total)
        if len(totals) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("explorer.policy.games.continuous.progress_bar", progress_bar)
    monkeypatch.setattr("explorer.policy.games.continuous._USUAL_ROUNDS", 4)
    monkeypatch.setattr(search, "_take_turns", take_turns)
    with pytest.raises(KeyboardInterrupt):
        search.run(2, with_planner=False)
    assert totals == [3 * 4 * 10, 200, 600, 600]


def test_the_steps_and_levels_of_a_deviation():
    assert deviations._steps(Range(0, 10.5), 10, -1) == [9.75, 9.5, 9.25, 9] and not deviations._steps(
        Range(0, 10.5), 10, 1
    )
    assert deviations._steps(Range(9.5, 30), 10, -1) == []
    assert deviations._levels(IntegerRange(0, 99), 5) == list(range(100))
    many = deviations._levels(IntegerRange(0, 5000), 4000)
    assert {0, 5000, 3999, 4001, 3992, 4008, 4512, 1952} <= set(many) and len(many) == 64 + 12 + 10


@pytest.mark.parametrize(("miss", "pays"), [(0.0, False), (0.003, False), (0.005, True)])
def test_a_deviation_pays_beyond_a_share_of_the_stakes(miss, pays):
    game, solver, _ = game_of(lambda p, q: (100 + (p - 5) ** 2 + 1000 * q, (q - 2) ** 2))
    (profile,) = solver.try_policies([at(5 + miss, 2)])
    found = deviations.find_deviations(game, solver, profile, 0)[0]
    assert found.gain == pytest.approx(miss**2, rel=0.02, abs=1e-12) and found.pays == pays
    if miss:
        # The lower median step is the second on the gentler side. Moving all levers changes the cost by 200.
        step = (5 + miss) / 40
        stakes = 4 * ((2 * step - miss) ** 2 - (step - miss) ** 2)
        assert found.tolerance == pytest.approx(1e-4 * stakes + 1e-8 * 4 * (50 + 3 * step**2) + 1e-12 * 2100, rel=2e-5)


def test_a_deviation_is_found_in_a_narrow_valley_and_where_two_levers_must_move_together():
    game, solver, _ = game_of(lambda p, q: (-3.0 if 0.012 < p < 0.03 else 0.0, q**2), (0.0, 40.0))
    assert deviations.find_deviations(game, solver, solver.try_policies([at(20, 0)])[0], 0)[0].gain == 3
    game, solver, batches = game_of(lambda p, q: (5 - p * q, 0.0), (0.0, 2.0))
    both = Problem.check(solver.model, game.planner.domains, "first")
    tried = deviations._try_deviations(both, solver.try_policies, solver.try_policies([at(0, 0)])[0], 0)
    assert min(map(both.cost, tried)) == 1 and 24 in [len(each["p"]) for each in batches]


def test_the_check_tries_a_grid_off_the_round_numbers_and_every_level():
    game, solver, batches = game_of(lambda p, q: ((p - 5) ** 2, 0.0), (0.0, 16.0))
    deviations.find_deviations(game, solver, solver.try_policies([at(5, 5)])[0], 0)
    assert batches[2]["p"][3:19] == pytest.approx(np.arange(16) + 0.618034)
    game, solver, _ = game_of(lambda p, q: (-(p == 7), math.nan if p == 9 else 0), list(range(10)))
    found = deviations.find_deviations(game, solver, solver.try_policies([at(5, 5)])[0], 0)
    assert [(each.best.point, each.gain, each.unsolved) for each in found] == [({"p": 7}, 1, 1)]


def test_a_best_reply_keeps_its_budget():
    game, solver, batches = game_of(lambda p, q: (math.cosh(p / 9 - 1) + abs(q - p - 3), 0.0))
    both = Problem.check(solver.model, game.planner.domains, "first")
    for player, trials in ((game.players["p"], 12), (both, 18)):
        batches.clear()
        current, reply = best_reply(player, solver, at(1, 7), trials, 0)
        assert solves(batches) == trials and player.cost(reply) < player.cost(current)
    game, solver, batches = game_of(lambda p, q: (-(p == 77), 0.0), list(range(90)))
    assert best_reply(game.players["p"], solver, at(1, 7), None, 0)[1].point == {"p": 77} and solves(batches) == 90


def continuous(costs=cubic, known=(), levers=(-10.0, 30.0)):
    game, solver, _ = game_of(costs, levers)
    search = ContinuousGame(game, solver, None, 0)
    search._solver = solver
    search._solution.equilibria += [Equilibrium(Trial(each, {}), [], 0) for each in known]
    return search


def test_distances_between_profiles_are_shares_of_the_levers_own_sizes():
    search = continuous()
    assert search._distance(at(8, 20), at(10, 21)) == 0.2 and search._middle([at(8, 20), at(10, 21)]) == at(9, 20.5)
    assert search._at(at(0, 0), np.array([-50, 50])) == at(-10, 30)


def test_a_cycle_is_a_return_that_is_far_closer_than_a_stride():
    rounds = [[at(9, 9), at(1, 1)], [at(1, 1), at(2, 1), at(2, 2)], [at(2, 2), at(1, 2), at(1, 1.0005)]]
    assert continuous()._cycle(rounds, 0.5) == [at(1, 1), at(2, 1), at(2, 2), at(1, 2)]
    assert continuous()._cycle(rounds, 0.01) == []


@pytest.mark.parametrize(
    ("gaps", "leads"),
    [
        ([0.1], True),
        ([2, 1], False),
        ([4, 2, 1], True),
        ([4, 2, 1.08], True),
        ([4, 2, 1.12], False),
        ([1, 2, 4], False),
    ],
)
def test_rounds_lead_to_a_known_equilibrium_if_they_close_in_at_a_steady_rate(gaps, leads):
    assert (
        continuous(known=[at(10, 25)])._leads_to_known([at(10 + gap, 26 if gap > 0.5 else 25) for gap in gaps]) == leads
    )


def test_equilibria_near_zero_are_told_apart_by_their_payoffs():
    def same(one, other, cost):
        first, second = (Trial(point, {"first": each, "second": 1.0}) for point, each in ((one, 1.0), (other, cost)))
        return continuous()._is_same(first, second)

    assert same(at(10, 1), at(10.1, 1), 9.0) and same(at(0, 1), at(1e-3, 1), 1.0)
    assert not same(at(0, 1), at(1e-3, 1), 9.0) and not same(at(0, 1), at(1, 1), 1.0)


@pytest.mark.parametrize("start", [20, 3])
def test_a_slow_drift_is_followed_to_its_end(start):
    def costs(p, q):
        return (p - q - 0.01 * (8 - q)) ** 2, (q - p) ** 2

    search = continuous(costs)
    assert search._follow_drift(at(start, start), search._round(at(start, start))[-1]) == pytest.approx(
        at(8, 8), rel=1e-3
    )


def test_failures_are_counted_with_one_reason():
    solution = Solution()
    for _ in range(2):
        solution.count(Results({}, np.array([OK, FAILED, OK, OK, FAILED]), np.array(["", "why", "", "", "other"])))
    assert (solution.solved, solution.failed, solution.reason) == (6, 4, "why")


def test_a_finite_game_counts_unsolved_deviations_and_plans_around_them():
    model = model_here({"p": (0, 2), "q": (0, 2)})(lambda p, q: {"a": p + 3 * q if p < 1 else math.nan, "b": -q})
    players = {name: {"levers": {name: [0, 1, 2]}, "maximize": payoff} for name, payoff in ("pa", "qb")}
    with pytest.warns(explorer.ExplorerWarning, match="6 of 9 solves failed"):
        result = explorer.nash(model, players)
    assert result.equilibria[["p", "q", "welfare_lost", "unsolved_deviations"]].to_numpy().tolist() == [[0, 0, 4, 2]]
    assert "Not cooperating costs 4 in total_payoff, which the planner holds at 4." in repr(result)


def test_a_path_is_checked_again_from_no_policy():
    model = Rivals()
    players = {name: {"levers": {name: "path"}, "minimize": "total"} for name in "ab"}
    game = Game.check(model, players, {"minimize": "total"})
    with open_paths(model, {}, game.planner, Placement(), None) as paths:
        moves = _from_no_policy(game, paths, paths.start, [Move(paths.start, 10, 1), Move(paths.start, 1, 0)], None)
    # With one path at zero, the least total is 7 less the sum of (goal - 1)² / 5.
    assert [move.gain for move in moves] == pytest.approx([11 - 6.9, 0])
    assert [_pays(Move(paths.start, -100, gain), 0.01) for gain in (0.9, 1.1)] == [False, True]


def test_fresh_scores_of_a_game_have_their_closed_forms():
    model = model_here({"p": (0, 8), "q": (0, 8), "u": (-9, 9)}, vectorised=True)(
        lambda p=0.0, q=0.0, u=0.0: {"first": p * (9 + u - p - q), "second": q * (9 + u - p - q)}
    )
    players = {
        name: {"levers": {name: (0, 8)}, "maximize": payoff} for name, payoff in (("p", "first"), ("q", "second"))
    }
    game = Game.check(model, players, None)
    sample = Sample(model, {"u": stats.norm.ppf((np.arange(2500) + 0.5) / 2500)}, None, 0)
    rows = score_afresh(game, sample, game.with_total(solver_of(model)), [at(3, 3), at(1, 4)], at(2, 2), True)
    true, false, planned = rows
    assert [true["welfare_lost"], true["welfare_lost_standard_error"]] == pytest.approx([2, 2 / 50], rel=0.01)
    assert [row["planner_verdict"] for row in rows] == ["better", "unconfirmed", "same"]
    assert true["deviation_gain_p_upper"] == 0 and false["deviation_gain_p"] == pytest.approx(2)
    # Both 2 and 3 gain 2. The move to 2 has the smaller error, and the four checks have eight moves each.
    assert 2 - false["deviation_gain_p_lower"] == pytest.approx(stats.norm.isf(0.05 / 32) / 50, rel=0.02)
    assert false["deviation_gain_p_upper"] - 2 == pytest.approx(stats.norm.isf(0.05) * 2 / 50, rel=0.02)
    objectives = {"p": "first", "q": "second"}
    assert doubtful_players(objectives, rows) == ["p"] and not doubtful_players(objectives, [true, planned])


@pytest.mark.parametrize(
    ("gain", "error", "is_doubtful"), [(0.34, 0.1, False), (0.36, 0.1, True), (1e-8, None, False), (1e-6, None, True)]
)
def test_a_gain_without_an_interval_is_judged_by_its_error_or_by_rounding(gain, error, is_doubtful):
    row = {"payoff": -100.0, "deviation_gain_a": gain, "deviation_gain_a_standard_error": error}
    assert bool(doubtful_players({"a": "payoff"}, [row])) == is_doubtful


def test_a_drift_is_followed_past_the_first_bound_with_each_lever_in_its_own_size():
    @model_here({"p": (0, 1), "q": (0, 1000)})
    def duel(p, q):
        return {"a": p, "b": q}

    players = {"a": {"levers": {"p": (0, 1)}, "maximize": "a"}, "b": {"levers": {"q": (0, 1000)}, "maximize": "b"}}
    game = ContinuousGame(Game.check(duel, players, None), solver_of(duel), None, 0)

    def round_of(profile):
        """Past q = 300 the large lever turns back by a tenth of its size. The small one always gains a twentieth."""
        return [{"p": profile["p"] + 0.025, "q": profile["q"] + (-10 if profile["q"] > 300 else 1)}]

    game._round = round_of
    assert game._follow_drift({"p": 0.475, "q": 99.0}, {"p": 0.5, "q": 100.0})["q"] > 900
    assert game._follow_drift({"p": 0.499, "q": 95.0}, {"p": 0.5, "q": 100.0})["q"] == pytest.approx(300, abs=12)


def test_a_reply_with_two_levers_finds_a_far_peak_within_its_trials():
    @model_here({"x": (0, 1), "y": (0, 1)})
    def peaks(x, y):
        return {"loss": min((x - 0.1) ** 2 + (y - 0.1) ** 2, (x - 0.9) ** 2 + (y - 0.8) ** 2 - 0.3)}

    player = Problem.check(peaks, {"x": (0, 1), "y": (0, 1)}, "loss")
    _, reply = best_reply(player, solver_of(peaks), {"x": 0.1, "y": 0.1}, 60, 0)
    assert reply.point == pytest.approx({"x": 0.9, "y": 0.8}, abs=1e-3)


def test_the_total_payoff_is_there_although_another_profile_fails():
    @model_here({"p": (0, 1), "q": (0, 1)})
    def duel(p, q):
        return {"a": p if p < 1 else math.nan, "b": q}

    players = {"a": {"levers": {"p": (0, 1)}, "maximize": "a"}, "b": {"levers": {"q": (0, 1)}, "minimize": "b"}}
    solver = Game.check(duel, players, None).with_total(solver_of(duel))
    good, failed = solver.try_policies([{"p": 0.75, "q": 0.25}, {"p": 1.0, "q": 0.0}])
    assert (good.outcomes["total_payoff"], failed.outcomes) == (0.5, {})


def test_paths_and_numbers_do_not_mix_in_a_game():
    players = {
        "a": {"levers": {"a": "path"}, "minimize": "loss_a"},
        "b": {"levers": {"b": (0, 1)}, "maximize": "payoff_b"},
    }
    with pytest.raises(explorer.ParameterError, match="Either every"):
        Game.check(Rivals(), players, {"minimize": "total"})


def test_an_equilibrium_is_unconfirmed_for_the_players_who_may_gain():
    worst = {"welfare_lost": 1.0, "deviation_gain_a_upper": 0.5, "deviation_gain_b_upper": -0.1}
    worst |= {"deviation_gain_a_verdict": "unconfirmed", "deviation_gain_b_verdict": "worse"}
    text = _fresh_sentences({"fresh": [worst, {}], "objectives": {"a": "y", "b": "z"}})
    assert "by deviating, a may gain up to 0.5." in text


@pytest.mark.filterwarnings("ignore:The paths were still improving")
def test_a_planner_over_paths_counts_solved_and_failed_apart():
    plan = GamePlan(
        Rivals(wall=0.2),
        players={name: {"levers": {name: "path"}, "minimize": "total"} for name in "ab"},
        planner={"minimize": "total"},
    )
    model, solution = plan.model, Solution()
    plan._add_planner(
        OptimumPlan(model, levers=dict.fromkeys("ab", "path"), minimize="loss_a", trials=12),
        {},
        solution,
        Placement(),
        None,
    )
    assert solution.failed == model.walls_met > 0 and solution.solved == model.gradients - model.walls_met
