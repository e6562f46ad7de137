"""Training on a large table, and the speed of queries: python benchmarks/large_surrogate.py TABLE [SURROGATE...]

TABLE is a sweep's folder, such as the travel-comparison that `million.py FOLDER` leaves. Further surrogates are timed
beside the one trained here.
"""

import sys
import tempfile

import numpy as np
import pandas as pd
from accuracy import TRAVEL
from measuring import COMMAND, show, timed, watch

import explorer
from explorer.models.travel.published import COMPARISON_IMPORTANCE


def query_speed(surrogate: object) -> dict:
    rows = pd.concat([surrogate.background[surrogate.inputs]] * 50, ignore_index=True)
    one = rows.iloc[0].to_dict()
    return {
        "rows fitted": surrogate.training["rows_fitted"],
        "outcomes": len(surrogate.outcomes),
        "rows a second": round(len(rows) / np.median([timed(lambda: surrogate.predict(rows))[1] for _ in range(5)])),
        "ms a query": 1e3 * np.median([timed(lambda: surrogate.predict(**one))[1] for _ in range(200)]),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        usage = watch([*COMMAND, "train", sys.argv[1], "--out", folder])
        large = explorer.load_surrogate(folder)
    print(f"Trained in {usage.seconds / 60:.1f} minutes and {max(usage.total):,.0f} MB.")
    show(query_speed(each) for each in (large, *map(explorer.load_surrogate, sys.argv[2:])))
    if set(COMPARISON_IMPORTANCE) <= set(large.outcomes):
        show(
            large.scores.loc[
                list(dict.fromkeys([*TRAVEL, *COMPARISON_IMPORTANCE])), ["r2", "relative_mae"]
            ].reset_index()
        )
        shares = large.importance(list(COMPARISON_IMPORTANCE)).pivot(
            index="outcome", columns="parameter", values="share"
        )
        paper = pd.DataFrame(COMPARISON_IMPORTANCE).T
        show(shares[paper.columns].assign(distance=(shares - paper).abs().max(axis=1)).round(2).reset_index())
