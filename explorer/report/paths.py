"""The report's section on paths."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding, caution_of
from explorer.report.outcomes import IDLE_SHARE
from explorer.report.wording import Wording, listed, percent
from surrogates.data.columns import decode_points
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.surrogate import Surrogate

_MOST_PATHS = 8  # Each has three figures.
_QUANTILES = np.array([0.1, 0.5, 0.9])
_SAMPLES = 1024  # The lines of a figure are smooth with these.
_SHUFFLES = 4


def paths_section(exhibits: Exhibits, surrogate: Surrogate, wording: Wording) -> dict[str, Any]:
    scores = surrogate.path_scores
    shown = list(scores.index[scores["note"] != DOES_NOT_VARY][:_MOST_PATHS])
    findings: list[Finding] = []
    figures = []
    active: set[str] = set()
    for name in shown:
        importance = surrogate.importance(path=name, repeats=_SHUFFLES)
        indices = surrogate.sobol_indices(path=name, samples=_SAMPLES)
        totals = importance["importance"].clip(lower=0).groupby(importance["parameter"]).sum()
        shares = totals / (totals.sum() or 1)
        active |= set(shares.index[shares >= IDLE_SHARE])
        leading = shares.nlargest(2)
        points = _examples(surrogate, str(leading.index[0]))
        exhibits.data(f"path-{name}", surrogate.path_answers(name, points, 0.9))
        exhibits.data(f"path-{name}-importance", importance)
        exhibits.data(f"path-{name}-sobol", indices)
        figures += [
            exhibits.figure(f"path-{name}", surrogate.plot.path(name, points), f"Predicted curves of {name}"),
            exhibits.figure(
                f"path-{name}-importance", surrogate.plot.draw("importance", importance), f"Importance for {name}"
            ),
            exhibits.figure(
                f"path-{name}-sobol", surrogate.plot.draw("sobol_indices", indices), f"Shares of variance of {name}"
            ),
        ]
        ranking = listed([f"{wording.phrase(key)} ({percent(round(share, 2))})" for key, share in leading.items()])
        text = f"Over its whole course, the largest shares of importance belong to {ranking}."
        findings.append(
            {"subject": f"{surrogate.path_label(name)}.", "text": text, "caution": caution_of(scores.loc[name])}
        )
    return {
        "findings": findings,
        "active": active,
        "figures": figures,
        "scores": exhibits.table("path-scores", scores.reset_index()),
        "not_drawn": len(scores) - len(shown),
    }


def _examples(surrogate: Surrogate, leading: str) -> pd.DataFrame:
    """Return points at a low, the median and a high value of one input, with the others at their medians."""
    quantiles = np.where([name == leading for name in surrogate.inputs], _QUANTILES[:, None], 0.5)
    return pd.DataFrame(
        decode_points(surrogate.box, surrogate.state.population.at_quantiles(quantiles))
    ).drop_duplicates(ignore_index=True)
