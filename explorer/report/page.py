"""Putting a study's results into words, figures and tables."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from threadpoolctl import threadpool_limits

from explorer.api.load_surrogate import load_surrogate
from explorer.api.open_table import open_table
from explorer.policy.folder import RECORD as SEARCH_RECORD
from explorer.report.checks import read_checks
from explorer.report.claims import claim_section
from explorer.report.effects import EffectSections
from explorer.report.exhibits import Exhibits
from explorer.report.fits import fit_section, information_section
from explorer.report.live import live_data
from explorer.report.outcomes import OutcomeSections, factors_of
from explorer.report.outdated import outdated_cautions
from explorer.report.paths import paths_section
from explorer.report.policies import comparison_section, search_section
from explorer.report.study_record import RECORD, StudyRecord, read_study_record, record_without_study
from explorer.report.wording import Wording
from surrogates.data.dataset import describe_left_out
from surrogates.plots.style import offscreen
from surrogates.surrogate import Surrogate
from sweeps.core.errors import ExplorerWarning, StorageError, warn
from sweeps.execution.helper import Helper
from sweeps.files.atomic import write_text
from sweeps.table.noise import describe_noise
from sweeps.table.reader import Table
from sweeps.table.status import summarise


def write_report(folder: Path, helper: Helper | None = None) -> Path:
    """Write the report of a study's folder, or of a sweep's folder with a surrogate saved in `surrogate/`."""
    study, table, surrogate = _opened(folder)
    with _drawing(), warnings.catch_warnings(record=True) as caught, Exhibits(folder) as exhibits:
        warnings.simplefilter("always", ExplorerWarning)
        others = (helper or Helper()).start(partial(_helpers_part, folder))
        wording = _wording(study, table)
        content = _answers(exhibits, folder, study, table, wording) if surrogate.paths else {}
        content |= _explanations(exhibits, folder, study, surrogate, wording, others)
        content |= _provenance(exhibits, table, surrogate) | {"caveats": study.get("caveats", ())}
    warned = {str(each.message) for each in caught if issubclass(each.category, ExplorerWarning)}
    cautions = list(dict.fromkeys([*content["status"]["warnings"], *study.get("cautions", ())]))
    for sentence in outdated_cautions(folder, study, table):
        warn(sentence)
        cautions.append(sentence)
    content["surrogate_cautions"] = sorted(set(warned) - set(cautions))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html").render(study=study, cautions=cautions, **content)
    write_text(folder / "report.html", page)
    return (folder / "report.html").absolute()


def _wording(study: StudyRecord, table: Table) -> Wording:
    manifest = table.manifest
    meanings: dict[str, Any] = {**manifest["inputs"], **manifest["outcomes"], **study.get("meanings", {})}
    return Wording(meanings)


@contextmanager
def _drawing() -> Iterator[None]:
    """With one thread, a matrix product has the same last digits in whichever process it runs."""
    with offscreen(), threadpool_limits(1, user_api="blas"):
        yield


def _opened(folder: Path) -> tuple[StudyRecord, Table, Surrogate]:
    table = open_table(folder)
    if not isinstance(table, Table):
        raise StorageError(f"{folder} is a file. Give the folder of a study or a sweep.")
    surrogate = load_surrogate(folder / "surrogate")
    if surrogate.source.get("id") != table.manifest["id"]:
        raise StorageError(f"{folder / 'surrogate'} was not trained on {table.path}. Train it again.")
    # A poor fit is marked where it is shown. Any other caution goes to the top.
    surrogate.warns_of_fit = False
    if (folder / RECORD).exists():
        return read_study_record(folder), table, surrogate
    searches = [path.parent.name for path in sorted(folder.glob(f"policy/*/{SEARCH_RECORD}"))]
    return record_without_study(f"A sweep of {table.manifest['model']['name']}", searches), table, surrogate


def _helpers_part(folder: Path) -> dict[str, Any]:
    """Paths take about half of the time. Without any, the helper takes the answers."""
    study, table, surrogate = _opened(folder)
    wording = _wording(study, table)
    with _drawing(), Exhibits(folder) as exhibits:
        if surrogate.paths:
            return {"paths": paths_section(exhibits, surrogate, wording)}
        return _answers(exhibits, folder, study, table, wording) | {"paths": None}


def _answers(exhibits: Exhibits, folder: Path, study: StudyRecord, table: Table, wording: Wording) -> dict[str, Any]:
    """Return the sections on what the study asks, and their findings in the order in which they lead the report."""
    effects = EffectSections(exhibits, folder, wording)
    contrasts = [effects.section(*each) for each in study.get("contrasts", {}).items()]
    claims = [claim_section(exhibits, *each, table, wording) for each in study.get("claims", {}).items()]
    fit = fit_section(exhibits, folder, wording)
    policies = [
        search_section(exhibits, folder / "policy" / name, title, wording, study.get("period", ""))
        for name, title in study["policy"].items()
    ]
    information = [information_section(exhibits, *each, wording) for each in study.get("information", {}).items()]
    others = [*claims, *filter(None, [fit]), *policies, *information]
    comparison = study.get("comparison")
    return {
        "answers": [*effects.findings(), *(section["finding"] for section in others)],
        "contrasts": contrasts,
        "claims": [claim for claim in claims if claim["figure"]],
        "fit": fit,
        "policies": policies,
        "information": information,
        "comparison": comparison and comparison_section(exhibits, comparison),
    }


def _explanations(
    exhibits: Exhibits,
    folder: Path,
    study: StudyRecord,
    surrogate: Surrogate,
    wording: Wording,
    others: Callable[[], dict[str, Any]],
) -> dict[str, Any]:
    checks = read_checks(folder, surrogate)
    for caution in checks["cautions"] if checks else ():
        warn(caution)
    outcomes = OutcomeSections(exhibits, study, surrogate, checks, wording) if surrogate.outcomes else None
    content = {"outcomes": outcomes and outcomes.content()} | others()
    paths = content["paths"]
    active = {*(outcomes.active_inputs() if outcomes else ()), *(paths["active"] if paths else ())} or set(
        surrogate.inputs
    )
    return content | {
        "checked_solves": checks["solves"] if checks else 0,
        "idle": [
            wording.phrase(name)
            for name, members in factors_of(surrogate).items()
            if active.isdisjoint([name, *members])
        ],
        "live": live_data(surrogate, study["presets"], study.get("about", ()), active),
    }


def _provenance(exhibits: Exhibits, table: Table, surrogate: Surrogate) -> dict[str, Any]:
    status = table.status()
    training = surrogate.training
    reasons = pd.DataFrame(status["reasons"], columns=["status", "rows", "message", "run_id"])
    reasons = reasons.rename(columns={"run_id": "first run_id"})
    box = [(name, surrogate.label(name), str(domain)) for name, domain in surrogate.box.items()]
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
        "reasons": exhibits.table("failures", reasons) if len(reasons) else None,
        "box": exhibits.table("box", pd.DataFrame(box, columns=["parameter", "meaning", "range"])),
    }
