"""Reading the argument `uncertain`."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from sweeps.core.columns import SEED, STATUS
from sweeps.core.errors import ParameterError, warn
from sweeps.inputs.draws import CONFIRMED, FIXED, Distributions, Draws, Uncertainty
from sweeps.inputs.joint import Correlations
from sweeps.inputs.points import as_frame
from sweeps.inputs.values import value_from_json, value_to_json
from sweeps.model.contract import Model

_WEIGHT_NAMES = ("weight", "weights", "w", "log_weight")


def read_uncertainty(model: Model, uncertain: Any, correlation: Correlations | None = None) -> Uncertainty:
    """`uncertain` is a mapping of ranges or distributions, a fit, or a table of draws or its file."""
    if isinstance(uncertain, Mapping):
        return Distributions(model.check_ranges(uncertain), correlation)
    if correlation:
        raise ParameterError("Draws have their own correlations. Leave `correlation` out.")
    if isinstance(uncertain, str | Path):
        uncertain = Path(uncertain).expanduser()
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
    return Draws(points, frame.attrs.get(CONFIRMED) is False)


def with_fixed_of_fit(
    model: Model, uncertain: Any, fixed: Mapping[str, Any] | None, varied: Collection[str]
) -> dict[str, Any]:
    """Return the user's fixed values, and those that a fit fixed. Its posterior holds only together with them."""
    own = dict(fixed or {})
    stored = getattr(getattr(uncertain, "draws", uncertain), "attrs", {}).get(FIXED, {})
    given = model.given_values(own, varied)
    taken = model.input_groups.covered(varied)
    for name, value in stored.items():
        if name in taken or not (name in model.parameters or name in model.input_groups):
            continue
        if name not in model.input_groups.covered(given):
            is_default = name in model.parameters and value_to_json(model.parameters[name].default) == value
            own |= {} if is_default else {name: value_from_json(value)}
        elif name in given and value_to_json(given[name]) != value:
            warn(f'The fit fixed "{name}" at {value}, and here it is {given[name]}. Its draws may not hold there.')
    return own
