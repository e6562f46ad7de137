"""The numbers that Acharya, Jiang, Richmond and von Thadden (2024) print, and how each is recomputed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from explorer.models.published import Evidence, PublishedNumber, outcome
from explorer.models.tariffs.declarations import COUNTRIES, LEVERS

CAVEATS = (
    "Inferred from the numbers: work_risk_weight is 2. The printed equations have 1, which does not give the printed "
    "tables; only with 1 do households truly maximise their value.",
    "Inferred from the numbers: pi_work and pi_other are Eichenbaum, Rebelo and Trabandt's unrounded values, 7/18 is "
    "recovery and death together, and the wage of the infected carries their lower productivity.",
    "The planner's and the Nash figures are near the paper's, not exact: its policies contain a little harder and "
    "reach slightly lower welfare, for a reason that is not known.",
)
_of = partial(outcome, "tariffs")
# An outcome; its tolerance and the paper's A and B without policy; its tolerance and A under the planner and Nash.
_TABLE = (
    ("peak_week", 0.5, "33", "65", 3, "39", "38"),
    ("peak_infected", 0.05, "39.99", "39.85", 0.4, "17.99", "18.16"),
    ("last_week", 1, "104", "135", 8, "172", "196"),
    ("deaths", 0.01, "4.88", "4.85", 0.07, "2.73", "2.76"),
    ("welfare", 0.03, "-32.64", "-31.69", 0.3, "-23.65", "-48.65"),
    ("welfare_economic", 0.01, "-1.57", "-1.56", 0.6, "-6.40", "-31.29"),
    ("welfare_death", 0.03, "-31.07", "-30.13", 0.4, "-17.24", "-17.37"),
)


def _source(name: str) -> str:
    return "Table 2" if name.startswith("welfare") else "Table 3"


def _run(case: str, evidence: Evidence) -> Any:
    if case == "no policy":
        return evidence.run("tariffs")
    game = evidence.nash("tariffs", "open-loop")
    if case == "planner":
        return evidence.run("tariffs", **game.planner["policy"])
    return evidence.run("tariffs", trade_war=True, **game.equilibria.loc[0, list(LEVERS)])


def _outcome(case: str, name: str, evidence: Evidence) -> float:
    return float(_run(case, evidence).outcomes[name])


def _at_peak(case: str, column: str, evidence: Evidence) -> float:
    paths = _run(case, evidence).paths
    return float(paths[column][paths["infected_a"].idxmax()])


def _fall(case: str, column: str, evidence: Evidence) -> float:
    path = _run(case, evidence).paths[column]
    return float(100 * (1 - path.min() / path.iloc[0]))


def _zero_covid_against_nash(evidence: Evidence) -> float:
    return _of("welfare_a", preset="zero_covid_a")(evidence) - _outcome("Nash", "welfare_a", evidence)


def _numbers() -> Iterator[PublishedNumber]:
    for name, tolerance, in_a, in_b, *_ in _TABLE:
        for country, printed in zip(COUNTRIES, (in_a, in_b), strict=True):
            yield PublishedNumber(
                _source(name), f"no policy: {name}_{country}", printed, _of(f"{name}_{country}"), tolerance
            )
    for name, tolerance, in_a, *_ in (_TABLE[1], _TABLE[3], _TABLE[5]):
        printed_equations = _of(f"{name}_a", work_risk_weight=1)
        yield PublishedNumber(
            _source(name), f"no policy, equations as printed: {name}_a", in_a, printed_equations, tolerance
        )
    for case, column in (("planner", 5), ("Nash", 6)):
        for row in _TABLE:
            yield PublishedNumber(
                _source(row[0]), f"{case}: {row[0]}_a", str(row[column]), partial(_outcome, case, f"{row[0]}_a"), row[4]
            )
    war = partial(_of, trade_war=True, initial_infected_a=0)
    yield PublishedNumber("Table 2", "trade war without disease: welfare_a", "-25.23", war("welfare_a"), 0.03)
    yield PublishedNumber(
        "Text", "the trade war's tariff", "above 0.25", war("lasting_tariff"), holds=lambda ours: ours > 0.25
    )
    for sector, printed in (("manufacturing", "27"), ("services", "38")):
        fall = partial(_fall, "Nash", f"consumption_{sector}_workers_a")
        yield PublishedNumber("Text", f"Nash: fall in consumption of A's {sector} workers (%)", printed, fall, 2)
    claims: tuple[tuple[str, str, str, Callable[[float], bool]], ...] = (
        ("no policy", "terms_of_trade_services", "below 1", lambda ours: ours < 1),
        ("planner", "terms_of_trade_services", "above 1", lambda ours: ours > 1),
        ("Nash", "terms_of_trade_services", "below 1", lambda ours: ours < 1),
        ("planner", "total_tariff_services_a", "above 0", lambda ours: ours > 0),
        ("planner", "total_tariff_services_b", "below 0", lambda ours: ours < 0),
        ("Nash", "total_tariff_services_a", "below 0", lambda ours: ours < 0),
    )
    for case, path, printed, holds in claims:
        yield PublishedNumber(
            "Text", f"{case}, at A's peak: {path}", printed, partial(_at_peak, case, path), holds=holds
        )
    quantity = "Zero-Covid in A alone: welfare_a less that under Nash"
    yield PublishedNumber("Text", quantity, "below 0", _zero_covid_against_nash, holds=lambda ours: ours < 0)


def numbers() -> list[PublishedNumber]:
    return list(_numbers())
