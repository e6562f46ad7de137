"""A surrogate as the data that `live.js` evaluates in the browser."""

import base64
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from torch import Tensor

from surrogates.data.columns import bounds, encode_column, is_coded
from surrogates.data.paths import SHORTEST_DURATION
from surrogates.predictors.blend import LEAST_SHARE_OF_SPREAD, Blend, SideBySide, by_column
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.process.kernel import FREQUENCIES, PER_INPUT, Settings
from surrogates.predictors.process.regression import ROUNDING
from surrogates.surrogate import Surrogate
from sweeps.core.periods import axis_label
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.ranges import Choice, Domain
from sweeps.model.declared import is_among

LEVEL = 0.9
_MOST_PATHS = 3  # Each adds about a megabyte to the page.
_QUANTILES = 201  # A slider follows a distribution along lines between this many values.


def live_data(
    surrogate: Surrogate, presets: Mapping[str, Mapping[str, Any]], leading: Sequence[str], active: Collection[str]
) -> dict[str, Any]:
    """The sliders of the `leading` parameters come first, and those that are not `active` are folded away."""
    state = surrogate.state
    placed = {
        title: {name: _position(name, state.box.get(name), value) for name, value in values.items()}
        for title, values in presets.items()
    }
    parts, places = _parts(state.learned.predictor) if state.outcomes else ([], [])
    floors = surrogate.intervals.floor(state.learned.predictor) if state.outcomes else np.empty(0)
    multipliers = surrogate.intervals.multipliers(LEVEL) if state.outcomes else np.empty(0)
    region = state.region
    inputs = [
        _input(surrogate, name, domain) | {"leads": is_among(name, leading), "idle": not is_among(name, active)}
        for name, domain in state.box.items()
    ]
    for each in state.population.shares:
        starts = each.simplex.scaled(np.array([[inputs[column]["start"] for column in each.columns]]))[0]
        for column, start in zip(each.columns, starts.tolist(), strict=True):
            inputs[column] |= {"start": start, "shares": each.columns, "total": each.simplex.total}
    return {
        "inputs": inputs,
        "paths": [_path(surrogate, name) for name in surrogate.paths[:_MOST_PATHS]],
        "outcomes": [
            {
                "name": name,
                "label": surrogate.label(name),
                "note": surrogate.scores["note"][name],
                "floor": float(floors[index]),
                "multiplier": _finite(float(multipliers[index])),
                "pattern": int(region.patterns[index]) if region else -1,
                **places[index],
            }
            for index, name in enumerate(state.outcomes)
        ],
        "presets": [
            {"title": title, "values": values} for title, values in placed.items() if None not in values.values()
        ],
        "parts": parts,
        "region": region and {"networks": _networks(region.networks), "thresholds": region.thresholds.tolist()},
        "frequencies": FREQUENCIES,
        "leastShareOfSpread": LEAST_SHARE_OF_SPREAD,
    }


def _path(surrogate: Surrogate, name: str) -> dict[str, Any]:
    """The curve has no band, so its processes need no deviations."""
    path = surrogate.state.paths[name]
    code = path.code
    parts, places = _parts(path.learned.predictor)
    for place in places:
        place.pop("scatter", None)
        place.get("process", {})["counts"] = []
    ends = path.periods[[0, -1]]
    region = surrogate.state.region
    return {
        "name": name,
        "label": surrogate.path_label(name),
        "ends": ends.astype(str).tolist() if ends.dtype.kind == "M" else [f"{each:g}" for each in ends],
        "time": "Date" if ends.dtype.kind == "M" else axis_label(path.unit),
        "parts": parts,
        "outcomes": [place | {"floor": 0, "multiplier": 0, "pattern": -1} for place in places],
        "pattern": int(region.patterns[surrogate.state.path_column(name)]) if region else -1,
        "nodes": code.nodes.tolist(),
        "mean": code.mean.tolist(),
        "components": base64.b64encode(code.components.astype("<f4").tobytes()).decode(),
        "limits": list(map(_finite, code.limits.tolist())),
        "extent": code.extent.tolist(),
        "shortestDuration": SHORTEST_DURATION,
    }


