"""Commands that run models: run, models, simulate, sweep, status, export, report and replicate."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    RANGE_HELP,
    AsJson,
    Game,
    ModelName,
    Problem,
    RetryFailed,
    Scheduler,
    Seed,
    Settings,
    Workers,
    app,
    assignments,
    choices,
    domain,
    print_columns,
    print_json,
    repeated,
)
from sweeps.errors import StorageError

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a sweep or a study.")]
Samples = Annotated[int | None, typer.Option(help="The number of Sobol points; best a power of two.")]


@app.command()
def run(
    study: Annotated[str, typer.Argument(help="A TOML file, or the name of a shipped study.")] = "default",
    samples: Samples = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The study's folder. [default: runs/STUDY]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    as_json: AsJson = False,
) -> None:
    """Run a study and print its report's path. Run again, it picks up where it stopped."""
    from explorer.studies.runner import StudyRun

    _print_report(StudyRun(study, samples).run(out, workers, scheduler, retry_failed), as_json)


def _print_report(path: Path, as_json: bool) -> None:
    print_json({"report": str(path)}) if as_json else print(path)


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="Describe this model.")] = None, as_json: AsJson = False
) -> None:
    """List the models and studies, or describe one model."""
    from explorer.models import REGISTRY
    from explorer.studies import shipped_studies

    if name is None:
        listed = {each: explorer.get_model(each).description for each in REGISTRY}
        if as_json:
            return print_json([{"name": each, "description": text} for each, text in listed.items()])
        print_columns(listed.items())
        return print(f"\nStudies for `run`: {', '.join(shipped_studies())}")
    model = explorer.get_model(name)
    described = model._describe() | {kind: list(getattr(model, kind, ())) for kind in ("problems", "games")}
    if as_json:
        return print_json(described)
    print(f"{model.name}: {model.description}")
    for kind in ("parameters", "outcomes"):
        if rows := described[kind]:
            print(f"\n{kind.capitalize()}")
            print_columns([rows[0], *(["" if each is None else each for each in row.values()] for row in rows)], "  ")
    for kind in ("problems", "games"):
        if described[kind]:
            print(f"\n{kind.capitalize()}: {', '.join(described[kind])}")


@app.command()
def simulate(
    model: ModelName,
    settings: Settings = None,
    paths: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the paths as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PDF, PNG or SVG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Solve one economy. The exit status is 1 if it does not converge."""
    solved = explorer.get_model(model).simulate(**assignments(settings) or {})
    if paths:
        from sweeps.files.writing import write_csv

        write_csv(paths, [solved.paths])
    if plot:
        from surrogates.style import save_figure

        save_figure(solved.plot, plot)
    if as_json:
        print_json({key: getattr(solved, key) for key in ("parameters", "outcomes", "converged", "message")})
    else:
        print_columns((name, f"{number:.6g}") for name, number in solved.outcomes.items())
        if solved.message:
            print(f"Note: {solved.message}")
    if not solved.converged:
        raise typer.Exit(1)


@app.command()
def sweep(
    model: ModelName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The table's folder.")],
    samples: Samples = None,
    vary: Annotated[list[str] | None, repeated("--vary", "NAME=RANGE", RANGE_HELP)] = None,
    grid: Annotated[list[str] | None, repeated("--grid", "NAME=A,B,C", "Instead of Sobol: an axis of a grid.")] = None,
    points: Annotated[Path | None, typer.Option(metavar="FILE", help="Instead of Sobol: a table of points.")] = None,
    settings: Settings = None,
    problem: Problem = None,
    game: Game = None,
    seed: Seed = 0,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Fail a row that takes longer.")] = None,
    retry_failed: RetryFailed = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    worker_wait: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up without workers.")] = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model at many points. With --problem or --game, solve that at each point."""
    table = explorer.sweep(
        explorer.policy_map(model, problem=problem, game=game, seed=seed) if problem or game else model,
        vary=assignments(vary, domain),
        fixed=assignments(settings),
        samples=samples,
        seed=seed,
        grid=assignments(grid, choices),
        points=points,
        out=out,
        workers=workers,
        client=scheduler,
        time_limit=time_limit,
        retry_failed=retry_failed,
        worker_wait=worker_wait,
    )
    _print_status(table.status(), as_json)


@app.command()
def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show a sweep's progress, failures and provenance."""
    from sweeps.table import Table

    table = explorer.open_table(folder)
    if not isinstance(table, Table):
        raise StorageError(f"{folder} is a file. Give the folder of a sweep or a study.")
    _print_status(table.status(), as_json)


def _print_status(state: dict[str, Any], as_json: bool) -> None:
    from sweeps.ranges import domain_from_json
    from sweeps.table import summarise

    if as_json:
        return print_json(state)
    stage = "running" if state["running"] else "stopped; run its command again" if state["missing"] else "finished"
    first, last = state["runs"][0], state["runs"][-1]
    lines = [
        ("Sweep", f"{state['model']['name']}, {stage} ({state['stored'] / state['rows']:.1%} stored)"),
        ("Rows", summarise(state)),
        *(("Damaged", name) for name in state["damaged_parts"]),
        *(
            (
                each["status"].replace("_", " ").capitalize(),
                f"{each['rows']:,} like run_id {each['run_id']}: {each['message']}",
            )
            for each in state["reasons"]
        ),
        *([("Active", f"{state['active_rows']:,} more rows from active learning")] if state["active_rows"] else []),
        ("Design", f"{state['design']['kind']}, seed {state['seed']}"),
        *(("Varied", f"{name}: {domain_from_json(stored)}") for name, stored in state["box"].items()),
        ("Started", first["started"] + (f", last resumed {last['started']}" if last is not first else "")),
        ("Software", ", ".join(f"{name} {version}" for name, version in last["versions"].items())),
    ]
    print_columns(lines)


@app.command()
def export(
    table: Annotated[Path, typer.Argument(help="A sweep's folder or a table's file.")],
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
) -> None:
    """Save a table as CSV."""
    explorer.open_table(table).to_csv(file)


@app.command()
def report(folder: Folder, as_json: AsJson = False) -> None:
    """Write a study's report again and print its path."""
    from explorer.report.page import write_report

    _print_report(write_report(folder), as_json)


@app.command()
def replicate(
    model: Annotated[str | None, typer.Argument(help="Only this model's paper.")] = None,
    samples: Annotated[int, typer.Option(help="Sobol points for the statistics of the paper's box.")] = 8192,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Print each published figure beside ours, with a verdict."""
    from explorer import replication
    from sweeps.table import summarise

    figures, sweeps = replication.replicate(model, samples, seed, workers, scheduler)
    summaries = {name: summarise(state) for name, state in sweeps.items()}
    if as_json:
        return print_json({"figures": figures.to_dict("records"), "sweeps": summaries})
    figures["ours"] = [
        f"{ours:.{len(paper.partition('.')[2]) + 1}f}"
        for ours, paper in zip(figures["ours"], figures["paper"], strict=True)
    ]
    print_columns([figures.columns, *figures.to_numpy()])
    print("\n" + ", ".join(f"{count} {verdict}" for verdict, count in figures["verdict"].value_counts().items()) + ".")
    for name, summary in summaries.items():
        print(f"The sweep of {name} has {summary}. Rows that are not ok are left out.")
