"""Which equilibrium each model finds: python benchmarks/equilibria.py

For `travel`, each rule of selection is set beside a plain solver of that rule, and every row is checked by plain code.
The other models are solved again from starting guesses far from the usual one.
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show

import explorer
from explorer.models.base import ImpossibleError, NotConvergedError
from explorer.models.travel.declarations import SELECTIONS

sys.path.append(str(Path(__file__).parents[1]))
from tests.conftest import sobol
from tests.explorer.models.travel import reference

TRAVEL_POINTS, POINTS, SAME = 256, 32, 1e-3
COMPARED = ["peak_infectious_home", "welfare_loss"]


def rules() -> None:
    travel = explorer.get_model("travel")
    rows = []
    for rule in SELECTIONS:
        economies = sobol(travel, TRAVEL_POINTS, selection=rule)
        ours = travel.evaluate(economies)
        plain = pd.DataFrame(reference.solve(**each) for each in economies)
        both = (ours["status"] == "ok") & plain["converged"]
        matches = ((ours[COMPARED] / plain[COMPARED] - 1).abs() <= 0.005).all(axis=1)
        solved = [each for each, status in zip(economies, ours["status"], strict=True) if status == "ok"]
        verified = sum(max(reference.verify(travel.simulate(**each).paths, **each)[:2]) < 1e-5 for each in solved)
        rows.append(
            {
                "selection": rule,
                "ok": len(solved),
                "verified": verified,
                "both converge": both.sum(),
                "match %": 100 * matches[both].mean(),
            }
        )
    show(rows)


def gravity_deaths(model, values, start):
    from explorer.models.gravity.constants import calibrate
    from explorer.models.gravity.solver import FIRST_PRICE, solve

    return solve(calibrate(values, 2), FIRST_PRICE * (1, 0.1, 1.9)[start]).record["deaths"][-1].sum()


def tariffs_deaths(model, values, start):
    from explorer.models.tariffs.constants import calibrate, weekly_rates
    from explorer.models.tariffs.solver import solve

    lasting = values["base_tariff"]
    return (
        2
        - solve(calibrate(values), lasting, weekly_rates(values, lasting), (0.0, 20.0, 100.0)[start])[0]
        .people[-1]
        .sum()
    )


def states_deaths(model, values, start):
    from explorer.models.states.constants import calibrate
    from explorer.models.states.solver import solve
    from explorer.models.states.workspace import by_week, normal_life, rows_of

    economy = calibrate(model.geography, values, np.zeros(1))
    guess = normal_life(economy)
    guess[:, rows_of("loss")] = (0, 1, 3)[start]
    return by_week(solve(economy, guess if start else None).path, "infected").sum()


def ricardian_deaths(model, values, start):
    from explorer.models.ricardian.constants import calibrate_disease, calibrate_trade
    from explorer.models.ricardian.solver import before_pandemic, first_guess, solve

    trade = calibrate_trade(model.geography, values)
    guess = first_guess(trade)
    guess = guess + start * 0.3 * np.random.default_rng(start).normal(size=guess.shape)
    disease = calibrate_disease(
        model.geography, values, before_pandemic(model.geography, False).normal["on_site_share"]
    )
    return solve(trade, disease, values["pandemic_end_day"], guess).record["deaths"][-1].sum()


def starts() -> None:
    rows = []
    for name, fixed, deaths in (
        ("gravity", {"behavioural": True}, gravity_deaths),
        ("tariffs", {}, tariffs_deaths),
        ("states", {}, states_deaths),
        ("ricardian", {"autarky": False}, ricardian_deaths),
    ):
        model = explorer.get_model(name)
        found = np.full((POINTS, 3), np.nan)
        for row, point in enumerate(sobol(model, POINTS, **fixed)):
            for start in range(3):
                with suppress(ImpossibleError, NotConvergedError):
                    found[row, start] = deaths(model, model.fixed_values(point, ()), start)
        changes = np.abs(found[:, 1:] / found[:, :1] - 1)
        rows.append(
            {
                "model": name,
                "other starts": changes.size,
                "converged": np.isfinite(changes).sum(),
                "elsewhere": (changes > SAME).sum(),
                "largest change": np.nanmax(changes),
            }
        )
    show(rows)


if __name__ == "__main__":
    rules()
    starts()
