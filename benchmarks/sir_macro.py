"""The SIR-macro model of Eichenbaum, Rebelo and Trabandt (2021), with a weekly tax on consumption that is rebated."""

import numba
import numpy as np

WEEKS = 250
DISCOUNT = 0.96 ** (1 / 52)
PRODUCTIVITY, DISUTILITY, SICK_PRODUCTIVITY = 39.835, 0.001275, 0.8
SHOPPING, WORKING, OTHERWISE = 7.8408e-8, 1.2442e-4, 0.3901
DYING = 7 * 0.005 / 18
RECOVERING = 7 / 18 - DYING
FIRST_CASES = 0.001
_DAMPING = 0.2


@numba.njit
def _choice(wage: float, price: float, rebate: float, shopping_risk: float, working_risk: float) -> tuple[float, float]:
    """Return consumption and hours. Newton's method finds the marginal utility of income that balances the budget."""
    marginal = np.sqrt(DISUTILITY) / wage
    for _ in range(30):
        consumption = 1 / (price * marginal + shopping_risk)
        hours = (wage * marginal - working_risk) / DISUTILITY
        step = (wage * hours + rebate - price * consumption) / (wage**2 / DISUTILITY + (price * consumption) ** 2)
        marginal -= step
        if abs(step) < 1e-15 * marginal:
            break
    return consumption, hours


@numba.njit
def welfare(tax: np.ndarray) -> float:
    """Return the expected lifetime utility of the first week's population, or NaN without an equilibrium."""
    rebates, fears = np.zeros(WEEKS), np.zeros(WEEKS)
    utilities, risks = np.empty((WEEKS, 3)), np.empty(WEEKS)
    steady = (np.log(PRODUCTIVITY / np.sqrt(DISUTILITY)) - 0.5) / (1 - DISCOUNT)
    for _ in range(5000):
        susceptible, infected, recovered = 1 - FIRST_CASES, FIRST_CASES, 0.0
        change = 0.0
        for week in range(WEEKS):
            price, rebate = 1 + tax[week], rebates[week]
            sick = _choice(SICK_PRODUCTIVITY * PRODUCTIVITY, price, rebate, 0.0, 0.0)
            well = _choice(PRODUCTIVITY, price, rebate, 0.0, 0.0)
            in_shops, at_work = SHOPPING * infected * sick[0], WORKING * infected * sick[1]
            wary = _choice(PRODUCTIVITY, price, rebate, fears[week] * in_shops, fears[week] * at_work)
            for kind, (consumption, hours) in enumerate((wary, sick, well)):
                utilities[week, kind] = np.log(consumption) - DISUTILITY / 2 * hours**2
            risks[week] = in_shops * wary[0] + at_work * wary[1] + OTHERWISE * infected
            spent = susceptible * wary[0] + infected * sick[0] + recovered * well[0]
            rebates[week] = tax[week] * spent / (susceptible + infected + recovered)
            change = max(change, abs(rebates[week] - rebate))
            new = susceptible * risks[week]
            recovered += RECOVERING * infected
            infected += new - (RECOVERING + DYING) * infected
            susceptible -= new
        of_susceptible = of_recovered = steady
        of_infected = (utilities[-1, 1] + DISCOUNT * RECOVERING * steady) / (1 - DISCOUNT * (1 - RECOVERING - DYING))
        for week in range(WEEKS - 1, -1, -1):
            gap = DISCOUNT * (of_susceptible - of_infected) - fears[week]
            fears[week] += _DAMPING * gap
            change = max(change, abs(gap))
            of_susceptible += risks[week] * (of_infected - of_susceptible)
            of_infected += RECOVERING * of_recovered - (RECOVERING + DYING) * of_infected
            of_susceptible = utilities[week, 0] + DISCOUNT * of_susceptible
            of_infected = utilities[week, 1] + DISCOUNT * of_infected
            of_recovered = utilities[week, 2] + DISCOUNT * of_recovered
        if change < 1e-9:
            return (1 - FIRST_CASES) * of_susceptible + FIRST_CASES * of_infected
    return np.nan
