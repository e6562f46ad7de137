"""`train` learns a surrogate from any table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.dataset import read_dataset
from explorer.api.surrogate_host import ModelHost
from surrogates.data.dataset import Dataset
from surrogates.data.splits import FOLDS
from surrogates.explain.accuracy import BIASED
from surrogates.surrogate import Surrogate
from surrogates.train import Options, train_state
from sweeps.core.errors import warn
from sweeps.table.file_table import FileTable
from sweeps.table.reader import Table


def train(
    table: Table | FileTable | pd.DataFrame | str | Path,
    outcomes: str | Sequence[str] | None = None,
    *,
    inputs: str | Sequence[str] | None = None,
    paths: str | Sequence[str] | None = None,
    time: str | None = None,
    run: str | None = None,
    target: str | None = None,
    seed: int = 0,
    architecture: Mapping[str, Any] | None = None,
    search: int | str | None = None,
    folds: int = FOLDS,
) -> Surrogate:
    """Train a surrogate on the rows that are ok. Each outcome gets the best blend of networks and a Gaussian process.

    A table of up to 1,024 points is scored by cross-validation and then fitted whole. A larger one holds 15% out.

    Parameters
    ----------
    table : Table, DataFrame or path
        A sweep's table or folder, a DataFrame, or a file that `open_table` reads.
    outcomes : str or list of str, optional
        The default is every outcome, except in a long table. Give `[]` to learn only paths.
    inputs : str or list of str, optional
        A sweep's table knows them. Any other table needs them.
    paths : str or list of str, optional
        Time series to learn. Without `outcomes`, the default is all those of a sweep. A table of your own must then be
        long, with one row per run and period.
    time, run : str, optional
        The columns of a long table that have the period and the number of the run, unless they have usual names.
    target : {"mean", "median"}, optional
        What to learn where runs at one point differ. By default noise is detected, and a noisy outcome gets its mean.
    seed : int
        The seed of the folds and of the networks.
    architecture : mapping, optional
        Changes to the default networks for the table's size: `kind`, `width`, `depth`, `members`, `steps`, `penalty`.
    search : int or "paper", optional
        Choose the networks by cross-validation, in this many Optuna trials or over the travel paper's grid.
    folds : int
        The number of folds of that search.

    Returns
    -------
    Surrogate
        Its `scores` say how far to trust it.

    Examples
    --------
    >>> quick = explorer.train(table, "deaths_home", architecture={"steps": 50})
    >>> quick.inputs, quick.training["rows_fitted"]
    (['r0', 'fatality'], 64)
    """
    options = Options(seed, architecture, search, folds, target)
    return train_dataset(read_dataset(table, inputs, outcomes, paths, time, run), options)


def train_dataset(data: Dataset, options: Options) -> Surrogate:
    surrogate = Surrogate(train_state(data, options), ModelHost())
    scores = surrogate.scores
    if biases := [f"{name} by {bias:+.3g}" for name, bias in scores["bias"][scores["note"] == BIASED].items()]:
        warn(
            f"On average the predictions miss {', '.join(biases)}, which is more than chance. For averages, train "
            'with target="mean", or give an explanation the model as `check`.'
        )
    return surrogate
