"""A surrogate as the data that `live.js` evaluates in the browser."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from surrogates.data.dataset import encode_column, is_coded
from surrogates.data.scaling import bounds
from surrogates.surrogate import Surrogate
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.ranges import Choice, Domain

LEVEL = 0.9


def _position(name: str, domain: Domain, value: Any) -> float | None:
    """The value as the number that the network takes, if it lies inside the box."""
    if value is None or (isinstance(domain, Choice) and value not in domain.values):
        return None
    number, (low, high) = float(encode_column(name, domain, [value])[0]), bounds(domain)
    return number if low <= number <= high else None


def live_data(surrogate: Surrogate, presets: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    state, intervals = surrogate._state, surrogate._intervals
    inputs = []
    for name, domain in state.box.items():
        start = _position(name, domain, state.source.get("defaults", {}).get(name))
        jump = state.source.get("jumps", {}).get(name)
        if start is None or start == jump:
            start = _position(name, domain, domain.from_unit(np.array([0.5]))[0])
        described = {
            "name": name,
            "label": surrogate._label(name),
            "start": start,
            "jump": jump,
            "coded": is_coded(domain),
        }
        inputs.append(described | domain_to_json(domain))
    placed = {
        title: {
            name: _position(name, state.box[name], value) if name in state.box else None
            for name, value in values.items()
        }
        for title, values in presets.items()
    }
    predictor = state.predictor
    return {
        "inputs": inputs,
        "outcomes": [
            {"name": name, "label": surrogate._label(name), "note": surrogate.scores["note"][name]}
            for name in state.outcomes
        ],
        "presets": [
            {"title": title, "values": values} for title, values in placed.items() if None not in values.values()
        ],
        "inputScaling": _listed(predictor.inputs.state_dict()),
        "outcomeScaling": _listed(predictor.outcomes.state_dict()),
        "interval": _listed({"floor": intervals._floor, "multiplier": intervals.multipliers(LEVEL)}),
        "architecture": state.training["architecture"],
        "weights": {
            name: base64.b64encode(tensor.numpy().astype("<f4").tobytes()).decode()
            for name, tensor in predictor.ensemble.state_dict().items()
        },
    }


def _listed(arrays: Mapping[str, Any]) -> dict[str, list[Any]]:
    """JSON has no infinity, so null stands for no limit."""
    return {name: [each if math.isfinite(each) else None for each in array.tolist()] for name, array in arrays.items()}
