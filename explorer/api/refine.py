"""`refine` spends more runs of the model where the surrogate is least sure."""

from pathlib import Path
from typing import Any

import numpy as np

from explorer.api.get_model import get_model
from explorer.api.open_table import open_table
from explorer.api.train import train
from explorer.models.registry import REGISTRY
from surrogates.data.dataset import encode_column
from surrogates.explain.active_learning import least_sure
from surrogates.surrogate import Surrogate
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, StorageError
from sweeps.execution.placement import Placement
from sweeps.files.locks import sole_writer
from sweeps.files.records import require_same
from sweeps.inputs.designs import PointsDesign, SobolDesign
from sweeps.inputs.points import select
from sweeps.inputs.seeds import round_seed
from sweeps.model.contract import Model
from sweeps.table.manifest import ACTIVE_FOLDER
from sweeps.table.reader import Table

_CANDIDATES_PER_ROW = 32
_ROUNDS = 2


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
    from sweeps.table.sweep import run_sweep

    opened = open_table(table) if isinstance(table, str | Path) else table
    budget = whole_number("budget", budget, 1, 2**18)
    if not isinstance(opened, Table) or surrogate._state.source.get("id") != opened.manifest["id"]:
        raise ParameterError("Give the table of the sweep that this surrogate was trained on.")
    manifest, box, training = opened.manifest, opened.domains(), surrogate.training
    if surrogate.inputs != list(box):
        raise ParameterError(f"The surrogate must take the table's own inputs, in order: {', '.join(box)}.")
    model = get_model(model or _shipped_name(manifest["model"]["name"]))
    identity = {"model": model.identity()}
    require_same({"model": manifest["model"]}, identity, opened.path, "table")
    architecture = training["architecture"] if training["architecture_search"] else training["architecture_asked"]

    with sole_writer(opened.path):
        for count in filter(None, np.diff(np.linspace(0, budget, _ROUNDS + 1).astype(int)).tolist()):
            number = len(opened.active_tables()) + 1
            # A round that was cut short is drawn again from the same surrogate, and so picks up where it stopped.
            if number > 1 and opened.active_tables()[-1].status()["missing"]:
                number -= 1
            seed = round_seed(manifest["seed"], number)
            candidates = SobolDesign(box, 1, seed).points(0, _CANDIDATES_PER_ROW * count)
            matrix = np.column_stack([encode_column(name, box[name], candidates[name]) for name in box])
            design = PointsDesign(select(candidates, least_sure(surrogate._state, matrix, count, seed)))
            try:
                out = opened.path / ACTIVE_FOLDER / f"{number:04d}"
                run_sweep(
                    model, design, fixed=manifest["fixed"], seed=seed, out=out, placement=Placement(workers, client)
                )
            except StorageError as error:
                raise StorageError(f"{error} To give up an unfinished round, delete {out}.") from None
            surrogate = train(opened, surrogate.outcomes, seed=training["seed"], architecture=architecture)
    return surrogate


def _shipped_name(name: str) -> str:
    if name not in REGISTRY:
        raise ParameterError(f'The table comes from your own model "{name}". Pass that model as `model`.')
    return name
