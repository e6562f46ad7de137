"""From the solved days to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, Values, by_region
from explorer.models.ricardian.constants import Disease
from explorer.models.ricardian.solver import PATH_COLUMNS, Solution
from sweeps.core.types import Floats


def _utility(income: Floats, risk_aversion: float) -> Floats:
    """Return U(q) = ((1 + q)^(1 − σ) − 1) / (1 − σ), which is 0 for the dead."""
    logarithm = np.log1p(income)
    return logarithm if risk_aversion == 1 else np.expm1((1 - risk_aversion) * logarithm) / (1 - risk_aversion)


def summarise(
    countries: tuple[str, ...], values: Values, disease: Disease, solution: Solution, keep_paths: bool
) -> Solved:
    record, normal, mean_reproduction, _, passes = solution
    discount = values["annual_discount"] ** (1 / 365)
    people = disease.population
    aversion = values["risk_aversion"]
    weights = discount ** np.arange(len(record))
    weights[-1] *= values["welfare_tail"] / (1 - discount)
    healthy = record["susceptible"] + record["recovered"]
    infected = record["infected"]
    income = values["income_scale"] * record["real_wage"]
    normal_income = values["income_scale"] * normal["real_wage"]
    sick_income = disease.sick_productivity * income
    flows = {
        "welfare_loss": (
            healthy * _utility(income, aversion) + infected * _utility(sick_income, aversion),
            people * _utility(normal_income, aversion),
        ),
        "income_loss": (healthy * income + infected * sick_income, people * normal_income),
    }
    deaths = record["deaths"][-1]
    cases = people - record["susceptible"][-1]
    outcomes = {"world_deaths": deaths.sum(), "world_cases": cases.sum(), "passes": passes} | by_region(
        countries,
        deaths=deaths,
        cases=cases,
        peak_infected_share=infected.max(axis=0) / people,
        mean_containment=record["containment"][: disease.end_day + 1].mean(axis=0),
        mean_r_e=mean_reproduction,
    )
    for name, (actual, usual) in flows.items():
        lost = np.einsum("t,ti->i", weights, usual - actual)
        whole = weights.sum() * usual
        outcomes |= {f"world_{name}": lost.sum() / whole.sum()} | by_region(countries, **{name: lost / whole})
    if not keep_paths:
        return Solved(outcomes)
    world = {
        "day": np.arange(len(record)),
        "world_infected": infected.sum(axis=1),
        "world_cases": (people - record["susceptible"]).sum(axis=1),
        "world_deaths": record["deaths"].sum(axis=1),
        "world_containment": record["containment"] @ people / people.sum(),
        "world_real_income": flows["income_loss"][0].sum(axis=1) / flows["income_loss"][1].sum(),
    }
    return Solved(
        outcomes,
        world | by_region(countries, **{name: record[name] for name in PATH_COLUMNS}),
    )
