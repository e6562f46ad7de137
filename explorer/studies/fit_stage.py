"""The sections of a study that fit the model to data, and that ask what learning more would be worth."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from explorer.fitting.information_plan import InformationPlan
from explorer.fitting.plan import FitPlan
from explorer.report.study_record import StoredInformation
from explorer.studies.policy_stage import Objective
from explorer.studies.sections import Names, Ranges, Section, StudyError
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.files.records import for_json
from sweeps.inputs.grammar import from_toml
from sweeps.inputs.joint import Correlations
from sweeps.model.contract import Model


def _noise(written: Any) -> Any:
    """A kind of noise with the prior of its scale is a list of the two."""
    if isinstance(written, list) and len(written) == 2 and isinstance(written[1], list | dict):
        return written[0], from_toml(written[1])
    return written


class FitSection(Section):
    #: A file beside the study, or a number, a list or a file for each name.
    observed: str | dict[str, Any]
    noise: dict[str, Annotated[Any, AfterValidator(_noise)]] | str | float | None = None
    priors: Ranges | None = None
    fixed: dict[str, Any] = {}
    start: Any = None
    solves: int | None = None

    def plan(
        self,
        model: Model,
        vary: Mapping[str, Any] | None,
        correlation: Correlations,
        fixed: Mapping[str, Any],
        levers: Collection[str],
        seed: int,
        folder: Path,
    ) -> FitPlan:
        """Without `priors`, they are the study's own ranges, except for the levers of its policy sections."""
        taken = {*levers, *self.fixed}
        ranges = {name: each for name, each in model.check_ranges(vary, fixed).items() if name not in taken}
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
            correlation={}
            if self.priors
            else {pair: each for pair, each in correlation.items() if set(pair) <= set(priors)},
            fixed={name: value for name, value in fixed.items() if name not in priors} | self.fixed,
            seed=seed,
            **self.arguments("observed", "priors", "fixed"),
        )


class Information(Objective):
    title: str | None = None
    levers: Ranges
    uncertain: Ranges | None = None
    groups: dict[str, Names] | None = None
    fixed: dict[str, Any] = {}
    solves: int | None = None

    def plan(self, model: Model, fixed: Mapping[str, Any], fitted: Any, seed: int) -> InformationPlan:
        """`fitted` is the study's fit, its priors while it is being checked, or None."""
        uncertain = self.uncertain or fitted
        if uncertain is None:
            raise StudyError("Say what is unknown under `uncertain`, or add a section [fit].")
        taken = {*self.levers, *getattr(uncertain, "draws", uncertain)}
        inherited = {name: value for name, value in fixed.items() if name not in taken}
        arguments: dict[str, Any] = self.arguments() | {"uncertain": uncertain, "fixed": inherited | self.fixed}
        return InformationPlan(model, **arguments, seed=seed)


def value_once(
    name: str, section: Information, plan: InformationPlan, stored: StoredInformation | None, placement: Placement
) -> StoredInformation:
    """Return the values of information. They are computed unless the stored ones answer the same question."""
    settings = json.loads(json.dumps(plan.settings()))
    if stored and stored["settings"] == settings:
        values = stored["values"]
    else:
        say(f"Estimating the value of information for {name}")
        values = for_json(plan.run(placement).to_dict("records"))
    objective = str(section.minimize or section.maximize)
    return {
        "title": section.title or "The value of information",
        "objective": objective,
        "settings": settings,
        "values": values,
    }
