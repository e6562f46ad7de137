"""Commands for the papers behind the shipped models: calibrate and replicate."""

from pathlib import Path
from typing import Annotated

import typer

from explorer.cli.options import (
    AsJson,
    Scheduler,
    Seed,
    Workers,
    World,
    app,
    assignments,
    print_columns,
    print_json,
    repeated,
)


@app.command()
def calibrate(
    model: Annotated[str, typer.Argument(help="states or ricardian.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder of public files.")],
    out: Annotated[Path, typer.Option(metavar="WORLD", help="A new folder for the estimated world.")],
    settings: Annotated[list[str] | None, repeated("--set", "NAME=VALUE", "A choice of the calibration.")] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a model's world from public data. Use it with --world."""
    from explorer.api.calibrate import calibrate as calibrate_world  # This loads pandas.

    world = calibrate_world(model, data, out, assignments(settings) or {})
    if as_json:
        return print_json({"world": str(out), "fit": world.fit})
    print_columns([*((name, f"{number:.6g}") for name, number in world.fit.items()), ("world", out)])


@app.command()
def replicate(
    model: Annotated[str | None, typer.Argument(help="Only this model's paper.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also draw the paper's figures, on a page here.")
    ] = None,
    world: World = None,
    samples: Annotated[int, typer.Option(help="Sobol points for the statistics of the travel paper's box.")] = 8192,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Print each published number beside ours, with the difference and a verdict."""
    from explorer.api.replicate import replicate as replicate_papers  # These load pandas and torch.
    from explorer.models.published import RULE
    from explorer.report.replication import prepare_folder, write_replication

    if out:
        out = out.expanduser()
        prepare_folder(out)
    done = replicate_papers(model, world, samples, seed, workers, scheduler, with_figures=out is not None)
    page = write_replication(done, out) if out else None
    if as_json:
        return print_json(done.as_json() | ({"page": str(page)} if page else {}))
    for paper in done.papers:
        print(f"{paper.model}\n")
        rows = paper.numbers[["source", "quantity", "paper", "shown", "shown_difference", "verdict"]].to_numpy()
        print_columns([("source", "quantity", "paper", "ours", "difference", "verdict"), *rows])
        print("", f"{paper.counts()}.", *paper.notes, "", sep="\n")
    print(RULE, *([page] if page else []), sep="\n")
