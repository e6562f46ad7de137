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
    world: World = None,
    samples: Annotated[int, typer.Option(help="Sobol points for the statistics of the travel paper's box.")] = 8192,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Print each published figure beside ours, with a verdict."""
    from explorer.api.replicate import replicate as replicate_papers  # This loads pandas.

    done = replicate_papers(model, world, samples, seed, workers, scheduler)
    if as_json:
        return print_json({"figures": done.figures.drop(columns="shown").to_dict("records"), "notes": done.notes})
    for name, figures in done.figures.groupby("model", sort=False):
        print(f"{name}\n")
        rows = figures[["source", "quantity", "paper", "shown", "verdict"]].to_numpy()
        print_columns([("source", "quantity", "paper", "ours", "verdict"), *rows])
        counts = ", ".join(f"{count} {verdict}" for verdict, count in figures["verdict"].value_counts().items())
        print("", f"{counts}.", *done.notes[str(name)], "", sep="\n")
