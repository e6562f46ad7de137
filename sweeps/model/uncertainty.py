"""Reading the argument `uncertain`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweeps.core.columns import SEED, STATUS
from sweeps.core.errors import ParameterError
from sweeps.inputs.draws import DRAWS_FILE, Distributions, Draws, Uncertainty
from sweeps.inputs.joint import Correlations
from sweeps.inputs.points import as_frame
from sweeps.model.contract import Model

_WEIGHT_NAMES = ("weight", "weights", "w", "log_weight")


def read_uncertainty(model: Model, uncertain: Any, correlation: Correlations | None = None) -> Uncertainty:
    """`uncertain` is a mapping of ranges or distributions, a fit or its folder, or a table of draws or its file."""
    if isinstance(uncertain, Mapping):
        return Distributions(model.check_ranges(uncertain), correlation)
    if correlation:
        raise ParameterError("Draws have their own correlations. Leave `correlation` out.")
    if isinstance(uncertain, str | Path):
        path = Path(uncertain).expanduser()
        uncertain = path / DRAWS_FILE if (path / DRAWS_FILE).exists() else path
    elif not hasattr(uncertain, "columns"):
        uncertain = uncertain.to_pandas() if hasattr(uncertain, "to_pandas") else getattr(uncertain, "draws", uncertain)
    frame = as_frame(uncertain)
    for name in frame:
        if str(name).casefold() in _WEIGHT_NAMES and name not in model.parameters:
            raise ParameterError(
                f'The draws have a column "{name}", and they must have equal weights. Resample them first, as in '
                f'draws.sample(4000, replace=True, weights="{name}"), and drop that column.'
            )
    points = model.check_points(frame.drop(columns=STATUS, errors="ignore"))
    points = {name: points[name] for name in model.parameters if name in points and name != SEED}
    if not points or len(frame) < 2:
        raise ParameterError(f'The draws need two or more rows, and a column for a parameter of "{model.name}".')
    return Draws(points)
