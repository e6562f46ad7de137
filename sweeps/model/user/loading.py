"""Loading the user's own model from a file or a module."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from sweeps.core.errors import ExplorerError, ModelError, describe
from sweeps.core.names import require
from sweeps.model.contract import Model
from sweeps.model.neighbours import SPARE_NAME, Neighbours


def load_model(reference: str) -> Model:
    """Find the model that "path.py:name" or "module:name" refers to."""
    source, _, attribute = reference.rpartition(":")
    if reference.endswith(".py"):
        raise ModelError(f'Name the model in that file too, as in "{reference}:my_model".')
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else vars(importlib.import_module(source))
    except ExplorerError:
        raise
    except Exception as error:
        raise ModelError(f"Cannot load {source} ({describe(error)}). Fix it, or check its path.") from None
    models = {name: value for name, value in module.items() if isinstance(value, Model)}
    if attribute in module and attribute not in models:
        raise ModelError(f'"{attribute}" in {source} is not a model. Put @explorer.model(parameters=...) on it.')
    return models[require(attribute, models, "model", source)]


def _run_file(path: Path) -> dict[str, Any]:
    """Run a file as Python would run a script, with its neighbours importable, but not as `__main__`."""
    path = path.expanduser().resolve()
    code = compile(path.read_bytes(), path, "exec")
    neighbours = Neighbours(path.parent)
    with neighbours.importable():
        # Under its own name, the processes of a pool can import the file.
        is_free = path.stem not in sys.modules and neighbours.find_spec(path.stem, None)
        module = ModuleType(path.stem if is_free else SPARE_NAME)
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        exec(code, vars(module))
    for value in vars(module).values():
        if isinstance(value, Model) and (user_code := value.user_code()) and user_code.neighbours is None:
            user_code.neighbours = neighbours
    return vars(module)
