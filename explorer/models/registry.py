"""The shipped models by name. Importing them loads no compiled code."""

from typing import Any

from explorer.models.base import PublishedModel
from explorer.models.gravity.model import Gravity
from explorer.models.ricardian.comparison import RicardianComparison
from explorer.models.ricardian.model import Ricardian
from explorer.models.states.model import States
from explorer.models.tariffs.model import Tariffs
from explorer.models.travel.comparison import TravelComparison
from explorer.models.travel.game import TravelGame
from explorer.models.travel.model import Travel
from sweeps.core.names import require

REGISTRY: dict[str, type[PublishedModel]] = {
    "travel": Travel,
    "travel-comparison": TravelComparison,
    "travel-game": TravelGame,
    "gravity": Gravity,
    "tariffs": Tariffs,
    "states": States,
    "ricardian": Ricardian,
    "ricardian-comparison": RicardianComparison,
}


def model_class(name: str) -> Any:
    """Return the class of a shipped model, or raise an error that names the closest match."""
    return REGISTRY[require(name, REGISTRY, "model", "epi-explorer")]
