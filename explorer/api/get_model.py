"""Finding a model by its name: a shipped one, in its default world or another, or the user's own."""

from functools import cache
from pathlib import Path
from typing import Any

from explorer.models.registry import model_class
from explorer.models.worlds.base import WorldModel
from sweeps.core.errors import ModelError
from sweeps.model.contract import Model
from sweeps.model.user.loading import load_model


def get_model(name: str | Model, world: str | Path | int | None = None) -> Model:
    """Find a model by its name. Every function that takes a model also takes its name.

    Parameters
    ----------
    name : str or Model
        A shipped model, or your own as "path.py:name" or "module:name". Naming a file runs that file.
    world : str, Path or int, optional
        A folder of tables for "states" and "ricardian", or a number of countries for "gravity".

    Returns
    -------
    Model
        In a notebook it shows its parameters and outcomes.

    Examples
    --------
    >>> explorer.get_model("travel").parameters["r0"].sweep
    Range(low=1.01, high=18)
    """
    if not isinstance(name, str | Model):
        raise ModelError(f"{name!r} is not a model. Give a model's name, or put @explorer.model on your function.")
    if isinstance(name, Model) or ":" in name or name.endswith(".py"):
        if world is not None:
            raise ModelError("Only a shipped model, given by its name, takes a `world`. Leave it out.")
        return name if isinstance(name, Model) else load_model(name)
    return _in_default_world(name) if world is None else _shipped(name, world)


@cache
def _in_default_world(name: str) -> Model:
    return _shipped(name, None)


def _shipped(name: str, world: Any) -> Model:
    kind = model_class(name)
    if issubclass(kind, WorldModel):
        from explorer.models.worlds.files import packaged_world, read_world

        world = read_world(kind, name, packaged_world(kind) if world is None else Path(str(world)).expanduser())
    model: Model = kind() if world is None else kind.in_world(world)
    return model
