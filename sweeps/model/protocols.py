"""What a model may offer beyond the base contract."""

from typing import Any, Protocol

from sweeps.core.types import Floats


class PathControl(Protocol):
    """Some levers' whole paths in one economy, as coordinates [period, lever] in which to climb."""

    start: Floats
    bounds: Floats  # [lever, lowest or highest]

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        """An outcome and its gradient, or None where the model has no solution."""

    def policy(self, coordinates: Floats) -> dict[str, Any]:
        """A list of values for each lever."""
