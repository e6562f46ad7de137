"""A digest of everything that a user's function reaches, so that a changed model is never resumed as the same one."""

import copyreg
import ctypes
import enum
import functools
import inspect
import io
import logging
import os
import re
import sys
import threading
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from sweeps.model.contract import NEWEST_RULES, Model
from sweeps.model.ownership import is_compiled, is_users_function, is_users_module, is_users_name
from sweeps.model.user.bytecode import code_digest, digest, hides_keyword_names, read_code
from sweeps.model.user.generators import global_generators, is_generator
from sweeps.model.user.references import FailedImport, NamedModule, Reference, members, references, source_files

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, type(...)})
# These cannot change a result, or belong to the process and not to the model.
_WITHOUT_VALUE = (logging.Logger, type(threading.Lock()), type(threading.RLock()), type(os.environ))
# Libraries fill these attributes when an object is first used. They are derived from the others.
_DERIVED = re.compile(r"_.*cache.*|_ufunc|_has_sorted_indices|_has_canonical_format|__networkx_cache__")
# Libraries note in these attributes when an object was made, and how long it took.
_CLOCKS = ("created", "created_at", "creation_time", "timer", "elapsed")
# From Python 3.14 on, these functions of a class compute its annotations. They refer to its line and its docstring.
_ANNOTATIONS = ("__annotate__", "__annotate_func__")
# These options of numba change results.
_COMPILER_OPTIONS = ("fastmath", "error_model")
_MOST_VIEWS = 64  # A list of all the rows of a matrix must not take quadratic time.
_LOOKUPS_BY_TEXT = ("eval", "exec", "globals", "__import__", "import_module")


