"""A shipped model whose results include some of its paths."""

from collections.abc import Mapping
from dataclasses import replace

from sweeps.core.errors import ModelError
from sweeps.core.names import require
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, broadcast
from sweeps.inputs.ranges import Domain
from sweeps.model.contract import Model
from sweeps.model.contrast import Contrast
from sweeps.model.function import FunctionModel
from sweeps.model.results import Results


def keeping_paths(model: Model, names: list[str], example: Points) -> Model:
    """Return the model with exactly these paths in its results. `example` is a row that tells which it can have."""
    if isinstance(model, FunctionModel | Contrast) and model.user_code():
        return model.keeping_paths(names)
    if not names:
        return model
    if model.user_code() is None:
        # The example may be an economy without a solution, and so without paths.
        for row in (example, broadcast(model.fixed_values({}, ()), 1)):
            if known := list(model.solve_with_paths(row)[1].columns[1:]):
                return _PathKeeper(
                    model, tuple(require(name, known, "path", f'Model "{model.name}"') for name in names)
                )
    raise ModelError(f'Model "{model.name}" has no paths. Leave `paths` out.')


class _PathKeeper(Model):
    def __init__(self, base: Model, names: tuple[str, ...]) -> None:
        # A choice made in the last period has no value, so a shipped path may have gaps.
        paths = [replace(base.declared_paths.get(name, Outcome(name)), sometimes_undefined=True) for name in names]
        super().__init__(base.name, base.description, base.parameters.values(), base.outcomes.values())
        self.trusted = base.trusted
        self.period = base.period
        self.kept_paths = {path.name: path for path in paths}
        self._base = base

    def solve(self, points: Points) -> Results:
        return self._base.solve_keeping(points, tuple(self.kept_paths))

    def fingerprint(self) -> dict[str, str]:
        return self._base.fingerprint()

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        return self._base.corrections(fixed, varied)

    def prepare(self) -> None:
        self._base.prepare()
