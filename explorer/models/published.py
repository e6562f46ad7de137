"""Published figures, and what they may be recomputed from."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Protocol

from sweeps.model.contract import Run

CLOSE = 0.1
REPRODUCED = "reproduced"
NEAR = "close"
NOT_REPRODUCED = "not reproduced"


class Evidence(Protocol):
    """Each answer is computed once."""

    def run(self, model: str, /, **parameters: Any) -> Run: ...

    def box(self, model: str) -> Any:
        """A DataFrame of the converged rows of a sweep of the model's own box."""

    def importance(self, model: str) -> Any:
        """Shares of permutation importance over that box, a row an outcome and a column a parameter."""

    def optimum(self, model: str, problem: str, /, **fixed: Any) -> Any: ...

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any: ...


@dataclass(frozen=True)
class PublishedNumber:
    """A number in a paper, or a claim about one. The last digit of `printed` says how closely it can be met."""

    source: str
    quantity: str
    printed: str
    compute: Callable[[Evidence], float]
    #: How far from a number is still close. The default is a tenth of it.
    tolerance: float | None = None
    #: For a claim in words: whether our number bears it out.
    holds: Callable[[float], bool] | None = None

    def verdict(self, ours: float) -> str:
        """Reproduced means within one of the last printed digit or, for a count, exactly."""
        if self.holds:
            return REPRODUCED if self.holds(ours) else NOT_REPRODUCED
        paper = float(self.printed)
        exponent = int(Decimal(self.printed).as_tuple().exponent)
        tolerance = CLOSE * abs(paper) if self.tolerance is None else self.tolerance
        digit = 1.5 * 10.0**exponent if exponent else 0.5
        if abs(ours - paper) < (digit if self.tolerance is None else min(digit, tolerance)):
            return REPRODUCED
        return NEAR if abs(ours - paper) <= tolerance else NOT_REPRODUCED

    def show(self, ours: float) -> str:
        """Our number, with one digit more than the paper's."""
        return f"{ours:.4g}" if self.holds else f"{ours:.{len(self.printed.partition('.')[2]) + 1}f}"


def outcome(model: str, name: str, scale: float = 1, /, **parameters: Any) -> Callable[[Evidence], float]:
    return lambda evidence: scale * evidence.run(model, **parameters).outcomes[name]
