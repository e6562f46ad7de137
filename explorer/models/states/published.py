"""The numbers that Giannone, Paixão and Pang (2021) print, and how each is recomputed."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from explorer.models.published import Evidence, PublishedNumber, outcome
from sweeps.model.contract import Run

CAVEATS = (
    "The paper's inputs are not all public. Shipments inside a state, wages, each state's R0 and the list of social "
    "industries are stand-ins, and it seems to use 42 regions where we use 51: compare rates, not counts.",
    "Chosen after seeing the results: travel between states is divided by 14 days, and the first infections match "
    "daily deaths. The size of the effect of connectedness is therefore fitted, not confirmed.",
    "Inferred from the numbers: sick_productivity is 0.7, so the non-behavioural fall in consumption is no check.",
    "The mobility between states is the mean of 27 days of the published index. It is data, not an estimate.",
    "The paper's local policies are our free humps. A gradient search finds a local optimum, so gains may be low.",
)
SHOWN_STATES = ("NY", "OH", "SC")
_of = partial(outcome, "states")
_VARIANTS = ("baseline", "isolated", "non_behavioral")
_TABLE_1 = (
    ("cases_pct", "47.39 42.11 51.86"),
    ("deaths_pct", "0.47 0.42 0.52"),
    ("peak_week", "17 16 17"),
    ("labor_mean_pct", "-4.06 -3.42 0.00"),
    ("consumption_mean_pct", "-4.21 -3.66 -0.26"),
    ("consumption_trough_pct", "-11.4 -8.9 -1.0"),
    ("openness_mean_pct", "-3.58 none -0.65"),
    ("welfare_pct", "-0.490 -0.435 -0.512"),
)
# The gain in welfare, and the deaths averted.
_TABLE_2 = {
    "between-national": ("0.039", None),
    "between-free": ("0.044", "0.04"),
    "within-national": ("0.071", "0.078"),
    "within-free": ("0.086", "0.093"),
    "overall-national": ("0.094", None),
    "overall-free": ("0.119", "0.104"),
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
    return _gain(f"{scope}-free", evidence) - _gain(f"{scope}-national", evidence)


def run_under(problem: str, evidence: Evidence) -> Run:
    return evidence.run("states", **evidence.optimum("states", problem).policy)


def _overall(name: str, evidence: Evidence) -> float:
    return float(evidence.optimum("states", "overall-free").outcomes[name])


def _lower_peak(evidence: Evidence) -> float:
    return _of("peak_infected_pct", variant="baseline")(evidence) - _overall("peak_infected_pct", evidence)


def _openness_of_new_york(evidence: Evidence) -> float:
    return float(evidence.run("states", variant="baseline").paths["region_openness_pct_NY"].min())


def _against_baseline(evidence: Evidence, **variant: Any) -> float:
    return _of("deaths_pct", **variant)(evidence) / _of("deaths_pct", variant="baseline")(evidence)


def _numbers(regions: Sequence[str]) -> Iterator[PublishedNumber]:
    for name, row in _TABLE_1:
        for variant, printed in zip(_VARIANTS, row.split(), strict=True):
            if printed != "none":
                yield PublishedNumber("Table 1", f"{variant}: {name}", printed, _of(name, variant=variant))
    yield PublishedNumber(
        "Text", "deaths that the links add (% of people)", "0.053", partial(_added_by_links, "deaths_pct")
    )
    for region, printed in (("NY", "0.00"), ("OH", "0.03"), ("SC", "0.15")):
        yield PublishedNumber(
            "Text", f"the same in {region}", printed, partial(_added_by_links, f"region_deaths_pct_{region}")
        )
    yield PublishedNumber(
        "Text", "highest state death rate over the lowest", "3", partial(_spread_of_deaths, regions), is_ratio=True
    )
    yield PublishedNumber(
        "Figure 2", "baseline: openness_trough_pct", "-10.94", _of("openness_trough_pct", variant="baseline")
    )
    yield PublishedNumber("Figure 2", "the same in NY", "-22.68", _openness_of_new_york)
    staying = partial(_against_baseline, symptomatic_stay_home=True)
    yield PublishedNumber(
        "Section 4.1",
        "the symptomatic stay home: deaths over the baseline's",
        "below 1",
        staying,
        holds=lambda ours: ours < 1,
    )
    elastic = partial(_against_baseline, travel_elasticity=0.919)
    yield PublishedNumber(
        "Section 3",
        "travel elasticity of 0.919: deaths over the baseline's",
        "about 1 (we ask 1%)",
        elastic,
        holds=lambda ours: abs(ours - 1) < 0.01,
    )
    for problem, (gain, averted) in _TABLE_2.items():
        yield PublishedNumber("Table 2", f"{problem}: welfare gained (points)", gain, partial(_gain, problem))
        if averted:
            yield PublishedNumber(
                "Table 2", f"{problem}: deaths averted (% of people)", averted, partial(_averted, problem)
            )
    for scope, printed in (("between", "0.005"), ("within", "0.015"), ("overall", "0.025")):
        yield PublishedNumber(
            "Table 2", f"{scope}: lead of local over national (points)", printed, partial(_lead, scope)
        )
    for name, printed in (
        ("labor_trough", "-28.67"),
        ("consumption_trough", "-25.80"),
        ("openness_trough", "-25.97"),
        ("openness_mean", "-15.70"),
    ):
        yield PublishedNumber("Figure 4", f"overall-free: {name}_pct", printed, partial(_overall, f"{name}_pct"))
    yield PublishedNumber("Figure 4", "overall-free: fall in the peak (points)", "1.48", _lower_peak)


def numbers(regions: Sequence[str]) -> list[PublishedNumber]:
    return list(_numbers(regions))
