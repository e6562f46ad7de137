"""The report's section on paths."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding, worst_caution
from explorer.report.outcomes import IDLE_SHARE, factors_of
from explorer.report.wording import Wording, listed, percent
from surrogates.data.columns import decode_points
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.surrogate import Surrogate
from sweeps.core.groups import gather

_MOST_PATHS = 8  # Each has three figures.
_QUANTILES = np.array([0.1, 0.5, 0.9])
_SAMPLES = 1024  # The lines of a figure are smooth with these.
_SHUFFLES = 4


def paths_section(exhibits: Exhibits, surrogate: Surrogate, wording: Wording) -> dict[str, Any]:
    scores = surrogate.path_scores
    shown = dict(list(gather(scores.index[scores["note"] != DOES_NOT_VARY]).items())[:_MOST_PATHS])
    factors = factors_of(surrogate)
    findings: list[Finding] = []
    figures = []
    active: set[str] = set()
    for name, members in shown.items():
        importance = pd.concat(surrogate.importance(path=each, groups=factors, repeats=_SHUFFLES) for each in members)
        totals = importance["importance"].clip(lower=0).groupby(importance["parameter"]).sum()
        shares = totals / (totals.sum() or 1)
        active |= set(shares.index[shares >= IDLE_SHARE])
        leading = shares.nlargest(2)
        points = _examples(surrogate, factors[str(leading.index[0])])
        exhibits.data(f"path-{name}", surrogate.path_answers(name, points, 0.9))
        exhibits.data(f"path-{name}-importance", importance)
        figures.append(
            exhibits.figure(f"path-{name}", surrogate.plot.path(name, points), f"Predicted curves of {name}")
        )
        if members == [name]:
            figures += _explained_over_time(exhibits, surrogate, name, importance, factors)
        ranking = listed([f"{wording.phrase(key)} ({percent(round(share, 2))})" for key, share in leading.items()])
        text = f"Over its whole course, the largest shares of importance belong to {ranking}."
        findings.append(
            {
                "subject": f"{surrogate.plot.path_captions.label(name)}.",
                "text": text,
                "caution": worst_caution(scores.loc[members]),
            }
        )
    return {
        "findings": findings,
        "active": active,
        "figures": figures,
        "scores": exhibits.table("path-scores", scores.reset_index()),
        "not_drawn": len(scores) - sum(map(len, shown.values())),
    }


def _explained_over_time(
    exhibits: Exhibits, surrogate: Surrogate, name: str, importance: pd.DataFrame, factors: Collection[str]
) -> list[dict[str, str]]:
    indices = surrogate.sobol_indices(path=name, samples=_SAMPLES)
    exhibits.data(f"path-{name}-sobol", indices)
    draw = surrogate.plot.draw
    return [
        exhibits.figure(f"path-{name}-importance", draw("importance", importance), f"Importance for {name}"),
        exhibits.figure(
            f"path-{name}-sobol",
            draw("sobol_indices", indices[indices["parameter"].isin(factors)]),
            f"Shares of variance of {name}",
        ),
    ]


def _examples(surrogate: Surrogate, leading: list[str]) -> pd.DataFrame:
    """Return points at low, median and high values of some inputs, with the others at their medians."""
    quantiles = np.where([name in leading for name in surrogate.inputs], _QUANTILES[:, None], 0.5)
    return pd.DataFrame(
        decode_points(surrogate.box, surrogate.state.population.at_quantiles(quantiles))
    ).drop_duplicates(ignore_index=True)
