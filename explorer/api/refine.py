"""`refine` spends more runs of the model where the surrogate is least sure."""

from pathlib import Path
from typing import Any

import numpy as np

from explorer.api.dataset import read_dataset
from explorer.api.get_model import get_model
from explorer.api.open_table import open_table
from explorer.api.train import train_dataset
from explorer.models.registry import REGISTRY
from surrogates.data.columns import encode_points, point_numbers
from surrogates.explain.active_learning import most_uncertain
from surrogates.surrogate import Surrogate
from surrogates.train import Options
from sweeps.core.checks import whole_number
from sweeps.core.columns import RUN_ID
from sweeps.core.errors import ParameterError, StorageError, warn
from sweeps.execution.placement import Placement
from sweeps.files.locks import sole_writer
from sweeps.files.records import require_same
from sweeps.inputs.designs import PointsDesign, SobolDesign
from sweeps.inputs.group_grammar import groups_from_json
from sweeps.inputs.points import select
from sweeps.inputs.seeds import round_seed
from sweeps.model.contract import Model
from sweeps.table.manifest import ACTIVE_FOLDER
from sweeps.table.reader import Table

_CANDIDATES_PER_ROW = 32  # A region of 3% of the box can then take the whole budget.
_ROUNDS = 2  # Each round costs a training.


def refine(
    surrogate: Surrogate,
    table: Table | str | Path,
    budget: int,
    *,
    model: str | Model | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Surrogate:
    """Spend more runs of the model where the surrogate is least sure, and train it again.

    The runs are stored in the table's folder, apart from the design. They are only ever fitted, so scores, importance
    and partial dependence still speak of the whole box. No point is solved twice.

    Parameters
    ----------
    surrogate : Surrogate
        One that was trained on `table`.
    table : Table or path
        A sweep's table or folder.
    budget : int
        The number of runs to add.
    model : str or Model, optional
        It is needed only if it is your own.
    workers, client
        Where to solve, as for `sweep`.

    Returns
    -------
    Surrogate
        A new surrogate, with the same outcomes, paths and options.

    Examples
    --------
    >>> swept = explorer.sweep("travel", vary={"r0": (2, 3)}, samples=16, workers=1)
    >>> quick = explorer.train(swept, "deaths_home", architecture={"steps": 20})
    >>> explorer.refine(quick, swept, 1, workers=1).training["rows_active"]
    1
    """
    return refine_placed(surrogate, table, budget, model, Placement(workers, client))


def refine_placed(
    surrogate: Surrogate, table: Table | str | Path, budget: int, model: str | Model | None, placement: Placement
) -> Surrogate:
    from sweeps.table.sweep import run_sweep  # It needs Dask.

    opened = open_table(table) if isinstance(table, str | Path) else table
    budget = whole_number("budget", budget, 1, 2**18)
    if not isinstance(opened, Table) or surrogate.source.get("id") != opened.manifest["id"]:
        raise ParameterError("Give the table of the sweep that this surrogate was trained on.")
    manifest = opened.manifest
    box = opened.domains()
    if surrogate.inputs != list(box):
        raise ParameterError(f"The surrogate must take the table's own inputs, in order: {', '.join(box)}.")
    model = get_model(model or _shipped_name(manifest["model"]["name"])).as_started(manifest["model"])
    model = model.declaring(groups_from_json(manifest.get("input_groups")))
    require_same({"model": manifest["model"]}, {"model": model.identity()}, opened.path, "table")
    model.require_corrected(manifest.get("corrections", ()), opened.fixed(), box, opened.path, "table")

    with sole_writer(opened.path):
        for count in filter(None, np.diff(np.linspace(0, budget, _ROUNDS + 1).astype(int)).tolist()):
            rounds = opened.active_tables()
            # A round that was cut short is drawn again from the same surrogate, and so picks up where it stopped.
            finished = rounds[:-1] if rounds and rounds[-1].status()["missing"] else rounds
            seed = round_seed(manifest["seed"], len(finished) + 1)
            design = _new_points(surrogate, opened, sum(map(len, rounds[len(finished) :])), count, seed)
            if design is None:
                warn("Every point that the table's choices allow has been solved, so no more runs were added.")
                break
            out = opened.path / ACTIVE_FOLDER / f"{len(finished) + 1:04d}"
            options: dict[str, Any] = {"fixed": opened.fixed(), "paths": manifest.get("paths_asked")}
            try:
                run_sweep(model, design, seed=seed, out=out, placement=placement, **options)
            except StorageError as error:
                raise StorageError(f"{error} To give up an unfinished round, delete {out}.") from None
            data = read_dataset(opened, None, surrogate.outcomes, surrogate.paths)
            surrogate = train_dataset(data, Options.as_before(surrogate.training))
    return surrogate


def _new_points(surrogate: Surrogate, table: Table, unfinished: int, count: int, seed: int) -> PointsDesign | None:
    """Choose up to `count` points that no row has, apart from the last `unfinished` ones."""
    box = surrogate.box
    candidates = SobolDesign(box, 1, seed, table.joint().correlation).points(0, _CANDIDATES_PER_ROW * count)
    matrix = encode_points(box, candidates)
    solved = encode_points(box, table.with_active([RUN_ID, *box]))
    solved = solved[: len(solved) - unfinished]
    firsts = np.unique(point_numbers(np.vstack([solved, matrix])), return_index=True)[1] - len(solved)
    new = firsts[firsts >= 0]
    if not len(new):
        return None
    return PointsDesign(
        select(candidates, new[most_uncertain(surrogate.state, matrix[new], min(count, len(new)), seed)])
    )


def _shipped_name(name: str) -> str:
    if name not in REGISTRY:
        raise ParameterError(f'The table comes from your own model "{name}". Pass that model as `model`.')
    return name
