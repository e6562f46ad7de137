"""Sending a model to workers that do not have the user's files, so that it behaves there as it does here."""

import functools
import importlib.util
import io
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from sweeps.core.errors import ModelError, describe
from sweeps.model.contract import Model
from sweeps.model.user.fingerprint import Fingerprint
from sweeps.model.user.generators import global_generator, global_generators
from sweeps.model.user.settings import ProcessSettings

_MODULE_FACTS = ("__file__", "__package__")
_CACHED_FUNCTION = type(functools.cache(len))


def serialise(model: Model) -> bytes:
    """Return the model with everything that it reaches in the user's own modules."""
    code = model.user_code()
    if code is None:
        return _dumps(model, {}, None)
    folder = str(code.neighbours.folder) if code.neighbours else None
    with code.in_place():
        # A module that is imported inside the function may hold a connection or a library. Workers then import it.
        for follow_imports in (True, False):
            modules = Fingerprint(code.function, follow_imports).modules
            try:
                return _dumps(model, modules, folder)
            except Exception as error:
                reason = describe(error)
    raise ModelError(
        f'Model "{model.name}" cannot be sent to workers ({reason}). '
        "Open files, locks, connections and compiled libraries inside the function, not outside it."
    )


def load(content: bytes, own_process: bool = False) -> Model:
    """Build the model again. In a process of its own, the user's modules and settings also take their places.

    The content comes from the client, like every Dask task, and never from a file.
    """
    stream = io.BytesIO(content)
    folder, settings = pickle.load(stream)
    if own_process and folder:
        sys.path.append(folder)
    model, modules = pickle.load(stream)
    if own_process:
        sys.modules.update({module.__name__: module for module in modules})
        if model.user_code():
            settings.apply()
    return model


def _dumps(model: Model, modules: dict[ModuleType, set[str]], folder: str | None) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value() | {"__main__"}
    by_value = [each for each in modules if sys.modules.get(each.__name__) is each and each.__name__ not in registered]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        stream = io.BytesIO()
        pickle.dump((folder, ProcessSettings.read()), stream)
        _Pickler(stream, modules).dump((model, list(modules)))
        return stream.getvalue()
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


@dataclass(eq=False)
class _GlobalsOf:
    """Stands for the globals of a module's functions, which on the worker must be that module's own members."""

    module: ModuleType


class _Pickler(cloudpickle.Pickler):
    """cloudpickle alone would copy the global random generators, and would give each module two sets of globals."""

    def __init__(self, stream: io.BytesIO, modules: dict[ModuleType, set[str]]) -> None:
        super().__init__(stream)
        self._modules = modules
        self._generators = {id(generator): name for name, generator in global_generators().items()}
        self.globals_ref.update({id(vars(module)): _GlobalsOf(module) for module in modules})

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._generators:
            return global_generator, (self._generators[id(value)],)
        if isinstance(value, _GlobalsOf):
            return vars, (value.module,)
        if isinstance(value, ModuleType) and value in self._modules:
            return self._reduce_module(value)
        if isinstance(value, _CACHED_FUNCTION) and super().reducer_override(value.__wrapped__) is not NotImplemented:
            home = sys.modules.get(value.__module__)
            if home is None or home in self._modules or getattr(home, value.__qualname__, None) is not value:
                return _cache_again, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)

    def _reduce_module(self, module: ModuleType) -> Any:
        members = vars(module)
        facts = {name: members[name] for name in _MODULE_FACTS if name in members}
        if "__path__" in members:
            facts["__path__"] = list(members["__path__"])
        needed = {name: members[name] for name in sorted(self._modules[module])}
        # Only a module that was imported can safely be run again.
        can_run = members.get("__spec__") and module.__name__ != "__main__"
        others = [name for name in members if name not in needed and not name.startswith("__")] if can_run else []
        return _new_module, (module.__name__, facts, others), needed, None, None, _fill_module


def _new_module(name: str, facts: dict[str, Any], others: list[str]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(facts)

    @functools.cache
    def from_file() -> ModuleType:
        spec = importlib.util.spec_from_file_location(name, facts["__file__"])
        assert spec and spec.loader
        whole = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(whole)
        return whole

    def find_other(member: str) -> Any:
        """A member that the code does not name can still be needed, as when it unpickles a file of its own."""
        if member in others and Path(facts.get("__file__") or "").is_file():
            return getattr(from_file(), member)
        raise AttributeError(f"module {name!r} has no attribute {member!r}")

    vars(module)["__getattr__"] = find_other
    return module


def _fill_module(module: ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


def _cache_again(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)
