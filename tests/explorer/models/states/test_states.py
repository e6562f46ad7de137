"""The states model against its own known values, which are not the paper's, and on small worlds of our own."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import explorer
from explorer.models.states import constants as calibration
from explorer.models.states.humps import FreeHumps
from explorer.models.states.solver import solve
from explorer.models.states.workspace import UNAWARE, by_week
from tests.conftest import printed, sobol, write_tables

states = explorer.get_model("states")
NAMES = ["north", "south", "isle"]
PEOPLE, INCOME = np.array([[4e6, 3e6], [1e6, 1.5e6], [2e5, 1e5]]), np.array([[1500, 800], [1000, 700], [1200, 900]])
TAXED = {"social_peak_rate": 1, "imports_peak_rate": 0.4, "own_regular_peak_rate": 0.1, "social_peak_rate_south": 2}


def small_tables(order=(0, 1, 2), scale=1):
    """The isle trades with the north alone, and has visitors from both."""
    bills = (PEOPLE * INCOME)[:, 0]
    flows = np.array([[0, 4e8, 1e8], [4e8, 0, 0], [1e8, 0, 0]])
    flows += np.diag(bills - flows.sum(axis=1))
    mobility = np.array([[0.97, 0.01, 0.004], [0.02, 0.95, 0.003], [0.001, 0.002, 0.99]])
    regions = {
        "region": NAMES,
        **{f"population_{name}": scale * PEOPLE[:, index] for index, name in enumerate(("regular", "social"))},
        **{f"weekly_income_{name}": INCOME[:, index] for index, name in enumerate(("regular", "social"))},
        "r0": [2.2, 1.5, 1.1],
        "initial_infected": [0.004, 0.001, 0.0005],
    }
    pairs = {
        "region": np.repeat(NAMES, 3),
        "partner": np.tile(NAMES, 3),
        "import_share": (flows / bills[:, None]).ravel(),
        "mobility": mobility.ravel(),
    }
    return {"regions": pd.DataFrame(regions).iloc[list(order)], "pairs": pd.DataFrame(pairs)}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return explorer.get_model("states", world=write_tables(tmp_path_factory.mktemp("world"), **small_tables()))


def solved(model, **values):
    economy = calibration.calibrate(model.geography, model.fixed_values(values, ()), np.zeros(1))
    return economy, solve(economy).path


@pytest.mark.parametrize(
    ("variant", "row"),
    [
        ("baseline", "49.94 0.499 26.0 -4.11 -4.09 -12.3 -3.34 -0.518"),
        ("isolated", "44.19 0.442 15.0 -3.73 -3.76 -9.3 0.00 -0.459"),
        ("non_behavioral", "55.46 0.555 27.0 0.00 -0.31 -0.9 -0.63 -0.550"),
    ],
)
def test_the_three_variants_keep_our_own_values(variant, row):
    ours = states.simulate(variant=variant).outcomes
    names = "cases_pct deaths_pct peak_week labor_mean_pct consumption_mean_pct consumption_trough_pct"
    names += " openness_mean_pct welfare_pct"
    assert [ours[name] for name in names.split()] == list(map(printed, row.split()))


@pytest.mark.parametrize(
    ("humps", "welfare"),
    [
        ({"imports": (0.40, 19, 0.25, 0.056)}, "-0.474"),
        ({"social": (2.05, 29, 0.14, 0.16)}, "-0.441"),
        ({"social": (1.65, 32, 0.13, 0.13), "imports": (0.29, 20, 0.21, 0.045)}, "-0.410"),
    ],
)
def test_the_best_known_national_humps(humps, welfare):
    names = ("peak_rate", "peak_week", "rise", "persistence")
    levers = {f"{tax}_{name}": each for tax, hump in humps.items() for name, each in zip(names, hump, strict=True)}
    assert states.simulate(**levers).outcomes["welfare_pct"] == printed(welfare)


@pytest.mark.slow
def test_the_searches_reach_our_best_known_welfare():
    known = {"between-national": -0.474, "between-local": -0.473, "within-national": -0.441, "within-local": -0.435}
    known |= {"overall-national": -0.410, "overall-local": -0.404}
    found = {name: explorer.optimize(states, problem=name).value for name in known}
    assert found == pytest.approx(known, abs=0.003) and sorted(found, key=found.get) == list(known)


def test_a_local_search_starts_from_the_national_answer(small, tmp_path):
    arguments = {"problem": "within-local", "trials": 20, "fixed": {"weeks": 80}, "out": tmp_path}
    local = explorer.optimize(small, **arguments)
    national = explorer.optimize(small, problem="within-national", fixed={"weeks": 80})
    assert local.trials.loc[1, list(national.policy)].to_dict() == national.policy
    assert local.value >= national.value > national.baseline["value"]
    assert explorer.optimize(small, **arguments).policy == local.policy


def test_calibration_gives_the_check_values_and_the_packaged_world(command, public_data, tmp_path):
    fit = json.loads(command("calibrate", "states", "--data", public_data, "--out", "world", "--json").stdout)["fit"]
    assert list(fit.values()) == [328_239_523, *map(printed, ("0.445", "0.309", "1.674", "0.00153"))]
    model = explorer.get_model("states", world=tmp_path / "world")
    geography, places = model.geography, [model.geography.regions.index(name) for name in ("NY", "OH", "SC")]
    meeting = calibration.calibrate(geography, model.fixed_values({}, ()), np.zeros(1)).transmission[-1]
    for ours, row in (
        (geography.r0, "2.556 1.673 1.380"),
        (100 * geography.initial_infected, "0.626 0.098 0.071"),
        (geography.import_shares.diagonal(), "0.641 0.365 0.353"),
        (meeting, "0.664 0.397 0.310"),
    ):
        assert ours[places].tolist() == list(map(printed, row.split()))
    assert (geography.r0 == 1).sum() == 9
    np.testing.assert_allclose(geography.import_shares, states.geography.import_shares, rtol=1e-6)
    assert "already holds" in command("calibrate", "states", "--data", public_data, "--out", "world", status=2).stderr


def test_nothing_moves_without_an_epidemic(small):
    run = small.simulate(initial_infected_scale=0)
    assert max(abs(each) for name, each in run.outcomes.items() if name.endswith("_pct")) < 1e-9
    np.testing.assert_allclose(run.paths.filter(like="price"), 1, rtol=1e-10)


def people(path):
    return np.array([by_week(path, name) for name in ("susceptible", "infected", "recovered")])


def test_people_are_counted_and_every_market_clears(small):
    economy, path = solved(small, **TAXED, inverse_frisch=1.5, sick_productivity=1)
    shares = small.geography.import_shares
    gone = PEOPLE.T - people(path).sum(axis=0)
    np.testing.assert_allclose(gone, 0.01 * (by_week(path, "recovered") + gone), atol=1e-6)
    made, bought, price = INCOME.T * by_week(path, "hours"), by_week(path, "bought"), by_week(path, "price")[:, 0]
    np.testing.assert_allclose(bought[:, 1], made[:, 1], rtol=1e-4)
    own, imports = (economy.taxes[:, tax, :, None] for tax in (calibration.OWN_TAX, calibration.IMPORT_TAX))
    paid = (1 + np.where(np.eye(3), own, imports)) * price[:, None]
    index = (shares * paid**-4).sum(axis=2) ** -0.25
    demand = shares * (paid / index[..., None]) ** -5 * bought[:, 0, :, None]
    np.testing.assert_allclose(demand.sum(axis=1), made[:, 0], rtol=1e-4)
    # All that a region spends, less its rebated taxes, is what it earns.
    np.testing.assert_allclose((demand * price[:, None]).sum(axis=2), price * made[:, 0], rtol=1e-4)


def test_people_who_ignore_the_risk_work_as_usual_and_infect_r0_others(small):
    _, path = solved(small, variant="non_behavioral", sick_productivity=1)
    infections = (by_week(path, "hazard")[0] * PEOPLE.T).sum(axis=0) / by_week(path, "infected")[0].sum(axis=0)
    np.testing.assert_allclose(infections, np.array([2.2, 1.5, 1.1]) * 7 / 18, rtol=1e-5)
    np.testing.assert_allclose(by_week(path, "hours"), people(path).sum(axis=0), rtol=1e-9)


def test_without_hidden_cases_welfare_is_the_sum_of_everyones_utility(small):
    economy, path = solved(small, **TAXED, asymptomatic_share=0, weeks=500)
    flows = np.einsum("ktsr,tksr->t", people(path), by_week(path, "utility"))
    weights = economy.constants.discount ** np.arange(len(flows))
    weights[-1] /= 1 - economy.constants.discount
    assert path.values.sum() == pytest.approx(weights @ flows, rel=1e-9)


@pytest.mark.parametrize(("curvature", "frisch"), [(0.5, 1), (1, 2), (1.4, 0.5)])
def test_the_unaware_choose_their_best(small, curvature, frisch):
    economy, path = solved(small, **TAXED, sector_curvature=curvature, inverse_frisch=frisch, weeks=60)
    economy = economy._replace(taxes=economy.taxes[:12])
    path = solve(economy).path
    # The scratch record still holds the last week's choice of the workers in social goods. The north is region 0.
    now = {name: path.scratch[0][name][..., 0] for name in path.scratch.dtype.names}
    weight, prices = economy.regular_weight[0], now["buyers_price"]
    fears = now["loss"] * np.array([*now["exposure"], now["work_exposure"]])

    def bundle(choice):
        budget, power = now["pay"] * choice[0] + now["transfer"], 1 - curvature
        c, x = budget * choice[1] / prices[0], budget * (1 - choice[1]) / prices[1]
        if curvature == 1:
            goods = weight * np.log(c / weight) + (1 - weight) * np.log(x / (1 - weight))
        else:
            goods = np.log(weight**curvature * c**power + (1 - weight) ** curvature * x**power) / power
        return c, x, choice[0], goods - choice[0] ** (1 + frisch) / (1 + frisch)

    best = optimize.minimize(
        lambda choice: np.dot(bundle(choice), [*fears, -1]),
        [0.5, 0.5],
        bounds=[(0, 2), (0.01, 0.99)],
        jac="3-point",
        tol=1e-15,
    )
    ours = [now[name][UNAWARE] for name in ("regular", "social", "hours")]
    assert bundle(best.x)[:3] == pytest.approx(ours, rel=1e-5)


@pytest.mark.parametrize("variant", [{}, {"symptomatic_stay_home": True, "travel_elasticity": 0.919}])
def test_the_adjoint_gives_the_slopes_of_finite_differences(small, variant):
    levers = [
        f"{tax}_{part}" for tax in ("social", "imports") for part in ("peak_rate", "peak_week", "rise", "persistence")
    ]
    humps = FreeHumps(small.geography, small.fixed_values({"weeks": 80, **variant}, ()), levers)
    value, slopes = humps.value_and_slopes(humps.start, "welfare_pct")

    def welfare(coordinates):
        return small.simulate(weeks=80, **variant, **humps.policy(coordinates)).outcomes["welfare_pct"]

    assert value == pytest.approx(welfare(humps.start), abs=1e-6)
    for direction in np.random.default_rng(0).normal(size=(3, *slopes.shape)):
        difference = (welfare(humps.start + 0.01 * direction) - welfare(humps.start - 0.01 * direction)) / 0.02
        # The adjoint stops early, at about 2% of the slopes' usual size. Along one direction they may cancel.
        assert (slopes * direction).sum() == pytest.approx(difference, abs=0.02 * np.linalg.norm(slopes))


def test_free_humps_do_at_least_as_well_as_one_for_all(small):
    national, free = (
        explorer.optimize(small, problem=name, fixed={"weeks": 80}, trials=40)
        for name in ("within-national", "within-free")
    )
    assert free.value > national.value
    run = small.simulate(weeks=80, **free.policy)
    assert run.outcomes["welfare_pct"] == pytest.approx(free.value, abs=1e-5)
    assert run.paths["region_social_tax_north"].max() == pytest.approx(free.policy["social_peak_rate"][0], rel=0.02)


def test_staying_home_makes_the_epidemic_milder_and_regions_add_up(small):
    usual, home = (small.simulate(symptomatic_stay_home=each).outcomes for each in (False, True))
    assert home["deaths"] < usual["deaths"]
    cases = [usual[f"region_cases_pct_{name}"] for name in NAMES]
    assert np.average(cases, weights=PEOPLE.sum(axis=1)) == pytest.approx(usual["cases_pct"])


def test_outcomes_are_continuous_at_unit_curvature(small):
    welfare = [small.simulate(sector_curvature=each).outcomes["welfare_pct"] for each in (1 - 1e-9, 1, 1 + 1e-6)]
    assert np.ptp(welfare) < 1e-6


def test_reordering_and_scaling_change_no_percentage(small, tmp_path):
    other = explorer.get_model("states", world=write_tables(tmp_path, **small_tables((2, 0, 1), 7)))
    ours, theirs = (model.simulate(**TAXED, social_week_slope=0.5).outcomes for model in (small, other))
    names = [name for name in ours if "_pct" in name]
    assert [theirs[name] for name in names] == pytest.approx([ours[name] for name in names], abs=1e-4)


def test_a_hump_is_the_papers_and_tops_out_where_it_says():
    weeks, (rate, week, rise, persistence) = np.arange(250.0), (2.0, 30, 0.2, 0.1)
    growth = np.exp(rise * (weeks - week - np.log(persistence) / rise))
    level = rate / (rise * (persistence / (1 + persistence)) ** (1 + persistence))
    ours = calibration.hump(weeks, rate, week, rise, persistence)
    np.testing.assert_allclose(
        ours, level * persistence * rise * growth / (1 + growth) ** (1 + persistence), rtol=1e-10
    )
    assert (ours.argmax(), ours.max()) == (30, pytest.approx(2))


def test_the_box_converges_and_a_failure_is_never_an_answer(small):
    assert set(small.evaluate(sobol(small, 32))["status"]) == {"ok"}
    frame = states.evaluate({"share_work": [0.95, 0.17], "r0_scale": [1, 2], "infection_fatality": [0.01, 0.03]})
    assert frame["status"].tolist() == ["failed", "not_converged"] and frame["welfare_pct"].isna().all()


@pytest.mark.parametrize(
    ("table", "row", "changes", "message"),
    [
        ("pairs", 4, {"import_share": 0.5}, "pairs.csv, row 5: the import shares of south sum to 0.9"),
        ("pairs", 5, {"partner": "isel"}, 'pairs.csv, row 6: the world has no partner "isel". Closest match: "isle"'),
        ("pairs", 1, {"partner": "isle"}, "pairs.csv, row 3: a second row for region north and partner isle"),
        ("pairs", 8, {"mobility": 0}, "regions.csv, row 3: .* gives isle no mobility with itself"),
        ("regions", 1, {"population_regular": 2e6}, "regions.csv, row 2: trade does not balance"),
        ("regions", 2, {"initial_infected": 0}, 'regions.csv, row 3: "initial_infected" must be a number above 0'),
        ("regions", 2, {"region": "North"}, 'regions.csv, row 3: "North" is listed twice'),
        ("regions", 0, {"region": "=cmd()"}, "regions.csv, row 1: .* is not a valid code"),
        ("regions", 0, {"r0": np.nan}, 'regions.csv, row 1: "r0" must be .* not empty'),
    ],
)
def test_a_mistake_in_a_world_names_its_row(tmp_path, table, row, changes, message):
    tables = small_tables()
    tables[table].loc[row, list(changes)] = list(changes.values())
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.get_model("states", world=write_tables(tmp_path, **tables))


def test_a_world_travels_to_workers_and_a_changed_one_is_not_mixed_in(small, client, tmp_path):
    arguments = {"grid": {"r0_scale": [1.0, 1.1]}, "out": tmp_path / "table", "client": client}
    table = explorer.sweep(small, **arguments).to_pandas()
    assert table["region_deaths_pct_isle"][0] == small.simulate().outcomes["region_deaths_pct_isle"]
    with pytest.raises(explorer.ExplorerError, match=r"the model has changed \(world\)"):
        explorer.sweep(
            explorer.get_model("states", write_tables(tmp_path / "other", **small_tables(scale=2))), **arguments
        )
