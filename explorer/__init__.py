"""See how an epidemic-economy model behaves over its whole parameter space.

The names in `__all__` are the public API. Each loads its libraries on first use, so importing this package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweeps.core.errors import ExplorerError, ExplorerWarning
from sweeps.core.version import VERSION as __version__

if TYPE_CHECKING:
    from explorer.api.get_model import get_model
    from explorer.api.load_surrogate import load_surrogate
    from explorer.api.model import model
    from explorer.api.nash import nash
    from explorer.api.open_table import open_table
    from explorer.api.optimize import optimize
    from explorer.api.pareto import pareto
    from explorer.api.policy_map import policy_map
    from explorer.api.program import program
    from explorer.api.refine import refine
    from explorer.api.sweep import sweep
    from explorer.api.train import train
    from surrogates.estimator import SurrogateRegressor
    from sweeps.inputs.parameters import Interval, Outcome, Parameter
    from sweeps.inputs.ranges import IntegerRange, LogRange
    from sweeps.table.reader import Table

_HOMES = {
    "explorer.api.get_model": ("get_model",),
    "explorer.api.load_surrogate": ("load_surrogate",),
    "explorer.api.model": ("model",),
    "explorer.api.nash": ("nash",),
    "explorer.api.open_table": ("open_table",),
    "explorer.api.optimize": ("optimize",),
    "explorer.api.pareto": ("pareto",),
    "explorer.api.policy_map": ("policy_map",),
    "explorer.api.program": ("program",),
    "explorer.api.refine": ("refine",),
    "explorer.api.sweep": ("sweep",),
    "explorer.api.train": ("train",),
    "sweeps.table.reader": ("Table",),
    "surrogates.estimator": ("SurrogateRegressor",),
    "sweeps.inputs.parameters": ("Interval", "Outcome", "Parameter"),
    "sweeps.inputs.ranges": ("IntegerRange", "LogRange"),
}

__all__ = [
    "ExplorerError",
    "ExplorerWarning",
    "IntegerRange",
    "Interval",
    "LogRange",
    "Outcome",
    "Parameter",
    "SurrogateRegressor",
    "Table",
    "__version__",
    "get_model",
    "load_surrogate",
    "model",
    "nash",
    "open_table",
    "optimize",
    "pareto",
    "policy_map",
    "program",
    "refine",
    "sweep",
    "train",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'explorer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
