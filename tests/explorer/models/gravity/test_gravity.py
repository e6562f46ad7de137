"""The gravity model against its paper's figures, closed forms and propositions."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate, optimize

import explorer
from tests.conftest import printed, quoted, sobol

gravity = explorer.get_model("gravity")
PROTECTS, FEAR = {"preset": "trade_protects"}, {"preset": "behavioural_symmetric"}


def outcomes(**values):
    return gravity.simulate(**values).outcomes


def visits(day):
    return np.array([[day["visits_home_1"], day["visits_abroad_1"]], [day["visits_abroad_2"], day["visits_home_2"]]])


def static_visits(**values):
    return visits(gravity.simulate(initial_infected=0, **values).paths.iloc[0])


def pair(values, name):
    return np.array([values[f"{name}_1"], values[f"{name}_2"]])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, {"r0": "0.7461", "r0_domestic_1": "0.4603"}),
        ({"infection_rate_2": 0.1}, {"r0": "1.4132"}),
        ({"preset": "unhealthy_partner", "trade_friction": 1.178}, {"r0": "1.000"}),
        ({"preset": "unhealthy_partner", "mobility_friction": 1.398}, {"r0": "1.000"}),
        (PROTECTS, {"r0": "0.9923", "ever_infected_2": "0.0014"}),
        (
            PROTECTS | {"trade_friction": 1.2},
            {"r0": "1.0669", "ever_infected_1": "0.00809", "ever_infected_2": "0.123"},
        ),
        (PROTECTS | {"trade_friction": 1e4}, {"r0": "1.0823", "ever_infected_2": "0.148"}),
        (
            {"preset": "second_wave_as_printed"},
            {"r0_domestic_1": "0.447", "r0_domestic_2": "1.574", "r0": "2.088", "waves_1": "1.0"},
        ),
        (
            {"preset": "second_wave"},
            {"r0_domestic_1": "1.085", "r0_domestic_2": "1.658", "r0": "1.665", "waves_1": "2.0"},
        ),
        (
            {"preset": "wage_distancing"},
            {"wage_final_2": "1.00516", "deaths_2": "0.0619", "world_welfare_loss": "0.02920"},
        ),
        ({"preset": "wage_distancing", "trade_friction": 1.15}, {"world_welfare_loss": "0.0353"}),
        (
            FEAR,
            {
                "trade_to_gdp_static_1": "0.4169",
                "trade_to_gdp_min_1": "0.1643",
                "deaths_1": "0.004236",
                "peak_infected_1": "0.0662",
            },
        ),
        (FEAR | {"behavioural": False}, {"deaths_1": "0.005540", "peak_infected_1": "0.2344"}),
        (FEAR | {"fatality_share": 0.003}, {"trade_to_gdp_min_1": "0.2548", "deaths_1": "0.002298"}),
        (
            FEAR | {"trade_friction": 1.1},
            {"trade_to_gdp_min_1": "0.0014", "deaths_1": "0.004008", "world_welfare_loss": "0.01934"},
        ),
        (
            FEAR | {"mobility_friction": 1.6, "policy_start_day": 40, "policy_end_day": 130},
            {"world_welfare_loss": "0.00441"},
        ),
    ],
)
def test_the_values_that_the_equations_are_known_to_give(values, expected):
    ours = outcomes(**values)
    assert {name: ours[name] for name in expected} == {name: printed(text) for name, text in expected.items()}


def test_a_tiny_adjustment_cost_changes_nothing_and_a_large_one_does_what_the_paper_says():
    free, tiny, large = (outcomes(preset="behavioural_symmetric", adjustment_cost=cost) for cost in (0, 1e-6, 1e6))
    names = ("peak_infected_1", "deaths_1", "trade_to_gdp_min_1")
    assert [tiny[name] for name in names] == pytest.approx([free[name] for name in names], rel=0.01)
    assert all(large[name] > 1.02 * free[name] for name in names)


def test_visits_paid_for_in_labour_leave_the_appendixs_share_of_time_for_work():
    values = gravity.fixed_values({}, ())
    paths = gravity.simulate(travel_in_labour=True).paths
    kept = values["travel_cost_convexity"] * (values["substitution_elasticity"] - 1)
    working = paths["real_income_1"] * paths["price_index_1"] / paths["wage_1"]
    np.testing.assert_allclose(working, kept / (kept + 1), rtol=1e-8)


@pytest.mark.parametrize("count", [2, 3, 11])
def test_the_static_equilibrium_and_final_size_have_their_closed_forms(count):
    random, model = np.random.default_rng(count), explorer.get_model("gravity", world=count)
    sigma, phi, level, home = 4.5, 1.8, 0.12, np.eye(count, dtype=bool)
    productivity, people, alpha = random.uniform([[0.9], [30], [0.05]], [[1.1], [90], [0.15]], (3, count))
    trade, mobility = (np.where(home, 1, random.uniform(1, top, (count, count))) for top in (1.5, 4))
    values = {"substitution_elasticity": sigma, "travel_cost_convexity": phi, "travel_cost_level": level}
    for i in range(count):
        values |= {
            f"productivity_{i + 1}": productivity[i],
            f"population_{i + 1}": people[i],
            f"infection_rate_{i + 1}": alpha[i],
        }
        for j in set(range(count)) - {i}:
            suffix = f"{i + 1}{'_' * (count > 9)}{j + 1}"
            values |= {f"trade_friction_{suffix}": trade[i, j], f"mobility_friction_{suffix}": mobility[i, j]}
    ours = model.simulate(**values).outcomes
    wage, attacked, openness = (
        np.array([ours[f"{name}_{i + 1}"] for i in range(count)])
        for name in ("wage_static", "ever_infected", "trade_to_gdp_static")
    )

    distance = np.where(home, 1, 1.1)
    appeal, cost = (trade * distance * wage / productivity / wage[:, None]) ** (1 - sigma), level * mobility * distance
    weights = (appeal**phi / cost) ** (1 / (phi - 1))
    shares = weights / weights.sum(axis=1, keepdims=True)
    income = (weights.sum(axis=1) ** (phi - 1) / (sigma - 1)) ** (1 / (phi * (sigma - 1) - 1))
    contacts = (shares * income[:, None] / ((sigma - 1) * cost)) ** (1 / phi) * alpha
    contacts = contacts + contacts.T
    np.testing.assert_allclose((wage * people) @ shares, wage * people, rtol=1e-8)
    np.testing.assert_allclose(openness, 2 * (1 - shares.diagonal()), rtol=1e-8)
    assert ours["r0"] == pytest.approx(np.linalg.eigvalsh(contacts / 0.2).max(), rel=1e-8) and ours["r0"] > 1
    assert ours["welfare_1"] == pytest.approx(income[0] * (1 - 1 / (phi * (sigma - 1))) * 365 / 0.05, rel=1e-8)
    np.testing.assert_allclose(1 - attacked, (1 - 1e-5) * np.exp(-contacts @ attacked / 0.2), atol=1e-5)


def test_every_point_of_the_box_converges_and_keeps_the_identities():
    for values in sobol(gravity, 64, behavioural=True):
        run = gravity.simulate(**values)
        paths, people = run.paths, np.array([3, values["population_2"]])
        assert run.converged and not run.message and paths.filter(like="price_of_infection").min(axis=None) >= 0
        imports = [
            paths[f"trade_to_gdp_{i}"] * paths[f"wage_{i}"] * people[i - 1] * (1 - paths[f"deaths_{i}"]) for i in (1, 2)
        ]
        np.testing.assert_allclose(*imports, rtol=1e-7, atol=1e-8)  # beside a corner, trade is tiny and steep
        assert run.outcomes["r0"] >= pair(run.outcomes, "r0_domestic").max()


def test_fear_can_stop_all_visits_abroad_and_never_makes_them_negative():
    abroad = gravity.simulate(**FEAR, trade_friction=1.3, fatality_share_1=0.02).paths["visits_abroad_1"]
    assert abroad.min() == 0 < abroad.iloc[-1]


def test_relabelling_and_scaling_change_nothing_real():
    (values,) = sobol(gravity, 1, seed=3, behavioural=True)
    swap = str.maketrans("12", "21")
    swapped = {name.translate(swap): each for name, each in values.items()} | {"population_2": 30}
    ours, theirs = outcomes(**values), outcomes(**swapped | {"population_1": 10 * values["population_2"]})
    for name in ("deaths_1", "peak_infected_2", "welfare_loss_total_1", "r0"):
        assert theirs[name.translate(swap)] == pytest.approx(ours[name], rel=1e-6)


def test_without_deaths_there_is_nothing_to_fear_and_nothing_lost():
    ours = outcomes(**FEAR, fatality_share=0)
    assert ours == outcomes(**FEAR, fatality_share=0, behavioural=False)
    window = outcomes(infection_rate=0.1, trade_friction=1.3, policy_start_day=20, policy_end_day=500)
    assert window["welfare_loss_pandemic_1"] == pytest.approx(0, abs=1e-9) and window["welfare_loss_total_1"] > 1e-3


@pytest.mark.parametrize(
    "friction", ["distance", "trade_friction_12", "trade_friction_21", "mobility_friction_12", "mobility_friction_21"]
)
def test_a_lower_friction_moves_visits_abroad(friction):
    change = static_visits(population_2=5, **{friction: 1.1}) - static_visits(population_2=5, **{friction: 1.2})
    assert np.sign(change).tolist() == [[-1, 1], [1, -1]]


def test_the_other_propositions():
    assert np.sign(static_visits(population_1=2) - static_visits()).tolist() == [[-1, 1], [-1, 1]]
    open_world, closed = (outcomes(infection_rate=0.08, mobility_friction=level) for level in (1, 2))
    assert open_world["r0"] > closed["r0"] > 1 and open_world["ever_infected_1"] > closed["ever_infected_1"]
    assert outcomes(initial_infected=1e-9)["ever_infected_1"] < 1e-8
    assert outcomes(initial_infected=1e-9, infection_rate_2=0.1)["ever_infected_1"] > 0.1
    paths = gravity.simulate(preset="wage_distancing").paths.iloc[[0, -1]]
    assert paths["visits_abroad_1"].tolist() == [printed("0.7145"), printed("0.7036")]
    assert paths["visits_home_1"].tolist() == [printed("1.1507"), printed("1.1567")]


def test_no_household_gains_by_changing_its_visits():
    paths = gravity.simulate(**FEAR).paths
    discount, exit_rate, fatality, rate, abroad = 0.05 / 365, 0.2, 0.0062, 0.1, 1.1
    columns = paths[["visits_home_1", "visits_abroad_1", "infected_1"]].to_numpy()
    along = interpolate.CubicSpline(paths["day"], columns)

    def welfare(bump):
        def motion(day, state):
            (home, away, infected), (susceptible, ill, dead, _) = along(day), state
            scale = 1 + bump * np.exp(-(((day - 44) / 15) ** 2))
            utility = (scale * (home + away * abroad**-4)) ** 0.25 - 0.1 * scale**1.5 * (
                home**1.5 + abroad * away**1.5
            ) / 1.5
            infections = rate * (1 + scale) * (home + away) * infected * susceptible  # its seller's visitors are given
            return [
                -infections,
                infections - exit_rate * ill,
                fatality * exit_rate * ill,
                np.exp(-discount * day) * utility * (1 - dead),
            ]

        end = paths["day"].iloc[-1]
        state = integrate.solve_ivp(motion, (0, end), [1 - 1e-5, 1e-5, 0, 0], rtol=1e-11, atol=1e-14, max_step=2).y[
            :, -1
        ]
        return state[3] + np.exp(-discount * end) * paths["utility_1"].iloc[-1] * (1 - state[2]) / discount

    assert welfare(0) > max(welfare(0.02), welfare(-0.02))
    assert optimize.minimize_scalar(
        lambda bump: -welfare(bump), bounds=(-0.1, 0.1), options={"xatol": 1e-3}
    ).x == pytest.approx(0, abs=3e-3)


def test_what_is_not_an_answer_is_flagged():
    critical = 0.04 / outcomes()["r0"]
    points = [{"infection_rate": critical, "initial_infected": 1e-9}, {"infection_rate": 500}, {"population": 1}]
    frame = gravity.evaluate(
        pd.DataFrame(points).fillna({"infection_rate": 0.04, "initial_infected": 1e-5, "population": 3})
    )
    assert frame["status"].tolist() == ["not_converged", "failed", "ok"]
    assert [
        word in text for word, text in zip(("has not ended", "times per day", "n > L"), frame["message"], strict=True)
    ] == [True] * 3


@pytest.mark.slow
def test_the_planner_and_the_governments_stop_just_short_of_an_epidemic():
    game = explorer.nash("gravity", starts=1)
    (equilibrium,) = game.equilibria.to_dict("records")
    free = {"trade_friction_12": 1, "trade_friction_21": 1, "mobility_friction_21": 1}
    planned = game.planner["policy"]
    assert {name: planned[name] for name in free} == {name: equilibrium[name] for name in free} == free
    ours = [planned["mobility_friction_12"], game.planner["outcomes"]["r0"], 100 * game.planner["value"]]
    assert ours == quoted("docs/gravity.md", "at μ = {}, which holds R0 at {} and loses {}%", digits=1)
    ours = [equilibrium["mobility_friction_12"], 100 * equilibrium["world_welfare_loss"]]
    assert ours == quoted("docs/gravity.md", "country 2 goes to {}, and the world loses {}%", digits=1)
