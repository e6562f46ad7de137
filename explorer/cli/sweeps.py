"""Commands for sweeps: sweep, status and export."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Baseline,
    Correlation,
    Folder,
    Game,
    ModelName,
    Problem,
    RetryFailed,
    Samples,
    Scheduler,
    Seed,
    Settings,
    TimeLimit,
    Workers,
    World,
    app,
    assignments,
    find_model,
    names,
    print_columns,
    print_json,
    repeated,
    with_baseline,
)
from explorer.cli.placement import Dashboard
from sweeps.core.errors import StorageError
from sweeps.execution.activity import describe_activity
from sweeps.inputs.grammar import choices_from_flag, correlation_from_flags, domain_from_json
from sweeps.inputs.group_grammar import INPUT_FORMS, input_from_flag


@app.command()
def sweep(
    model: ModelName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The table's folder.")],
    samples: Samples = None,
    vary: Annotated[list[str] | None, repeated("--vary", "NAME=RANGE", INPUT_FORMS)] = None,
    grid: Annotated[list[str] | None, repeated("--grid", "NAME=A,B,C", "Instead of Sobol: an axis of a grid.")] = None,
    points: Annotated[Path | None, typer.Option(metavar="FILE", help="Instead of Sobol: a table of points.")] = None,
    correlation: Correlation = None,
    replicates: Annotated[int | None, typer.Option(help="Solve each point with this many seeds.")] = None,
    paths: Annotated[str | None, typer.Option(metavar="A,B", help="Store these paths.")] = None,
    settings: Settings = None,
    baseline: Baseline = None,
    world: World = None,
    problem: Problem = None,
    game: Game = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    retry_failed: RetryFailed = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    worker_wait: Annotated[float | None, typer.Option(metavar="SECONDS", help="Give up without workers.")] = None,
    dashboard: Dashboard = False,
    as_json: AsJson = False,
) -> None:
    """Solve a model at many points. With --problem or --game, solve that at each point."""
    base = find_model(model, world)
    swept = explorer.policy_map(base, problem=problem, game=game, seed=seed) if problem or game else base
    table = explorer.sweep(
        with_baseline(swept, baseline),
        vary=assignments(vary, input_from_flag),
        fixed=assignments(settings),
        samples=samples,
        seed=seed,
        grid=assignments(grid, choices_from_flag),
        points=points,
        correlation=correlation_from_flags(correlation or ()),
        replicates=replicates,
        paths=names(paths),
        out=out,
        workers=workers,
        client=scheduler,
        time_limit=time_limit,
        retry_failed=retry_failed,
        worker_wait=worker_wait,
        dashboard=dashboard,
    )
    _print_status(table.status(), as_json)


@app.command()
def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show a sweep's progress, failures and provenance."""
    _print_status(_open_sweep(folder).status(), as_json)


def _open_sweep(folder: Path) -> "explorer.Table":
    from sweeps.table.manifest import MANIFEST  # It needs NumPy.

    found = next((each for each in (folder / "table", folder) if (each.expanduser() / MANIFEST).exists()), None)
    if found is None:
        raise StorageError(f"{folder} holds no table of a sweep. Give the folder of a sweep or a study.")
    return explorer.Table(found.expanduser())


def _print_status(state: Mapping[str, Any], as_json: bool) -> None:
    from sweeps.table.noise import describe_noise
    from sweeps.table.status import summarise

    if as_json:
        return print_json(state)
    stage = "running" if state["running"] else "stopped; run its command again" if state["missing"] else "finished"
    first, last = state["runs"][0], state["runs"][-1]
    lines = [
        ("Sweep", f"{state['model']['name']}, {stage} ({state['stored'] / state['rows']:.1%} stored)"),
        ("Rows", summarise(state)),
        *([("Now", describe_activity(state["activity"]))] if state["activity"] else []),
        *(("Damaged", name) for name in state["damaged_parts"]),
        *(
            (
                each["status"].replace("_", " ").capitalize(),
                f"{each['rows']:,} like run_id {each['run_id']}: {each['message']}",
            )
            for each in state["reasons"]
        ),
        *(("Warning", sentence) for sentence in state["warnings"]),
        *([("Active", f"{state['active_rows']:,} more rows from active learning")] if state["active_rows"] else []),
        ("Design", f"{state['design']['kind']}, seed {state['seed']}"),
        *(("Varied", f"{name}: {domain_from_json(stored)}") for name, stored in state["box"].items()),
        *(("Correlation", f"{a} with {b}: {number:g}") for a, b, number in state["design"].get("correlation", ())),
        *([("Replicates", f"{state['replicates']:,} per point")] if state["replicates"] > 1 else []),
        *(("Noise", f"{name}: {describe_noise(noise)}") for name, noise in state["noise"].items()),
        *([("Paths", ", ".join(state["paths"]))] if state["paths"] else []),
        ("Started", first["started"] + (f", last resumed {last['started']}" if last is not first else "")),
        ("Software", ", ".join(f"{name} {version}" for name, version in last["versions"].items())),
    ]
    print_columns(lines)


@app.command()
def export(
    table: Annotated[Path, typer.Argument(help="A sweep's folder or a table's file.")],
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    paths: Annotated[str | None, typer.Option(metavar="A,B", help="Save these paths, one row per period.")] = None,
) -> None:
    """Save a table as CSV."""
    if paths is None:
        explorer.open_table(table).to_csv(file)
    else:
        _open_sweep(table).to_csv(file, paths=names(paths))
