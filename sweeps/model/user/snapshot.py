"""A copy of everything that a user's function could change for the next row, and the means to put it back."""

import argparse
import functools
import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import BuiltinFunctionType, CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sweeps.model.contract import Model
from sweeps.model.ownership import is_users_function, is_users_name
from sweeps.model.user.bytecode import read_code
from sweeps.model.user.generators import global_generators, is_generator
from sweeps.model.user.references import NamedModule, is_open_module, members, references

# Each worker holds the copy in memory. Values beyond this many bytes in all are not watched.
MOST_BYTES = 2**28
# Looking at this many lists, dicts and objects takes a fifth of a second. Any further ones are not watched.
MOST_VALUES = 2**17
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_ABSENT = object()


def _never(*_: Any) -> bool:
    return False


@dataclass
class _Watched:
    """One thing that can change. `read` makes a shallow copy, and what the copy contains is watched on its own."""

    read: Callable[[], Any]
    write: Callable[[Any], Any]
    same: Callable[[Any, Any], bool]
    #: Whether a change only added to it, as a log or a count of calls does.
    only_grew: Callable[[Any, Any], bool] = _never
    #: An array or a frame, which can be compared as it is, without a copy.
    itself: Any = None

    def __post_init__(self) -> None:
        self.saved = self.read()

    def look(self) -> Any:
        return self.read() if self.itself is None else self.itself


class Snapshot:
    """The state of the user's own values, the working folder, the environment and NumPy's error settings.

    The insides of other libraries' objects are not watched, because putting back half of their state could break them.
    """

    def __init__(self, function: Any) -> None:
        #: The random generators that the function keeps for itself.
        self.generators: list[Any] = []
        self._watched = [
            _Watched(_working_folder, os.chdir, operator.eq),
            _Watched(lambda: dict(os.environ), _write_environment, operator.eq),
            _Watched(np.geterr, lambda saved: np.seterr(**saved), operator.eq),
        ]
        self._bytes = 0
        seen = {id(each): each for each in global_generators().values()}
        waiting = [function]
        while waiting:
            value = waiting.pop()
            if not isinstance(value, _ATOMS) and id(value) not in seen and len(self._watched) < MOST_VALUES:
                seen[id(value)] = value
                # An unknown object may raise anything when it is inspected. It is then not watched.
                with suppress(Exception):
                    waiting.extend(self._watch(value))

    def restore(self, keep_growth: bool = False) -> bool:
        """Put back what has changed, and return whether anything had."""
        restored = False
        for each in self._watched:
            now = each.look()
            if not (each.same(each.saved, now) or (keep_growth and each.only_grew(each.saved, now))):
                each.write(each.saved)
                restored = True
        return restored

    def set_aside(self) -> Callable[[], None] | None:
        """Put everything back for a moment. Return a function that undoes this, or None if nothing had changed."""
        changed = [(each, each.read()) for each in self._watched if not each.same(each.saved, each.look())]
        self.restore()

        def undo() -> None:
            self.restore()
            for each, later in changed:
                each.write(later)

        return undo if changed else None

    def _fits(self, size: int) -> bool:
        if self._bytes + size > MOST_BYTES:
            return False
        self._bytes += size
        return True

    def _watch(self, value: Any) -> Iterator[Any]:
        """Start to watch one value, and yield the values inside it."""
        kind = type(value)
        if is_generator(value):
            self.generators.append(value)
        elif isinstance(value, FunctionType):
            yield from self._watch_function(value)
        elif isinstance(value, NamedModule) or is_open_module(value):
            module = value.module if isinstance(value, NamedModule) else value
            self._watch_attributes(module, lambda: [each.name for each in members(module)])
            yield from (each.value for each in members(module) if module is value)
        elif isinstance(value, type):
            if is_users_name(value.__module__):
                self._watch_attributes(value, lambda: [name for name in vars(value) if not name.startswith("__")])
                yield from (member for name, member in vars(value).items() if name[:2] != "__" or callable(member))
                yield from value.__bases__
        elif isinstance(value, Model):
            yield (code := value.user_code()) and code.function
        elif isinstance(value, MethodType | BuiltinFunctionType):
            yield from (getattr(value, "__func__", None), value.__self__)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, property):
            yield value.fget
        elif kind.__module__.startswith("scipy.stats"):
            yield getattr(value, "random_state", None)
        elif kind.__module__.startswith("pandas") and hasattr(value, "axes"):
            if self._fits(8 * value.size):
                self._watched.append(
                    _Watched(value.copy, lambda saved: value.__init__(saved.copy()), kind.equals, itself=value)
                )
        elif not isinstance(value, ModuleType):
            yield from self._watch_container(value)
            if is_users_name(kind.__module__) or isinstance(value, SimpleNamespace | argparse.Namespace):
                self._watch_attributes(value, lambda: _attribute_names(value))
                yield kind
                yield from (getattr(value, name) for name in _attribute_names(value))
            elif callable(value) or isinstance(value, classmethod):
                yield getattr(value, "__wrapped__", None)

    def _watch_function(self, function: FunctionType) -> Iterator[Any]:
        if not is_users_function(function):
            yield vars(function).get("__wrapped__")
            return
        for name in read_code(function.__code__).global_names:
            read = functools.partial(function.__globals__.get, name, _ABSENT)
            self._watched.append(
                _Watched(read, functools.partial(_bind, function.__globals__, name), operator.is_, _counts)
            )
        for cell in function.__closure__ or ():
            read = functools.partial(_read_cell, cell)
            self._watched.append(_Watched(read, functools.partial(_write_cell, cell), operator.is_, _counts))
        yield from (function.__defaults__, function.__kwdefaults__, vars(function))
        yield from (each.value for each in references(function))

    def _watch_attributes(self, owner: Any, names: Callable[[], Iterable[str]]) -> None:
        def read() -> dict[str, Any]:
            own = getattr(owner, "__dict__", {})
            return {name: own[name] if name in own else getattr(owner, name) for name in names()}

        def write(saved: dict[str, Any]) -> None:
            now = read()
            # A frozen dataclass refuses `setattr`, but its cached properties still add attributes.
            setter: Any = type if isinstance(owner, type) else object
            for name in now.keys() - saved.keys():
                setter.__delattr__(owner, name)
            for name, value in saved.items():
                if now.get(name, _ABSENT) is not value:
                    setter.__setattr__(owner, name, value)

        self._watched.append(_Watched(read, write, _same_entries, _gained_entries))

    def _watch_container(self, value: Any) -> Iterator[Any]:
        if isinstance(value, np.ndarray):
            is_plain = value.flags.writeable and not isinstance(value, np.memmap) and value.dtype.kind != "T"
            if is_plain and self._fits(value.nbytes):
                self._watched.append(
                    _Watched(value.copy, functools.partial(np.copyto, value), _same_bytes, itself=value)
                )
            yield from value.flat if value.dtype == object else ()
        elif isinstance(value, tuple | frozenset):
            yield from value
        elif isinstance(value, dict) and self._fits(64 * len(value)):
            write = functools.partial(_refill, value, functools.partial(_set_items, value))
            self._watched.append(_Watched(lambda: dict(value.items()), write, _same_entries, _gained_entries))
            yield from value.values()
        elif isinstance(value, set) and self._fits(64 * len(value)):
            write = functools.partial(_refill, value, value.update)
            self._watched.append(_Watched(lambda: set(value), write, operator.eq, operator.le))
        elif isinstance(value, list | deque) and self._fits(8 * len(value)):
            write = functools.partial(_refill, value, value.extend)
            self._watched.append(_Watched(lambda: list(value), write, _same_items, _gained_items))
            yield from value


