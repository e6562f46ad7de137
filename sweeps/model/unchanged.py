"""Results that solve their model again later, when the user may have changed it."""

from collections.abc import Callable
from typing import TypeVar

from sweeps.core.errors import ModelError, warn
from sweeps.model.contract import Model

Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


def while_unchanged(model: Model, solve: Callable[[Argument], Answer]) -> Callable[[Argument], Answer]:
    """Return `solve`, but so that it refuses to run once the model is no longer what it is now."""
    code = model.user_code()
    if code is None:
        return solve
    before = model.fingerprint()

    def checked(argument: Argument) -> Answer:
        now = model.fingerprint()
        if changed := [piece for piece in before | now if before.get(piece) != now.get(piece)]:
            message = f'Model "{model.name}" has changed since this result was found ({", ".join(changed)}).'
            # Any call of such a model changes a value, so that alone proves nothing.
            if not (code.changes_itself and all(piece.startswith("value of ") for piece in changed)):
                raise ModelError(f"{message} Restore it, or run the search again.")
            warn(f"{message} Unless that is only a log or a count of its calls, run the search again.")
        return solve(argument)

    return checked
