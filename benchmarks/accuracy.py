"""Surrogates against their peers: python benchmarks/accuracy.py FOLDER [development] [reserved] [large]

Errors are mean absolute errors from the true mean on fresh rows, in standard deviations. FOLDER keeps the solved rows
and every result, so a run continues where it stopped. Delete its JSON files to measure our surrogates again.
SMT joins at 4,096 rows if it is installed. AutoEmulate joins if the variable AUTOEMULATE_PYTHON names the Python of an
environment that has it; `autoemulate_peer.py` says how.
"""

import importlib.util
import json
import os
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from measuring import geometric_mean, show, timed
from problems import DEVELOPMENT, RESERVED, Problem

import explorer
from sweeps.core.progress import silent

#: The seeds of the designs at each size.
DESIGNS = {128: (1, 2), 512: (1,)}
AUTOEMULATE_DESIGN = (128, 1)  # It takes most of a minute for each.
FRESH_SEED = 0
EQUAL_BELOW = 0.002
LARGE = 4096
TRAVEL = ["peak_infectious_home", "welfare_loss", "travel_effective", "world_peak_change_endogenous"]
SMALL_PEERS = {"process": peers.gaussian_process}
LARGE_PEERS = SMALL_PEERS | {"trees": peers.boosted_trees, "paper's network": peers.papers_network}
if importlib.util.find_spec("smt"):
    LARGE_PEERS["SMT"] = peers.smt_kriging
AUTOEMULATE = {"AutoEmulate": peers.autoemulate} if "AUTOEMULATE_PYTHON" in os.environ else {}


def error_of(predicted: np.ndarray, fresh: pd.DataFrame) -> float:
    return float((fresh["true"] - predicted).abs().mean() / fresh["true"].std())


def peer_error(peer: object, rows: pd.DataFrame, fresh: pd.DataFrame, box: dict, stored: Path) -> float:
    """A peer gets standardised inputs, with the logarithm in the place of one that spans a factor of ten."""
    if not stored.exists():
        is_logged = [rows[name].dtype != bool and domain.high >= 10 * domain.low > 0 for name, domain in box.items()]
        numbers = (each[list(box)].to_numpy(float) for each in (rows, fresh))
        known, asked = (np.where(is_logged, np.log(each), each) for each in numbers)
        centre, scale = known.mean(axis=0), known.std(axis=0)
        target = (rows["run"] - rows["run"].mean()).to_numpy() / rows["run"].std()
        predicted = peer((known - centre) / scale, target, (asked - centre) / scale)
        stored.write_text(str(error_of(predicted * rows["run"].std() + rows["run"].mean(), fresh)))
    return float(stored.read_text())


def our_result(rows: pd.DataFrame, fresh: pd.DataFrame, box: dict, seed: int, stored: Path) -> dict:
    if not stored.exists():
        surrogate, seconds = timed(lambda: explorer.train(rows, "run", inputs=list(box), seed=seed), time.process_time)
        lower, upper = surrogate.predict_interval(fresh[list(box)])
        coverage = fresh["run"].between(lower["run"], upper["run"]).mean()
        error = error_of(surrogate.predict(fresh[list(box)])["run"], fresh)
        stored.write_text(json.dumps({"seconds": seconds, "coverage": coverage, "ours": error}))
    return json.loads(stored.read_text())


def compare(name: str, problem: Problem, size: int, seed: int, rivals: dict, folder: Path) -> dict:
    rows, box = problem.rows(size, seed, folder)
    fresh, _ = problem.rows(problem.fresh_rows, FRESH_SEED, folder)
    ours = our_result(rows, fresh, box, seed, folder / f"{name}-{size}-{seed}-ours.json")
    result = {"problem": name, "rows": size, **ours}
    for label, peer in rivals.items():
        result[label] = peer_error(peer, rows, fresh, box, folder / f"{name}-{size}-{seed}-{label}.txt")
    print(result, file=sys.stderr, flush=True)
    return result


def ratios(errors: pd.DataFrame, rival: pd.Series) -> pd.Series:
    return errors["ours"].clip(lower=EQUAL_BELOW) / rival.clip(lower=EQUAL_BELOW)


def small_tables(problems: dict[str, Problem], folder: Path) -> None:
    for size, seeds in DESIGNS.items():
        results = pd.DataFrame(
            compare(
                *each, size, seed, SMALL_PEERS | (AUTOEMULATE if (size, seed) == AUTOEMULATE_DESIGN else {}), folder
            )
            for each in problems.items()
            for seed in seeds
        )
        errors = results.groupby("problem", sort=False).mean()
        show(errors.assign(ratio=ratios(errors, errors["process"])).reset_index())
        print(f"{size} rows: geometric mean over the process {geometric_mean(ratios(errors, errors['process'])):.2f}")
        if "AutoEmulate" in results:
            both = results.dropna(subset="AutoEmulate")
            print(f"and over AutoEmulate, on its design, {geometric_mean(ratios(both, both['AutoEmulate'])):.2f}")
        print(f"90% intervals cover {errors['coverage'].mean():.1%}.\n", flush=True)


def large_tables(folder: Path) -> None:
    travel = Problem("travel-comparison", fresh_rows=2 * LARGE)
    results = [compare(name, replace(travel, outcome=name), LARGE, 1, LARGE_PEERS, folder) for name in TRAVEL]
    errors = pd.DataFrame(results)
    errors["ratio"] = ratios(errors, errors[list(LARGE_PEERS)].min(axis=1))
    show(errors)
    print(f"{LARGE:,} rows: geometric mean over the best peer {geometric_mean(errors['ratio']):.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kept, parts = Path(sys.argv[1]), sys.argv[2:] or ["development", "reserved", "large"]
    kept.mkdir(parents=True, exist_ok=True)
    chosen = (DEVELOPMENT if "development" in parts else {}) | (RESERVED if "reserved" in parts else {})
    with silent():
        if chosen:
            small_tables(chosen, kept)
        if "large" in parts:
            large_tables(kept)
