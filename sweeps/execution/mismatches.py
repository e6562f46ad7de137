"""Why workers give other rows than the user's own call, and what the user is told about it."""

from contextlib import closing
from dataclasses import dataclass

from sweeps.core.columns import RUN_ID, STATUS
from sweeps.core.errors import ClusterError, ModelError
from sweeps.core.types import Scalar
from sweeps.execution.isolation import IsolatedModel
from sweeps.execution.own_call import Mismatch, OwnCall
from sweeps.inputs.points import broadcast
from sweeps.model.contract import Model
from sweeps.model.results import AGREEMENT, OK
from sweeps.model.transport import serialise

#: Another processor can move the result of an iterative solver by this share.
OTHER_PROCESSOR = 1e-3
_NEGLIGIBLE_GAP = 1e-9  # A residual is all rounding.
_MOST_SHOWN = 4


class WorkersDifferError(ModelError):
    """The rows that the workers have solved so far cannot be trusted."""

    def __init__(self, message: str, is_mended: bool) -> None:
        super().__init__(message)
        #: Whether the evaluator has gone over to forks, so that the same rows can be asked for again.
        self.is_mended = is_mended


@dataclass(frozen=True)
class Diagnosis:
    model: str
    mismatch: Mismatch
    #: Whether a copy on this very machine differs too. If it does not, the cause lies in the workers' surroundings.
    blames_copy: bool
    #: The values that are not the same after they have been copied.
    changed_values: list[str]

    @property
    def is_rounding(self) -> bool:
        return all(each.size <= OTHER_PROCESSOR or each.gap <= _NEGLIGIBLE_GAP for each in self.mismatch.differences)

    @property
    def is_noticeable(self) -> bool:
        return any(each.size > AGREEMENT and each.gap > _NEGLIGIBLE_GAP for each in self.mismatch.differences)

    @property
    def is_about_status(self) -> bool:
        return self.mismatch.differences[0].name == STATUS

    @property
    def fails_only_here(self) -> bool:
        """Whether this machine lacks something that the workers have, such as a package or a file."""
        return self.is_about_status and self.mismatch.own.status[0] != OK and not self.blames_copy

    def __str__(self) -> str:
        largest = max(self.mismatch.differences, key=lambda each: each.size)
        inputs = [
            f"{name} = {values[0]:.6g}" if values.dtype.kind == "f" else f"{name} = {values[0]}"
            for name, values in self.mismatch.point.items()
            if name.isidentifier() and name != RUN_ID
        ]
        place = ", ".join(inputs[:_MOST_SHOWN] + ["..."] * (len(inputs) > _MOST_SHOWN))
        return (
            f'Model "{self.model}" gives {largest.first} in your own process, and {largest.second} on a worker'
            f"{f' (at {place})' if place else ''}. The likely cause is {self._cause()}"
        )

    def _cause(self) -> str:
        if not self.blames_copy:
            return (
                "that the workers have another working folder, data file, package, environment variable or kind of "
                "processor. Give both the same, or run the command on a machine like the workers'."
            )
        if self.changed_values:
            names = ", ".join(self.changed_values[:_MOST_SHOWN])
            return (
                f"{names}, which changes when it is copied, as some libraries' objects do, and arrays that are views "
                "of each other. Make that inside the function."
            )
        return (
            "something that a copy of the function loses: a setting of a library that the script makes at its top, "
            "arrays that are views of each other, or a cache that remembers earlier rows. "
            "Make settings and such values inside the function."
        )


def diagnose(model: Model, fixed: dict[str, Scalar], mismatch: Mismatch, own_call: OwnCall, limit: float) -> Diagnosis:
    """Solve the row once more, in a copy like the workers' but on this machine. It may take `limit` seconds."""
    inputs = {name: values for name, values in mismatch.point.items() if name != RUN_ID}
    with closing(IsolatedModel(serialise(model), limit)) as copy:
        try:
            copied = copy.fingerprint()
            blames_copy = bool(own_call.compare(mismatch.own, copy.solve(broadcast(fixed, 1) | inputs)))
        except ClusterError:
            copied, blames_copy = {}, True
    changed = [
        piece.removeprefix("value of ")
        for piece, digest in model.fingerprint().items()
        if piece.startswith("value of ") and copied.get(piece, digest) != digest
    ]
    return Diagnosis(model.name, mismatch, blames_copy, changed)
