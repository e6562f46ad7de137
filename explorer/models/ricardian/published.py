"""The numbers that Hsu, Lin and Yang (2021) print, and how each is recomputed."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from explorer.models.published import Evidence, PublishedNumber
from explorer.models.ricardian.declarations import LAISSEZ_FAIRE
from explorer.models.ricardian.geography import Geography

CAVEATS = (
    "The paper's inputs are not all public. Employment by industry, imported inputs and the case counts as they stood "
    "in 2020 are stand-ins.",
    "The paper's ratio of deaths under trade to deaths in autarky, 0.467, is not reproduced, and nothing was tuned "
    "towards it. The ratio is low only where the end date cuts off a growing outbreak.",
    "Chosen after seeing the results: fatality is the appendix's 0.016, the gravity equation includes home pairs, and "
    "the welfare sum goes on for ever. The paper gives no unit of income; ours is thousands of 2014 dollars a year, "
    "and it decides which countries lock down.",
    "Baseline totals extend the policy of 2020 mechanically, with no vaccine and no change in behaviour.",
)
_LAX = 1.3


def _trade_over_autarky(name: str, evidence: Evidence, **changes: Any) -> float:
    trade, autarky = (evidence.run("ricardian", autarky=closed, **changes).outcomes[name] for closed in (False, True))
    return trade / autarky


def _wider_gap(evidence: Evidence) -> float:
    gaps = [1 - _trade_over_autarky("world_welfare_loss", evidence, io_linkages=linked) for linked in (False, True)]
    return gaps[1] / gaps[0]


def _trough(evidence: Evidence) -> float:
    strict, between, lax = (
        evidence.run("ricardian", r_e_cap=cap).outcomes["world_welfare_loss"] for cap in (1, 1.2, LAISSEZ_FAIRE)
    )
    return between / max(strict, lax)


def _losers(countries: Sequence[str], evidence: Evidence) -> float:
    return sum(_trade_over_autarky(f"welfare_loss_{name}", evidence) > 1 for name in countries)


def _caps(countries: Sequence[str], evidence: Evidence, **fixed: Any) -> Any:
    return (
        evidence.nash("ricardian", "caps", **fixed)
        .equilibria.loc[0, [f"r_e_cap_{name}" for name in countries]]
        .to_numpy(float)
    )


def numbers(geography: Geography, fit: Mapping[str, float]) -> list[PublishedNumber]:
    countries = geography.countries
    ratio = partial(_trade_over_autarky, "world_deaths")
    caps = partial(_caps, countries)

    def below_baseline(evidence: Evidence) -> float:
        baseline = evidence.run("ricardian", autarky=False).outcomes
        return float((caps(evidence) < [baseline[f"mean_r_e_{name}"] for name in countries]).sum())

    def claim(quantity: str, printed: str, compute: Callable[[Evidence], Any], holds: Any) -> PublishedNumber:
        return PublishedNumber("Text", quantity, printed, compute, holds=holds)

    def most(count: float) -> bool:
        return count > len(countries) / 2

    return [
        PublishedNumber(
            "Text", "correlation of trade shares with the data", "0.75", lambda _: fit["trade_share_correlation"]
        ),
        *(
            PublishedNumber(
                "Text",
                f"mean error of fitted deaths, over their {divisor}",
                "0.13",
                partial(lambda key, _: fit[key], f"death_error_over_{divisor}"),
            )
            for divisor in ("mean", "range")
        ),
        claim(
            "countries with a fitted R0 from 1 to 4",
            "most",
            lambda _: np.sum((geography.r0 >= 1) & (geography.r0 <= 4)),
            most,
        ),
        claim(
            "welfare loss, trade over autarky",
            "below 1",
            partial(_trade_over_autarky, "world_welfare_loss"),
            lambda ours: ours < 1,
        ),
        claim("that gap with linkages, over the gap without", "above 1", _wider_gap, lambda ours: ours > 1),
        PublishedNumber("Table 1", "deaths, trade over autarky", "0.467", ratio),
        PublishedNumber("Text", "the same with linkages", "0.39", partial(ratio, io_linkages=True)),
        PublishedNumber("Table 1", "the same at r0_scale 1.1", "0.97", partial(ratio, r0_scale=1.1)),
        PublishedNumber("Table 1", "the same with the end on day 1440", "0.96", partial(ratio, pandemic_end_day=1440)),
        PublishedNumber("Text", "countries that lose more welfare under trade", "6", partial(_losers, countries)),
        claim("two peaks: loss at a cap of 1.2, over that at 1 and at none", "above 1", _trough, lambda ours: ours > 1),
        PublishedNumber("Text", f"Nash caps above {_LAX}", "7", lambda evidence: (caps(evidence) > _LAX).sum()),
        claim("Nash caps below 1", "most", lambda evidence: (caps(evidence) < 1).sum(), most),
        claim("Nash caps below the baseline's mean Re", "most", below_baseline, most),
        PublishedNumber(
            "Text",
            "Nash caps that are stricter under trade",
            "35",
            lambda evidence: (caps(evidence) < caps(evidence, autarky=True)).sum(),
            4,
        ),
    ]
