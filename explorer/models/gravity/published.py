"""The numbers that Antràs, Redding and Rossi-Hansberg (2020) print, and how each is recomputed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.models.published import Evidence, PublishedNumber, outcome

CAVEATS = (
    "Inferred from the numbers: the discount rate is 5% a year whatever the time step, although Tables E.6 to E.8 "
    "divide it by the step.",
    "Inferred from the numbers: Figure 4 uses the text's infection rates of 0.008 and 0.052, not those of Table E.3.",
    "Inferred from the numbers: second_wave has a distance of 2, fitted to give two waves. The paper prints 1.",
    "The paper's deaths of 0.0022 and 0.004 are starting guesses of its solver, not results.",
)
_of = partial(outcome, "gravity")
AUTARKY = 1e4  # With this trade friction, trade is below the last digit of a float.
# The paper's cost of 1 does almost nothing. This round number is large enough to show the effect that it describes.
LARGE_ADJUSTMENT_COST = 1e6


def _run(evidence: Evidence, preset: str, **changes: Any) -> Any:
    return evidence.run("gravity", preset=preset, **changes)


def _contact_rate(country: int, second_rate: float, evidence: Evidence) -> float:
    """Return Σ_j B_ij."""
    day = _run(evidence, "baseline", infection_rate_2=second_rate).paths.iloc[0]
    rates = {1: 0.04, 2: second_rate}
    other = 3 - country
    at_home = 2 * day[f"visits_home_{country}"] + day[f"visits_abroad_{other}"]
    return float(rates[country] * at_home + rates[other] * day[f"visits_abroad_{country}"])


def _threshold_ratio(evidence: Evidence) -> float:
    from scipy.optimize import brentq

    def threshold(friction: str) -> float:
        def excess(level: float) -> float:
            return _run(evidence, "unhealthy_partner", initial_infected=0, **{friction: level}).outcomes["r0"] - 1

        return float(brentq(excess, 1, 3, xtol=1e-6))

    return threshold("mobility_friction") / threshold("trade_friction")


def _change(column: str, evidence: Evidence) -> float:
    path = _run(evidence, "wage_distancing").paths[column]
    return float(100 * (path.iloc[-1] / path.iloc[0] - 1))


def _ratio(name: str, evidence: Evidence) -> float:
    outcomes = _run(evidence, "behavioural_asymmetric").outcomes
    return float(outcomes[f"{name}_1"] / outcomes[f"{name}_2"])


def _relative_wage(statistic: Callable[[Any], float], evidence: Evidence) -> float:
    return float(statistic(1 / _run(evidence, "behavioural_asymmetric").paths["wage_2"]))


def _peak_against_symmetric(evidence: Evidence) -> float:
    peak = _run(evidence, "behavioural_asymmetric").paths[["infected_1", "infected_2"]].mean(axis=1).max()
    return float(peak / _run(evidence, "behavioural_symmetric", fatality_share=0.0046).outcomes["peak_infected_1"])


def _adjusted_peak(evidence: Evidence) -> float:
    costly, free = (_run(evidence, "behavioural_symmetric", adjustment_cost=cost).outcomes for cost in (1, 0))
    return float(costly["peak_infected_1"] / free["peak_infected_1"])


def numbers() -> list[PublishedNumber]:
    protects = partial(_of, preset="trade_protects")
    fear = partial(_of, preset="behavioural_symmetric")
    return [
        PublishedNumber("Figure 1", "global R0", "0.75", _of("r0")),
        PublishedNumber("Figure 1", "domestic R0", "0.46", _of("r0_domestic_1")),
        PublishedNumber("Figure 1", "global R0 at α2 = 0.10", "1.46", _of("r0", infection_rate_2=0.1)),
        PublishedNumber("Appendix B", "contact rate of 1", "0.15", partial(_contact_rate, 1, 0.04)),
        PublishedNumber("Appendix B", "contact rate of 1 at α2 = 0.10", "0.20", partial(_contact_rate, 1, 0.1)),
        PublishedNumber("Appendix B", "contact rate of 2 at α2 = 0.10", "0.33", partial(_contact_rate, 2, 0.1)),
        PublishedNumber(
            "Figures 2, 3",
            "friction that brings R0 to 1: mobility over trade",
            "above 1",
            _threshold_ratio,
            holds=lambda ours: ours > 1,
        ),
        PublishedNumber("Figure 4", "R0 under free trade", "below 1", protects("r0"), holds=lambda ours: ours < 1),
        *(
            PublishedNumber(
                "Figure 4",
                f"R0 {words}",
                "above 1",
                protects("r0", trade_friction=friction),
                holds=lambda ours: ours > 1,
            )
            for words, friction in (("at t = 1.2", 1.2), ("in autarky", AUTARKY))
        ),
        PublishedNumber(
            "Figure 4", "ever infected in 1 at t = 1.2", "0.01", protects("ever_infected_1", trade_friction=1.2)
        ),
        *(
            PublishedNumber("Figure 6", f"{words}: {quantity}", printed, _of(name, preset=preset))
            for words, preset in (("as printed", "second_wave_as_printed"), ("with distance 2", "second_wave"))
            for quantity, printed, name in (
                ("R0 of 1", "1.08", "r0_domestic_1"),
                ("R0 of 2", "1.66", "r0_domestic_2"),
                ("global R0", "1.66", "r0"),
                ("waves in 1", "2", "waves_1"),
            )
        ),
        PublishedNumber("Figure 7", "rise in 2's wage (%)", "0.5", partial(_change, "wage_2")),
        PublishedNumber("Figure 7", "deaths in 2", "0.06", _of("deaths_2", preset="wage_distancing")),
        PublishedNumber(
            "Figure 7",
            "change in 1's real income (%)",
            "falls",
            partial(_change, "real_income_1"),
            holds=lambda ours: ours < 0,
        ),
        PublishedNumber(
            "Figure 7",
            "change in 2's real income (%)",
            "rises",
            partial(_change, "real_income_2"),
            holds=lambda ours: ours > 0,
        ),
        PublishedNumber("Figure 8", "trade over GDP before", "0.45", fear("trade_to_gdp_static_1")),
        PublishedNumber(
            "Figure 8", "its trough at f = 0.003", "0.25", fear("trade_to_gdp_min_1", fatality_share=0.003)
        ),
        PublishedNumber("Figure 8", "its trough at f = 0.0062", "0.17", fear("trade_to_gdp_min_1")),
        PublishedNumber("Figure 8", "deaths at f = 0.003", "0.0022", fear("deaths_1", fatality_share=0.003)),
        PublishedNumber("Figure 8", "deaths at f = 0.0062", "0.004", fear("deaths_1")),
        PublishedNumber(
            "Figure 9",
            "trough of trade at t = 1.1",
            "near 0",
            fear("trade_to_gdp_min_1", trade_friction=1.1),
            holds=lambda ours: ours < 0.005,
        ),
        PublishedNumber("Figure 9", "deaths at t = 1.1", "0.004", fear("deaths_1", trade_friction=1.1)),
        PublishedNumber("Figure 10", "infections, 1 over 2", "1.10", partial(_ratio, "ever_infected"), is_ratio=True),
        PublishedNumber("Figure 10", "deaths, 1 over 2", "0.5", partial(_ratio, "deaths"), is_ratio=True),
        PublishedNumber(
            "Figure 10", "lowest w1 / w2", "below 1", partial(_relative_wage, min), holds=lambda ours: ours < 1
        ),
        PublishedNumber(
            "Figure 10", "highest w1 / w2", "above 1", partial(_relative_wage, max), holds=lambda ours: ours > 1
        ),
        PublishedNumber(
            "Figure 10",
            "mean peak over that of a symmetric f = 0.0046",
            "below 1",
            _peak_against_symmetric,
            holds=lambda ours: ours < 1,
        ),
        PublishedNumber(
            "Figure 11",
            "peak with the printed adjustment cost, over that without",
            "visibly higher (we ask 1%)",
            _adjusted_peak,
            holds=lambda ours: ours > 1.01,
        ),
    ]