def _position(name: str, domain: Domain | None, value: Any) -> float | None:
    """Return the value as the number that the predictor takes, if it lies inside the box."""
    if domain is None or not isinstance(value, int | float | str | np.generic):
        return None
    if value not in domain.values if isinstance(domain, Choice) else isinstance(value, str):
        return None
    number = float(encode_column(name, domain, [value])[0])
    low, high = bounds(domain)
    return number if low <= number <= high else None


def _input(surrogate: Surrogate, name: str, domain: Domain) -> dict[str, Any]:
    start = _position(name, domain, surrogate.source.get("defaults", {}).get(name))
    jump = surrogate.source.get("jumps", {}).get(name)
    middle = _position(name, domain, domain.from_unit(np.array([0.5]))[0])
    extent = domain_to_json(domain)
    if isinstance(domain, Distribution):
        values = domain.grid(_QUANTILES).tolist()
        extent = {"low": domain.low, "high": domain.high, "scale": "integer" if domain.whole else "linear"}
        if len(values) < 2 or (domain.discrete and not domain.whole):
            extent = {"choices": values}
            start = start if start in values else middle
        elif not domain.discrete:
            extent["quantiles"] = values
    start = middle if start is None or start == jump else start
    return {
        "name": name,
        "label": surrogate.label(name),
        "title": re.sub(r" \(.*\)$", "", surrogate.label(name)),
        "start": start,
        "jump": jump,
        "coded": is_coded(domain),
        **extent,
    }


def _parts(predictor: Any) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return each set of networks and, for each outcome, its place among them and its processes."""
    if not isinstance(predictor, SideBySide):  # A surrogate of format version 1 has only networks.
        return [_networks(predictor)], [
            {"part": 0, "column": column} for column in range(len(predictor.outcomes.centre))
        ]
    owners = predictor.owners.tolist()
    places = []
    for index, part in enumerate(owners):
        column = owners[:index].count(part)
        places.append({"part": part, "column": column, **_processes(predictor.blends[part], column)})
    return [_networks(blend.networks) | {"features": blend.features.tolist()} for blend in predictor.blends], places


def _processes(blend: Blend, column: int) -> dict[str, Any]:
    found: dict[str, Any] = {"weight": float(blend.weights[column]), "widening": float(blend.widening[column])}
    for kind, held in (("process", blend.processes), ("scatter", blend.scatters)):
        if process := by_column(held).get(column):
            settings = dict(zip(Settings._fields, process.settings, strict=True))
            found[kind] = {
                "settings": {
                    name: each.tolist() if name in PER_INPUT else each.item() for name, each in settings.items()
                },
                "inputs": _encoded(process.inputs, "<f8"),
                "weights": _encoded(process.weights, "<f8"),
                "counts": process.counts[: process.points_for_deviation].tolist() if kind == "process" else [],
                "seen": process.seen.tolist(),
                "rounding": ROUNDING,
            }
    return found


def _networks(networks: Networks) -> dict[str, Any]:
    ensemble = networks.ensemble
    layers, members, width, _ = ensemble.hidden_weight.shape
    return {
        "inputScaling": _listed(networks.inputs.state_dict()),
        "outcomeScaling": _listed(networks.outcomes.state_dict()),
        "residual": ensemble.residual,
        "layers": layers,
        "members": members,
        "width": width,
        "weights": {name: _encoded(tensor, "<f4") for name, tensor in ensemble.state_dict().items()},
    }


def _encoded(tensor: Tensor, kind: str) -> str:
    return base64.b64encode(tensor.numpy().astype(kind).tobytes()).decode()


def _finite(number: float) -> float | None:
    """JSON has no infinity, so null stands for no limit."""
    return number if math.isfinite(number) else None


def _listed(arrays: Mapping[str, Tensor]) -> dict[str, list[Any]]:
    return {name: list(map(_finite, array.tolist())) for name, array in arrays.items()}
