"""Surrogates against their peers on 4,096 rows: python benchmarks/accuracy.py

Errors are mean absolute errors on fresh rows, in standard deviations. Peers fit one outcome at a time on all the rows,
with the same logarithmic features that ours has. SMT joins if it is installed: `pip install smt`.
"""

import importlib.util
import warnings

import functions
import numpy as np
import pandas as pd
import peers
from joblib import Parallel, delayed
from measuring import show, timed

import explorer
from explorer.models.travel.published import COMPARISON_IMPORTANCE

ROWS, FRESH = 4096, 8192
TRAVEL = ["peak_infectious_home", "welfare_loss", "travel_effective", "world_peak_change_endogenous"]
PEERS = {"trees": peers.boosted_trees, "process": peers.gaussian_process, "paper": peers.papers_network}
if importlib.util.find_spec("smt"):
    PEERS["SMT"] = peers.smt_kriging


def peer_error(peer: str, rows: pd.DataFrame, fresh: pd.DataFrame, inputs: list[str], outcome: str) -> float:
    rows, fresh = rows.dropna(subset=outcome), fresh.dropna(subset=outcome)
    logged = [name for name in inputs if 0 < 2 * rows[name].min() <= rows[name].max()]
    known, asked = (np.hstack([each[inputs], np.log(each[logged])]) for each in (rows, fresh))
    centre, scale, mean, deviation = known.mean(axis=0), known.std(axis=0), rows[outcome].mean(), rows[outcome].std()
    target = (rows[outcome].to_numpy() - mean) / deviation
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        predicted = PEERS[peer]((known - centre) / scale, target, (asked - centre) / scale) * deviation + mean
    return float((fresh[outcome] - predicted).abs().mean() / fresh[outcome].std())


def compare(model: object, outcomes: list[str]) -> pd.DataFrame:
    table = explorer.sweep(model, samples=ROWS)
    fresh = explorer.sweep(model, samples=FRESH, seed=1).to_pandas().query("status == 'ok'")
    surrogate, seconds = timed(lambda: explorer.train(table))
    true, (lower, upper) = fresh[surrogate.outcomes], surrogate.predict_interval(fresh)
    coverage = 100 * ((lower <= true) & (true <= upper)).sum() / true.count()
    print(
        f"{model.name}: trained in {seconds:.0f} s; 90% intervals cover {coverage.min():.1f}% to {coverage.max():.1f}%,"
    )
    print(f"and {coverage.between(87, 93).sum()} of {len(coverage)} outcomes are within 87% to 93%.")
    if model.name == "travel-comparison":
        shares = surrogate.importance().pivot(index="parameter", columns="outcome", values="share")
        print(
            "Largest distance from Table 8:",
            (shares - pd.DataFrame(COMPARISON_IMPORTANCE)).abs().max().dropna().round(2).to_dict(),
        )
    if model.name == "ishigami":
        exact = [[0.3139, 0.5576], [0.4424, 0.4424], [0, 0.2437]]
        indices = surrogate.sobol_indices()[["first_order", "total"]].to_numpy()
        print(f"Largest error of a Sobol index: {np.abs(indices - exact).max():.4f}")

    rows = table.to_pandas()
    jobs = (delayed(peer_error)(peer, rows, fresh, table.inputs, outcome) for outcome in outcomes for peer in PEERS)
    errors = pd.DataFrame(np.reshape(Parallel(-1)(jobs), (len(outcomes), -1)), index=outcomes, columns=list(PEERS))
    ours = ((surrogate.predict(fresh) - true).abs().mean() / true.std())[outcomes]
    errors = errors.assign(ours=ours, ratio=ours / errors.min(axis=1))
    show(errors.reset_index(names="outcome"))
    return errors


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ratios = compare(explorer.get_model("travel-comparison"), TRAVEL)["ratio"]
    print(f"Geometric mean of our error over the best peer's: {np.exp(np.log(ratios).mean()):.2f}\n", flush=True)
    for function in (functions.ishigami, functions.borehole, functions.cliff):
        compare(function, ["y"])
