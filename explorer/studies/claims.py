"""The sections of a study that ask where a claim holds."""

from typing import Any

from pydantic import Field

from explorer.discovery.conditions import describe_conditions
from explorer.report.study_record import StoredClaim
from explorer.report.wording import capital
from explorer.studies.sections import Limits, Section
from sweeps.core.columns import STATUS
from sweeps.inputs.designs import Design
from sweeps.inputs.ranges import check_limits
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared


class Claim(Section):
    title: str | None = None
    conditions: dict[str, Limits | list[str] | str | bool] = Field(min_length=1)

    def checked(self, model: Model, design: Design) -> StoredClaim:
        conditions: dict[str, Any] = self.arguments()["conditions"]
        for name, condition in conditions.items():
            if model.outcomes:
                require_declared([name], [*model.outcomes, *design.box, STATUS], f'Model "{model.name}"')
            if isinstance(condition, tuple):
                check_limits(name, condition)
        return {"title": self.title or capital(describe_conditions(conditions)), "conditions": conditions}
