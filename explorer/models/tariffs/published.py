"""The numbers that Acharya, Jiang, Richmond and von Thadden (2024) print, and how each is recomputed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from explorer.models.published import Evidence, PublishedNumber, outcome
from explorer.models.tariffs.declarations import COUNTRIES, LEVERS, PRESETS

CAVEATS = (
    "Inferred from the numbers: work_risk_weight is 2. The printed equations have 1, which does not give the printed "
    "tables; only with 1 do households truly maximise their value.",
    "Inferred from the numbers: pi_work and pi_other are Eichenbaum, Rebelo and Trabandt's unrounded values, 7/18 is "
    "recovery and death together, and the wage of the infected carries their lower productivity.",
    "The planner's and the Nash figures are near the paper's, not exact: its policies contain a little harder and "
    "reach slightly lower welfare, for a reason that is not known.",
)
_of = partial(outcome, "tariffs")
# Each row has an outcome, the paper's A and B without policy, and its A under the planner and under Nash.
_TABLE = (
    ("peak_week", "33", "65", "39", "38"),
    ("peak_infected", "39.99", "39.85", "17.99", "18.16"),
    ("last_week", "104", "135", "172", "196"),
    ("deaths", "4.88", "4.85", "2.73", "2.76"),
    ("welfare", "-32.64", "-31.69", "-23.65", "-48.65"),
    ("welfare_economic", "-1.57", "-1.56", "-6.40", "-31.29"),
    ("welfare_death", "-31.07", "-30.13", "-17.24", "-17.37"),
)
_TABLE_2B = {"no policy": ("-0.50", "-0.48"), "planner": ("-0.36", "-0.35"), "Nash": ("-0.74", "-0.73")}


def _source(name: str) -> str:
    return "Table 2" if name.startswith("welfare") else "Table 3"


def run_of(case: str, evidence: Evidence) -> Any:
    """Return the run of "no policy", "planner", "Nash" or a preset."""
    if case == "no policy":
        return evidence.run("tariffs")
    if case in PRESETS:
        return evidence.run("tariffs", preset=case)
    game = evidence.nash("tariffs", "open-loop")
    if case == "planner":
        return evidence.run("tariffs", **game.planner["policy"])
    return evidence.run("tariffs", trade_war=True, **game.equilibria.loc[0, list(LEVERS)])


def _outcome(case: str, name: str, evidence: Evidence) -> float:
    return float(run_of(case, evidence).outcomes[name])


def _at_peak(case: str, column: str, evidence: Evidence) -> float:
    paths = run_of(case, evidence).paths
    return float(paths[column][paths["infected_a"].idxmax()])


def _fall(case: str, column: str, evidence: Evidence) -> float:
    path = run_of(case, evidence).paths[column]
    return float(100 * (1 - path.min() / path.iloc[0]))


def _wage_fall(evidence: Evidence) -> float:
    wage = run_of("no policy", evidence).paths["wage_services_a"]
    return float(100 * (1 - wage.min() / wage.max()))


def _furthest(lever: str, evidence: Evidence) -> float:
    """Return the planner's highest tariff in A, or its deepest subsidy in B."""
    path = run_of("planner", evidence).paths[f"total_tariff_{lever}"]
    return float(path.max() if lever.endswith("_a") else path.min())


def _zero_covid_against_nash(evidence: Evidence) -> float:
    return _of("welfare_a", preset="zero_covid_a")(evidence) - _outcome("Nash", "welfare_a", evidence)


def _numbers() -> Iterator[PublishedNumber]:
    for name, in_a, in_b, *_ in _TABLE:
        for country, printed in zip(COUNTRIES, (in_a, in_b), strict=True):
            yield PublishedNumber(_source(name), f"no policy: {name}_{country}", printed, _of(f"{name}_{country}"))
    for name, in_a, *_ in (_TABLE[1], _TABLE[3], _TABLE[5]):
        as_printed = _of(f"{name}_a", work_risk_weight=1)
        yield PublishedNumber(_source(name), f"no policy, equations as printed: {name}_a", in_a, as_printed)
    for case, column in (("planner", 3), ("Nash", 4)):
        for row in _TABLE:
            name = f"{row[0]}_a"
            yield PublishedNumber(_source(name), f"{case}: {name}", row[column], partial(_outcome, case, name))
    for case, pair in _TABLE_2B.items():
        for country, printed in zip(COUNTRIES, pair, strict=True):
            name = f"welfare_pct_{country}"
            yield PublishedNumber("Table 2(b)", f"{case}: {name}", printed, partial(_outcome, case, name))
    war = partial(_of, trade_war=True, initial_infected_a=0)
    yield PublishedNumber("Table 2", "trade war without disease: welfare_a", "-25.23", war("welfare_a"))
    yield PublishedNumber("Table 2(b)", "trade war without disease: welfare_pct_a", "-0.39", war("welfare_pct_a"))
    yield PublishedNumber(
        "Figure 4",
        "Nash, at A's peak: home_spending_share_a",
        "0.74",
        partial(_at_peak, "Nash", "home_spending_share_a"),
    )
    yield PublishedNumber(
        "Figure 6", "no policy: fall in A's wage in services (%)", "above 12", _wage_fall, holds=lambda ours: ours > 12
    )
    for lever, printed in (("services_a", "0.20"), ("services_b", "-0.15"), ("manufacturing_b", "-0.20")):
        yield PublishedNumber(
            "Figure 3", f"planner: furthest tariff_{lever} from 0", printed, partial(_furthest, lever)
        )
    furthest = partial(_furthest, "manufacturing_a")
    yield PublishedNumber(
        "Figure 3",
        "planner: furthest tariff_manufacturing_a from 0",
        "above 0.35",
        furthest,
        holds=lambda ours: ours > 0.35,
    )
    yield PublishedNumber(
        "Text", "the trade war's tariff", "above 0.25", war("lasting_tariff"), holds=lambda ours: ours > 0.25
    )
    for sector, printed in (("manufacturing", "27"), ("services", "38")):
        fall = partial(_fall, "Nash", f"consumption_{sector}_workers_a")
        yield PublishedNumber("Text", f"Nash: fall in consumption of A's {sector} workers (%)", printed, fall)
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
