"""The ricardian model against the values that its equations and data are known to give, and on small worlds."""

import itertools
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import explorer
from explorer.models.ricardian import outbreaks
from tests.conftest import COMMAND, printed, quoted, sobol, write_tables

packaged = explorer.get_model("ricardian")
COUNTRIES, SECTORS, THETA = ["rich", "middle", "poor"], ["farms", "offices"], 5
RANDOM = np.random.default_rng(0)
PEOPLE = np.array([5e7, 1e8, 3e8])
TECHNOLOGY = np.array([[40, 60], [12, 9], [1.5, 0.5]]) ** THETA
CONSUMPTION, WFH = np.array([[0.2, 0.8], [0.4, 0.6], [0.7, 0.3]]), np.array([[0.1, 0.6], [0.1, 0.5], [0.3, 0.3]])
COSTS = np.where(np.eye(3), 1.05, RANDOM.uniform(1.2, 1.8, (2, 3, 3)))
LABOUR_SHARE, INPUTS = RANDOM.uniform(0.3, 0.7, (3, 2)), RANDOM.dirichlet([2, 2], (3, 2))


def small_tables(order=(0, 1, 2), infected=(2e4, 1e4, 5e3)):
    keys = {"country": np.repeat(COUNTRIES, 2), "sector": np.tile(SECTORS, 3)}
    columns = {
        "technology": TECHNOLOGY,
        "consumption_share": CONSUMPTION,
        "wfh_share": WFH,
        "labour_share": LABOUR_SHARE,
    }
    countries = {
        "country": COUNTRIES,
        "population": PEOPLE,
        "r0": [2.5, 3, 2],
        "initial_infected": infected,
        "onset_day": [10, 20, 30],
    }
    pairs = {"exporter": np.repeat(COUNTRIES, 3), "importer": np.tile(COUNTRIES, 3)}
    tables = {
        "countries": pd.DataFrame(countries).iloc[list(order)],
        "sectors": keys | {name: each.ravel() for name, each in columns.items()},
        "trade_costs": pairs | dict(zip(SECTORS, COSTS.reshape(2, -1), strict=True)),
        "input_shares": keys | dict(zip(SECTORS, INPUTS.reshape(-1, 2).T, strict=True)),
        "stringency": {"country": ["rich", "rich", "poor"], "day": [60, 25, 40], "stringency": [0.5, 0.7, 0.3]},
        "settings": {"trade_elasticity": [THETA], "last_observed_day": [100]},
    }
    return {name: pd.DataFrame(each) for name, each in tables.items()}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return explorer.get_model("ricardian", world=write_tables(tmp_path_factory.mktemp("world"), **small_tables()))


