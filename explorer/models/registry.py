"""The name of each shipped model, and where its class is."""

import importlib
from typing import Any

from sweeps.core.names import require

REGISTRY = {
    "travel": "travel.model:Travel",
    "travel-comparison": "travel.comparison:TravelComparison",
    "travel-game": "travel.game:TravelGame",
    "gravity": "gravity.model:Gravity",
    "tariffs": "tariffs.model:Tariffs",
    "states": "states.model:States",
    "ricardian": "ricardian.model:Ricardian",
}


def model_class(name: str) -> Any:
    module, _, attribute = REGISTRY[require(name, REGISTRY, "model", "epi-explorer")].partition(":")
    return getattr(importlib.import_module(f"explorer.models.{module}"), attribute)
