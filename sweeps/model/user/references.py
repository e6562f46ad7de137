"""The values that a function refers to: its globals, its closure, and what it imports from the user's modules."""

import ast
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from sweeps.model.ownership import is_compiled, is_users_file, is_users_module
from sweeps.model.user.bytecode import Chain, Import, read_code


@dataclass(frozen=True)
class Reference:
    name: str
    value: Any
    #: The module from which the code takes the value as an attribute, if it does.
    module: ModuleType | None = None


@dataclass(frozen=True)
class FailedImport:
    """A module of the user's that a function imports, and that cannot be imported in this process."""

    module: str


def references(function: FunctionType, follow_imports: bool = True, as_compiled: bool = False) -> Iterator[Reference]:
    """Of a module of the user's, only the members that the code names are given, unless it passes the module on."""
    code = read_code(function.__code__, as_compiled)
    values = {name: function.__globals__[name] for name in code.global_names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            values[name] = cell.cell_contents
    for name, value in values.items():
        yield from _follow(Reference(name, value), code.uses.get(name, ()))
    for statement in code.imports if follow_imports else ():
        if (imported := _import(statement, function)) is not None:
            chains = [statement.chain + chain for chain in code.uses.get(statement.bound_to, ((),))]
            yield from _follow(Reference(statement.module, imported), chains)


def is_open_module(value: Any) -> bool:
    """Whether this is a module of the user's whose members can be read and sent one by one."""
    return isinstance(value, ModuleType) and is_users_module(value) and not is_compiled(value)


def members(module: ModuleType) -> Iterator[Reference]:
    """Every member of a module that is passed on as a whole.

    Its submodules are left out. Which of them are members depends on what this process has imported so far.
    """
    for name, value in sorted(vars(module).items()):
        is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{module.__name__}.{name}"
        if not (name.startswith("__") or is_submodule):
            yield Reference(name, value, module)


def _follow(start: Reference, chains: Iterable[Chain]) -> Iterator[Reference]:
    if not is_open_module(start.value):
        yield start
        return
    module = start.value
    rests: dict[str, list[Chain]] = {}
    for chain in chains:
        if not chain or chain[0] == "__dict__":
            yield start
        else:
            rests.setdefault(chain[0], []).append(chain[1:])
    yield Reference(start.name, NamedModule(module), start.module)
    for name, rest in sorted(rests.items()):
        if name in vars(module) and not name.startswith("__"):
            yield from _follow(Reference(name, vars(module)[name], module), rest)


@dataclass(frozen=True)
class NamedModule:
    """A module of the user's whose members the code takes by name. They follow as references of their own."""

    module: ModuleType


def _import(statement: Import, function: FunctionType) -> Any:
    """Import what the statement names if it is the user's own, as a direct call of the function would."""
    if not (statement.level or _is_users_package(statement.module.partition(".")[0])):
        return None
    try:
        return __import__(statement.module, function.__globals__, None, statement.fromlist or (), statement.level)
    except (Exception, SystemExit):
        # It may need a package that only the workers have.
        package = function.__globals__.get("__package__") or ""
        return FailedImport(package if statement.level else statement.module)


def _is_users_package(name: str) -> bool:
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):  # It is a module without a file, such as `__main__`.
        return True
    if spec is None:
        return False
    file = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or ()), None)
    return is_users_file(name, file)


def source_files(package: str, seen: set[str]) -> Iterator[tuple[str, Path]]:
    """Find the files of a user's module or package, and of those that it imports, without running any."""
    spec = None
    if package not in seen:
        seen.add(package)
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(package)
    if spec is None:
        return
    folders = spec.submodule_search_locations or ()
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    for file in files or ([Path(spec.origin)] if spec.has_location and spec.origin else []):
        if not is_users_file(package, str(file)):
            return
        yield package, file
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(file.read_bytes())):
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                if isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    names = [node.module]
                for name in names:
                    yield from source_files(name.partition(".")[0], seen)