def _attribute_names(value: Any) -> list[str]:
    """A cached property is left alone, like a function under `functools.cache`: the user has asked to keep it."""
    kind = type(value)
    slots = [name for base in kind.__mro__ for name, member in vars(base).items() if _is_slot(member)]
    names = [*getattr(value, "__dict__", ()), *(name for name in slots if hasattr(value, name))]
    return [name for name in names if not isinstance(getattr(kind, name, None), functools.cached_property)]


def _is_slot(member: Any) -> bool:
    return type(member).__name__ == "member_descriptor" and is_users_name(member.__objclass__.__module__)


def _working_folder() -> str | None:
    with suppress(FileNotFoundError):  # The model has moved into a temporary folder that is now deleted.
        return os.getcwd()  # noqa: PTH109
    return None


def _write_environment(saved: dict[str, str]) -> None:
    for name in os.environ.keys() - saved.keys():
        del os.environ[name]
    os.environ.update(saved)


def _bind(namespace: dict[str, Any], name: str, value: Any) -> None:
    namespace[name] = value
    if value is _ABSENT:
        del namespace[name]


def _read_cell(cell: CellType) -> Any:
    with suppress(ValueError):  # The variable has no value yet.
        return cell.cell_contents
    return _ABSENT


def _write_cell(cell: CellType, value: Any) -> None:
    cell.cell_contents = value
    if value is _ABSENT:
        del cell.cell_contents


def _refill(container: Any, fill: Callable[[Any], Any], saved: Any) -> None:
    container.clear()
    fill(saved)


def _set_items(mapping: dict[Any, Any], saved: dict[Any, Any]) -> None:
    for key, value in saved.items():
        mapping[key] = value


def _same_bytes(saved: np.ndarray, now: np.ndarray) -> bool:
    if now.dtype.kind == "f" and now.itemsize <= 8:  # NaN must equal itself.
        return np.array_equal(saved.view(f"u{now.itemsize}"), now.view(f"u{now.itemsize}"))
    return np.array_equal(saved, now) if now.dtype.kind in "biu" else saved.tobytes() == now.tobytes()


def _same_items(saved: Any, now: Any) -> bool:
    return len(saved) == len(now) and all(map(operator.is_, saved, now))


def _same_entries(saved: dict[Any, Any], now: dict[Any, Any]) -> bool:
    return list(saved) == list(now) and _same_items(saved.values(), now.values())


def _counts(saved: Any, now: Any) -> bool:
    """Whether a value stayed, was given for the first time, or counted up."""
    return saved is now or saved is None or saved is _ABSENT or (type(saved) is type(now) is int and now >= saved)


def _gained_items(saved: list[Any], now: list[Any]) -> bool:
    return len(now) >= len(saved) and all(map(_counts, saved, now))


def _gained_entries(saved: dict[Any, Any], now: dict[Any, Any]) -> bool:
    return all(key in now and _counts(value, now[key]) for key, value in saved.items())
