"""What the checked arguments of `optimize`, `pareto` and `nash` share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Self

from explorer.policy.folder import begin_search, holding_folder, started_search
from explorer.policy.sample import Sample
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, warn
from sweeps.inputs.group_grammar import groups_to_json
from sweeps.inputs.ranges import Domain
from sweeps.inputs.seeds import check_seed, fresh_seed
from sweeps.model.contract import Model

MOST_TRIALS = 20_000
DEFAULT_REPLICATES = 32  # A mean over these has a sixth of the noise of one run.
MOST_REPLICATES = 2**16
_FRESH_PER_REPLICATE = 4  # Only the winner is scored again, so it can have half of the search's standard error.


class Plan(ABC):
    """Making one solves nothing."""

    kind: ClassVar[str]
    #: The levers and any uncertain parameters.
    varied: dict[str, Domain]

    def __init__(self, model: Model, seed: int, arguments: Mapping[str, Any], usual_replicates: int) -> None:
        self.model = model
        self.seed = check_seed(seed)
        self.given_fixed = dict(arguments.get("fixed") or {})
        self.guided = arguments.get("guided")
        if self.guided not in (None, True, False):
            raise ParameterError(f"guided must be true or false, not {self.guided!r}.")
        asked = arguments.get("replicates")
        if asked is not None and not (model.takes_seed or model.user_code()):
            raise ParameterError(
                f'Model "{model.name}" is not random, so its replicates would be equal. Leave them out.'
            )
        self._asked_replicates = None if asked is None else whole_number("replicates", asked, 1, MOST_REPLICATES)
        #: The number of seeds that each policy meets in each scenario. It is None for a model that is not random.
        self.replicates = self._asked_replicates or (usual_replicates if model.takes_seed else None)
        self.is_version_1 = False
        self.has_plain_errors = False

    @abstractmethod
    def problem_settings(self) -> dict[str, Any]:
        """Return what defines the question, besides the model, the fixed values and the replicates."""

    def settings(self) -> dict[str, Any]:
        has_replicates = self.replicates and (self._asked_replicates or not self.is_version_1)
        return self.problem_settings() | ({"replicates": self.replicates} if has_replicates else {})

    def lever_groups(self, levers: Collection[str]) -> dict[str, Any] | None:
        """Return the groups among these levers, as a result stores them."""
        return groups_to_json(self.model.input_groups.among(levers)) or None

    def fixed(self) -> dict[str, Any]:
        return self.model.fixed_values(self.given_fixed, self.varied)

    def continuing(self, model: Model, is_version_1: bool) -> Self:
        """Return the plan under the rules with which some stored work was started."""
        plan = copy.copy(self)
        plan.model = model
        plan.is_version_1 = is_version_1
        if is_version_1 and self.replicates and not self._asked_replicates:
            plan.replicates = 1
        return plan

    def warn_of_one_seed(self) -> None:
        if self.is_version_1 and self.replicates == 1:
            warn(
                f'This work on the random model "{self.model.name}" was started without replicates, and continues so. '
                "Its result may rest on a lucky draw. To get replicates, start it again in a new folder."
            )

    @contextmanager
    def begun(self, out: str | Path | None) -> Iterator[tuple[Self, Path | None]]:
        """Hold the folder, and yield it with the plan that continues whatever it holds."""
        with holding_folder(out) as folder:
            plan = self
            if started := started_search(folder):
                model = self.model.as_started(started["settings"]["model"])
                plan = self.continuing(model, started["format_version"] == 1)
            if folder:
                settings = {"kind": self.kind, **plan.settings()}
                begin_search(folder, started, plan.model, plan.fixed(), plan.varied, settings)
            plan.warn_of_one_seed()
            yield plan, folder

    def seeds(self, seed: int) -> Sample:
        """Return the runs of a search without uncertain parameters."""
        return Sample(self.model, {}, self.replicates, seed)

    def fresh_seeds(self, seed: int) -> Sample:
        sample = Sample(self.model, {}, self.fresh_replicates, fresh_seed(seed))
        sample.has_plain_errors = self.has_plain_errors
        return sample

    @property
    def fresh_replicates(self) -> int | None:
        return self.replicates and max(_FRESH_PER_REPLICATE * self.replicates, DEFAULT_REPLICATES)
