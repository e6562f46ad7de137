"""The sections of a study that fit the model to data, and that ask what learning more would be worth."""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from explorer.fitting.information.plan import InformationPlan
from explorer.fitting.plan import FitPlan
from explorer.report.study_record import StoredInformation
from explorer.studies.declarations import Declarations
from explorer.studies.policy_stage import Objective
from explorer.studies.sections import Names, Ranges, Section, StudyError
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.files.records import for_json
from sweeps.inputs.grammar import from_toml
from sweeps.model.contract import Model


def _noise(written: Any) -> Any:
    """A kind of noise with the prior of its scale is a list of the two."""
    if (
        isinstance(written, list)
        and len(written) == 2
        and isinstance(written[1], list | dict)
        and written[0] != "binomial"
    ):
        return written[0], from_toml(written[1])
    return written


class FitSection(Section):
    #: A file beside the study, or a number, a list or a file for each name.
    observed: str | dict[str, Any]
    noise: dict[str, Annotated[Any, AfterValidator(_noise)]] | str | float | None = None
    priors: Ranges | None = None
    fixed: dict[str, Any] = {}
    start: Any = None
    time: str | None = None
    aggregate: str | dict[str, str] | None = None
    method: str | None = None
    level: float | None = None
    solves: int | None = None

    def plan(
        self,
        model: Model,
        vary: Mapping[str, Any] | None,
        declared: Declarations,
        levers: Collection[str],
        folder: Path,
    ) -> FitPlan:
        """Without `priors`, they are the study's own ranges, except for the levers of its policy sections."""
        taken = model.input_groups.covered({*levers, *self.fixed})
        ranges = {name: each for name, each in model.check_ranges(vary, declared.fixed).items() if name not in taken}
        priors = self.priors or ranges
        observed: Any = (
            folder / self.observed
            if isinstance(self.observed, str)
            else {name: folder / each if isinstance(each, str) else each for name, each in self.observed.items()}
        )
        return FitPlan(
            model,
            observed,
            priors=priors,
            correlation=declared.correlation_among(priors),
            fixed=declared.fixed_beside(priors, self.fixed),
            seed=declared.seed,
            **self.arguments("observed", "priors", "fixed"),
        )


class Information(Objective):
    title: str | None = None
    levers: Ranges
    uncertain: Ranges | None = None
    groups: dict[str, Names] | None = None
    fixed: dict[str, Any] = {}
    solves: int | None = None

    def plan(self, model: Model, declared: Declarations) -> InformationPlan:
        if not (doubt := declared.doubt(self.uncertain, self.fixed)):
            raise StudyError("Say what is unknown under `uncertain`, or add a section [fit].")
        fixed = declared.fixed_beside([*self.levers, *doubt["uncertain"]], self.fixed)
        arguments: dict[str, Any] = self.arguments() | doubt | {"fixed": fixed}
        return InformationPlan(model, **arguments, seed=declared.seed, is_random=declared.is_random)


def value_once(
    folder: Path, section: Information, plan: InformationPlan, stored: StoredInformation | None, placement: Placement
) -> StoredInformation:
    """Return the values of information. They are computed unless the stored ones answer the same question."""
    title = section.title or "The value of information"
    question = json.dumps(plan.settings())
    settings = json.loads(question) | {"solves": plan.solves}
    if stored and "decision" in stored and stored["settings"] == settings:
        stored["title"] = title
        return stored
    say(f"Estimating the value of information for {folder.name}")
    # A section may be edited between runs, so each question that it has asked has a folder of its own.
    values = plan.run(folder / hashlib.sha256(question.encode()).hexdigest()[:12], placement)
    return {
        "title": title,
        "objective": str(section.minimize or section.maximize),
        "settings": settings,
        "values": for_json(values.to_dict("records")),
        "decision": values.attrs,
    }