class Fingerprint:
    """Walks from a function through the user's code and through every value that this code refers to.

    Installed packages count by their names. Their objects count by what they would give to `pickle`.
    Stored work goes on under the `rules` that it was started with, so no digest of any rules may ever change.
    """

    def __init__(self, function: Any, follow_imports: bool = True, rules: int = NEWEST_RULES) -> None:
        #: A digest for each piece of code and each named value.
        self.pieces: dict[str, str] = {}
        #: What could not be described, so that a change to it would not be noticed.
        self.blind_spots: set[str] = set()
        #: The names through which the function reaches random generators other than the global ones.
        self.generators: set[str] = set()
        #: The user's modules that it reaches, with the names of the members that it needs.
        self.modules: dict[ModuleType, set[str]] = {}
        #: The installed packages that it imports only when it runs.
        self.late_imports: set[str] = set()

        self._follow_imports = follow_imports
        self._rules = rules
        self._is_older = rules < NEWEST_RULES
        #: For each block of memory, the arrays in it that have been described.
        self._views: dict[int, list[np.ndarray]] = {}
        self._known: dict[int, tuple[Any, str]] = {}  # The value is kept so that its id is not used again.
        self._definitions = Counter[str]()
        self._name = "the function"
        # A model that the user has installed as a package is still the user's own.
        source = inspect.unwrap(function)
        self._own_package = (
            source.__module__.partition(".")[0] if inspect.isfunction(source) and source.__module__ else ""
        )
        self._add("function", self._try_to_describe(function))

    def _add(self, piece: str, text: str) -> None:
        self.pieces[piece] = digest(self.pieces.get(piece, "") + text)

    def _add_references(self, found: Iterable[Reference]) -> None:
        outer = self._name
        for reference in found:
            self._name = reference.name
            if reference.module is not None:
                self.modules.setdefault(reference.module, set()).add(reference.name)
            self._add(f"value of {reference.name}", self._try_to_describe(reference.value))
        self._name = outer

    def _try_to_describe(self, value: Any) -> str:
        try:
            return self._describe(value)
        except Exception as error:  # An unknown object may raise anything when it is inspected.
            return self._blind(f"a {type(value).__qualname__} that raises {type(error).__name__} when it is read")

    def _blind(self, kind: str) -> str:
        self.blind_spots.add(f"{self._name} ({kind})")
        return kind

    def _describe(self, value: Any) -> str:
        """Return text that changes when the value does, and that is the same in every process."""
        if type(value) in _ATOMS:
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, self._label(value)  # A value that contains itself meets this label.
            self._known[id(value)] = value, digest(self._known[id(value)][1] + self._describe_new(value))
        return self._known[id(value)][1]

    def _label(self, value: Any) -> str:
        if not isinstance(value, FunctionType | type):
            return type(value).__qualname__
        # Two closures or lambdas can have one name.
        self._definitions[value.__qualname__] += 1
        return f"{value.__qualname__} {self._definitions[value.__qualname__]}"

    def _all(self, values: Iterable[Any]) -> str:
        return ",".join(map(self._describe, values))

    def _describe_new(self, value: Any) -> str:
        if type(value) in (list, tuple):
            return repr(value) if set(map(type, value)) <= _ATOMS else self._all(value)
        if type(value) in (dict, MappingProxyType):
            # A register may list objects by their addresses, which differ in every process.
            pairs = [(None if type(key) is int and key == id(each) else key, each) for key, each in value.items()]
            return self._all(part for pair in pairs for part in pair)
        if isinstance(value, set | frozenset):
            in_order = sorted(value, key=lambda each: getattr(each, "__qualname__", ""))
            return ",".join(sorted(map(self._describe, in_order)))
        if type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._describe_array(np.asarray(value)) + self._describe_overlap(value)
        if is_generator(value):
            if not any(value is each for each in global_generators().values()):
                self.generators.add(self._name)
            return ""
        if isinstance(value, ModuleType | NamedModule | FailedImport):
            return self._describe_module(value)
        if isinstance(value, FunctionType):
            return self._describe_function(value)
        if isinstance(value, type):
            return self._describe_class(value)
        if isinstance(value, ctypes.CDLL):
            return _file_digest(Path(value._name)) if Path(str(value._name)).is_file() else str(value._name)
        if isinstance(value, _WITHOUT_VALUE) or _is_standard_stream(value):
            return ""
        if isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO):
            return self._blind("an open file")
        parts = self._parts_of(value)
        return self._describe_pickled(value) if parts is None else self._all(parts)

    def _describe_array(self, array: np.ndarray) -> str:
        if array.dtype.kind in "OT":
            return f"{array.shape}{self._describe(array.ravel().tolist())}"
        return f"{array.dtype}{array.shape}{digest(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)}"

    def _describe_overlap(self, array: Any) -> str:
        """A view and a copy hold the same numbers, until the model writes to one of them."""
        if self._is_older or type(array) is not np.ndarray or not array.flags.writeable:
            return ""
        owner = array
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        views = self._views.setdefault(id(owner), [])
        other = next((each for each in views[:_MOST_VIEWS] if np.may_share_memory(each, array)), None)
        views.append(array)
        return "" if other is None else f"{self._describe(other)}{array.ctypes.data - other.ctypes.data}{array.strides}"

    def _parts_of(self, value: Any) -> list[Any] | None:
        """Return the parts that define an object for which `pickle` gives too little, too much or nothing."""
        package = type(value).__module__.partition(".")[0]
        if isinstance(value, Model):
            code = value.user_code()
            if code and not code.is_python and self._is_older:
                value = value.as_started({"name": value.name, "fingerprint": {}, "rules": self._rules})
            return [value.name, code.function if code and code.is_python else value.fingerprint()]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, BuiltinFunctionType):
            return [value.__name__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, enum.Enum):
            return [type(value), value.name, value.value]
        if isinstance(value, weakref.ref):
            return [value()]
        if isinstance(value, np.random.SeedSequence):
            return [value.entropy, value.spawn_key]
        if package == "numba" and hasattr(value, "py_func") and not self._is_older:
            return [value.py_func, *map(getattr(value, "targetoptions", {}).get, _COMPILER_OPTIONS)]
        if package in ("functools", "numba", "jax", "jaxlib") and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]
        if package == "pandas" and hasattr(value, "axes"):
            columns = [value] if value.ndim == 1 else [column for _, column in value.items()]
            return [*value.axes, *([str(each.name), repr(each.dtype), each.to_numpy()] for each in columns)]
        if package == "pandas" and hasattr(value, "nlevels"):
            return [list(value.names), repr(value.dtype), value.to_numpy()]
        if package == "torch" and hasattr(value, "detach"):
            return [str(value.dtype), value.detach().cpu().double().numpy()]
        return None

    def _describe_pickled(self, value: Any) -> str:
        """Describe any other object by the parts from which `pickle` would build it again."""
        wrapped = inspect.getattr_static(value, "__wrapped__", None)
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
            if isinstance(reduced, str):
                return reduced + self._describe(wrapped)
            build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
            contents = [list(items or ()), list(pairs or ())]
        except Exception:
            return self._all([wrapped]) if wrapped else self._blind(type(value).__qualname__)
        if isinstance(state, dict):
            state = sorted(_without_derived(type(value), state), key=lambda pair: str(pair[0])) or None
        return self._all([type(value), build, arguments, state, contents, wrapped])

    def _describe_module(self, value: ModuleType | NamedModule | FailedImport) -> str:
        if isinstance(value, FailedImport):
            for name, file in source_files(value.module.partition(".")[0], set()):
                self._add(f"file of {name}", _file_digest(file))
            return ""
        if isinstance(value, NamedModule):
            self.modules.setdefault(value.module, set())
            return ""
        if not is_users_module(value):
            return value.__name__
        if is_compiled(value):
            return _file_digest(Path(str(value.__file__)))
        self.modules.setdefault(value, set())
        self._add_references(members(value))
        return ""

    def _is_own(self, module_name: str | None) -> bool:
        return str(module_name).partition(".")[0] == self._own_package

    def _note_home(self, definition: FunctionType | type, module_name: str | None) -> None:
        """A process pool finds a function or a class by its name, so that name must exist on the worker."""
        module = sys.modules.get(module_name or "")
        if module is not None and is_users_module(module):
            needed = self.modules.setdefault(module, set())
            member = vars(module).get(definition.__name__)
            if member is definition or inspect.getattr_static(member, "__wrapped__", None) is definition:
                needed.add(definition.__name__)

    def _describe_function(self, function: FunctionType) -> str:
        module_name = function.__globals__.get("__name__")
        own_values = [function.__defaults__, function.__kwdefaults__, vars(function)]
        if not (is_users_function(function) or self._is_own(module_name)):
            package = self._home(module_name)
            if _is_defined_by_its_module(function):
                return package
            # A library made this function, perhaps around one of the user's.
            return package + self._all([*_closure_values(function), *own_values])
        code = read_code(function.__code__, self._is_older)
        if self._is_older and hides_keyword_names(function.__code__):
            self.blind_spots.add("the names of keyword arguments, under this folder's older rule")
        self._note_home(function, module_name)
        self._add(
            f"code of {function.__name__}", code_digest(function.__code__, self._is_older) + self._all(own_values)
        )
        self.late_imports |= {statement.module.partition(".")[0] for statement in code.imports}
        attributes = {name for chains in code.uses.values() for chain in chains for name in chain[:1]}
        for lookup in _LOOKUPS_BY_TEXT:
            if lookup in code.global_names or (lookup == "import_module" and lookup in attributes):
                self.blind_spots.add(f"what {function.__name__} finds with {lookup}()")
        self._add_references(references(function, self._follow_imports, self._is_older))
        return ""

    def _describe_class(self, kind: type) -> str:
        if hasattr(kind, "class_type") and type(kind).__module__.startswith("numba"):
            return self._all([*kind.__bases__, str(kind.class_type.struct)])
        if not (is_users_name(kind.__module__) or self._is_own(kind.__module__)):
            return self._home(kind.__module__)
        self._note_home(kind, kind.__module__)
        declared = [[name, member] for name, member in sorted(vars(kind).items()) if self._counts(name, member)]
        metaclass = [] if self._is_older else [type(kind)]
        self._add(f"code of {kind.__name__}", self._all([declared, kind.__bases__, *metaclass]))
        return ""

    def _counts(self, name: str, member: Any) -> bool:
        """Whether a member of a class says what the class does."""
        if name == "__pydantic_fields__" or not name.startswith(("__", "_abc_impl")):
            return True
        if self._is_older:
            return isinstance(member, FunctionType)
        return isinstance(member, FunctionType | staticmethod | classmethod) and name not in _ANNOTATIONS

    def _home(self, module_name: str | None) -> str:
        """NumPy has two functions `polyval`. A library may move code between its private modules at any time."""
        package, *inner = str(module_name).split(".")
        return ".".join([package, *takewhile(lambda part: not (self._is_older or part.startswith("_")), inner)])


def _file_digest(path: Path) -> str:
    return digest(path.read_bytes())


def _is_defined_by_its_module(function: FunctionType) -> bool:
    """Such a function or method holds nothing of the user's. Other libraries may still put marks on it."""
    first, *rest = function.__qualname__.split(".")
    found = functools.reduce(lambda owner, name: getattr(owner, name, None), rest, function.__globals__.get(first))
    return found is function or function.__globals__.get(function.__name__) is function


def _is_standard_stream(value: Any) -> bool:
    return any(value is stream for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__))


def _closure_values(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents


def _without_derived(kind: type, state: dict[Any, Any]) -> Iterator[list[Any]]:
    is_library = not is_users_name(kind.__module__)
    for name, value in state.items():
        is_cached = isinstance(inspect.getattr_static(kind, str(name), None), functools.cached_property)
        is_provenance = name in _CLOCKS or (name == "metadata" and isinstance(value, dict) and "timestamp" in value)
        if not (is_cached or (is_library and (is_provenance or _DERIVED.fullmatch(str(name))))):
            yield [name, value]
