"""What a user's function depends on: to notice when it changes, and to carry it to workers that lack its files."""

import dis
import functools
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.model.contract import Model

_OUR_PACKAGES = ("explorer", "surrogates", "sweeps")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def fingerprint(function: Any) -> dict[str, str]:
    """A digest of the function's code, and of each helper and global value that it reaches in the user's own files.

    Comments and line numbers do not count. Files that it reads and installed packages are not seen.
    """
    return dict(sorted(_Walk(function).pieces.items()))


def _is_users(module_name: str | None) -> bool:
    if module_name is None or module_name == "__main__" or module_name not in sys.modules:
        return True
    return _is_users_file(module_name, getattr(sys.modules[module_name], "__file__", None))


def _is_users_file(module_name: str, file: str | None) -> bool:
    if file is None or module_name.partition(".")[0] in _OUR_PACKAGES:
        return False
    path = Path(file)
    return not ({"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(_STANDARD_LIBRARY))


def _instructions(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, types.CodeType):
            yield from _instructions(instruction.argval)
        else:
            yield instruction.opname, instruction.argval


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode(errors="replace") if isinstance(text, str) else text).hexdigest()[:16]


class _Walk:
    def __init__(self, function: Any) -> None:
        self.pieces: dict[str, str] = {}
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._add("function", self._describe(function, set(), own=True))

    def _add(self, piece: str, text: str) -> None:
        self.pieces[piece] = _digest(self.pieces.get(piece, "") + text)

    def _describe(self, value: Any, attributes: set[str], own: bool = False) -> str:
        """Text that changes when the value does. `attributes` are the names that the code in hand looks up."""
        value = getattr(value, "py_func", value) if callable(value) else value
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | range | Path):
            return repr(value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
        if isinstance(value, types.ModuleType):
            return self._describe_module(value, attributes)
        name = getattr(value, "__qualname__", type(value).__qualname__)
        if id(value) in self._seen:
            return name
        self._seen[id(value)] = value  # kept alive, so that its id is not used again
        if inspect.isfunction(value) or inspect.isclass(value):
            if own or _is_users(value.__module__):
                self._add_code(value)
            return name
        return f"{name}({self._describe_contents(value, attributes)})"

    def _describe_contents(self, value: Any, attributes: set[str]) -> str:
        if _is_users(type(value).__module__):
            self._describe(type(value), attributes)
        if isinstance(value, set | frozenset):
            return ",".join(sorted(self._describe(each, attributes) for each in value))
        if isinstance(value, Mapping):
            parts = [part for pair in value.items() for part in pair]
        elif isinstance(value, list | tuple):
            parts = list(value)
        elif isinstance(value, np.ndarray):
            parts = value.tolist()
        elif isinstance(value, functools.partial):
            parts = [value.func, value.args, value.keywords]
        elif inspect.ismethod(value):
            parts = [value.__func__, value.__self__]
        elif isinstance(value, property):
            parts = [value.fget]
        elif hasattr(value, "to_numpy") and hasattr(value, "axes"):
            parts = [value.to_numpy(), *(axis.to_numpy() for axis in value.axes)]
        elif isinstance(value, Model):
            parts = [value.fingerprint()]
        elif hasattr(value, "__wrapped__"):
            parts = [value.__wrapped__]
        elif _is_users(type(value).__module__) or isinstance(value, types.SimpleNamespace):
            slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
            parts = [getattr(value, "__dict__", slots)]
        else:
            # Another library's object, such as an interpolator: its numbers count, its caches and handles do not.
            state = getattr(value, "__dict__", {})
            parts = [each for each in state.values() if isinstance(each, float | np.ndarray)]
        return ",".join(self._describe(part, attributes) for part in parts)

    def _describe_module(self, module: types.ModuleType, attributes: set[str]) -> str:
        if _is_users(module.__name__):
            self.modules.add(module.__name__)
            for name in sorted(attributes & vars(module).keys()):
                self._add(f"value of {name}", self._describe(vars(module)[name], attributes - {name}))
            return "module"
        return module.__name__

    def _add_file_of(self, module: str) -> None:
        """A module that is imported inside a function counts as a whole."""
        with suppress(ImportError, ValueError, OSError):
            spec = importlib.util.find_spec(module)
            if spec and spec.has_location and spec.origin and _is_users_file(module, spec.origin):
                self._add(f"file of {module}", _digest(Path(spec.origin).read_bytes()))

    def _add_code(self, definition: Any) -> None:
        if _is_users(definition.__module__) and definition.__module__ != "__main__":
            self.modules.add(definition.__module__)
        if inspect.isclass(definition):
            members = {
                name: member
                for name, member in vars(definition).items()
                if not name.startswith("__") or inspect.isfunction(member)
            }
            self._add(f"code of {definition.__name__}", self._describe([members, definition.__bases__], set()))
            return
        instructions = list(_instructions(definition.__code__))
        attributes = {argument for operation, argument in instructions if operation.endswith(("_ATTR", "_METHOD"))}
        code = [(operation, sorted(map(repr, argument)) if isinstance(argument, frozenset) else argument)
                for operation, argument in instructions]  # fmt: skip
        defaults = self._describe([definition.__defaults__, definition.__kwdefaults__], attributes)
        self._add(f"code of {definition.__name__}", repr(code) + defaults)
        for module in sorted({argument for operation, argument in instructions if operation == "IMPORT_NAME"}):
            self._add_file_of(module.partition(".")[0])
        names = sorted({argument for operation, argument in instructions if operation == "LOAD_GLOBAL"})
        reached = {name: definition.__globals__[name] for name in names if name in definition.__globals__}
        for name, cell in zip(definition.__code__.co_freevars, definition.__closure__ or (), strict=True):
            try:
                reached[name] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        for name, value in reached.items():
            self._add(f"value of {name}", self._describe(value, attributes))
