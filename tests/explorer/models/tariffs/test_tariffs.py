"""The tariffs model against its paper's tables, closed forms and numerical optimisation."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import explorer
from explorer.api import replicate as replication
from explorer.models.tariffs import equations
from explorer.models.tariffs.constants import calibrate, weekly_rates
from explorer.models.tariffs.declarations import LEVERS
from explorer.models.tariffs.solver import solve
from tests.conftest import printed, sobol

tariffs = explorer.get_model("tariffs")
HEALTHY = {"initial_infected_a": 0}


def outcomes(**values):
    return tariffs.simulate(**values).outcomes


def matches(ours, expected, digits=1):
    assert {name: ours[name] for name in expected} == {name: printed(text, digits) for name, text in expected.items()}


@pytest.fixture(scope="module")
def evidence():
    return replication.Evidence(64, 0, None, None)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            {},
            {
                "peak_week_a": "33.0",
                "peak_week_b": "65.0",
                "peak_infected_a": "39.967",
                "peak_infected_b": "39.824",
                "last_week_a": "104.0",
                "last_week_b": "135.0",
                "deaths_a": "4.874",
                "deaths_b": "4.847",
                "welfare_a": "-32.626",
                "welfare_b": "-31.678",
                "welfare_economic_a": "-1.571",
                "welfare_death_b": "-30.117",
                "terms_of_trade_services": "0.955",
            },
        ),
        ({"work_risk_weight": 1}, {"peak_infected_a": "42.27", "deaths_a": "5.14", "welfare_economic_a": "-1.17"}),
        (HEALTHY | {"trade_war": True}, {"lasting_tariff": "0.23112", "welfare_a": "-25.216"}),
        (HEALTHY | {"base_tariff": 0.23112}, {"welfare_a": "-25.216"}),
        (
            {"preset": "zero_covid_a"},
            {"deaths_a": "2.664", "deaths_b": "5.301", "welfare_a": "-37.894", "welfare_b": "-48.271"},
        ),
        (
            {"preset": "zero_covid"},
            {"deaths_a": "3.178", "deaths_b": "3.126", "welfare_a": "-57.189", "welfare_b": "-55.690"},
        ),
    ],
)
def test_the_values_that_the_equations_are_known_to_give(values, expected):
    matches(outcomes(**values), expected)


def test_the_planner_and_nash_over_whole_paths(evidence):
    game = evidence.nash("tariffs", "open-loop")
    (nash,) = game.equilibria.to_dict("records")
    planned = {"peak_week_a": "39.0", "peak_infected_a": "18.173", "deaths_a": "2.774", "welfare_a": "-23.465"}
    matches(game.planner["outcomes"], planned | {"terms_of_trade_services": "1.17"}, 2)
    played = {"peak_week_a": "38.0", "peak_infected_a": "18.225", "deaths_a": "2.780", "welfare_a": "-48.598"}
    matches(nash, played | {"terms_of_trade_services": "0.81"}, 2)
    assert max(nash["deviation_gain_a"], nash["deviation_gain_b"]) < 1e-3
    policy = {name: nash[name] for name in LEVERS}
    assert outcomes(trade_war=True, **policy)["welfare_a"] == nash["welfare_a"]
    others = {name: path for name, path in policy.items() if name.endswith("_b")} | {"trade_war": True}
    reply = explorer.optimize(
        tariffs, {name: "path" for name in LEVERS if name.endswith("_a")}, maximize="welfare_a", fixed=others
    )
    assert reply.value == pytest.approx(nash["welfare_a"], abs=1e-3)  # from no policy, not from the equilibrium
    humps = tariffs.evaluate([{name: each[name] for name in LEVERS} for each in sobol(tariffs, 16)])
    assert game.planner["value"] > max(humps["welfare"].max(), outcomes(**policy)["welfare"])


def test_taxes_alone_give_96_percent_of_the_planners_gain(evidence):
    taxes = explorer.optimize(tariffs, dict.fromkeys(LEVERS[:4], "path"), maximize="welfare")
    assert taxes.gain / (evidence.nash("tariffs", "open-loop").planner["value"] - taxes.baseline["value"]) == printed(
        "0.96"
    )


@pytest.mark.parametrize("outcome", ["welfare", "welfare_b"])
@pytest.mark.parametrize("levers", [LEVERS, ("tax_services_a", "tariff_manufacturing_b")])
def test_the_adjoint_gradient_matches_central_differences(outcome, levers):
    fixed = tariffs.fixed_values(sobol(tariffs, 1, seed=1)[0], ())
    control = tariffs.path_control(fixed, levers)
    direction = np.random.default_rng(0).normal(size=control.start.shape)
    above, below = (
        outcomes(**fixed | control.policy(control.start + step * direction))[outcome] for step in (1e-4, -1e-4)
    )
    slopes = control.value_and_slopes(control.start, outcome)[1]
    assert (slopes * direction).sum() == pytest.approx((above - below) / 2e-4, rel=1e-4)


def test_without_disease_there_are_closed_forms():
    calm = tariffs.simulate(**HEALTHY)
    assert calm.outcomes["welfare"] == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(calm.paths[["hours_a", "consumption_b", "terms_of_trade_services"]], 1, rtol=1e-10)
    taxed = outcomes(**HEALTHY, **{name: [0.3] * 260 for name in LEVERS[:4]})
    assert taxed["hours_trough_a"] == pytest.approx(1.3**-0.5, rel=1e-10)
    assert outcomes(**HEALTHY, manufacturing_share=0.3)["welfare"] == pytest.approx(0, abs=1e-8)


def test_swapping_the_countries_swaps_their_outcomes():
    (values,) = sobol(tariffs, 1, seed=2, initial_infected_a=0.001, initial_infected_b=0)

    def swap(name):
        return name[:-1] + {"a": "b", "b": "a"}[name[-1]] if name[-2:] in ("_a", "_b") else name

    ours, theirs = outcomes(**values), outcomes(**{swap(name): each for name, each in values.items()})
    for name in ("welfare_a", "welfare_b", "deaths_a", "hours_trough_b"):
        assert theirs[swap(name)] == pytest.approx(ours[name], abs=1e-7)
    assert outcomes(pi_international=0)["deaths_b"] == 0


@pytest.mark.parametrize("values", sobol(tariffs, 4, seed=5))
def test_markets_clear_and_the_susceptible_choose_their_best(values):
    values = tariffs.fixed_values(values, ())
    economy = calibrate(values)
    path, _, _ = solve(economy, values["base_tariff"], weekly_rates(values, values["base_tariff"]))
    assert np.abs(path.weeks["excess_demand"]).max() < 1e-10  # the first market is left out of the solver
    infected = path.people[:-1, equations.INFECTED]
    died = (economy.death + economy.congestion * (infected + infected[:, [1, 0, 3, 2]])) * infected
    np.testing.assert_allclose(path.people[-1].sum(axis=0) + died.sum(axis=0), 0.5, rtol=1e-12)

    week, sigma, bias = int(infected[:, 1].argmax()), values["elasticity"], values["home_bias"]
    prices, rates, transfers = path.weeks["price"][week], path.rates[week], path.unknowns[week, 3:5]
    paid = np.array([(1 + rates[:4]) * prices, (1 + rates[:4] + rates[4:]) * prices[[2, 3, 0, 1]]]).T
    # What the infected buy of their home and their foreign service, by country.
    wages = values["infected_productivity"] * prices
    hours = (np.sqrt((transfers.repeat(2) / wages) ** 2 + 4) - transfers.repeat(2) / wages) / 2
    budgets = (infected[week] * (wages * hours + transfers.repeat(2))).reshape(2, 2).sum(axis=1) / 2
    taste = np.array([bias, 1 - bias]) ** sigma * paid[1::2] ** (1 - sigma)
    bought = budgets[:, None] * taste / taste.sum(axis=1, keepdims=True) / paid[1::2]
    exposure = economy.pi_consumption * bought[0] + economy.pi_international * bought[1, ::-1]
    work_risk = values["work_risk_weight"] * economy.pi_work * infected[week, 1] * hours[1]

    def choice(logs):
        amounts = np.exp(logs).reshape(2, 2)
        worked = ((paid[:2] * amounts).sum() - transfers[0]) / prices[1]
        bundles = (amounts ** (1 - 1 / sigma) @ [bias, 1 - bias]) ** (sigma / (sigma - 1))
        utility = np.log(bundles).mean() - worked**2 / 2 + np.log(39.835 / np.sqrt(0.001275))
        return utility, path.gap[week, 1] * (amounts[1] @ exposure + worked * work_risk)

    best = optimize.minimize(lambda logs: -np.subtract(*choice(logs)), np.full(4, -1.5), jac="3-point", tol=1e-12)
    assert choice(best.x)[0] == pytest.approx(path.weeks["utility"][week, equations.SUSCEPTIBLE, 1], abs=1e-8)


@pytest.mark.parametrize(("values", "jumps"), [({"fatality_rate": 0.3}, True), ({"base_tariff": 5}, False)])
def test_economies_far_outside_the_box_reach_a_verified_equilibrium(values, jumps):
    assert ("prices jump" in tariffs.simulate(**values).message) == jumps
    values = tariffs.fixed_values(values, ())
    economy = calibrate(values)
    path, _, _ = solve(economy, values["base_tariff"], weekly_rates(values, values["base_tariff"]))
    gaps = economy.discount * (path.values[1:, equations.SUSCEPTIBLE] - path.values[1:, equations.INFECTED])
    np.testing.assert_allclose(path.gap, gaps, atol=1e-7)
    # The solver leaves the first market to Walras's law, so all four are checked here.
    assert np.abs(path.weeks["excess_demand"]).max() < 1e-11


def test_shares_of_spending_are_the_papers():
    paths = tariffs.simulate(**HEALTHY).paths
    assert paths["home_spending_share_a"][0] == printed("0.6728")
    assert paths["home_use_share_services_b"][0] == pytest.approx(paths["home_spending_share_a"][0])
    assert paths["manufacturing_spending_share_a"][0] == pytest.approx(
        tariffs.parameters["manufacturing_share"].default
    )


def test_the_box_converges_and_the_rest_is_flagged():
    assert (tariffs.evaluate(sobol(tariffs, 128, seed=7))["status"] == "ok").mean() >= 0.99
    harsh = {"transmission_scale": 2.2, "elasticity": 14, "pi_international": 2e-7, "fatality_rate": 0.04}
    frame = tariffs.evaluate(sobol(tariffs, 16, **harsh))
    assert frame["message"].str.contains("irregular|no equilibrium").any()
    assert frame.query("status != 'ok'")["welfare"].isna().all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tariff_services_b": -1.5}, "tariff_services_b makes a price zero or negative in week"),
        ({"tax_services_a": [0.1, 0.2]}, "has 2 weeks"),
        ({"tax_services_a": [0.1, "x"]}, "row 2"),
        ({"elasticity": 1}, "above 1"),
        ({"congestion": 40, "initial_infected_a": 0.1}, "recovery or death exceeds 1"),
        ({"pi_other": 30, "initial_infected_a": 0.1}, "chance of infection exceeds 1"),
    ],
)
def test_impossible_economies_are_refused(values, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        tariffs.simulate(**values)


def test_paths_go_through_files_sweeps_and_maps(command, tmp_path, client):
    path = np.linspace(1, 0, 260).tolist()
    pd.DataFrame({"tax_services_a": path}).to_csv(tmp_path / "policy.csv", index=False)
    shown = json.loads(command("simulate", "tariffs", "--policy", "policy.csv", "--json").stdout)
    assert shown["outcomes"] == pytest.approx(outcomes(tax_services_a=path), rel=1e-9)
    arguments = {
        "grid": {"congestion": [0.075, 0.1]},
        "fixed": {"tax_services_a": path},
        "out": tmp_path / "t",
        "client": client,
    }
    explorer.sweep(tariffs, **arguments)
    assert explorer.sweep(tariffs, **arguments).to_pandas()["welfare"][0] == pytest.approx(shown["outcomes"]["welfare"])
    short = explorer.policy_map(tariffs).simulate(horizon_weeks=40).outcomes
    assert short["gain"] == explorer.optimize(tariffs, fixed={"horizon_weeks": 40}).gain > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levers": {"tax_services_a": "path", "tax_services_b": (0, 1)}, "maximize": "welfare"}, "one kind at a time"),
        ({"levers": {"congestion": "path"}, "maximize": "welfare"}, "cannot be a path"),
        ({"minimize": "deaths_a"}, "no gradient of"),
        ({"constraints": {"deaths_a": (None, 2)}}, "no constraints"),
        ({"uncertain": {"congestion": (0, 0.1)}}, "no `uncertain`"),
    ],
)
def test_what_a_search_over_paths_cannot_do_is_said(arguments, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.optimize(tariffs, **arguments)
