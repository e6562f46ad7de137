"""The models that ship with the package, a folder each."""

REGISTRY = {
    "travel": "travel.model:Travel",
    "travel-comparison": "travel.comparison:TravelComparison",
    "travel-game": "travel.game:TravelGame",
    "gravity": "gravity.model:Gravity",
    "tariffs": "tariffs.model:Tariffs",
    "states": "states.model:States",
    "ricardian": "ricardian.model:Ricardian",
}
