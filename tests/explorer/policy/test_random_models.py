"""Searches on models that take a seed. Each has a closed form for its expected loss."""

import numpy as np
import pytest

import explorer
from tests.explorer.policy.helpers import model_here

CUT = {"cut": (0, 1)}


@model_here(CUT | {"risk": (0, 1)})
def outbreak(cut=0.0, risk=0.6, seed=0):
    """The mean loss is 10 risk (1 − cut) + 5 cut², which is least at a cut equal to the risk."""
    hit = np.random.default_rng(seed).random() < risk * (1 - cut)
    return {"loss": 10 * hit + 5 * cut**2, "deaths": 10.0 * hit, "cost": 5 * cut**2}


def expected_loss(cut, risk=0.6):
    return 10 * risk * (1 - cut) + 5 * cut**2


@pytest.mark.filterwarnings("ignore:The search's own runs were lucky")
def test_the_winner_and_the_baseline_are_scored_on_fresh_seeds_with_honest_errors():
    scores = []
    for seed in range(6):
        best = explorer.optimize(outbreak, CUT, minimize="loss", trials=16, seed=seed)
        fresh, truth = best.fresh, expected_loss(best.policy["cut"])
        assert truth < 5.3 and fresh["runs"] == 128 and "standard error" in repr(best)
        scores += [
            (fresh["value"] - truth) / max(fresh["standard_error"], 1e-9),
            (fresh["baseline_value"] - 6) / fresh["baseline_standard_error"],
            (fresh["gain"] - (6 - truth)) / fresh["gain_standard_error"],
        ]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.7


def test_every_policy_meets_the_same_seeds_and_one_lucky_seed_is_exposed():
    model = model_here(CUT)(lambda cut, seed: {"loss": (cut - 0.4) ** 2 + np.random.default_rng(seed).normal()})
    trials = explorer.optimize(model, CUT, minimize="loss", trials=12, replicates=200).trials
    assert np.ptp(trials["loss"] - (trials["cut"] - 0.4) ** 2) < 1e-12
    with pytest.warns(explorer.ExplorerWarning, match="own runs were lucky"):
        assert explorer.optimize(outbreak, CUT, minimize="loss", trials=16, replicates=1, seed=3).value < 3


def test_a_model_that_draws_without_a_seed_is_warned_of_or_given_replicates():
    model = explorer.model(parameters=CUT)(lambda cut: {"loss": (cut - 0.4) ** 2 + np.random.normal()})
    with pytest.warns(explorer.ExplorerWarning, match="without a `seed` argument"):
        explorer.optimize(model, CUT, minimize="loss", trials=8)
    assert explorer.optimize(model, CUT, minimize="loss", trials=14, replicates=64).policy["cut"] == pytest.approx(
        0.4, abs=0.01
    )


@pytest.mark.filterwarnings("ignore:The search's own runs were lucky")
@pytest.mark.parametrize("criterion", ["mean", "tail", "regret"])
def test_each_criterion_takes_a_random_model(criterion):
    @model_here({"x": (0, 1), "u": (0, 1)})
    def noisy(x, u, seed):
        return {"loss": (x - u) ** 2 + 0.01 * np.random.default_rng(seed).normal()}

    best = explorer.optimize(
        noisy, {"x": (0, 1)}, minimize="loss", uncertain={"u": (0, 1)}, criterion=criterion, scenarios=8, trials=14
    )
    assert best.policy["x"] == pytest.approx(0.5, abs=0.1)
    # The noise moves a regret by less than 0.02. Each eighth of the range has a scenario.
    if criterion == "regret":
        away = abs(best.policy["x"] - 0.5)
        assert (0.375 + away) ** 2 - 0.02 < best.fresh["value"] < (0.5 + away) ** 2 + 0.02
        assert np.isnan(best.fresh["standard_error"]) and "A largest regret has no interval" in repr(best)
    else:
        losses = np.sort((best.policy["x"] - np.linspace(0, 1, 1000)) ** 2)
        assert best.fresh["lower"] < losses[-100 if criterion == "tail" else 0 :].mean() < best.fresh["upper"]


def test_a_front_is_of_means_and_is_scored_again():
    result = explorer.pareto(outbreak, CUT, minimize=["deaths", "cost"], trials=24, replicates=400)
    fresh = result.fresh
    assert len(fresh) == len(result.front) + 1 and fresh["cut"].iloc[-1] == 0
    assert ((fresh["deaths"] - 6 * (1 - fresh["cut"])).abs() <= 4 * fresh["deaths_standard_error"] + 0.05).all()
    assert not fresh["deaths"][:-1].equals(result.front["deaths"])


def test_a_game_is_played_in_expected_payoffs():
    @model_here({"p": (0, 5), "q": (0, 5)})
    def cournot(p, q, seed):
        price = 9 + 3 * np.random.default_rng(seed).normal() - p - q
        return {"first": p * price, "second": q * price}

    players = {
        name: {"levers": {name: (0, 5)}, "maximize": payoff} for name, payoff in (("p", "first"), ("q", "second"))
    }
    result = explorer.nash(cournot, players, starts=1, trials=12, replicates=64)
    (row,), (fresh, _) = result.equilibria.to_dict("records"), result.fresh.to_dict("records")
    # The mean of 64 intercepts has a standard error of 0.375, and a quantity is a third of it.
    assert row["p"] == pytest.approx(3, abs=0.4) and fresh["first"] != row["first"]
    assert fresh["first"] == pytest.approx(row["p"] * (9 - 2 * row["p"]), abs=3 * fresh["first_standard_error"])


def test_a_map_reports_expected_gains():
    outcomes = (
        explorer.policy_map(outbreak, levers=CUT, minimize="loss", trials=12, replicates=128)
        .simulate(risk=0.8)
        .outcomes
    )
    truth = expected_loss(0, 0.8) - expected_loss(outcomes["best_cut"], 0.8)
    assert truth > 2.7 and outcomes["gain"] == pytest.approx(truth, abs=3 * outcomes["gain_standard_error"])


def test_replicates_are_part_of_a_stored_search_and_refused_for_a_model_without_chance(tmp_path):
    explorer.optimize(outbreak, CUT, minimize="cost", trials=4, out=tmp_path)
    with pytest.raises(explorer.StorageError, match="replicates was 32 and is now 8"):
        explorer.optimize(outbreak, CUT, minimize="cost", replicates=8, out=tmp_path)
    with pytest.raises(explorer.ParameterError, match="not random"):
        explorer.optimize("travel", replicates=8)
