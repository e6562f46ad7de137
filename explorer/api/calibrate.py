"""Estimating a shipped model's world from public data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.models.registry import model_class
from explorer.models.worlds.base import World, WorldModel
from explorer.models.worlds.files import estimate_world
from sweeps.core.errors import ModelError


def calibrate(model: str, data: Path, out: Path, options: Mapping[str, Any]) -> World:
    """Estimate the world of the model with this name from the public files in `data`, and store it in `out`."""
    kind = model_class(model)
    if not issubclass(kind, WorldModel):
        raise ModelError(f'Model "{model}" takes its parameters from its paper. Calibrate states or ricardian.')
    return estimate_world(kind, model, data, out, options)
