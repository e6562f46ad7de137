"""What the report needs of a study and its model, so that the report can be written again without either."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from explorer.models.base import PublishedModel
from explorer.report.study_record import FORMAT_VERSION, RECORD, StudyRecord
from explorer.report.wording import Meaning
from explorer.studies.schema import Study
from sweeps.files.records import write_record
from sweeps.inputs.points import broadcast
from sweeps.model.contract import Model
from sweeps.table.reader import Table

# With this many rows, a share has a standard error of about two points at most.
_SAMPLE_ROWS = 512


def new_record(study: Study, text: str, command: str, model: Model, base: Model) -> StudyRecord:
    """Return what is known before anything is solved. `model` is the one that is swept: `base`, or a map of it."""
    is_papers_box = not (study.vary or study.grid or study.points or study.fixed)
    searches = {**study.optimize, **study.pareto, **study.nash}
    return {
        "title": study.title or f"A study of {model.name}",
        "description": model.description,
        "command": command,
        "file": text,
        "figures": [figure.model_dump() for figure in study.figures],
        "policy": {name: section.title or name for name, section in searches.items()},
        "published_importance": dict(model.published_importance)
        if isinstance(model, PublishedModel) and is_papers_box
        else {},
        "presets": dict(base.diseases) if isinstance(base, PublishedModel) else {},
        "caveats": list(base.caveats()) if isinstance(base, PublishedModel) else [],
    }


def meanings_in(model: Model, names: Iterable[str]) -> dict[str, Meaning]:
    declared: dict[str, Any] = model.input_groups.wholes | model.parameters | model.outcomes
    return {
        name: {"description": declared[name].description, "unit": declared[name].unit}
        for name in names
        if name in declared
    }


def cautions_about(model: Model, table: Table) -> list[str]:
    """Return what a shipped model has to say about a random sample of the table's rows."""
    if not isinstance(model, PublishedModel):
        return []
    inputs = table.to_pandas()[list(table.inputs)]
    chosen = inputs.sample(min(_SAMPLE_ROWS // model.relative_cost, len(inputs)), random_state=0)
    points = model.check_points(chosen)
    return model.cautions(broadcast(model.fixed_values(table.fixed(), points), len(chosen)) | points)


def write_study_record(folder: Path, record: StudyRecord) -> None:
    write_record(folder / RECORD, "study", FORMAT_VERSION, record)
