"""The modules beside a model's file. Two models may each have their own `constants.py`."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from sweeps.model.ownership import is_users_file, is_users_module

#: The module name of a model file whose own name is taken.
SPARE_NAME = "_epi_explorer_model"


class Neighbours:
    """They are in `sys.modules` only while their model is at work. An installed package keeps its name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._modules: dict[str, ModuleType] = {}
        self._names = {entry.name.partition(".")[0] for entry in folder.iterdir()} | {SPARE_NAME}
        self._active = False
        importlib.invalidate_caches()

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        """Python asks this before it looks anywhere else."""
        if path is not None or name not in self._names or name in sys.stdlib_module_names:
            return None
        usual = PathFinder.find_spec(name)
        if usual and usual.origin and not is_users_file(name, usual.origin):
            return None
        own = PathFinder.find_spec(name, [str(self.folder)])
        # A folder of data that happens to have a module's name does not hide that module.
        return own if own and (own.origin or not (usual and usual.origin)) else None

    def _is_here(self, module: ModuleType) -> bool:
        """Whether a top-level module or package lies in this folder."""
        places = list(vars(module).get("__path__", ())) or [vars(module).get("__file__") or ""]
        return Path(places[0]).resolve().parent == self.folder

    def _hides(self, name: str) -> bool:
        """Whether an imported module of this name would hide a neighbour."""
        module = sys.modules.get(name)
        if not isinstance(module, ModuleType) or name == "__main__" or not is_users_module(module):
            return False
        return name in self._modules or (not self._is_here(module) and self.find_spec(name, None) is not None)

    @contextmanager
    def importable(self) -> Iterator[None]:
        if self._active:
            yield
            return
        hiding = set(filter(self._hides, self._names & sys.modules.keys()))
        hidden = {name: sys.modules.pop(name) for name in _with_submodules(hiding)}
        shared = self._names & sys.modules.keys()
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.path.append(str(self.folder))  # A process pool of the model's own needs it.
        # Python would take a cached file as current after an edit within the same second.
        wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        self._active = True
        try:
            yield
        finally:
            self._active = False
            sys.dont_write_bytecode = wrote_bytecode
            del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(self.folder))]
            sys.meta_path.remove(self)
            own = {name for name in (self._names & sys.modules.keys()) - shared if self._is_here(sys.modules[name])}
            self._modules = {name: sys.modules.pop(name) for name in _with_submodules(own)}
            sys.modules.update(hidden)


def _with_submodules(packages: set[str]) -> list[str]:
    return [name for name in list(sys.modules) if name.partition(".")[0] in packages] if packages else []
