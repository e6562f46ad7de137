"""See how an epidemic-economy model behaves over its whole parameter space.

The names in `__all__` are the public API. Each loads its libraries on first use, so importing this package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweeps.errors import ExplorerError, ExplorerWarning
from sweeps.version import VERSION as __version__

if TYPE_CHECKING:
    from explorer.learning import refine, train
    from explorer.loading import get_model
    from explorer.policy.equilibria import nash
    from explorer.policy.maps import policy_map
    from explorer.policy.optimum import optimize
    from explorer.policy.trade_offs import pareto
    from explorer.sweeping import model, sweep
    from surrogates.estimator import SurrogateRegressor
    from surrogates.surrogate import load_surrogate
    from sweeps.parameters import Interval, Outcome, Parameter
    from sweeps.ranges import IntegerRange, LogRange
    from sweeps.table import open_table

_HOMES = {
    "explorer.learning": ("refine", "train"),
    "explorer.loading": ("get_model",),
    "explorer.policy.equilibria": ("nash",),
    "explorer.policy.maps": ("policy_map",),
    "explorer.policy.optimum": ("optimize",),
    "explorer.policy.trade_offs": ("pareto",),
    "explorer.sweeping": ("model", "sweep"),
    "surrogates.estimator": ("SurrogateRegressor",),
    "surrogates.surrogate": ("load_surrogate",),
    "sweeps.parameters": ("Interval", "Outcome", "Parameter"),
    "sweeps.ranges": ("IntegerRange", "LogRange"),
    "sweeps.table": ("open_table",),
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
    "__version__",
    "get_model",
    "load_surrogate",
    "model",
    "nash",
    "open_table",
    "optimize",
    "pareto",
    "policy_map",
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
