"""The numbers that Kaffine, Ladenburger and Peri (2024) print, and how each is recomputed."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from explorer.models.published import Evidence, PublishedNumber, outcome
from explorer.models.travel.constants import calibrate
from sweeps.inputs.points import broadcast

_SMALL = {"home_share": 1e-5}
_UNEQUAL = {"seed_foreign": 1e-3}
_CASES: dict[str, dict[str, Any]] = {
    "passive": {"behaviour": "passive"},
    "isolation": {"behaviour": "isolation"},
    "exogenous": {"behaviour": "exogenous"},
    "endogenous": {},
    "exogenous, asymmetric": {"behaviour": "exogenous", **_SMALL},
    "endogenous, asymmetric": _SMALL,
}
_PEAK = ("home's peak (%)", "peak_infectious_home", 100)
_DAYS = ("days between peaks", "days_between_peaks", 1)
_COLUMNS: tuple[tuple[str, str, dict[str, Any], tuple[str, str, int], str], ...] = (
    ("Table 2", "", {}, _PEAK, "26.52 3.51 3.68 3.58 4.17 9.44"),
    ("Table 2", "", {}, _DAYS, "0 0 0 0 2 9"),
    ("Table 2", ", unequal seeds", _UNEQUAL, _PEAK, "26.52 3.51 3.71 3.56 4.18 9.48"),
    ("Table 2", ", unequal seeds", _UNEQUAL, _DAYS, "24 24 2 5 2 9"),
    ("Table 9", ", exposed state", {"incubation": 5.2}, _PEAK, "12.95 3.14 3.24 3.19 3.60 8.35"),
    ("Table 10", ", private homes", {"private_home": True}, _PEAK, "26.52 7.47 9.21 8.26 6.93 8.45"),
)
# Peak and welfare under fixed cuts, then the lowest peak and the highest welfare of the threshold game.
_NASH: tuple[tuple[str, dict[str, Any], str, str], ...] = (
    ("symmetric", {}, "home", "3.58 -23.30 3.43 -3.34"),
    ("small region", _SMALL, "home", "4.21 -4.84 4.08 4.85"),
    ("large region", _SMALL, "foreign", "3.52 -21.30 3.45 -5.35"),
)


CAVEATS = (
    "Many economies have several equilibria. The parameter selection picks one, and the paper does not say which it "
    "used. Both gradual, the default, and abrupt give its tables.",
    "Inferred from the numbers: fixed travel keeps the chance of infection of the economy with chosen travel.",
    "People stop isolating just before the vaccine, so a peak on the last day may be that surge and not a wave.",
)


def _shares(*row: float) -> dict[str, float]:
    order = ("sick_productivity", "r0", "duration", "fatality", "seed_home", "seed_foreign", "home_share")
    return dict(zip(order, row, strict=True))


COMPARISON_IMPORTANCE = {
    "travel_effective": _shares(0.15, 0.36, 0.06, 0.20, 0.04, 0.03, 0.16),
    "travel_effective_low": _shares(0.13, 0.37, 0.07, 0.21, 0.04, 0.04, 0.15),
    "sync_change_exogenous": _shares(0.10, 0.25, 0.13, 0.18, 0.11, 0.11, 0.11),
    "sync_change_endogenous": _shares(0.18, 0.32, 0.07, 0.20, 0.01, 0.02, 0.20),
    "world_peak_change_exogenous": _shares(0.09, 0.41, 0.06, 0.16, 0.02, 0.03, 0.22),
    "world_peak_change_endogenous": _shares(0.27, 0.26, 0.05, 0.14, 0.05, 0.04, 0.18),
}
GAME_IMPORTANCE = {
    "nash_world_peak_infectious_home": _shares(0.04, 0.45, 0.02, 0.05, 0.00, 0.00, 0.44),
    "nash_welfare_loss": _shares(0.19, 0.38, 0.02, 0.21, 0.02, 0.02, 0.17),
}


# These are Table 6, at the middle of each range. MERS has an R0 of 1 there, and gets the lowest of the paper's box.
DISEASES = {
    name: {"r0": r0, "duration": duration, "fatality": fatality}
    for name, r0, duration, fatality in (
        ("COVID-19", 2.6, 5.1, 0.015),
        ("Ebola", 2.02, 6, 0.5),
        ("H1N1", 1.47, 8, 0.0002),
        ("Seasonal flu", 1.5, 8, 0.0001),
        ("Measles", 15, 8, 0.0003),
        ("MERS", 1.01, 10, 0.35),
        ("Polio", 6, 20, 0.1),
        ("SARS", 1.875, 10, 0.03),
        ("Smallpox", 6, 21, 0.3),
    )
}


def _world_peak(rows: Any) -> Any:
    return rows["peak_infectious_isolation"] * rows["home_share"]


def _relative_change(behaviour: str, rows: Any) -> Any:
    return 100 * rows[f"peak_change_{behaviour}"] / rows["peak_infectious_isolation"]


BOX_STATISTICS: tuple[tuple[str, str, str, Callable[[Any], Any]], ...] = (
    ("mean end day", "395", "travel-comparison", lambda rows: rows["end_day"]),
    ("travel is effective (% of days)", "37", "travel-comparison", lambda rows: 100 * rows["travel_effective"]),
    ("the same, up to 1% infectious", "50", "travel-comparison", lambda rows: 100 * rows["travel_effective_low"]),
    ("home's peak without travel (% of the world)", "9.13", "travel-comparison", lambda rows: 100 * _world_peak(rows)),
    ("change in the peak, exogenous (%)", "9", "travel-comparison", partial(_relative_change, "exogenous")),
    ("change in the peak, endogenous (%)", "-6", "travel-comparison", partial(_relative_change, "endogenous")),
    (
        "change in days between peaks, exogenous",
        "-0.37",
        "travel-comparison",
        lambda rows: rows["sync_change_exogenous"],
    ),
    (
        "change in days between peaks, endogenous",
        "10.8",
        "travel-comparison",
        lambda rows: rows["sync_change_endogenous"],
    ),
    ("prisoner's dilemma (% of economies)", "99", "travel-game", lambda rows: 100 * rows["prisoners_dilemma"]),
    ("the planner restricts (% of economies)", "32", "travel-game", lambda rows: 100 * rows["planner_restricts"]),
)


def _lowest_peak(game: str, fixed: dict[str, Any], region: str, evidence: Evidence) -> float:
    return float(100 * evidence.nash("travel", game, **fixed).equilibria[f"peak_infectious_{region}"].min())


def _highest_welfare(game: str, fixed: dict[str, Any], region: str, evidence: Evidence) -> float:
    loss = f"welfare_loss_{region}"
    least = evidence.nash("travel", game, **fixed).equilibria[loss].min()
    return float(100 * (1 - least / evidence.run("travel", **fixed).outcomes[loss]))


def _most_distancing(fixed: dict[str, Any], evidence: Evidence) -> float:
    equilibria = evidence.nash("travel", "distancing", **fixed).equilibria
    return float(equilibria[["distancing_home", "distancing_foreign"]].max(axis=None))


def _mean(model: str, statistic: Callable[[Any], Any], evidence: Evidence) -> float:
    return float(statistic(evidence.box(model)).mean())


def _share(model: str, name: str, parameter: str, evidence: Evidence) -> float:
    return float(evidence.importance(model).loc[name, parameter])


def _calibrated(name: str, evidence: Evidence) -> float:
    return float(calibrate(broadcast(evidence.run("travel").parameters, 1))[name][0])


def _earlier_peak(behaviour: str, evidence: Evidence) -> float:
    alone, linked = (
        evidence.run("travel", behaviour=name, **_SMALL, **_UNEQUAL).outcomes for name in ("isolation", behaviour)
    )
    return alone["peak_day_home"] - linked["peak_day_home"]


def _effective_by_r0(name: str, is_high: bool, evidence: Evidence) -> float:
    rows = evidence.box("travel-comparison")
    return float(100 * rows[name][(rows["r0"] > 6) == is_high].mean())


def _numbers() -> Iterator[PublishedNumber]:
    for quantity, printed, name in (
        ("chance that a contact infects", "0.033", "transmission"),
        ("value of death", "-33420", "death_value"),
        ("contacts per squared hour of work", "0.117", "work_contacts"),
    ):
        yield PublishedNumber("Table 1", quantity, printed, partial(_calibrated, name))
    yield PublishedNumber(
        "Section 5.1",
        "equal regions: travel is effective (% of days)",
        "77",
        outcome("travel", "travel_effective", 100),
    )
    for behaviour, printed in (("exogenous", "24"), ("endogenous", "33")):
        quantity = f"{behaviour}, asymmetric, unequal seeds: days by which home peaks earlier"
        yield PublishedNumber("Section 5.2", quantity, printed, partial(_earlier_peak, behaviour))
    for source, variant, changes, (quantity, name, scale), column in _COLUMNS:
        for (case, parameters), printed in zip(_CASES.items(), column.split(), strict=True):
            compute = outcome("travel", name, scale, **parameters | changes)
            yield PublishedNumber(source, f"{case}{variant}: {quantity}", printed, compute)
    for case, fixed, region, row in _NASH:
        numbers = iter(row.split())
        for game, name in (("cuts", "fixed cuts"), ("threshold", "threshold game, best")):
            for quantity, statistic in (("peak (%)", _lowest_peak), ("welfare (%)", _highest_welfare)):
                yield PublishedNumber(
                    "Table 3", f"{case}, {name}: {quantity}", next(numbers), partial(statistic, game, fixed, region)
                )
    for case, fixed in (("symmetric", {}), ("asymmetric", _SMALL)):
        yield PublishedNumber(
            "Appendix C.3.4", f"{case}: most distancing in equilibrium", "0.00", partial(_most_distancing, fixed)
        )
    for quantity, printed, model, of_rows in BOX_STATISTICS:
        yield PublishedNumber("Section 6", quantity, printed, partial(_mean, model, of_rows))
    for name, pair in (("travel_effective", ("30", "38")), ("travel_effective_low", ("34", "56"))):
        for is_high, printed in zip((False, True), pair, strict=True):
            quantity = f"{name} (% of days), R0 {'above' if is_high else 'up to'} 6"
            yield PublishedNumber("Section 6", quantity, printed, partial(_effective_by_r0, name, is_high))
    for model, table in (("travel-comparison", COMPARISON_IMPORTANCE), ("travel-game", GAME_IMPORTANCE)):
        for name, shares in table.items():
            for parameter, share in shares.items():
                yield PublishedNumber(
                    "Table 8", f"{name}: {parameter}", f"{share:.2f}", partial(_share, model, name, parameter)
                )


def numbers() -> list[PublishedNumber]:
    return list(_numbers())
