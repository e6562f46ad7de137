"""From a dataset to a surrogate."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from surrogates.data.dataset import Dataset
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import fit
from surrogates.storage import Rows, State
from surrogates.surrogate import Surrogate
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError
from sweeps.inputs.seeds import check_seed

MOST_KEPT_ROWS = 8192
DEFAULT_FOLDS = 5


def check_options(architecture: Mapping[str, Any] | None, search: int | str | None, folds: int) -> None:
    Architecture.choose(1, 1, architecture)
    whole_number("folds", folds, 2, 20)
    if search not in (None, "paper"):
        whole_number('search (unless it is "paper")', search, 1, 10_000)


def train_surrogate(
    data: Dataset,
    seed: int,
    architecture: Mapping[str, Any] | None = None,
    search: int | str | None = None,
    folds: int = DEFAULT_FOLDS,
) -> Surrogate:
    seed = check_seed(seed)
    check_options(architecture, search, folds)
    fitted, held = data.split(seed)
    inputs, values = data.inputs[fitted], data.values[fitted]
    for name, known in zip(data.outcomes, (~np.isnan(values)).sum(axis=0), strict=True):
        if known < 2:
            raise ParameterError(f'Outcome "{name}" has a value in too few rows to learn from. Leave it out.')
    chosen = Architecture.choose(len(fitted), max(len(data.box), len(data.outcomes)), architecture)
    trials: list[dict[str, Any]] = []
    if search is not None:
        from surrogates.predictors.networks.architecture_search import search_architecture

        chosen, trials = search_architecture(data.box, inputs, values, chosen, search, min(folds, len(fitted)), seed)

    kept = fitted[~data.active[fitted]]
    # A user's table may be sorted, so its start would not stand for the whole.
    kept = (kept if data.in_sobol_order else np.random.default_rng(seed).permutation(kept))[:MOST_KEPT_ROWS]
    training = {
        "seed": seed,
        "architecture": asdict(chosen),
        "architecture_asked": dict(architecture or {}),
        "architecture_search": trials,
        "rows_fitted": len(fitted),
        "rows_active": int(data.active.sum()),
        "rows_left_out": data.left_out,
    }
    state = State(
        box=data.box,
        outcomes=data.outcomes,
        labels=data.labels,
        source=data.source,
        training=training,
        predictor=fit(data.box, inputs, values, chosen, seed),
        held_out=Rows(data.inputs[held], data.values[held]),
        sample=Rows(data.inputs[kept], data.values[kept]),
    )
    return Surrogate(state)