@pytest.fixture(scope="module")
def world(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("estimated") / "world"
    subprocess.run([*COMMAND, "calibrate", "ricardian", "--data", public_data / "world", "--out", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def estimated(world):
    return explorer.get_model("ricardian", world=world)


def of(run, name, countries=COUNTRIES):
    return run.paths[[f"{name}_{country}" for country in countries]].to_numpy()


def test_calibration_gives_the_check_values(world, estimated):
    fit = json.loads((world / "world.json").read_text())["fit"]
    assert list(fit.values()) == list(map(printed, ("0.765", "0.774", "2.48", "0.197", "0.075")))
    countries = pd.read_csv(world / "countries.csv", index_col="country")
    assert countries.loc["USA", ["onset_day", "r0", "initial_infected"]].tolist() == [
        61,
        printed("3.241"),
        printed("4.47e5"),
    ]
    assert countries.loc["IND", ["onset_day", "r0", "initial_infected"]].tolist() == [
        69,
        printed("5.770"),
        printed("2.24e5"),
    ]
    assert countries["r0"]["DEU"] == printed("2.210") and countries["r0"].between(1, 4).sum() == 38
    assert countries["initial_infected"][["CZE", "SVK"]].tolist() == pytest.approx([1, 1])
    wfh = pd.read_csv(world / "sectors.csv").query("country == 'USA'")["wfh_share"]
    assert wfh.tolist() == list(map(printed, ["0.150", "0.137", "0.216", "0.327", "0.198", "0.482"]))
    for autarky, wages in ((False, "62.56 66.89 0.888"), (True, "59.45 57.42 0.794")):
        assert of(estimated.simulate(autarky=autarky), "real_wage", ["USA", "DEU", "IND"])[0].tolist() == list(
            map(printed, wages.split())
        )


def test_without_transmission_at_work_the_model_has_the_deaths_of_the_fit(estimated):
    deaths = estimated.simulate(workplace_share=0).paths["deaths_USA"][61:321].to_numpy()
    geography, place = estimated.geography, estimated.geography.countries.index("USA")
    usa = (geography.r0[place], geography.initial_infected[place], geography.population[place])
    np.testing.assert_allclose(
        deaths, outbreaks.totals_from_onset(*usa, geography.stringency[60:, place].copy()).deaths, rtol=1e-10
    )


def test_the_other_gravity_form_and_the_packaged_world(command, public_data, tmp_path):
    arguments = ["--set", "gravity_form=border", "--set", "policy_phases=5", "--json"]
    fit = json.loads(command("calibrate", "ricardian", "--data", public_data, "--out", "w", *arguments).stdout)["fit"]
    assert fit["trade_share_correlation"] == printed("0.957")
    np.testing.assert_allclose(
        explorer.get_model("ricardian", tmp_path / "w").geography.r0, packaged.geography.r0, rtol=1e-4
    )
    assert (np.diff(packaged.geography.stringency, axis=0) != 0).sum(axis=0).max() == 4


def test_damaged_data_is_named(command, public_data, tmp_path):
    data = shutil.copytree(public_data / "world", tmp_path / "data", copy_function=shutil.copyfile)
    data.chmod(0o755)
    accounts = data / "wiod2014_industry_accounts.csv"
    accounts.write_text(accounts.read_text().replace("\nAUS,A02,", "\nAUZ,A02,"))
    arguments = ("calibrate", "ricardian", "--data", data, "--out", "w")
    assert 'accounts.csv, row 2: the world has no country "AUZ"' in command(*arguments, status=2).stderr
    accounts.unlink()
    assert "has no wiod2014_industry_accounts.csv" in command(*arguments, status=2).stderr
    assert not (tmp_path / "w").exists()


@pytest.mark.parametrize(
    ("values", "losses", "ratio"),
    [
        ({}, ("2.028", "2.095"), "1.008"),
        ({"io_linkages": True}, ("2.065", "2.187"), "1.033"),
        ({"r0_scale": 1.1}, None, "0.999"),
        ({"pandemic_end_day": 1440}, None, "0.999"),
    ],
)
def test_trade_against_autarky(estimated, values, losses, ratio):
    trade, autarky = (estimated.simulate(autarky=closed, **values).outcomes for closed in (False, True))
    assert trade["world_deaths"] / autarky["world_deaths"] == printed(ratio)
    if losses:
        assert [100 * each["world_welfare_loss"] for each in (trade, autarky)] == list(map(printed, losses))
        worse = {name[-3:] for name in trade if name.startswith("welfare_loss_") and trade[name] > autarky[name]}
        assert worse == ({"IDN", "POL"} if values else {"POL"})


def test_the_manual_quotes_the_daily_world(estimated):
    outcomes = estimated.simulate().outcomes
    ours = [outcomes["world_deaths"] / 1e6, 100 * outcomes["world_welfare_loss"]]
    assert ours == quoted("docs/ricardian.md", "the daily one has {} million and loses {}%")
    trade, autarky = (estimated.simulate(autarky=each, r0_scale=0.9).outcomes["world_deaths"] for each in (False, True))
    assert [trade / autarky] == quoted("docs/ricardian.md", "in the daily world it is {} at an `r0_scale` of 0.9")


def test_the_planner_finds_the_narrow_peak(estimated):
    best = explorer.optimize(estimated)
    assert [best.policy["r_e_cap"]] == quoted("docs/ricardian.md", "the planner's cap is {}", digits=4)
    losses = quoted("docs/ricardian.md", "loses {}% of welfare, against {}% under laissez-faire", digits=1)
    assert [100 * best.value, 100 * best.baseline["value"]] == losses
    losses = estimated.evaluate({"r_e_cap": [0.95, 1.2, 100]})
    assert losses["world_welfare_loss"].idxmax() == 1
    assert (losses["welfare_loss_USA"].idxmin(), losses["welfare_loss_IND"].idxmin()) == (0, 2)


@pytest.mark.slow
def test_the_41_countries_caps(estimated):
    rows = [explorer.nash(estimated, fixed={"autarky": each}).equilibria.iloc[0] for each in (False, True)]
    caps, closed = (row.filter(like="r_e_cap_") for row in rows)
    assert [100 * rows[0]["world_welfare_loss"]] == quoted("docs/ricardian.md", "own caps lose {}%", digits=5)
    baseline = estimated.simulate().outcomes
    assert list(caps.index[caps > 1.3]) == ["r_e_cap_IDN", "r_e_cap_IND"]
    assert caps[["r_e_cap_USA", "r_e_cap_DEU", "r_e_cap_CHN"]].tolist() == pytest.approx(
        [0.927, 0.951, 1.096], abs=0.005
    )
    below = [(caps < 1).sum(), sum(cap < baseline[f"mean_r_e_{name[-3:]}"] for name, cap in caps.items())]
    assert below == pytest.approx([26, 26], abs=2) and (caps < closed).sum() >= 35


def test_no_country_gains_from_any_other_cap(small):
    game = explorer.nash(small)
    (equilibrium,) = game.equilibria.to_dict("records")
    caps = {f"r_e_cap_{name}": equilibrium[f"r_e_cap_{name}"] for name in COUNTRIES}
    for name in COUNTRIES:
        deviations = small.evaluate(pd.DataFrame(caps | {f"r_e_cap_{name}": [*np.linspace(0.5, 2, 76), 3, 1e9]}))
        assert deviations[f"welfare_loss_{name}"].min() > equilibrium[f"welfare_loss_{name}"] - 1e-7
    assert list(game.planner["policy"]) == ["r_e_cap"] and "r_e_cap_poor" in repr(game)


@pytest.mark.parametrize("linked", [False, True])
def test_a_day_matches_a_general_root_finder(small, linked):
    run, day = small.simulate(r_e_cap=1.3, io_linkages=linked, trade_cost_scale=1.1), 200
    labour = (of(run, "susceptible") + of(run, "recovered") + 0.8 * of(run, "infected"))[day]
    efficiency, beta = 1 - of(run, "containment")[day, :, None] * (1 - WFH), LABOUR_SHARE if linked else np.ones((3, 2))
    costs = COSTS * np.where(np.eye(3), 1, 1.1)

    def economy(unknowns):
        wage = np.exp([0, *unknowns[:2]])
        prices = np.exp(unknowns[2:8]).reshape(3, 2)
        spending = np.exp(unknowns[8:]).reshape(3, 2)
        unit = (wage[:, None] / efficiency) ** beta * np.prod(prices[:, None] ** INPUTS, axis=2) ** (1 - beta)
        terms = TECHNOLOGY.T[..., None] * (unit.T[..., None] * costs) ** -THETA
        revenue = np.einsum("jin,nj->ij", terms / terms.sum(axis=1, keepdims=True), spending)
        demanded = CONSUMPTION * (wage * labour)[:, None] + np.einsum("ijl,ij->il", INPUTS, (1 - beta) * revenue)
        ratios = (
            ((beta * revenue).sum(axis=1) / (wage * labour))[1:],
            terms.sum(axis=1).T ** (-1 / THETA) / prices,
            demanded / spending,
        )
        employment = beta * revenue / (beta * revenue).sum(axis=1, keepdims=True)
        return np.log(np.concatenate(ratios, axis=None)), wage / np.prod(prices**CONSUMPTION, axis=1), employment

    found = optimize.least_squares(
        lambda each: economy(each)[0], np.r_[-1, -3, [-4] * 6, [17] * 6], xtol=1e-15, ftol=1e-15, gtol=1e-15
    )
    residuals, real_wage, employment = economy(found.x)
    assert np.abs(residuals).max() < 1e-10
    np.testing.assert_allclose(of(run, "real_wage")[day], real_wage, rtol=1e-6)
    np.testing.assert_allclose(of(run, "on_site_share")[day], (employment * (1 - WFH)).sum(axis=1), rtol=1e-6)


def test_the_epidemic_keeps_its_accounts_and_its_cap(small):
    for values in sobol(small, 16):
        run, end = small.simulate(**values), values["pandemic_end_day"]
        susceptible, deaths, reproduction, containment = (
            of(run, name) for name in ("susceptible", "deaths", "r_e", "containment")
        )
        np.testing.assert_allclose(
            (susceptible + of(run, "infected") + of(run, "recovered") + deaths) / PEOPLE, 1, rtol=1e-12
        )
        assert np.diff(susceptible, axis=0).max() <= 0 <= np.diff(deaths, axis=0).min()
        assert not reproduction[end + 1 :].any() and not containment[end + 1 :].any()
        capped, binding = reproduction[30 : end + 1], containment[30 : end + 1] > 0
        assert capped.max() <= values["r_e_cap"] + 1e-12
        np.testing.assert_allclose(capped[binding], values["r_e_cap"], rtol=1e-12)
        np.testing.assert_allclose(of(run, "on_site_share")[:, 2], 1 - 0.3 * values["wfh_scale"])


def test_the_observed_policy_is_followed_and_then_its_mean_is_held(small):
    run = small.simulate()
    assert of(run, "containment")[[24, 25, 59, 60, 100], 0].tolist() == [0, 0.7, 0.7, 0.5, 0.5]
    assert of(run, "r_e")[101, 0] <= run.outcomes["mean_r_e_rich"] + 1e-12
    assert run.outcomes["mean_r_e_rich"] == pytest.approx(of(run, "r_e")[10:101, 0].mean())
    assert small.simulate(r_e_cap=0).outcomes["cases_rich"] == pytest.approx(2e4 * (1 + 2.5 / 18), rel=1e-3)


def test_autarky(small):
    trade, autarky, costly = (
        small.simulate(r_e_cap=1, **each) for each in ({}, {"autarky": True}, {"trade_cost_scale": 100})
    )
    assert (of(trade, "real_wage")[0] > of(autarky, "real_wage")[0]).all()
    np.testing.assert_allclose(
        of(autarky, "real_wage")[0], np.prod((TECHNOLOGY ** (1 / THETA) / 1.05) ** CONSUMPTION, axis=1)
    )
    np.testing.assert_allclose(of(autarky, "on_site_share")[50], (CONSUMPTION * (1 - WFH)).sum(axis=1))
    for name in ("world_deaths", "world_welfare_loss"):
        assert costly.outcomes[name] == pytest.approx(autarky.outcomes[name], rel=1e-6)
    alone = small.simulate(r_e_cap=1, autarky=True, r_e_cap_rich=0.6).outcomes
    assert alone["welfare_loss_poor"] == pytest.approx(autarky.outcomes["welfare_loss_poor"], rel=1e-9)
    assert alone["deaths_rich"] < autarky.outcomes["deaths_rich"]
    home, abroad = (small.simulate(workplace_share=0, autarky=each).outcomes["world_deaths"] for each in (True, False))
    assert home == pytest.approx(abroad, rel=1e-12)


def test_tastes_change_no_path_and_order_changes_nothing(small, tmp_path):
    usual, neutral = small.simulate(), small.simulate(risk_aversion=0, income_scale=3, annual_discount=0.9)
    pd.testing.assert_frame_equal(usual.paths, neutral.paths)
    assert neutral.outcomes["world_welfare_loss"] == pytest.approx(neutral.outcomes["world_income_loss"])
    reordered = explorer.get_model("ricardian", write_tables(tmp_path, **small_tables((2, 0, 1)))).simulate().outcomes
    assert reordered | {"passes": 0} == pytest.approx(usual.outcomes | {"passes": 0}, rel=1e-5)


def test_nothing_is_lost_without_disease_or_policy(tmp_path):
    tables = {
        name: each
        for name, each in small_tables(infected=[0] * 3).items()
        if name in ("countries", "sectors", "trade_costs")
    }
    model = explorer.get_model("ricardian", write_tables(tmp_path, **tables))
    assert model.simulate(r_e_cap=1e9).outcomes["world_welfare_loss"] == pytest.approx(0, abs=1e-8)
    with pytest.raises(explorer.ExplorerError, match="io_linkages needs a world with"):
        model.simulate(io_linkages=True)


def test_the_packaged_world_converges_over_its_box_and_at_the_extremes():
    points = [*sobol(packaged, 16, io_linkages=False), *sobol(packaged, 4, io_linkages=True)]
    points += [points[0] | {"r_e_cap": 0, "autarky": False}, points[0] | {"trade_cost_scale": 100, "autarky": False}]
    assert set(packaged.evaluate(points)["status"]) == {"ok"}


def test_phases_are_the_best_of_all_step_functions():
    series = np.random.default_rng(1).random(12)
    errors = [
        sum(part.var() * len(part) for part in np.split(series, cuts))
        for cuts in itertools.combinations(range(1, 12), 2)
    ]
    assert ((outbreaks.fit_phases(series, 3) - series) ** 2).sum() == pytest.approx(min(errors))


@pytest.mark.parametrize(
    ("table", "row", "changes", "message"),
    [
        ("sectors", 3, {"consumption_share": 0.7}, "sectors.csv, row 3: the consumption shares of middle sum to 1.1"),
        (
            "input_shares",
            5,
            {"farms": 0, "offices": 0.5},
            "input_shares.csv, row 6: the input shares of offices in poor sum to 0.5",
        ),
        ("trade_costs", 2, {"importer": "pour"}, 'trade_costs.csv, row 3: the world has no importer "pour"'),
        ("stringency", 1, {"stringency": 70}, 'stringency.csv, row 2: "stringency" must be .* at most 1, not 70'),
        ("stringency", 1, {"day": 60}, "stringency.csv, row 2: a second row for rich on day 60"),
        ("countries", 1, {"onset_day": 101}, 'countries.csv, row 2: "onset_day" must be .* at most 100'),
        ("sectors", 0, {"technology_with_linkage": 1.0}, 'Closest match: "technology_with_linkages"'),
    ],
)
def test_a_mistake_in_a_world_names_its_row(tmp_path, table, row, changes, message):
    tables = small_tables()
    tables[table].loc[row, list(changes)] = list(changes.values())
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.get_model("ricardian", world=write_tables(tmp_path, **tables))
