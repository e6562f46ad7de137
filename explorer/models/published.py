"""A paper's numbers and figures, what ours are computed from, and the one rule that judges them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Protocol

from explorer.plots.panels import Lines, Panel
from sweeps.model.contract import Run

REPRODUCED = "reproduced"
CLOSE = "close"
NOT_REPRODUCED = "not reproduced"
NOT_CHECKED = "not checked"
RULE = (
    "A number is reproduced if ours rounds to it and is within 10%, or is one off in its last digit and within 1%. "
    "It is close if ours rounds to it or is within 10%. A ratio is judged by its distance from 1, so that no effect is "
    "never close to an effect. A claim in words is reproduced if our number bears it out."
)


class Evidence(Protocol):
    """The results that a replication can ask for. Each is computed once."""

    def run(self, model: str, /, **parameters: Any) -> Run: ...

    def box(self, model: str) -> Any:
        """Return a DataFrame of the converged rows of a sweep of the model's own box."""

    def importance(self, model: str) -> Any:
        """Return shares of permutation importance over that box, with a row per outcome and a column per parameter."""

    def optimum(self, model: str, problem: str, /, **fixed: Any) -> Any: ...

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any: ...


@dataclass(frozen=True)
class PublishedNumber:
    """A number in a paper, or a claim about one."""

    source: str
    quantity: str
    printed: str
    #: This is None if our number needs data that the world does not hold.
    compute: Callable[[Evidence], float] | None
    _: KW_ONLY
    #: For a claim in words, whether our number bears it out.
    holds: Callable[[float], bool] | None = None
    #: Whether the number compares two things, so that 1 means no effect.
    is_ratio: bool = False

    def verdict(self, ours: float) -> str:
        """Apply `RULE`."""
        if self.compute is None:
            return NOT_CHECKED
        if self.holds:
            return REPRODUCED if self.holds(ours) else NOT_REPRODUCED
        miss = abs(self.difference(ours))
        last_digits = miss / 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        effect = abs(float(self.printed) - self.is_ratio)
        rounds_to_it = last_digits <= 0.5
        within_a_tenth = miss <= 0.1 * effect
        if (rounds_to_it and (within_a_tenth or effect == 0)) or (last_digits < 1.5 and miss <= 0.01 * effect):
            return REPRODUCED
        return CLOSE if rounds_to_it or within_a_tenth else NOT_REPRODUCED

    def difference(self, ours: float) -> float:
        """Return our number less the paper's, or NaN for a claim in words."""
        return float("nan") if self.holds else ours - float(self.printed)

    def show(self, number: float, sign: str = "") -> str:
        """Write a number with one digit more than the paper's."""
        if number != number:
            return ""
        decimals = len(self.printed.partition(".")[2]) + 1
        return f"{number:.4g}" if self.holds else f"{round(number, decimals) + 0.0:{sign}.{decimals}f}"


@dataclass(frozen=True)
class PaperFigure:
    """Our version of a figure in a paper."""

    source: str
    title: str
    panels: Callable[[Evidence], Sequence[Panel]]
    #: How ours differs from the paper's, if it does.
    note: str = ""


def outcome(model: str, name: str, scale: float = 1, /, **parameters: Any) -> Callable[[Evidence], float]:
    return lambda evidence: scale * evidence.run(model, **parameters).outcomes[name]


def compared(title: str, column: str, frames: Mapping[str, Any], scale: float = 1, level: float | None = None) -> Lines:
    """Return a panel with one path from each of several runs. The first column of their paths is the time."""
    lines = {label: (frame.iloc[:, 0], scale * frame[column]) for label, frame in frames.items()}
    return Lines(title, next(iter(frames.values())).columns[0].capitalize(), lines, level)


def together(title: str, frame: Any, columns: Mapping[str, str], scale: float = 1, level: float | None = None) -> Lines:
    """Return a panel with several paths of one run, by their labels."""
    lines = {label: (frame.iloc[:, 0], scale * frame[column]) for label, column in columns.items()}
    return Lines(title, frame.columns[0].capitalize(), lines, level)
