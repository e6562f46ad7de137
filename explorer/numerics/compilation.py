"""How model code is compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from sweeps.core.progress import say

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN, which the residuals catch. A check on every division would stop vectorisation.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN: dict[str, Any] = _OPTIONS | {"_nrt": False}
# No kernel reads these files, so an edit to them needs no new compilation.
_NEVER_COMPILED = ("model", "comparison", "policy", "published", "figures", "finite_games")


def compiled(function: Function) -> Function:
    """Compile a function that releases the GIL."""
    return cast(Function, njit(**_OPTIONS)(function))


def lean(function: Function) -> Function:
    """Compile a function that makes no arrays, and so need not count references to those that it is given."""
    return cast(Function, njit(**_LEAN)(function))


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that their loops can be vectorised."""
    return cast(Function, njit(forceinline=True, **_OPTIONS)(function))


def reordered(function: Function) -> Function:
    """Compile a `lean` function whose sums may be taken in any order. NaN keeps its meaning."""
    return cast(Function, njit(fastmath={"reassoc", "contract"}, **_LEAN)(function))


def cached(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk if any place for it can be written.

    numba notices edits to the function's own file only, but it names its files after the function. We therefore add a
    digest of all the source that the function can call to its name.
    """
    function.__qualname__ += "_" + _source_digest(function.__code__.co_filename)
    try:
        kernel = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return compiled(function)

    def call(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except (EOFError, UnpicklingError):
            # A power cut can leave a file of the cache empty or cut short. This discards it.
            kernel.recompile()
            return kernel(*arguments)

    return cast(Function, call)


def _source_digest(model_file: str) -> str:
    """Return a digest of the source in a model's folder and in this one."""
    files = [path for file in (model_file, __file__) for path in sorted(Path(file).parent.glob("*.py"))]
    source = b"".join(path.read_bytes() for path in files if path.stem not in _NEVER_COMPILED)
    return hashlib.sha256(source).hexdigest()[:16]


_announced: set[str] = set()


class _Announcer(event.Listener):
    def __init__(self, model: str) -> None:
        self._model = model

    def on_start(self, _event: Any) -> None:
        if self._model not in _announced:
            say(f"Compiling the {self._model} model. This happens once, and may take half a minute.")
        _announced.add(self._model)

    def on_end(self, _event: Any) -> None:
        pass


def announcing(model: str) -> AbstractContextManager[Any]:
    """Tell the user if the code inside has to compile. Loading from the cache is silent."""
    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", _Announcer(model)))
