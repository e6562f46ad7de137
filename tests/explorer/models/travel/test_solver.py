"""The fast solver against the plain one, the Kuhn-Tucker conditions and the model's identities."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import explorer
from explorer.models.travel.equations import choose
from sweeps.inputs.designs import SobolDesign
from tests.explorer.models.travel import reference

travel = explorer.get_model("travel")
REGIONS = ("home", "foreign")
WITH_POLICY = {
    "r0": (1.2, 6),
    "fatality": explorer.LogRange(1e-3, 0.1),
    "home_share": explorer.LogRange(1e-5, 0.5),
    "seed_foreign": explorer.LogRange(1e-7, 1e-3),
    "behaviour": ["endogenous", "exogenous", "isolation", "passive"],
    "incubation": [0, 5.2],
    "private_home": [False, True],
    "horizon": (100, 800),
    "outbound_cut_home": [0, 0.5],
    "inbound_cut_home": (0, 0.99),
    "inbound_cut_foreign": [0, 0.9],
    "threshold_home": (0, 0.03),
    "threshold_foreign": [0, 0.01],
    "distancing_home": [0, 0.2, 0.5],
}


def sample(size, box=None):
    return pd.DataFrame(SobolDesign(travel.check_ranges(box), size, 0).points(0, size))


@pytest.mark.parametrize("box", [None, WITH_POLICY], ids=["paper's box", "every option"])
def test_matches_the_reference_or_is_verified_by_it(box):
    matches = []
    for economy in sample(96, box).to_dict("records"):
        run, plain = travel.simulate(**economy), reference.solve(**economy)
        if "threshold" not in run.message:
            choice_distance, gap_distance, replayed = reference.verify(run.paths, **economy)
            assert choice_distance < 1e-5 and gap_distance < 1e-5
            assert {name: run.outcomes[name] for name in replayed} == pytest.approx(replayed, rel=1e-7)
        matches.append(
            all(
                run.outcomes[name] == pytest.approx(plain[name], rel=0.005)
                for name in ("peak_infectious_home", "welfare_loss")
            )
        )
    assert np.mean(matches) >= 0.95


def test_the_reference_refuses_a_path_that_is_no_equilibrium():
    assert reference.verify(travel.simulate(r0=2.7).paths, r0=2.6)[0] > 1e-3


def test_converges_where_plain_damping_cycles():
    points = sample(1024)
    rows = travel.evaluate(points)
    followed = points[rows["message"].str.contains("verified")].to_dict("records")
    cycling = [economy for economy in followed[:6] if not reference.solve(**economy)["converged"]]
    assert cycling
    for economy in cycling:
        assert max(reference.verify(travel.simulate(**economy).paths, **economy)[:2]) < 1e-5


def test_a_row_does_not_depend_on_its_batch():
    points = sample(100, WITH_POLICY)
    together = travel.evaluate(points)
    pd.testing.assert_frame_equal(travel.evaluate(points[::-1]).sort_index(), together, check_exact=True)
    for size in (1, 2, 3, 17):
        pd.testing.assert_frame_equal(
            travel.evaluate(points[40 : 40 + size]), together[40 : 40 + size], check_exact=True
        )


def test_closed_form_solves_the_kuhn_tucker_conditions():
    generator = np.random.default_rng(0)
    cases = set()
    for _ in range(300):
        beta, time = generator.uniform(0.02, 0.4), generator.uniform(0.3, 1)
        a, b = generator.choice([1, 1, 1, -1], 2) * 10 ** generator.uniform(-2, 2, 2)
        most, cap = generator.uniform(0.1, 0.9) * time, generator.choice([np.inf, beta * generator.uniform(0.01, 1)])

        def demands(price, a=a, b=b, beta=beta, cap=cap):
            """Work and travel from their first-order conditions, at a shadow price of time."""
            return (1 - beta) / max(a + price, 1e-30), min(beta / max(b + price, 1e-30), cap)

        isolation = time - sum(demands(0))
        outside = time - np.clip(isolation, 0, most)
        interior = 0 <= isolation <= most
        price = (
            0
            if interior
            else optimize.brentq(lambda p, o=outside: sum(demands(p)) - o, -200, 300, xtol=1e-14, maxiter=500)
        )
        assert choose(beta, a, b, time, most, cap)[:2] == pytest.approx(demands(price), rel=1e-8)
        cases.add((np.sign(price), demands(price)[1] == cap))
    assert len(cases) == 6


@pytest.mark.parametrize("economy", [{}, {"home_share": 1e-5}, {"r0": 12, "fatality": 0.3, "distancing_home": 0.25}])
def test_no_one_day_deviation_raises_the_susceptibles_value(economy):
    paths, e = travel.simulate(**economy).paths, reference.calibrate(**economy)
    generator = np.random.default_rng(0)
    for day in range(0, 200, 9):
        risk = reference.risks_on(paths, day, e)
        stake = reference.DISCOUNT * (paths["value_susceptible_home"] - paths["value_infectious_home"])[day + 1]
        chosen = paths.loc[day, ["work_home", "travel_home", "isolation_home"]].to_numpy(float)
        rivals = np.vstack(
            [generator.dirichlet([1, 1, 1], 500) * e.time[0], chosen + generator.normal(0, 0.01, (500, 3))]
        )
        rivals[:, 2] = e.time[0] - rivals[:, :2].sum(axis=1)
        plans = np.vstack([chosen, rivals[(rivals > 0).all(axis=1) & (rivals[:, 2] <= 0.7)]])
        value = (1 - e.beta) * np.log(plans[:, 0]) + e.beta * np.log(plans[:, 1]) - stake * plans @ risk / e.time[0]
        assert value.max() <= value[0] + 1e-6


def test_people_are_conserved_and_the_recovered_are_best_off():
    for economy in sample(16, WITH_POLICY).to_dict("records"):
        run = travel.simulate(**economy)
        for region in REGIONS:
            states = [f"{name}_{region}" for name in ("susceptible", "exposed", "infectious", "recovered", "deaths")]
            np.testing.assert_allclose(run.paths[states].sum(axis=1), 1, atol=1e-12)
            assert run.paths[f"deaths_{region}"].iloc[-1] == pytest.approx(run.outcomes[f"deaths_{region}"])
            assert (run.paths[f"value_recovered_{region}"] >= run.paths[f"value_susceptible_{region}"] - 1e-6).all()


def test_symmetric_inputs_give_symmetric_outputs():
    rows = travel.evaluate(sample(64, {"r0": (1.01, 18), "fatality": (1e-4, 0.5), "duration": (5, 21)}))
    for name in ("peak_infectious", "deaths", "value"):
        assert list(rows[f"{name}_home"]) == list(rows[f"{name}_foreign"])


def swap(name):
    return (
        name
        if name in ("home_share", "private_home")
        else name.replace("home", "?").replace("foreign", "home").replace("?", "foreign")
    )


def test_swapping_the_regions_swaps_the_outcomes():
    points = sample(64, WITH_POLICY)
    swapped = travel.evaluate(points.rename(columns=swap).assign(home_share=1 - points["home_share"]))
    names = [f"{name}_{region}" for name in ("peak_infectious", "deaths", "welfare_loss") for region in REGIONS]
    np.testing.assert_allclose(travel.evaluate(points)[names], swapped[list(map(swap, names))], rtol=1e-4)


def test_without_infection_life_is_normal():
    run = travel.simulate(seed_home=0, seed_foreign=0)
    np.testing.assert_allclose(run.paths["travel_home"][:-1], 0.0628, rtol=1e-12)
    np.testing.assert_allclose(run.paths["isolation_home"][:-1], 0, atol=1e-12)
    assert run.outcomes["welfare_loss"] == pytest.approx(0, abs=1e-12)
    assert run.converged and np.isnan(run.outcomes["travel_effective"])


def test_incubation_below_one_day_joins_its_neighbours():
    peaks = travel.evaluate({"incubation": [0, 1e-6, 0.5, 1 - 1e-6, 1]})["peak_infectious_home"]
    assert peaks[0] == pytest.approx(peaks[1], rel=1e-4) and peaks[3] == pytest.approx(peaks[4], rel=1e-4)


def test_the_corners_of_the_valid_ranges_give_sane_rows_or_say_why_not():
    corners = {
        "r0": [0, 2.6, 18],
        "duration": [1.01, 5, 400],
        "fatality": [0, 0.01, 1],
        "seed_home": [0, 1e-6, 1],
        "home_share": [1e-9, 0.5, 1 - 1e-9],
        "travel_share": [1e-6, 0.0628, 0.9],
        "horizon": [1, 2, 730],
        "most_isolation": [0, 0.7, 1],
        "distancing_home": [0, 0.99],
        "inbound_cut_home": [0, 0.999999],
        "private_home": [False, True],
        "behaviour": ["endogenous", "exogenous", "passive"],
    }
    rows = travel.evaluate(sample(512, corners))
    ok = rows[rows["status"] == "ok"]
    assert len(ok) > 0.8 * len(rows) and (rows.drop(ok.index)["message"] != "").all()
    assert rows.drop(ok.index)["deaths_home"].isna().all()
    assert ok[["peak_infectious_home", "deaths_home", "deaths_foreign"]].stack().between(0, 1 + 1e-9).all()


def test_an_impossible_transmission_probability_is_refused():
    with pytest.raises(explorer.ExplorerError, match="lower r0"):
        travel.simulate(r0=100)


def test_plot_shows_the_paths():
    run = travel.simulate(home_share=0.1)
    assert max(run.plot()[0].lines[0].get_ydata()) == pytest.approx(100 * run.outcomes["peak_infectious_home"])
