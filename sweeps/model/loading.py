"""Loading the user's own model from a file or a module."""

import importlib
import sys
from pathlib import Path

from sweeps.core.errors import ExplorerError, ModelError, describe
from sweeps.core.names import require
from sweeps.model.contract import Model


def load_model(reference: str) -> Model:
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
