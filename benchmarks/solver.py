"""The travel solver's speed and agreement with the plain one, on the paper's box: python benchmarks/solver.py"""

import re
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show, timed

import explorer
from explorer.models.travel import days, lanes
from sweeps.inputs.designs import SobolDesign

sys.path.append(str(Path(__file__).parents[1]))
from tests.explorer.models.travel import reference

FAST, GAMES, PLAIN = 4096, 512, 512
PAPERS_SECONDS = 5.5
BEHAVIOURS = ("endogenous", "exogenous", "isolation")
travel = explorer.get_model("travel")


def main() -> None:
    points = pd.DataFrame(SobolDesign(travel.check_ranges(None), FAST, 0).points(0, FAST))
    economies = points[:PLAIN].to_dict("records")
    travel.simulate()
    reference.solve()
    plain, plain_cost = {}, {}
    for name in BEHAVIOURS:
        plain[name], seconds = timed(
            lambda name=name: [reference.solve(behaviour=name, **each) for each in economies], time.process_time
        )
        plain_cost[name] = seconds / PLAIN

    speeds, solved = [], {}
    for name, size, rival in (
        ("travel", FAST, plain_cost["endogenous"]),
        ("travel-comparison", FAST, sum(plain_cost.values())),
        ("travel-game", GAMES, np.nan),
    ):
        solved[name], seconds = timed(
            lambda name=name, size=size: explorer.get_model(name).evaluate(points[:size]), time.process_time
        )
        cost, converged = seconds / size, (solved[name]["status"] == "ok").mean()
        speeds.append(
            {
                "model": name,
                "core-ms": 1e3 * cost,
                "plain core-ms": 1e3 * rival,
                "ratio": rival / cost,
                "converged %": 100 * converged,
            }
        )
    show(speeds)
    print(f"travel-comparison costs {PAPERS_SECONDS / speeds[1]['core-ms'] * 1e3:,.0f} times less than in the paper.")

    ours, theirs = solved["travel"][:PLAIN], pd.DataFrame(plain["endogenous"])
    columns = ["peak_infectious_home", "welfare_loss"]
    matches = ((ours[columns] / theirs[columns] - 1).abs() <= 0.005).all(axis=1)
    others = [economies[row] for row in ours.index[~matches & (ours["status"] == "ok")]]
    verified = sum(max(reference.verify(travel.simulate(**each).paths, **each)[:2]) < 1e-5 for each in others)
    print(
        f"{matches.mean():.1%} of {PLAIN} match the plain solver, which converges on {theirs['converged'].mean():.1%}. "
        f"Of the other {(~matches).sum()}, {(ours['status'] != 'ok').sum()} are flagged "
        f"and {verified} are verified equilibria."
    )
    _, seconds = timed(lambda: explorer.nash(travel, game="threshold"), time.process_time)
    print(f"The default economy's threshold game takes {seconds:.1f} s on one core.")

    # Cached code keeps no assembly, so the day's loops are compiled again here.
    days.evaluate(lanes.allocate(1).lanes[0], lanes.LANES, True, False)
    assembly = next(iter(days.evaluate.inspect_asm().values()))
    for register, width in (("zmm", 8), ("ymm", 4)):
        count = len(re.findall(rf"v(?:mul|div|sqrt|add|sub|fn?madd\d+)pd.*%{register}", assembly))
        print(f"{count} arithmetic instructions of the day's loops work on {width} economies at once.")


if __name__ == "__main__":
    main()
