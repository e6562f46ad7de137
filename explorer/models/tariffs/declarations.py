"""The parameters, outcomes and presets."""

from typing import Any

from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE, SWITCH, Interval, Listable, Outcome, Parameter
from sweeps.inputs.ranges import LogRange, Range

COUNTRIES = ("a", "b")
SECTORS = ("manufacturing", "services")
#: In the order of a week's rates, which are [tax or tariff, country, sector].
LEVERS = tuple(
    f"{kind}_{sector}_{country}" for kind in ("tax", "tariff") for country in COUNTRIES for sector in SECTORS
)
WEEKS = 260
_INSIDE = Interval(above=0, below=1)
_RATE = "share of the price"
_RANGES = {"tax_manufacturing": Range(0, 1), "tax_services": Range(0, 2)}

# fmt: off
PARAMETERS = (
    Parameter("annual_discount", 0.96, valid=_INSIDE, unit="per year", description="Discount factor"),
    Parameter("productivity", 39.835, valid=POSITIVE, unit="per hour", description="Output"),
    Parameter("labor_disutility", 0.001275, valid=POSITIVE, description="Disutility of work"),
    Parameter("infected_productivity", 0.8, valid=Interval(above=0, at_most=1), sweep=Range(0.5, 1),
              unit="share of the wage", description="Productivity of the infected"),
    Parameter("elasticity", 6.0, valid=Interval(above=1, at_most=100), sweep=Range(2, 8),
              description="Elasticity between home and foreign goods"),
    Parameter("home_bias", 0.53, valid=_INSIDE, sweep=Range(0.5, 0.6), description="Home bias"),
    Parameter("manufacturing_share", 0.5, valid=_INSIDE, description="Weight of manufactures in utility"),
    Parameter("infectious_days", 18.0, valid=Interval(at_least=7), unit="days", description="Time infectious"),
    Parameter("fatality_rate", 0.005, valid=SHARE, sweep=LogRange(0.001, 0.015), unit="share of cases",
              description="Fatality"),
    Parameter("congestion", 0.075, valid=NON_NEGATIVE, sweep=Range(0, 0.15), unit="per week, per share infected",
              description="Added deaths in full hospitals"),
    *(Parameter(f"initial_infected_{country}", seed, valid=SHARE, unit="share of the country",
                description=f"Infected in week 1, {country.upper()}") for country, seed in (("a", 0.001), ("b", 0.0))),
    Parameter("pi_consumption", 5.6e-7, valid=NON_NEGATIVE, description="Transmission through services"),
    Parameter("pi_work", 2.4884e-4, valid=NON_NEGATIVE, description="Transmission at work"),
    Parameter("pi_other", 0.3901, valid=NON_NEGATIVE, description="Background transmission"),
    Parameter("pi_international", 2.1e-9, valid=NON_NEGATIVE, sweep=LogRange(2e-10, 2e-8),
              description="Transmission from foreigners"),
    Parameter("transmission_scale", 1.0, valid=NON_NEGATIVE, sweep=Range(0.85, 1.5), unit="R0 / 1.455",
              description="Domestic transmission"),
    Parameter("work_risk_weight", 2.0, valid=NON_NEGATIVE, sweep=Range(1, 2),
              description="Weight of risk in the choice of hours"),
    Parameter("horizon_weeks", WEEKS, valid=Interval(at_least=1, at_most=5200, integer=True), unit="weeks",
              description="Time until the vaccine"),
    Parameter("base_tariff", 0.0, valid=Interval(above=-1), sweep=Range(0, 0.3), unit=_RATE,
              description="Tariff on all imports, for ever"),
    Parameter("trade_war", False, valid=SWITCH, description="Add the static trade war's tariff, for ever"),
    *(Listable(name, 0.0, sweep=_RANGES.get(name[:-2], Range(-0.3, 0.5)), unit=_RATE,
               description=f"{name[:-2].replace('_', ' on ').capitalize()}, {name[-1].upper()}") for name in LEVERS),
    Parameter("policy_peak_a", 38.0, valid=POSITIVE, sweep=Range(10, 80), unit="week", description="Top of A's hump"),
    Parameter("policy_peak_b", 72.0, valid=POSITIVE, sweep=Range(20, 130), unit="week", description="Top of B's hump"),
    Parameter("policy_width", 0.5, valid=POSITIVE, sweep=Range(0.3, 1), unit="log weeks",
              description="Width of the humps"),
)

OUTCOMES = (
    Outcome("welfare", unit="utility", description="Welfare, both countries"),
    *(Outcome(f"{name}_{country}", unit=unit, description=f"{description}, {country.upper()}")
      for name, unit, description in (
          ("welfare", "utility", "Welfare"),
          ("welfare_economic", "utility", "Welfare's economic part"),
          ("welfare_death", "utility", "Welfare's part from deaths"),
          ("welfare_pct", "% of a normal life's value", "Welfare"),
          ("deaths", "per 1,000", "Deaths"),
          ("peak_infected", "per 1,000", "Peak infected"),
          ("peak_week", "week", "Week of the peak"),
          ("last_week", "week", "Last week with 1 in 10,000 infected"),
          ("ever_infected", "share of the country", "Ever infected"),
          ("hours_trough", "normal = 1", "Lowest hours"),
          ("consumption_trough", "normal = 1", "Lowest consumption"),
      ) for country in COUNTRIES),
    *(Outcome(f"terms_of_trade_{sector}", unit="A's price over B's",
              description=f"Terms of trade at A's peak, {sector}")
      for sector in SECTORS),
    Outcome("lasting_tariff", unit=_RATE, description="Tariff that stays for ever"),
    Outcome("passes", description="Passes of the solver"),
)
# fmt: on

PRESETS: dict[str, dict[str, Any]] = {
    "zero_covid_a": {name: [1.0] * WEEKS for name in LEVERS if name.endswith("_a")},
    "zero_covid": {name: [1.0] * WEEKS for name in LEVERS},
}
