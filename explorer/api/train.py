"""`train` learns a surrogate from any table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.open_table import open_table
from surrogates.data.dataset import MOST_VALUES, Dataset, make_dataset
from surrogates.surrogate import Surrogate
from surrogates.train import DEFAULT_FOLDS, check_options, train_surrogate
from sweeps.core.errors import ParameterError
from sweeps.core.names import as_list, resolve
from sweeps.files.records import pick
from sweeps.inputs.parameters import label
from sweeps.table.reader import FileTable, Table


def train(
    table: Table | FileTable | pd.DataFrame | str | Path,
    outcomes: str | Sequence[str] | None = None,
    *,
    inputs: str | Sequence[str] | None = None,
    seed: int = 0,
    architecture: Mapping[str, Any] | None = None,
    search: int | str | None = None,
    folds: int = DEFAULT_FOLDS,
) -> Surrogate:
    """Train a surrogate on the rows that are ok, holding 15% out for scores, intervals and importance.

    Parameters
    ----------
    table
        A sweep's table or folder, a DataFrame, or a CSV, TSV, xlsx or Parquet file.
    outcomes, inputs
        Column names. A sweep's table knows both; any other needs `inputs`. The default is every outcome.
    architecture
        Changes to the default for the table's size: `kind`, `width`, `depth`, `members`, `steps`, `penalty`.
    search, folds
        Choose the architecture by cross-validation, in this many Optuna trials or over the "paper" grid.
    """
    check_options(architecture, search, folds)
    return train_surrogate(_dataset(table, inputs, outcomes), seed, architecture, search, folds)


def _dataset(table: Any, inputs: str | Sequence[str] | None, outcomes: str | Sequence[str] | None) -> Dataset:
    table = open_table(table) if isinstance(table, str | Path) else table
    outcomes = None if outcomes is None else as_list(outcomes)
    if not isinstance(table, Table):
        frame = table.to_pandas() if isinstance(table, FileTable) else table
        if not isinstance(frame, pd.DataFrame):
            raise ParameterError(f"Train on a table, a DataFrame or a file's path, not {type(table).__name__}.")
        if inputs is None:
            raise ParameterError(f"Say which columns are the inputs. The table has: {', '.join(map(str, frame))}.")
        return make_dataset(frame, as_list(inputs), outcomes)

    manifest, box = table.manifest, table.domains()
    columns = [*manifest["box"], *manifest["outcomes"]]
    inputs = [resolve(name, columns, "column", "The table") for name in as_list(inputs or list(box))]
    outcomes = outcomes or [name for name in manifest["outcomes"] if name not in inputs]
    outcomes = [resolve(name, columns, "outcome", "The table") for name in outcomes]
    if manifest["rows"] * (len(inputs) + len(outcomes)) > MOST_VALUES:
        raise ParameterError(f"The table has over {MOST_VALUES:,} values to learn from. Name fewer outcomes.")
    frame = table.with_active(list(dict.fromkeys(["run_id", *inputs, *outcomes, "status"])))
    data = make_dataset(frame, inputs, outcomes, box, manifest["rows"] - int((~frame["active"]).sum()))
    data.in_sobol_order = manifest["design"]["kind"] == "sobol"
    declared = manifest["inputs"] | manifest["outcomes"]
    data.labels = {
        name: label(name, declared[name]["description"], declared[name]["unit"]) for name in inputs + outcomes
    }
    data.source = pick(manifest, "id", "model", "design", "seed", "rows", "fixed")
    data.source["defaults"] = {name: each["default"] for name, each in manifest["inputs"].items()}
    data.source["jumps"] = {
        name: each["jump_at"]
        for name, each in manifest["inputs"].items()
        if name in inputs and each["jump_at"] is not None and each["jump_at"] not in data.inputs[:, inputs.index(name)]
    }
    return data
