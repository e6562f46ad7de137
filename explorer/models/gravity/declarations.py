"""The parameters, outcomes and presets of a world of any number of countries."""

from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE, SWITCH, Interval, Outcome, Parameter, overrides
from sweeps.inputs.ranges import LogRange, Range

MOST_COUNTRIES = 100
LAST_DAY = 36_500
_DAY = Interval(at_least=0, at_most=LAST_DAY, integer=True)
_OF_PEOPLE = "share of the country"
_OF_WELFARE = "share of welfare"


def country_names(count: int) -> tuple[str, ...]:
    return tuple(str(index + 1) for index in range(count))


def pair_name(buyer: int, seller: int, count: int) -> str:
    return f"{buyer + 1}{'_' * (count > 9)}{seller + 1}"


# fmt: off
def parameters(count: int) -> list[Parameter]:
    countries = {name: f"country {name}" for name in country_names(count)}

    def each_country(common: Parameter, sweep: Range | None = None) -> list[Parameter]:
        return [common, *overrides(common, countries, sweep)]

    def each_pair(common: Parameter, words: str, pairs: Any, sweep: Range | None = None) -> list[Parameter]:
        entries = {pair_name(i, j, count): words.format(i=i + 1, j=j + 1) for i, j in pairs(range(count), 2)}
        return [common, *overrides(common, entries, sweep)]

    populations = each_country(Parameter("population", 3.0, valid=POSITIVE, description="Population"), LogRange(3, 15))
    populations[1] = replace(populations[1], sweep=None)  # Only the ratios of populations matter.
    return [
        Parameter("substitution_elasticity", 5.0, valid=Interval(above=2, at_most=100), sweep=Range(4, 7),
                  description="Elasticity between varieties"),
        Parameter("travel_cost_convexity", 2.0, valid=Interval(above=1), sweep=Range(1.5, 2.5),
                  description="Convexity of the cost of visits"),
        Parameter("travel_cost_level", 0.15, valid=POSITIVE, sweep=Range(0.1, 0.2), description="Cost of visits"),
        Parameter("trade_distance_elasticity", 1.0, valid=NON_NEGATIVE, description="Shipping cost against distance"),
        Parameter("travel_distance_elasticity", 1.0, valid=NON_NEGATIVE, description="Travel cost against distance"),
        *each_country(Parameter("productivity", 1.0, valid=POSITIVE, description="Output per worker")),
        *populations,
        *each_pair(Parameter("distance", 1.1, valid=POSITIVE, sweep=Range(1.02, 1.3), unit="home = 1",
                             description="Distance"), "between {i} and {j}", combinations),
        *each_pair(Parameter("trade_friction", 1.0, valid=POSITIVE, unit="free = 1", description="Trade friction"),
                   "by {i} on imports from {j}", permutations, LogRange(1, 1.5)),
        *each_pair(Parameter("mobility_friction", 1.0, valid=POSITIVE, unit="free = 1",
                             description="Mobility friction"),
                   "by {j} on visitors from {i}", permutations, LogRange(1, 4)),
        *each_country(Parameter("infection_rate", 0.04, valid=NON_NEGATIVE, unit="per meeting",
                                description="Infection rate"), Range(0.02, 0.15)),
        *each_country(Parameter("exit_rate", 0.2, valid=POSITIVE, unit="per day",
                                description="Recovery and death rate"), Range(0.14, 0.33)),
        *each_country(Parameter("fatality_share", 0.0, valid=Interval(at_least=0, below=1), unit="share of cases",
                                description="Fatality"), LogRange(0.001, 0.02)),
        *each_country(Parameter("initial_infected", 1e-5, valid=SHARE, unit=_OF_PEOPLE,
                                description="Infected on day 0")),
        Parameter("discount_rate", 0.05, valid=POSITIVE, unit="per year", description="Discount rate"),
        Parameter("behavioural", False, valid=SWITCH, description="Households fear infection"),
        Parameter("travel_in_labour", False, valid=SWITCH, description="Visits cost working time, not utility"),
        Parameter("adjustment_cost", 0.0, valid=NON_NEGATIVE, unit="utility", description="Cost of changing visits"),
        Parameter("adjustment_convexity", 4.0, valid=Interval(at_least=2, at_most=10),
                  description="Convexity of that cost"),
        Parameter("policy_start_day", 0, valid=_DAY, unit="day", description="First day with the frictions"),
        Parameter("policy_end_day", LAST_DAY, valid=_DAY, unit="day",
                  description=f"First day without them; {LAST_DAY} means never"),
    ]


def outcomes(count: int) -> list[Outcome]:
    return [
        Outcome("r0", description="Global R0"),
        Outcome("world_welfare_loss", unit=_OF_WELFARE, description="Welfare loss, world"),
        *(Outcome(f"{name}_{country}", unit=unit, description=f"{description}, country {country}")
          for name, unit, description in (
              ("r0_domestic", "", "Domestic R0"),
              ("trade_to_gdp_static", "share of GDP", "Trade without disease"),
              ("wage_static", "country 1 = 1", "Wage without disease"),
              ("ever_infected", _OF_PEOPLE, "Ever infected"),
              ("deaths", _OF_PEOPLE, "Deaths"),
              ("peak_infected", _OF_PEOPLE, "Peak infected"),
              ("peak_day", "day", "Day of the peak"),
              ("waves", "", "Waves"),
              ("trade_to_gdp_min", "share of GDP", "Lowest trade"),
              ("real_income_min", "free = 1", "Lowest real income"),
              ("wage_final", "country 1 = 1", "Final wage"),
              ("welfare", "utility", "Welfare of a household"),
              ("welfare_loss_pandemic", _OF_WELFARE, "Welfare lost to the disease"),
              ("welfare_loss_total", _OF_WELFARE, "Welfare lost to disease and frictions"),
          ) for country in country_names(count)),
        Outcome("sweeps", description="Passes of the solver"),
    ]
# fmt: on


def _two(**pairs: tuple[float, float]) -> dict[str, float]:
    return {f"{name}_{index + 1}": value for name, pair in pairs.items() for index, value in enumerate(pair)}


_CHEAP_TRAVEL = {"travel_cost_convexity": 1.5, "travel_cost_level": 0.1}
_SECOND_WAVE = {"substitution_elasticity": 4.5, "travel_cost_level": 0.12} | _two(
    population=(2, 20), infection_rate=(0.69, 0.09), exit_rate=(2.1, 0.18)
)
_FEARFUL = _CHEAP_TRAVEL | {"behavioural": True, "infection_rate": 0.1}
PRESETS: dict[str, dict[str, Any]] = {
    "baseline": {},
    "unhealthy_partner": _two(infection_rate=(0.04, 0.07)),
    "trade_protects": _CHEAP_TRAVEL | _two(infection_rate=(0.008, 0.052)),
    "second_wave_as_printed": _SECOND_WAVE | {"distance": 1},
    "second_wave": _SECOND_WAVE | {"distance": 2},
    "wage_distancing": _two(infection_rate=(0.04, 0.07), fatality_share=(0.01, 0.5)),
    "behavioural_symmetric": _FEARFUL | {"fatality_share": 0.0062},
    "behavioural_asymmetric": _FEARFUL | _two(fatality_share=(0.003, 0.0062)),
}
