"""The paper's tables, as its equations give them."""

import numpy as np
import pandas as pd
import pytest

import explorer
from sweeps.inputs.designs import SobolDesign

travel = explorer.get_model("travel")
SMALL = {"home_share": 1e-5}
VARIANTS = [{}, {"seed_foreign": 1e-3}, {"incubation": 5.2}, {"private_home": True}]


def near(value, printed, digits=2):
    return abs(round(value, digits) - printed) < 1.01 * 10**-digits


@pytest.mark.parametrize(
    ("behaviour", "size", "peaks", "days"),
    [
        ("passive", {}, [26.52, 26.52, 12.95, 26.52], [0, 24]),
        ("isolation", {}, [3.51, 3.51, 3.15, 7.47], [0, 24]),
        ("exogenous", {}, [3.68, 3.71, 3.25, 9.21], [0, 2]),
        ("endogenous", {}, [3.58, 3.56, 3.20, 8.26], [0, 5]),
        ("exogenous", SMALL, [4.17, 4.18, 3.62, 6.94], [2, 2]),
        ("endogenous", SMALL, [9.44, 9.49, 8.50, 8.45], [9, 9]),
    ],
)
def test_peaks_and_days_between_them(behaviour, size, peaks, days):
    runs = [travel.simulate(behaviour=behaviour, **size, **variant).outcomes for variant in VARIANTS]
    assert all(near(100 * run["peak_infectious_home"], peak) for run, peak in zip(runs, peaks, strict=True))
    assert [run["days_between_peaks"] for run in runs[:2]] == days


@pytest.mark.parametrize(
    ("size", "threshold", "region", "peak", "welfare"),
    [
        ({}, 0, "home", 3.58, -23.30),
        (SMALL, 0, "home", 4.21, -4.83),
        (SMALL, 0, "foreign", 3.52, -21.30),
        ({}, 0.01, "home", 3.43, -3.34),
    ],
)
def test_both_routes_cut(size, threshold, region, peak, welfare):
    cuts = dict(inbound_cut_home=0.99, inbound_cut_foreign=0.99, threshold_home=threshold, threshold_foreign=threshold)
    free, cut = travel.simulate(**size).outcomes, travel.simulate(**size, **cuts).outcomes
    assert near(100 * cut[f"peak_infectious_{region}"], peak)
    assert near(100 * (1 - cut[f"welfare_loss_{region}"] / free[f"welfare_loss_{region}"]), welfare)


def test_default_welfare_loss_and_days_of_effective_travel():
    outcomes = travel.simulate().outcomes
    assert near(outcomes["welfare_loss"], 0.0807, 4)
    assert near(outcomes["travel_effective"], 0.77)


@pytest.mark.parametrize("size", [{}, SMALL])
def test_the_only_equilibrium_in_cuts_closes_both_routes_and_is_a_dilemma(size):
    (row,) = explorer.nash("travel", fixed=size).equilibria.to_dict("records")
    assert max(row["outbound_cut_home"], row["inbound_cut_foreign"]) == 0.99
    assert max(row["outbound_cut_foreign"], row["inbound_cut_home"]) == 0.99
    game = explorer.get_model("travel-game").simulate(**size).outcomes
    assert game["equilibria"] == game["prisoners_dilemma"] == game["ban_is_strict_reply_home"] == 1
    assert game["nash_welfare_loss"] == row["welfare_lost"]


@pytest.mark.slow
def test_threshold_game_spans_the_papers_range():
    equilibria = explorer.nash("travel", game="threshold").equilibria
    welfare = 100 * (1 - equilibria["welfare_loss_home"] / travel.simulate().outcomes["welfare_loss_home"])
    assert near(welfare.max(), -3.34) and near(welfare.min(), -23.30)
    assert list(equilibria.loc[0, ["threshold_home", "threshold_foreign"]]) == [0.01, 0.01]


def test_no_distancing_is_the_only_equilibrium():
    equilibria = explorer.nash("travel", game="distancing").equilibria
    assert equilibria[["distancing_home", "distancing_foreign"]].to_numpy().tolist() == [[0, 0]]


def test_box_means_agree_with_the_paper():
    model = explorer.get_model("travel-comparison")
    rows = model.evaluate(SobolDesign(model.check_ranges(None), 2048, 0).points(0, 2048))
    assert (rows["status"] == "ok").mean() >= 0.995
    for sample, published in [
        (rows["end_day"], 395),
        (rows["travel_effective"], 0.37),
        (rows["peak_infectious_isolation"] * rows["home_share"], 0.0913),
    ]:
        assert abs(sample.mean() - published) < 3 * sample.sem()


def test_comparison_is_the_difference_between_three_runs():
    economy = {"r0": 4.0, "home_share": 0.1, "seed_foreign": 1e-4}
    compared = explorer.get_model("travel-comparison").simulate(**economy).outcomes
    runs = {
        name: travel.simulate(behaviour=name, **economy).outcomes for name in ("isolation", "exogenous", "endogenous")
    }
    assert runs["endogenous"].items() <= compared.items()
    for name in ("exogenous", "endogenous"):
        change = pd.Series(runs[name]) - pd.Series(runs["isolation"])
        assert compared[f"peak_change_{name}"] == pytest.approx(change["peak_infectious_home"], abs=1e-7)
        assert compared[f"world_peak_change_{name}"] == 0.1 * compared[f"peak_change_{name}"]
        assert compared[f"sync_change_{name}"] == change["days_between_peaks"]


def test_game_model_agrees_with_the_general_game_solver_over_the_box():
    model = explorer.get_model("travel-game")
    points = pd.DataFrame(SobolDesign(model.check_ranges(None), 8, 0).points(0, 8))
    rows = model.evaluate(points)
    assert rows["equilibria"].max() > 1
    for economy, row in zip(points.to_dict("records"), rows.to_dict("records"), strict=True):
        result = explorer.nash("travel", fixed=economy)
        assert (len(result.equilibria), result.welfare_lost) == (row["equilibria"], row["nash_welfare_loss"])
        assert result.planner["value"] == row["planner_welfare_loss"]


def test_policies_with_one_standard_form_have_one_outcome():
    generator = np.random.default_rng(0)
    names = [f"{way}_cut_{region}" for way in ("outbound", "inbound") for region in ("home", "foreign")]
    policies = {name: generator.choice([0, 0.5, 0.99], 64) for name in names}
    policies |= {name: generator.choice([0, 0.005, 0.02], 64) for name in ("threshold_home", "threshold_foreign")}
    columns = ["value_home", "value_foreign"]
    np.testing.assert_allclose(
        travel.evaluate(policies)[columns], travel.evaluate(travel.standard_form(policies))[columns], rtol=1e-8
    )
