"""Settings that a script makes for its whole process, and that no copy of a function carries with it.

Some matter only in rare rows, such as those that overflow. A comparison of a few rows would miss that, so they travel.
"""

import decimal
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

# Any worker can import the kinds of warning that these define.
_COMMON_PACKAGES = ("builtins", "numpy", "scipy")
_USUAL_TORCH_TYPE = "float32"


@dataclass(frozen=True)
class ProcessSettings:
    numpy_errors: dict[str, Any]
    decimals: decimal.Context
    recursion_limit: int
    torch_type: str
    #: Empty unless one of them turns a warning into an error.
    warning_filters: list[Any]

    @classmethod
    def read(cls) -> Self:
        torch = sys.modules.get("torch")
        filters = [each for each in warnings.filters if each[2].__module__.partition(".")[0] in _COMMON_PACKAGES]
        return cls(
            dict(np.geterr()),
            decimal.getcontext(),
            sys.getrecursionlimit(),
            str(torch.get_default_dtype()).removeprefix("torch.") if torch else _USUAL_TORCH_TYPE,
            filters if any(each[0] == "error" for each in filters) else [],
        )

    def apply(self) -> None:
        np.seterr(**self.numpy_errors)
        decimal.setcontext(self.decimals)
        sys.setrecursionlimit(self.recursion_limit)
        if self.torch_type != _USUAL_TORCH_TYPE:
            with suppress(ImportError):  # Then the model does not use it either.
                torch = __import__("torch")
                torch.set_default_dtype(getattr(torch, self.torch_type))
        if self.warning_filters:
            warnings.resetwarnings()
            warnings.filters[:] = self.warning_filters  # type: ignore[index]


def free_optimiser() -> None:
    """SciPy lets one COBYQA run at a time. A search that calls the model from one would wait for the model's own."""
    module = sys.modules.get("scipy.optimize._cobyqa_py")
    if (lock := getattr(module, "COBYQA_LOCK", None)) and lock.locked():
        vars(module)["COBYQA_LOCK"] = threading.Lock()
