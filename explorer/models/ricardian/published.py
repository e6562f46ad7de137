"""The numbers that Hsu, Lin and Yang (2021) print, and how each is recomputed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from explorer.models.published import Evidence, PublishedNumber, outcome
from explorer.models.ricardian.declarations import LAISSEZ_FAIRE
from explorer.models.ricardian.geography import Geography
from explorer.models.worlds.checks import Sheet
from sweeps.core.types import Floats

CAVEATS = (
    "The paper's inputs are not all public. Employment by industry, imported inputs and the case counts as they stood "
    "in 2020 are stand-ins.",
    "The paper's ratio of deaths under trade to deaths in autarky, 0.467, is not reproduced, and nothing was tuned "
    "towards it. The ratio is low only where the end date cuts off a growing outbreak.",
    "Chosen after seeing the results: fatality is the appendix's 0.016, the gravity equation includes home pairs, and "
    "the welfare sum goes on for ever. The paper gives no unit of income; ours is thousands of 2014 dollars per year, "
    "and it decides which countries lock down.",
    "Baseline totals extend the policy of 2020 mechanically, with no vaccine and no change in behaviour.",
)
WITHOUT_DATA = (
    "This world holds none of the data that it was estimated from, so its fit is not checked and the paper's Figure 2 "
    "is not drawn. A world from `epi-explorer calibrate ricardian` has them."
)
_LAX = 1.3
# Table 1 has the percentage change in the ratio of trade to autarky from its benchmark, for welfare and for deaths.
_TABLE_1 = (
    ("fatality_rate", 0.01, "2.71", "-3.81"),
    ("fatality_rate", 0.03, "-5.10", "3.61"),
    ("r0_scale", 0.9, "2.62", "15.34"),
    ("r0_scale", 1.1, "8.57", "107.72"),
    ("pandemic_end_day", 1440, "10.43", "105.70"),
)


def _ratio(name: str, **changes: Any) -> Callable[[Evidence], float]:
    return outcome("ricardian-comparison", f"ratio_{name}", **changes)


def by_country(stem: str, countries: Sequence[str], evidence: Evidence, **values: Any) -> Floats:
    outcomes = evidence.run("ricardian", **values).outcomes
    return np.array([outcomes[f"{stem}_{name}"] for name in countries])


def _at_nash(stem: str, countries: Sequence[str], evidence: Evidence, **fixed: Any) -> Floats:
    equilibria = evidence.nash("ricardian", "caps", **fixed).equilibria
    if equilibria.empty:
        return np.full(len(countries), np.nan)
    return equilibria.loc[0, [f"{stem}_{name}" for name in countries]].to_numpy(float)


nash_caps = partial(_at_nash, "r_e_cap")


def _change_in_ratio(name: str, changes: Mapping[str, Any], evidence: Evidence) -> float:
    return 100 * (_ratio(name, **changes)(evidence) / _ratio(name)(evidence) - 1)


def _wider_gap(evidence: Evidence) -> float:
    return (1 - _ratio("world_welfare_loss", io_linkages=True)(evidence)) / (1 - _ratio("world_welfare_loss")(evidence))


def _trough(evidence: Evidence) -> float:
    strict, between, lax = (
        outcome("ricardian", "world_welfare_loss", r_e_cap=cap)(evidence) for cap in (1, 1.2, LAISSEZ_FAIRE)
    )
    return between / max(strict, lax)


def _gain_differences(statistic: Callable[[Floats], Any], countries: Sequence[str], evidence: Evidence) -> float:
    """A gain is the share of welfare that the Nash caps save, against the observed policy."""
    trade, autarky = (
        by_country("welfare_loss", countries, evidence, autarky=bool(fixed))
        - _at_nash("welfare_loss", countries, evidence, **fixed)
        for fixed in ({}, {"autarky": True})
    )
    return float(statistic(np.abs((autarky - trade) / trade)))


def _fit(geography: Geography, observed: Mapping[str, Sheet]) -> Iterator[PublishedNumber]:
    def correlation(_evidence: Evidence) -> float:
        from explorer.models.ricardian.fit import share_correlation

        return share_correlation(geography, observed["trade_shares"], False)

    def error(divisor: str, _evidence: Evidence) -> float:
        from explorer.models.ricardian.fit import death_errors

        return death_errors(geography, observed["deaths"])[divisor]

    yield PublishedNumber(
        "Figure 2", "correlation of trade shares with the data", "0.75", correlation if observed else None
    )
    for divisor in ("mean", "range"):
        quantity = f"mean error of fitted deaths, over their {divisor}"
        yield PublishedNumber("Text", quantity, "0.13", partial(error, divisor) if observed else None)


def _policies(countries: Sequence[str]) -> Iterator[PublishedNumber]:
    caps = partial(nash_caps, countries)

    def count(condition: Callable[[Evidence], Any]) -> Callable[[Evidence], float]:
        return lambda evidence: np.nan if np.isnan(caps(evidence)).any() else float(condition(evidence).sum())

    def most(quantity: str, condition: Callable[[Evidence], Any]) -> PublishedNumber:
        return PublishedNumber(
            "Figure 5", quantity, "most", count(condition), holds=lambda ours: ours > len(countries) / 2
        )

    yield PublishedNumber("Figure 5", f"Nash caps above {_LAX}", "7", count(lambda evidence: caps(evidence) > _LAX))
    yield most("Nash caps below 1", lambda evidence: caps(evidence) < 1)
    yield most(
        "Nash caps below the baseline's mean Re",
        lambda evidence: caps(evidence) < by_country("mean_r_e", countries, evidence, autarky=False),
    )
    yield PublishedNumber(
        "Figure 7",
        "Nash caps that are stricter under trade",
        "35",
        count(lambda evidence: caps(evidence) < caps(evidence, autarky=True)),
    )
    for name, printed, statistic in (("mean", "0.45", np.mean), ("standard deviation", "0.38", np.std)):
        quantity = f"Nash gain, relative difference of autarky from trade: {name}"
        yield PublishedNumber("Text", quantity, printed, partial(_gain_differences, statistic, countries))


def numbers(geography: Geography, observed: Mapping[str, Sheet]) -> Iterator[PublishedNumber]:
    countries = geography.countries

    def losers(evidence: Evidence) -> float:
        return sum(_ratio(f"welfare_loss_{name}")(evidence) > 1 for name in countries)

    yield from _fit(geography, observed)
    moderate = float(np.sum((geography.r0 >= 1) & (geography.r0 <= 4)))
    yield PublishedNumber(
        "Figure 1",
        "countries with a fitted R0 from 1 to 4",
        "most",
        lambda _: moderate,
        holds=lambda ours: ours > len(countries) / 2,
    )
    yield PublishedNumber(
        "Figure 3",
        "welfare loss, trade over autarky",
        "below 1",
        _ratio("world_welfare_loss"),
        holds=lambda ours: ours < 1,
    )
    yield PublishedNumber("Figure 3", "countries that lose more welfare under trade", "6", losers)
    yield PublishedNumber(
        "Figure 8",
        "the gap in losses with linkages, over the gap without",
        "above 1",
        _wider_gap,
        holds=lambda ours: ours > 1,
    )
    yield PublishedNumber("Section 4.1", "deaths, trade over autarky", "0.467", _ratio("world_deaths"), is_ratio=True)
    yield PublishedNumber(
        "Figure 9", "the same with linkages", "0.39", _ratio("world_deaths", io_linkages=True), is_ratio=True
    )
    for parameter, value, *row in _TABLE_1:
        for name, printed in zip(("welfare_loss", "deaths"), row, strict=True):
            quantity = f"{parameter} {value}: change in the ratio of {name} (%)"
            yield PublishedNumber(
                "Table 1", quantity, printed, partial(_change_in_ratio, f"world_{name}", {parameter: value})
            )
    yield PublishedNumber(
        "Figure 6",
        "two peaks: loss at a cap of 1.2, over that at 1 and at none",
        "above 1",
        _trough,
        holds=lambda ours: ours > 1,
    )
    yield from _policies(countries)
