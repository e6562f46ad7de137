"""What a model may offer beyond the base contract. A model has a feature if it has the members of its protocol."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypedDict, runtime_checkable

from sweeps.core.types import Floats
from sweeps.inputs.points import Points


class DeclaredProblem(TypedDict, total=False):
    """A named policy problem. Its keys are arguments of `optimize`, except for `after`."""

    levers: Mapping[str, Any]
    minimize: str
    maximize: str
    fixed: Mapping[str, Any]
    constraints: Mapping[str, tuple[float | None, float | None]]
    uncertain: Mapping[str, Any]
    criterion: str
    scenarios: int
    trials: int
    #: The names of simpler problems. The search starts from their answers.
    after: Sequence[str]


class DeclaredPlayer(TypedDict, total=False):
    """One player of a game: its levers, and one outcome to minimise or to maximise."""

    levers: Mapping[str, Any]
    minimize: str
    maximize: str


class DeclaredGame(TypedDict, total=False):
    """A named game. Its keys are arguments of `nash`."""

    players: Mapping[str, DeclaredPlayer]
    planner: Mapping[str, str]
    fixed: Mapping[str, Any]
    starts: int
    trials: int


@runtime_checkable
class HasProblems(Protocol):
    """A model with named policy problems. The first one is the default."""

    problems: Mapping[str, DeclaredProblem]


@runtime_checkable
class HasGames(Protocol):
    """A model with named games. The first one is the default."""

    games: Mapping[str, DeclaredGame]


@runtime_checkable
class HasLandmarks(Protocol):
    """A model that knows where its objective has narrow peaks."""

    def landmarks(self, lever: str) -> Sequence[float]:
        """Return the values of a lever that a search should always try."""


@runtime_checkable
class HasStandardForm(Protocol):
    """A model in which different policies can amount to the same thing."""

    def standard_form(self, points: Points) -> Points:
        """Rewrite the rows so that rows with the same result become equal. A game then solves each only once."""


class PathControl(Protocol):
    """The whole paths of some levers in one economy, as coordinates [period, lever] for a gradient search."""

    start: Floats
    bounds: Floats  # [lever, lowest or highest]

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        """Return an outcome and its gradient, or None where the model has no solution."""

    def policy(self, coordinates: Floats) -> dict[str, Any]:
        """Return a list of values for each lever."""


@runtime_checkable
class HasGradients(Protocol):
    """A model that gives the gradient of some outcomes with respect to the whole paths of its levers."""

    #: The outcomes that have a gradient.
    differentiable: Sequence[str]

    def path_control(self, fixed: Mapping[str, Any], levers: Sequence[str]) -> PathControl:
        """Return the coordinates of these levers in the economy that `fixed` describes."""
