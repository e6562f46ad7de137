"""Storing what the report needs of a study and its model, so that the report can be written again without either."""

from pathlib import Path
from typing import Any

from explorer.models.base import PublishedModel
from explorer.report.study_record import FORMAT_VERSION, RECORD, StudyRecord
from explorer.studies.schema import Study
from sweeps.files.records import write_record
from sweeps.inputs.points import Points, broadcast
from sweeps.model.contract import Model
from sweeps.table.reader import Table

# With this many rows, a share has a standard error of about two points at most.
_SAMPLE_ROWS = 512


def _sample(model: PublishedModel, table: Table) -> Points:
    """Return every parameter of a random sample of the table's rows."""
    inputs = table.to_pandas()[list(table.inputs)]
    chosen = inputs.sample(min(_SAMPLE_ROWS // model.relative_cost, len(inputs)), random_state=0)
    points = model.check_points(chosen)
    return broadcast(model.fixed_values(table.manifest["fixed"], points), len(chosen)) | points


def write_study_record(
    folder: Path,
    study: Study,
    text: str,
    command: str,
    model: Model,
    base: Model,
    comparison: dict[str, Any] | None = None,
    table: Table | None = None,
) -> None:
    """`model` is the one that is swept. It is `base`, or a policy map of `base`."""
    is_papers_box = not (study.vary or study.grid or study.points or study.fixed)
    searches = {**study.optimize, **study.pareto, **study.nash}
    record: StudyRecord = {
        "title": study.title or f"A study of {model.name}",
        "description": model.description,
        "command": command,
        "file": text,
        "figures": [figure.model_dump() for figure in study.figures],
        "policy": {name: section.title or name for name, section in searches.items()},
        "published_importance": {},
        "presets": {},
        "caveats": [],
        "comparison": comparison,
    }
    if isinstance(model, PublishedModel) and is_papers_box:
        record["published_importance"] = dict(model.published_importance)
    if isinstance(base, PublishedModel):
        record["presets"] = dict(base.diseases)
        record["caveats"] = list(base.caveats())
    if isinstance(model, PublishedModel) and table is not None:
        record["cautions"] = model.cautions(_sample(model, table))
    write_record(folder / RECORD, "study", FORMAT_VERSION, record)
