"""The public face of `surrogates`: training on any table, and spending more runs where the surrogate is unsure."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.loading import get_model
from explorer.models import REGISTRY
from surrogates.active import least_sure
from surrogates.dataset import MOST_VALUES, Dataset, encode_column, make_dataset
from surrogates.surrogate import Surrogate
from surrogates.training import DEFAULT_FOLDS, check_options, train_surrogate
from sweeps.designs import PointsDesign, SobolDesign
from sweeps.errors import ParameterError, StorageError
from sweeps.model import Model, row_seeds
from sweeps.names import as_list, resolve
from sweeps.parameters import label
from sweeps.ranges import whole_number
from sweeps.results import select
from sweeps.storage import require_same, sole_writer
from sweeps.table import ACTIVE, FileTable, Table, open_table

_CANDIDATES_PER_ROW = 32
_ROUNDS = 2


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

    manifest, box = table.manifest, table._box()
    columns = [*manifest["box"], *manifest["outcomes"]]
    inputs = [resolve(name, columns, "column", "The table") for name in as_list(inputs or list(box))]
    outcomes = outcomes or [name for name in manifest["outcomes"] if name not in inputs]
    outcomes = [resolve(name, columns, "outcome", "The table") for name in outcomes]
    if manifest["rows"] * (len(inputs) + len(outcomes)) > MOST_VALUES:
        raise ParameterError(f"The table has over {MOST_VALUES:,} values to learn from. Name fewer outcomes.")
    frame = table._with_active(list(dict.fromkeys(["run_id", *inputs, *outcomes, "status"])))
    data = make_dataset(frame, inputs, outcomes, box, manifest["rows"] - int((~frame["active"]).sum()))
    data.in_sobol_order = manifest["design"]["kind"] == "sobol"
    declared = manifest["inputs"] | manifest["outcomes"]
    data.labels = {
        name: label(name, declared[name]["description"], declared[name]["unit"]) for name in inputs + outcomes
    }
    data.source = {key: manifest[key] for key in ("id", "model", "design", "seed", "rows", "fixed")}
    data.source["defaults"] = {name: each["default"] for name, each in manifest["inputs"].items()}
    data.source["jumps"] = {
        name: each["jump_at"]
        for name, each in manifest["inputs"].items()
        if name in inputs and each["jump_at"] is not None and each["jump_at"] not in data.inputs[:, inputs.index(name)]
    }
    return data


def refine(
    surrogate: Surrogate,
    table: Table | str | Path,
    budget: int,
    *,
    model: str | Model | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Surrogate:
    """Spend `budget` more runs of the model where the surrogate is least sure, and return a retrained surrogate.

    The runs are stored in the table's folder, apart from the design. They are only ever fitted, so scores, importance
    and partial dependence still speak of the whole box. `model` is needed only if it is the user's own.
    """
    from sweeps.sweep import run_sweep

    opened = open_table(table) if isinstance(table, str | Path) else table
    budget = whole_number("budget", budget, 1, 2**18)
    if not isinstance(opened, Table) or surrogate._state.source.get("id") != opened.manifest["id"]:
        raise ParameterError("Give the table of the sweep that this surrogate was trained on.")
    manifest, box, training = opened.manifest, opened._box(), surrogate.training
    if surrogate.inputs != list(box):
        raise ParameterError(f"The surrogate must take the table's own inputs, in order: {', '.join(box)}.")
    model = get_model(model or _shipped_name(manifest["model"]["name"]))
    identity = {"model": model._identity()}
    require_same({"model": manifest["model"]}, identity, opened.path, "table")
    architecture = training["architecture"] if training["architecture_search"] else training["architecture_asked"]

    with sole_writer(opened.path):
        for count in filter(None, np.diff(np.linspace(0, budget, _ROUNDS + 1).astype(int)).tolist()):
            number = len(opened._active_tables()) + 1
            # A round that was cut short is drawn again from the same surrogate, and so picks up where it stopped.
            if number > 1 and opened._active_tables()[-1].status()["missing"]:
                number -= 1
            seed = int(row_seeds(manifest["seed"], np.array([-number]))[0])
            candidates = SobolDesign(box, 1, seed).points(0, _CANDIDATES_PER_ROW * count)
            matrix = np.column_stack([encode_column(name, box[name], candidates[name]) for name in box])
            design = PointsDesign(select(candidates, least_sure(surrogate._state, matrix, count, seed)))
            try:
                out = opened.path / ACTIVE / f"{number:04d}"
                run_sweep(model, design, fixed=manifest["fixed"], seed=seed, out=out, workers=workers, client=client)
            except StorageError as error:
                raise StorageError(f"{error} To give up an unfinished round, delete {out}.") from None
            surrogate = train(opened, surrogate.outcomes, seed=training["seed"], architecture=architecture)
    return surrogate


def _shipped_name(name: str) -> str:
    if name not in REGISTRY:
        raise ParameterError(f'The table comes from your own model "{name}". Pass that model as `model`.')
    return name
