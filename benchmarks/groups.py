"""Searches over schedules, and groups at their limits: python benchmarks/groups.py [schedules] [limits]"""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
import sir_macro
from measuring import show, timed
from scipy import optimize

import explorer
from sweeps.core.progress import silent

SOLVES, SEEDS = (30, 100), 5
Loss = Callable[[np.ndarray], float]


def closures(closure: np.ndarray) -> float:
    """Deaths rise above a capacity, and closing costs its square."""
    susceptible, infected, loss = 0.999, 0.001, 0.0
    for closed in closure.tolist():
        new = susceptible * -np.expm1(-1.1 * (1 - 0.7 * closed) * infected)
        susceptible, infected = susceptible - new, 0.5 * infected + new
        loss += new * (1 + 30 * infected) + 0.15 * closed**2
    return loss


def extraction(rate: np.ndarray) -> float:
    """A stock that regrows is harvested, for a price that follows the seasons."""
    stock, revenue = 0.5, 0.0
    for period, share in enumerate(rate.tolist()):
        harvest = 0.3 * share * stock
        revenue += 0.98**period * (1.2 + np.sin(period / 10)) * (harvest - 2 * harvest**2)
        stock += 0.2 * stock * (1 - stock) - harvest
    return -revenue


def saving(rate: np.ndarray) -> float:
    """Ramsey's planner saves a share of output, starting from little capital."""
    capital, utility = 0.3, 0.0
    for period, saved in enumerate((0.1 + 0.6 * rate).tolist()):
        output = capital**0.36
        utility += 0.97**period * np.log((1 - saved) * output)
        capital = 0.92 * capital + saved * output
    return -utility


def abatement(effort: np.ndarray) -> float:
    """Emissions add to a stock whose damage is its square, and abating them gets cheaper with time."""
    periods = np.arange(len(effort))
    stock = np.cumsum(1 - effort) / len(effort)
    return float(0.98**periods @ (2 * stock**2 + 0.99**periods * effort**2.6))


#: The search was developed on the first three.
PROBLEMS: dict[str, tuple[Loss, int]] = {
    "SIR-macro": (lambda tax: -sir_macro.welfare(tax), sir_macro.WEEKS),
    "closures": (closures, 52),
    "extraction": (extraction, 100),
    "saving": (saving, 80),
    "abatement": (abatement, 100),
}


def gains(loss: Loss, periods: int, knots: int) -> dict[str, str]:
    """Return the median and the least share of L-BFGS-B's gain, for a schedule and for as many separate levers."""
    schedule = explorer.Schedule(periods, (0, 1), knots)

    def at_knots(values: np.ndarray) -> float:
        return loss(schedule.arrays(np.array([values], dtype=float))[0])

    options = {"eps": 1e-5, "ftol": 1e-14}
    runs = [
        optimize.minimize(at_knots, np.full(knots, each), bounds=[(0, 1)] * knots, options=options) for each in (0, 0.3)
    ]
    gain = at_knots(np.zeros(knots)) - min(run.fun for run in runs)
    levers = {
        "Schedule": ({"tax": schedule}, lambda tax: {"loss": loss(tax)}),
        "separate levers": (
            {f"tax_{knot}": (0, 1) for knot in range(knots)},
            lambda **taxes: {"loss": at_knots(np.array([taxes[f"tax_{knot}"] for knot in range(knots)]))},
        ),
    }
    found = {}
    for name, (box, function) in levers.items():
        model = explorer.model(parameters=box)(function)
        model.trusted = True  # It needs no process of its own.
        for solves in SOLVES:
            searches = (
                explorer.optimize(model, box, minimize="loss", trials=solves, seed=seed) for seed in range(SEEDS)
            )
            shares = [each.gain / gain for each in searches]
            found[f"{name}, {solves}"] = f"{np.median(shares):.1%} ({min(shares):.1%})"
    return found


def schedules() -> None:
    show(
        [
            {"problem": name, "knots": knots, **gains(*each, knots)}
            for name, each in PROBLEMS.items()
            for knots in (10, 25)
        ]
    )


def paths_of(regions: int) -> dict[str, float]:
    labels = pd.MultiIndex.from_product([[f"region {number}" for number in range(regions)], range(0, 90, 10)])

    @explorer.model(parameters={"rate": (0, 1)}, period="day")
    def country(rate: float) -> dict[str, pd.DataFrame]:
        return {"cases": pd.DataFrame(rate * np.ones((730, len(labels))), columns=labels)}

    with tempfile.TemporaryDirectory() as folder:
        table, sweeping = timed(lambda: explorer.sweep(country, samples=64, workers=2, out=folder))
        paths, reading = timed(lambda: table.to_paths("cases"))
        assert np.allclose(paths, table.to_pandas()[["rate"]])
        tracemalloc.start()
        table.to_paths("cases")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return {
        "regions": regions,
        "MB": paths.size * 8e-6,
        "sweep, s": sweeping,
        "read, s": reading,
        "read, MB": peak / 1e6,
    }


def inputs_of(members: int) -> dict[str, float]:
    shares = explorer.Shares(range(members))

    @explorer.model(parameters={"doses": shares})
    def country(doses: np.ndarray) -> dict[str, float]:
        return {"y": doses[0] + doses[1] / 2}

    table, sweeping = timed(lambda: explorer.sweep(country, samples=2048, workers=2))
    surrogate, training = timed(lambda: explorer.train(table, architecture={"steps": 500}))
    importance, explaining = timed(surrogate.importance)
    assert importance["share"][:members].nlargest(2).index.tolist() == [0, 1]
    return {"members": members, "sweep, s": sweeping, "train, s": training, "importance, s": explaining}


def limits() -> None:
    show([paths_of(regions) for regions in (17, 51, 102, 204)])
    show([inputs_of(members) for members in (50, 200)])


if __name__ == "__main__":
    with silent():
        for part in sys.argv[1:] or ["schedules", "limits"]:
            {"schedules": schedules, "limits": limits}[part]()
