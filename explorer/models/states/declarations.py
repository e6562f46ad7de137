"""The parameters and outcomes of a world of any regions."""

from collections.abc import Sequence

from sweeps.inputs.parameters import (
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    SWITCH,
    Interval,
    Listable,
    Outcome,
    Parameter,
    overrides,
)
from sweeps.inputs.ranges import Choice, LogRange, Range

TAXES = {"social": "social goods", "own_regular": "own regular goods", "imports": "imports"}
HIGHEST_RATES = {"social": 3, "imports": 1}
SHAPE_RANGES = {"peak_week": Range(5, 60), "rise": LogRange(0.05, 0.5), "persistence": LogRange(0.05, 1)}
_OF_PEOPLE = "% of people"
_FROM_NORMAL = "% from normal"

# fmt: off
_ECONOMY = (
    Parameter("annual_discount", 0.965, valid=Interval(above=0, below=1), sweep=Range(0.95, 0.98), unit="per year",
              description="Discount factor"),
    Parameter("labor_disutility", 0.001275, valid=POSITIVE, description="Disutility of work"),
    Parameter("inverse_frisch", 1.0, valid=POSITIVE, description="Inverse of the Frisch elasticity"),
    Parameter("sector_curvature", 0.5, valid=POSITIVE, sweep=Range(0.5, 1.5),
              description="Inverse of the elasticity between the two goods"),
    Parameter("trade_elasticity", 5.0, valid=Interval(above=1, at_most=100), sweep=Range(3, 8),
              description="Elasticity between regions' goods"),
    Parameter("sick_productivity", 0.7, valid=Interval(above=0, at_most=1), sweep=Range(0.5, 1),
              unit="share of the wage", description="Productivity of the symptomatic"),
    Parameter("asymptomatic_share", 0.3, valid=SHARE, sweep=Range(0.1, 0.6), unit="share of cases",
              description="Asymptomatic"),
    Parameter("infection_fatality", 0.01, valid=SHARE, sweep=Range(0.003, 0.015), unit="share of cases",
              description="Fatality"),
    Parameter("days_infected", 18.0, valid=Interval(at_least=7), sweep=Range(12, 21), unit="days",
              description="Time infected"),
    *(Parameter(f"share_{name}", share, valid=SHARE, unit="share of first infections", description=description)
      for name, share, description in (("regular", 0.06, "Infections from buying regular goods"),
                                       ("social", 0.10, "Infections from buying social goods"),
                                       ("work", 0.17, "Infections at work"))),
    Parameter("r0_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0.8, 1.4), unit="estimate = 1", description="R0"),
    Parameter("initial_infected_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0.25, 2), unit="estimate = 1",
              description="Infected in week 0"),
    Parameter("mobility_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0, 3), unit="estimate = 1",
              description="Travel between regions"),
    Parameter("weeks", 250, valid=Interval(at_least=1, at_most=2600, integer=True), unit="weeks",
              description="Time simulated"),
    Parameter("variant", "baseline", valid=Choice(("baseline", "isolated", "non_behavioral")),
              description="Regions cut off, or people who ignore the risk"),
    Parameter("symptomatic_stay_home", False, valid=SWITCH,
              description="The symptomatic buy no social goods, do not travel, and shop by delivery"),
    Parameter("travel_elasticity", 1.0, valid=Interval(at_least=0, at_most=10),
              description="Elasticity of travel with respect to trade"),
)


def _hump(tax: str, regions: Sequence[str]) -> list[Parameter]:
    swept = tax in HIGHEST_RATES
    on = f"tax on {TAXES[tax]}"
    shape = {name: Range(each.low, each.high) if swept else None for name, each in SHAPE_RANGES.items()}
    # Each of these may also be a list, with one number per region.
    national = (
        Listable(f"{tax}_peak_rate", 0.0, valid=NON_NEGATIVE, sweep=Range(0, HIGHEST_RATES[tax]) if swept else None,
                 unit="share of the price", description=f"Top of the {on}"),
        Listable(f"{tax}_peak_week", 25.0, sweep=shape["peak_week"], unit="week",
                 description=f"Week of the highest {on}"),
        Listable(f"{tax}_rise", 0.2, valid=POSITIVE, sweep=shape["rise"], unit="per week",
                 description=f"Rise of the {on}"),
        Listable(f"{tax}_persistence", 0.2, valid=POSITIVE, sweep=shape["persistence"], unit="share of the rise",
                 description=f"Fading of the {on}"),
    )
    return [
        *national,
        Parameter(f"{tax}_rate_slope", 0.0, unit="log points per week",
                  description=f"Higher {on} where the epidemic would peak later"),
        Parameter(f"{tax}_week_slope", 0.0, unit="weeks per week",
                  description=f"Later {on} where the epidemic would peak later"),
        *(each for common in national for each in overrides(common, dict(zip(regions, regions, strict=True)))),
    ]


def parameters(regions: Sequence[str]) -> list[Parameter]:
    humps = [each for tax in TAXES for each in _hump(tax, regions)]
    return [*_ECONOMY, *sorted(humps, key=lambda each: each.default is None)]


def outcomes(regions: Sequence[str]) -> list[Outcome]:
    return [
        Outcome("welfare_pct", unit=_FROM_NORMAL, description="Welfare"),
        Outcome("deaths_pct", unit=_OF_PEOPLE, description="Deaths"),
        Outcome("deaths", unit="people", description="Deaths"),
        Outcome("cases_pct", unit=_OF_PEOPLE, description="Cases"),
        Outcome("peak_infected_pct", unit=_OF_PEOPLE, description="Peak infected"),
        Outcome("peak_week", unit="week", description="Week of the peak"),
        Outcome("final_infected_pct", unit=_OF_PEOPLE, description="Still infected at the end"),
        *(Outcome(f"{name}_{statistic}_pct", unit=_FROM_NORMAL, description=f"{description}, {words}")
          for name, description in (("labor", "Hours"), ("consumption", "Consumption"), ("openness", "Openness"))
          for statistic, words in (("mean", "mean of two years"), ("trough", "lowest"))),
        Outcome("passes", description="Passes of the solver"),
        Outcome("residual", description="Largest change in the last pass"),
        *(Outcome(f"region_deaths_pct_{name}", unit=_OF_PEOPLE, description=f"Deaths, {name}") for name in regions),
        *(Outcome(f"region_peak_week_{name}", unit="week", description=f"Week of the peak, {name}")
          for name in regions),
        *(Outcome(f"region_{stem}_pct_{name}", unit=unit, description=f"{description}, {name}")
          for stem, unit, description in (("cases", _OF_PEOPLE, "Cases"),
                                          ("labor_mean", _FROM_NORMAL, "Hours, mean of two years"),
                                          ("consumption_mean", _FROM_NORMAL, "Consumption, mean of two years"))
          for name in regions),
    ]
# fmt: on
