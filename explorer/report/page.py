"""Putting a study's results into words, figures and tables."""

import warnings
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from explorer.api.load_surrogate import load_surrogate
from explorer.api.open_table import open_table
from explorer.policy.folder import RECORD as SEARCH_RECORD
from explorer.report.checks import checks_section
from explorer.report.exhibits import Exhibits
from explorer.report.outcomes import OutcomeSections
from explorer.report.paths import paths_section
from explorer.report.policies import comparison_section, search_section
from explorer.report.study_record import RECORD, StudyRecord, read_study_record, record_without_study
from surrogates.data.dataset import describe_left_out
from surrogates.plots.style import offscreen
from surrogates.surrogate import Surrogate
from sweeps.core.errors import ExplorerWarning, StorageError
from sweeps.files.atomic import write_text
from sweeps.table.noise import describe_noise
from sweeps.table.reader import Table
from sweeps.table.status import summarise


def write_report(folder: Path) -> Path:
    """Write the report of a study's folder, or of a sweep's folder with a surrogate saved in `surrogate/`."""
    table = open_table(folder)
    if not isinstance(table, Table):
        raise StorageError(f"{folder} is a file. Give the folder of a study or a sweep.")
    surrogate = load_surrogate(folder / "surrogate")
    if surrogate.source.get("id") != table.manifest["id"]:
        raise StorageError(f"{folder / 'surrogate'} was not trained on {table.path}. Train it again.")
    if (folder / RECORD).exists():
        study = read_study_record(folder)
    else:
        searches = [path.parent.name for path in sorted(folder.glob(f"policy/*/{SEARCH_RECORD}"))]
        study = record_without_study(f"A sweep of {table.manifest['model']['name']}", searches)

    # A poor fit is marked where it is shown. Any other caution goes to the top.
    surrogate.warns_of_fit = False
    with offscreen(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExplorerWarning)
        content = _content(folder, study, table, surrogate)
    warned = {str(each.message) for each in caught if issubclass(each.category, ExplorerWarning)}
    cautions = list(dict.fromkeys([*content["status"]["warnings"], *study.get("cautions", ()), *sorted(warned)]))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html").render(study=study, cautions=cautions, **content)
    write_text(folder / "report.html", page)
    return (folder / "report.html").absolute()


def _content(folder: Path, study: StudyRecord, table: Table, surrogate: Surrogate) -> dict[str, Any]:
    exhibits = Exhibits(folder)
    status = table.status()
    training = surrogate.training
    units = {name: each["unit"] for name, each in table.manifest["outcomes"].items()}
    reasons = pd.DataFrame(status["reasons"], columns=["status", "rows", "message", "run_id"])
    box = [(name, surrogate.label(name), str(domain)) for name, domain in surrogate.box.items()]
    comparison = study.get("comparison")
    return {
        "status": status,
        "sweep": summarise(status),
        "training": training,
        "with_process": [name for name, weight in training["process_weights"].items() if weight],
        "held_out": len(surrogate.held_out),
        "left_out": describe_left_out(training["rows_left_out"]),
        "stale": surrogate.source["rows"] != status["rows"],
        "jumps": [f"{name} = {at:g}" for name, at in surrogate.source["jumps"].items()],
        "noise": {name: describe_noise(each) for name, each in status["noise"].items() if each["standard_deviation"]},
        "correlations": [f"{' and '.join(pair)}, {value:g}" for pair, value in table.joint().correlation.items()],
        "outcomes": OutcomeSections(exhibits, study, surrogate, units).content() if surrogate.outcomes else None,
        "paths": paths_section(exhibits, surrogate) if surrogate.paths else None,
        "checks": checks_section(exhibits, folder, surrogate),
        "policies": [
            search_section(exhibits, folder / "policy" / name, title) for name, title in study["policy"].items()
        ],
        "comparison": comparison and comparison_section(exhibits, comparison),
        "caveats": study.get("caveats", ()),
        "reasons": exhibits.table("failures", reasons.rename(columns={"run_id": "first run_id"}))
        if len(reasons)
        else None,
        "box": exhibits.table("box", pd.DataFrame(box, columns=["parameter", "meaning", "range"])),
    }
