"""Commands for studies: run and report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.cli.options import (
    AsJson,
    Folder,
    RetryFailed,
    Samples,
    Scheduler,
    Workers,
    app,
    print_json,
)
from explorer.cli.placement import Dashboard
from sweeps.execution.placement import Placement

if TYPE_CHECKING:
    from sweeps.execution.helper import Helper


@app.command()
def run(
    study: Annotated[str, typer.Argument(help="A TOML file, or the name of a shipped study.")] = "default",
    samples: Samples = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The study's folder. [default: runs/STUDY]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    dashboard: Dashboard = False,
    as_json: AsJson = False,
) -> None:
    """Run a study and print its report's path. Run again, it picks up where it stopped."""
    placement = Placement(workers, scheduler, dashboard=dashboard)
    with _helper() as helper:
        from explorer.studies.runner import StudyRun

        _print_report(StudyRun(study, samples).run(out, placement, retry_failed, helper), as_json)


def _helper() -> "Helper":
    """It starts before the client's own slow imports, so that both import at once."""
    from sweeps.execution.helper import Helper

    return Helper("explorer.report.page", "explorer.api.train")


def _print_report(path: Path, as_json: bool) -> None:
    print_json({"report": str(path)}) if as_json else print(path)


@app.command()
def report(folder: Folder, as_json: AsJson = False) -> None:
    """Write a study's report again and print its path."""
    with _helper() as helper:
        from explorer.report.page import write_report

        _print_report(write_report(folder, helper), as_json)
