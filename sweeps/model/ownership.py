"""Telling the user's own modules from installed ones. Only the user's are fingerprinted and sent to workers."""

import sys
import sysconfig
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType

_OUR_PACKAGES = ("explorer", "surrogates", "sweeps")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


@lru_cache(maxsize=4096)  # A walk asks about the same few files many times.
def is_users_file(module_name: str, file: str | None) -> bool:
    if file is None or module_name.partition(".")[0] in _OUR_PACKAGES:
        return False
    path = Path(file)
    return not ({"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(_STANDARD_LIBRARY))


def is_users_name(module_name: str | None) -> bool:
    """Code that belongs to no imported module was typed in a notebook or run from a file, so it is the user's."""
    if module_name is None or module_name == "__main__" or module_name not in sys.modules:
        return True
    return is_users_file(module_name, getattr(sys.modules[module_name], "__file__", None))


def is_users_module(module: ModuleType) -> bool:
    """A folder without `__init__.py` counts too, and so does a module that was made while the program ran."""
    members = vars(module)
    name = members.get("__name__", "")
    file = members.get("__file__") or next(iter(members.get("__path__", ())), None)
    if file is None:
        return name == "__main__" or name not in sys.modules
    return name == "__main__" or is_users_file(name, file)


def is_users_function(function: FunctionType) -> bool:
    """Ask the function's globals, because a library's decorator copies `__module__` from the user's function."""
    return is_users_name(function.__globals__.get("__name__"))


def is_compiled(module: ModuleType) -> bool:
    """Whether this is an extension module, as f2py, Cython and pybind11 make them."""
    return str(vars(module).get("__file__")).endswith((".so", ".pyd"))
