"""A user's function, together with the modules beside its file."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from sweeps.model.neighbours import Neighbours


@dataclass
class UserCode:
    function: Any
    #: Set for a model that was loaded as "path.py:name".
    neighbours: Neighbours | None = None

    #: False for the function that runs a program. It is ours, and the model has a fingerprint of its own.
    is_python: bool = True
    #: Whether a call has been seen to change a value outside the function, such as a log.
    changes_itself: bool = False

    def in_place(self) -> AbstractContextManager[None]:
        """Inside this block, imports find what they would find if the function's file ran as a script."""
        return self.neighbours.importable() if self.neighbours else nullcontext()

    def __getstate__(self) -> dict[str, Any]:
        # A worker gets the neighbours themselves.
        return vars(self) | {"neighbours": None}
