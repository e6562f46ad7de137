"""Finding a model by its name: a shipped one, in its default world or another, or the user's own."""

import importlib
import sys
from functools import cache
from pathlib import Path
from typing import Any

from explorer.models import REGISTRY
from explorer.models.worlds import WorldModel
from sweeps.errors import ExplorerError, ModelError, describe
from sweeps.model import Model
from sweeps.names import require


def get_model(name: str | Model, world: str | Path | int | None = None) -> Model:
    """A shipped model by its name, or the user's own as "path.py:name" or "module:name".

    `world` is a folder of tables for `states` and `ricardian`, and a number of countries for `gravity`.
    """
    if not isinstance(name, str | Model):
        raise ModelError(f"{name!r} is not a model. Give a model's name, or put @explorer.model on your function.")
    if isinstance(name, Model) or ":" in name or name.endswith(".py"):
        if world is not None:
            raise ModelError("Only a shipped model, given by its name, takes a `world`. Leave it out.")
        return name if isinstance(name, Model) else _users_model(name)
    return _in_default_world(name) if world is None else _shipped(name, world)


def model_class(name: str) -> Any:
    module, _, attribute = REGISTRY[require(name, REGISTRY, "model", "epi-explorer")].partition(":")
    return getattr(importlib.import_module(f"explorer.models.{module}"), attribute)


@cache
def _in_default_world(name: str) -> Model:
    return _shipped(name, None)


def _shipped(name: str, world: Any) -> Model:
    kind = model_class(name)
    if issubclass(kind, WorldModel):
        from explorer.worlds import packaged_world, read_world

        world = read_world(kind, name, packaged_world(kind) if world is None else Path(str(world)).expanduser())
    model: Model = kind() if world is None else kind._in_world(world)
    return model


def _users_model(reference: str) -> Model:
    source, _, attribute = reference.rpartition(":")
    if reference.endswith(".py"):
        raise ModelError(f'Name the model in that file too, as in "{reference}:my_model".')
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else vars(importlib.import_module(source))
    except ExplorerError:
        raise
    except Exception as error:
        raise ModelError(f"Cannot load {source} ({describe(error)}). Mend it, or check its path.") from None
    models = {name: value for name, value in module.items() if isinstance(value, Model)}
    if attribute in module and attribute not in models:
        raise ModelError(f'"{attribute}" in {source} is not a model. Put @explorer.model(parameters=...) on it.')
    return models[require(attribute, models, "model", source)]


def _run_file(path: Path) -> dict[str, object]:
    """Run a file as Python would a script, with its neighbours importable, but not as `__main__`."""
    path = path.expanduser().resolve()
    code = compile(path.read_bytes(), path, "exec")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = type(sys)("_epi_explorer_model")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(code, vars(module))
    return vars(module)
