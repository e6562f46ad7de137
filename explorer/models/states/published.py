"""The numbers that Giannone, Paixão and Pang (2021) print, and how each is recomputed."""

from collections.abc import Iterator, Sequence
from functools import partial

from explorer.models.published import Evidence, PublishedNumber, outcome

CAVEATS = (
    "The paper's inputs are not all public. Shipments inside a state, wages, each state's R0 and the list of social "
    "industries are stand-ins, and it seems to use 42 regions where we use 51: compare rates, not counts.",
    "Chosen after seeing the results: travel between states is divided by 14 days, and the first infections match "
    "daily deaths. The size of the effect of connectedness is therefore fitted, not confirmed.",
    "Inferred from the numbers: sick_productivity is 0.7, so the non-behavioural fall in consumption is no check.",
    "Local policies here have six numbers a tax and not one hump a state, so their gains are lower bounds.",
)
_of = partial(outcome, "states")
_VARIANTS = ("baseline", "isolated", "non_behavioral")
_TABLE_1 = (
    ("cases_pct", 5, "47.39 42.11 51.86"),
    ("deaths_pct", 0.05, "0.47 0.42 0.52"),
    ("peak_week", 1, "17 16 17"),
    ("labor_mean_pct", 0.5, "-4.06 -3.42 0.00"),
    ("consumption_mean_pct", 0.5, "-4.21 -3.66 -0.26"),
    ("consumption_trough_pct", 1.5, "-11.4 -8.9 -1.0"),
    ("openness_mean_pct", 0.5, "-3.58 none -0.65"),
    ("welfare_pct", 0.05, "-0.490 -0.435 -0.512"),
)
# The gain in welfare, and the deaths averted.
_TABLE_2 = {
    "between-national": ("0.039", None),
    "between-local": ("0.044", "0.04"),
    "within-national": ("0.071", "0.078"),
    "within-local": ("0.086", "0.093"),
    "overall-national": ("0.094", None),
    "overall-local": ("0.119", "0.104"),
}


def _added_by_links(name: str, evidence: Evidence) -> float:
    return _of(name, variant="baseline")(evidence) - _of(name, variant="isolated")(evidence)


def _spread_of_deaths(regions: Sequence[str], evidence: Evidence) -> float:
    rates = [_of(f"region_deaths_pct_{region}", variant="baseline")(evidence) for region in regions]
    return max(rates) / min(rates)


def _gain(problem: str, evidence: Evidence) -> float:
    return float(evidence.optimum("states", problem).gain)


def _averted(problem: str, evidence: Evidence) -> float:
    best = evidence.optimum("states", problem)
    return float(best.baseline["outcomes"]["deaths_pct"] - best.outcomes["deaths_pct"])


def _lead(scope: str, evidence: Evidence) -> float:
    return _gain(f"{scope}-local", evidence) - _gain(f"{scope}-national", evidence)


def _openness(evidence: Evidence) -> float:
    return float(evidence.optimum("states", "overall-local").outcomes["openness_mean_pct"])


def _numbers(regions: Sequence[str]) -> Iterator[PublishedNumber]:
    for name, tolerance, row in _TABLE_1:
        for variant, printed in zip(_VARIANTS, row.split(), strict=True):
            if printed != "none":
                yield PublishedNumber("Table 1", f"{variant}: {name}", printed, _of(name, variant=variant), tolerance)
    yield PublishedNumber(
        "Text", "deaths that the links add (% of people)", "0.053", partial(_added_by_links, "deaths_pct"), 0.02
    )
    for region, printed in (("NY", "0.00"), ("OH", "0.03"), ("SC", "0.15")):
        yield PublishedNumber(
            "Text", f"the same in {region}", printed, partial(_added_by_links, f"region_deaths_pct_{region}"), 0.02
        )
    yield PublishedNumber("Text", "highest state death rate over the lowest", "3", partial(_spread_of_deaths, regions))
    for problem, (gain, averted) in _TABLE_2.items():
        yield PublishedNumber("Table 2", f"{problem}: welfare gained (points)", gain, partial(_gain, problem), 0.025)
        if averted:
            yield PublishedNumber(
                "Table 2", f"{problem}: deaths averted (% of people)", averted, partial(_averted, problem)
            )
    for scope, printed in (("between", "0.005"), ("within", "0.015"), ("overall", "0.025")):
        yield PublishedNumber(
            "Table 2", f"{scope}: lead of local over national (points)", printed, partial(_lead, scope)
        )
    yield PublishedNumber("Table 2", "overall-local: openness_mean_pct", "-16", _openness)


def numbers(regions: Sequence[str]) -> list[PublishedNumber]:
    return list(_numbers(regions))
