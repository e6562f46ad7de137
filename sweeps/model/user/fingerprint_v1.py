"""The fingerprint of a user's function in tables and searches of format version 1.

Those continue under the rule that they were started with, so no digest made here may ever change.
"""

import dis
import functools
import importlib.util
import inspect
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.model.contract import Model
from sweeps.model.ownership import is_users_file, is_users_name
from sweeps.model.user.bytecode import digest
from sweeps.model.user.generators import is_generator


def _instructions(code: types.CodeType) -> Iterator[tuple[str, Any]]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, types.CodeType):
            yield from _instructions(instruction.argval)
        else:
            yield instruction.opname, instruction.argval


class FingerprintV1:
    def __init__(self, function: Any) -> None:
        self.pieces: dict[str, str] = {}
        #: The kinds of value whose changes this rule can miss.
        self.blind_spots: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._add("function", self._describe(function, set(), own=True))

    def _add(self, piece: str, text: str) -> None:
        self.pieces[piece] = digest(self.pieces.get(piece, "") + text)

    def _describe(self, value: Any, attributes: set[str], own: bool = False) -> str:
        """Text that changes when the value does. `attributes` are the names that the code in hand looks up."""
        value = getattr(value, "py_func", value) if callable(value) else value
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | range | Path):
            return repr(value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return f"{value.dtype}{value.shape}{digest(value.tobytes())}"
        if isinstance(value, types.ModuleType):
            return self._describe_module(value, attributes)
        name = getattr(value, "__qualname__", type(value).__qualname__)
        if id(value) in self._seen:
            return name
        self._seen[id(value)] = value  # It is kept, so that its id is not used again.
        if inspect.isfunction(value) or inspect.isclass(value):
            if own or is_users_name(value.__module__):
                self._add_code(value)
            return name
        return f"{name}({self._describe_contents(value, attributes)})"

    def _describe_contents(self, value: Any, attributes: set[str]) -> str:
        if is_users_name(type(value).__module__):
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
            parts = [value.as_started({"name": value.name, "fingerprint": {}}).fingerprint()]
        elif hasattr(value, "__wrapped__"):
            parts = [value.__wrapped__]
        elif is_users_name(type(value).__module__) or isinstance(value, types.SimpleNamespace):
            slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
            parts = [getattr(value, "__dict__", slots)]
        else:
            # Another library's object, such as an interpolator: its numbers count, its caches and handles do not.
            if not (callable(value) and hasattr(value, "__name__")) and not is_generator(value):
                self.blind_spots.add(f"a value of type {type(value).__qualname__}, under this folder's older rule")
            state = getattr(value, "__dict__", {})
            parts = [each for each in state.values() if isinstance(each, float | np.ndarray)]
        return ",".join(self._describe(part, attributes) for part in parts)

    def _describe_module(self, module: types.ModuleType, attributes: set[str]) -> str:
        if is_users_name(module.__name__):
            for name in sorted(attributes & vars(module).keys()):
                self._add(f"value of {name}", self._describe(vars(module)[name], attributes - {name}))
            return "module"
        return module.__name__

    def _add_file_of(self, module: str) -> None:
        """A module that is imported inside a function counts as a whole."""
        with suppress(ImportError, ValueError, OSError):
            spec = importlib.util.find_spec(module)
            if spec and spec.has_location and spec.origin and is_users_file(module, spec.origin):
                self._add(f"file of {module}", digest(Path(spec.origin).read_bytes()))

    def _add_code(self, definition: Any) -> None:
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
            except ValueError:  # The variable has no value yet.
                continue
        for name, value in reached.items():
            self._add(f"value of {name}", self._describe(value, attributes))
