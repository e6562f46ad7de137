"""From the solved days to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, Values, by_region
from explorer.models.ricardian import solver as column
from explorer.models.ricardian.constants import Disease
from explorer.models.ricardian.solver import Solution
from sweeps.core.types import Floats


def _utility(income: Floats, risk_aversion: float) -> Floats:
    """U(q) = ((1 + q)^(1 − σ) − 1) / (1 − σ), so that the dead count zero."""
    logarithm = np.log1p(income)
    return logarithm if risk_aversion == 1 else np.expm1((1 - risk_aversion) * logarithm) / (1 - risk_aversion)


def summarise(
    countries: tuple[str, ...], values: Values, disease: Disease, solution: Solution, keep_paths: bool
) -> Solved:
    record, normal, mean_reproduction, _, passes = solution
    discount, people, aversion = values["annual_discount"] ** (1 / 365), disease.population, values["risk_aversion"]
    weights = discount ** np.arange(len(record))
    weights[-1] *= values["welfare_tail"] / (1 - discount)
    healthy, infected = record[:, column.SUSCEPTIBLE] + record[:, column.RECOVERED], record[:, column.INFECTED]
    income = values["income_scale"] * record[:, column.REAL_WAGE]
    normal_income = values["income_scale"] * normal[column.REAL_WAGE]
    sick_income = disease.sick_productivity * income
    flows = {
        "welfare_loss": (
            healthy * _utility(income, aversion) + infected * _utility(sick_income, aversion),
            people * _utility(normal_income, aversion),
        ),
        "income_loss": (healthy * income + infected * sick_income, people * normal_income),
    }
    deaths, cases = record[-1, column.DEATHS], people - record[-1, column.SUSCEPTIBLE]
    outcomes = {"world_deaths": deaths.sum(), "world_cases": cases.sum(), "passes": passes} | by_region(
        countries,
        deaths=deaths,
        cases=cases,
        peak_infected_share=infected.max(axis=0) / people,
        mean_containment=record[: disease.end_day + 1, column.CONTAINMENT].mean(axis=0),
        mean_r_e=mean_reproduction,
    )
    for name, (actual, usual) in flows.items():
        lost, whole = np.einsum("t,ti->i", weights, usual - actual), weights.sum() * usual
        outcomes |= {f"world_{name}": lost.sum() / whole.sum()} | by_region(countries, **{name: lost / whole})
    if not keep_paths:
        return Solved(outcomes)
    world = {
        "day": np.arange(len(record)),
        "world_infected": infected.sum(axis=1),
        "world_deaths": record[:, column.DEATHS].sum(axis=1),
        "world_containment": record[:, column.CONTAINMENT] @ people / people.sum(),
        "world_real_income": flows["income_loss"][0].sum(axis=1) / flows["income_loss"][1].sum(),
    }
    return Solved(
        outcomes,
        world | by_region(countries, **{name: record[:, index] for index, name in enumerate(column.PATH_COLUMNS)}),
    )
