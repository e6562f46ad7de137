"""The parameters and outcomes of one equilibrium."""

from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE, SWITCH, Interval, Outcome, Parameter
from sweeps.inputs.ranges import Choice, Range

REGIONS = ("home", "foreign")
MOST_DAYS = 36_500
_INSIDE = Interval(above=0, below=1)
_CUT = Interval(at_least=0, below=1)
_BEHAVIOURS = Choice(("endogenous", "exogenous", "isolation", "passive"))
_OF_REGION = "share of the region"
_OF_CONSUMPTION = "share of consumption"

# fmt: off
ECONOMY_PARAMETERS = (
    Parameter("r0", 2.6, valid=NON_NEGATIVE, sweep=Range(1.01, 18), description="Basic reproduction number R0"),
    Parameter("duration", 5.1, valid=Interval(at_least=1.01), sweep=Range(5, 21), unit="days",
              description="Time infectious"),
    Parameter("fatality", 0.015, valid=SHARE, sweep=Range(1e-4, 0.5), unit="share of cases", description="Fatality"),
    Parameter("sick_productivity", 0.8555, valid=Interval(above=0, at_most=1), sweep=Range(0.29, 1),
              unit="share of the wage", description="Productivity of the sick"),
    *(Parameter(f"seed_{region}", 1e-6, valid=SHARE, sweep=Range(1e-9, 1e-5), unit=_OF_REGION,
                description=f"Infectious on day 0, {region}") for region in REGIONS),
    Parameter("home_share", 0.5, valid=_INSIDE, sweep=Range(1e-5, 0.5), unit="share of the world",
              description="Home's population"),
    Parameter("travel_share", 0.0628, valid=_INSIDE, unit="share of time", description="Normal travel"),
    Parameter("incubation", 0.0, valid=NON_NEGATIVE, unit="days", description="Time exposed but not yet infectious"),
    Parameter("private_home", False, valid=SWITCH, description="People who isolate meet no visitors"),
    Parameter("horizon", 730, valid=Interval(at_least=1, at_most=MOST_DAYS, integer=True), unit="days",
              description="Time until the vaccine"),
    Parameter("annual_discount", 0.96, valid=_INSIDE, unit="per year", description="Discount factor"),
    Parameter("life_expectancy", 76.0, valid=Interval(at_least=1), unit="years", description="Life expectancy"),
    Parameter("most_isolation", 0.7, valid=SHARE, unit="share of time", description="Most isolation possible"),
    Parameter("travel_spending", 345.58, valid=NON_NEGATIVE, unit="dollars per day", description="Spending on travel"),
    Parameter("value_of_statistical_life", 1e7, valid=NON_NEGATIVE, unit="dollars",
              description="Value of a statistical life"),
    Parameter("annual_income", 58000.0, valid=POSITIVE, unit="dollars", description="Income per year"),
    Parameter("contacts_unavoidable", 3.549, valid=POSITIVE, unit="per day", description="Unavoidable contacts"),
    Parameter("contacts_work", 7.513, valid=NON_NEGATIVE, unit="per day", description="Normal contacts at work"),
    Parameter("contacts_consumption", 5.167, valid=NON_NEGATIVE, unit="per day",
              description="Normal contacts when consuming and travelling"),
)
BEHAVIOUR = Parameter("behaviour", "endogenous", valid=_BEHAVIOURS, description="What people can choose")
SELECTIONS = ("gradual", "abrupt", "persistent")
SELECTION = Parameter("selection", "gradual", valid=Choice(SELECTIONS), description="Rule among several equilibria")
# Any cut caps flight from the disease, and any threshold lifts the cuts on the many quiet days: both jump at 0.
CUTS = tuple(
    Parameter(f"{direction}_cut_{region}", 0.0, valid=_CUT, unit="share of normal travel",
              description=f"Cut in {travel}, {region}", jump_at=0.0)
    for region in REGIONS for direction, travel in (("outbound", "departures"), ("inbound", "arrivals"))
)
THRESHOLDS = tuple(
    Parameter(f"threshold_{region}", 0.0, valid=SHARE, unit="infectious share of the world",
              description=f"Threshold for cuts, {region}", jump_at=0.0) for region in REGIONS
)
DISTANCING = tuple(
    Parameter(f"distancing_{region}", 0.0, valid=_CUT, unit="share of time", description=f"Distancing, {region}")
    for region in REGIONS
)

OUTCOMES = (
    *(Outcome(f"{name}_{region}", unit=unit, description=f"{description}, {region}")
      for name, unit, description in (
          ("peak_infectious", _OF_REGION, "Peak infectious"),
          ("peak_day", "day", "Day of the peak"),
          ("deaths", _OF_REGION, "Deaths from the disease"),
          ("welfare_loss", _OF_CONSUMPTION, "Welfare loss"),
          ("value", "utility", "A resident's value on day 0"),
      ) for region in REGIONS),
    Outcome("welfare_loss", unit=_OF_CONSUMPTION, description="Welfare loss, world"),
    Outcome("days_between_peaks", unit="days", description="Time between the peaks"),
    Outcome("end_day", unit="day", description="Last day with one in a million infectious"),
    Outcome("travel_effective", unit="share of days", description="Travel is effective", sometimes_undefined=True),
    Outcome("travel_effective_low", unit="share of days", description="Travel is effective, up to 1% infectious",
            sometimes_undefined=True),
)
# fmt: on
