"""The parameters and outcomes of a world of any countries."""

from collections.abc import Sequence

from sweeps.inputs.parameters import (
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    SWITCH,
    Interval,
    Outcome,
    Override,
    Parameter,
    overrides,
)
from sweeps.inputs.ranges import LogRange, Range

#: A cap this high or higher means no cap at all.
LAISSEZ_FAIRE = 100.0
FATALITY = 0.016
CONGESTION = 0.05
INFECTIOUS_DAYS = 18.0
_ESTIMATE = "estimate = 1"

# fmt: off
_CAP = Override("r_e_cap", valid=NON_NEGATIVE, sweep=Range(0.5, 2), unset="observed policy", neutral=LAISSEZ_FAIRE,
                description="Cap on the effective reproduction number")
_ECONOMY = (
    Parameter("r0_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0.6, 1.6), unit=_ESTIMATE, description="R0"),
    Parameter("trade_cost_scale", 1.0, valid=Interval(above=0, at_most=1e6), sweep=Range(0.7, 4), unit=_ESTIMATE,
              description="Cost of foreign trade"),
    Parameter("autarky", False, valid=SWITCH, sweep=SWITCH, description="No foreign trade"),
    Parameter("io_linkages", False, valid=SWITCH, description="Sectors buy inputs from each other"),
    Parameter("fatality_rate", FATALITY, valid=SHARE, sweep=Range(0.003, 0.04), unit="share of cases",
              description="Fatality with empty hospitals"),
    Parameter("congestion_fatality", CONGESTION, valid=NON_NEGATIVE, sweep=Range(0, 0.1), unit="per share infected",
              description="Added fatality in full hospitals"),
    Parameter("infectious_days", INFECTIOUS_DAYS, valid=Interval(at_least=1), unit="days",
              description="Time infectious"),
    Parameter("sick_productivity", 0.8, valid=Interval(above=0, at_most=1), sweep=Range(0.5, 1), unit="healthy = 1",
              description="Labour of the infected"),
    Parameter("workplace_share", 1 / 3, valid=SHARE, sweep=Range(0.1, 0.6), unit="share of transmission",
              description="Transmission at work"),
    Parameter("wfh_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0.5, 1.5), unit=_ESTIMATE,
              description="Work that can be done from home"),
    Parameter("risk_aversion", 1.5, valid=NON_NEGATIVE, sweep=Range(0, 3), description="Risk aversion"),
    Parameter("annual_discount", 0.95, valid=Interval(above=0, below=1), unit="per year",
              description="Discount factor"),
    Parameter("income_scale", 1.0, valid=POSITIVE, sweep=LogRange(0.1, 10), unit="$1,000 per year = 1",
              description="Unit of income in utility"),
    Parameter("pandemic_end_day", 730, valid=Interval(at_least=0, at_most=7300, integer=True), sweep=Range(365, 1440),
              unit="day", description="Last day of transmission"),
    Parameter("wind_down_days", 200, valid=Interval(at_least=1, at_most=3650, integer=True), unit="days",
              description="Time simulated after that"),
    Parameter("welfare_tail", True, valid=SWITCH, description="The last day's welfare goes on for ever"),
)


def parameters(countries: Sequence[str]) -> list[Parameter]:
    return [*_ECONOMY, _CAP, *overrides(_CAP, dict(zip(countries, countries, strict=True)))]


_TOTALS = (
    ("welfare_loss", "share of welfare", "Welfare loss"),
    ("income_loss", "share of income", "Real income lost"),
    ("deaths", "people", "Deaths"),
    ("cases", "people", "Cases"),
)


def outcomes(countries: Sequence[str]) -> list[Outcome]:
    return [
        *(Outcome(f"world_{name}", unit=unit, description=f"{description}, world")
          for name, unit, description in _TOTALS),
        Outcome("passes", description="Passes of the solver"),
        *(Outcome(f"{name}_{country}", unit=unit, description=f"{description}, {country}")
          for name, unit, description in (
              *_TOTALS,
              ("peak_infected_share", "share of the country", "Peak infected"),
              ("mean_containment", "0 to 1", "Mean containment"),
              ("mean_r_e", "", "Mean effective reproduction number in the observed days"),
          ) for country in countries),
    ]
# fmt: on


def totals(countries: Sequence[str]) -> list[Outcome]:
    """Return the outcomes that the paper compares between trade and autarky."""
    stems = [stem for stem, _, _ in _TOTALS]
    names = {f"world_{stem}" for stem in stems} | {f"{stem}_{country}" for stem in stems for country in countries}
    return [each for each in outcomes(countries) if each.name in names]
