"""See how an epidemic-economy model behaves over its whole parameter space.

Start with `get_model` or `model`, then `sweep`, `train` and `optimize`. `help()` on any name has an example.

Each name loads its libraries on first use, so importing this package is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sweeps.core.errors import ClusterError, ExplorerError, ExplorerWarning, ModelError, ParameterError, StorageError
from sweeps.core.version import VERSION as __version__

if TYPE_CHECKING:
    from explorer.api.contrast import contrast
    from explorer.api.discover import discover
    from explorer.api.fit import fit
    from explorer.api.get_model import get_model
    from explorer.api.load import load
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
    from explorer.api.value_of_information import value_of_information
    from explorer.discovery.result import Discovery
    from explorer.fitting.result import Fit
    from explorer.models.worlds.checks import WorldError
    from explorer.policy.front import Front
    from explorer.policy.games.equilibria import Equilibria
    from explorer.policy.optimum import Optimum
    from explorer.policy.problem import PolicyError
    from explorer.studies.sections import StudyError
    from surrogates.estimator import SurrogateRegressor
    from surrogates.surrogate import Surrogate
    from sweeps.inputs.groups import Schedule, Shares, Vector
    from sweeps.inputs.parameters import Interval, Outcome, Parameter
    from sweeps.inputs.ranges import IntegerRange, LogRange
    from sweeps.model.contract import Model, Run
    from sweeps.table.file_table import FileTable
    from sweeps.table.reader import Table

# A function is not listed here. It lives in the file of `explorer.api` that has its name.
_CLASSES = {
    "explorer.discovery.result": ("Discovery",),
    "explorer.fitting.result": ("Fit",),
    "explorer.models.worlds.checks": ("WorldError",),
    "explorer.policy.front": ("Front",),
    "explorer.policy.games.equilibria": ("Equilibria",),
    "explorer.policy.optimum": ("Optimum",),
    "explorer.policy.problem": ("PolicyError",),
    "explorer.studies.sections": ("StudyError",),
    "surrogates.estimator": ("SurrogateRegressor",),
    "surrogates.surrogate": ("Surrogate",),
    "sweeps.inputs.groups": ("Schedule", "Shares", "Vector"),
    "sweeps.inputs.parameters": ("Interval", "Outcome", "Parameter"),
    "sweeps.inputs.ranges": ("IntegerRange", "LogRange"),
    "sweeps.model.contract": ("Model", "Run"),
    "sweeps.table.file_table": ("FileTable",),
    "sweeps.table.reader": ("Table",),
}

__all__ = [
    "ClusterError",
    "Discovery",
    "Equilibria",
    "ExplorerError",
    "ExplorerWarning",
    "FileTable",
    "Fit",
    "Front",
    "IntegerRange",
    "Interval",
    "LogRange",
    "Model",
    "ModelError",
    "Optimum",
    "Outcome",
    "Parameter",
    "ParameterError",
    "PolicyError",
    "Run",
    "Schedule",
    "Shares",
    "StorageError",
    "StudyError",
    "Surrogate",
    "SurrogateRegressor",
    "Table",
    "Vector",
    "WorldError",
    "__version__",
    "contrast",
    "discover",
    "fit",
    "get_model",
    "load",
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
    "value_of_information",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'explorer' has no attribute {name!r}")
    home = next((module for module, names in _CLASSES.items() if name in names), f"explorer.api.{name}")
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
