"""The models that ship with the package, a folder each, and the way to name any model."""

import importlib
import sys
from functools import cache
from pathlib import Path

from sweeps.errors import ExplorerError, ModelError, describe
from sweeps.model import Model
from sweeps.names import require

REGISTRY = {
    "travel": "travel.model:Travel",
    "travel-comparison": "travel.comparison:TravelComparison",
    "travel-game": "travel.game:TravelGame",
}


def get_model(name: str | Model) -> Model:
    """A shipped model by its name, or the user's own as "path.py:name" or "module:name"."""
    if isinstance(name, Model):
        return name
    if not isinstance(name, str):
        raise ModelError(f"{name!r} is not a model. Give a model's name, or put @explorer.model on your function.")
    if ":" in name or name.endswith(".py"):
        return _users_model(name)
    return _shipped(require(name, REGISTRY, "model", "epi-explorer"))


@cache
def _shipped(name: str) -> Model:
    module, _, attribute = REGISTRY[name].partition(":")
    model: Model = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)()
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
