"""Commands for one model: models, simulate, calibrate and replicate."""

from pathlib import Path
from typing import Annotated

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    ModelName,
    Scheduler,
    Seed,
    Settings,
    Workers,
    World,
    app,
    assignments,
    print_columns,
    print_json,
    repeated,
)
from sweeps.core.errors import ModelError, ParameterError

_NAMED = ("presets", "problems", "games")


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="Describe this model.")] = None,
    world: World = None,
    as_json: AsJson = False,
) -> None:
    """List the models and studies, or describe one model."""
    from explorer.models.registry import REGISTRY
    from explorer.studies import shipped_studies
    from sweeps.model.description import fold_repeats

    if name is None:
        listed = {each: explorer.get_model(each).description for each in REGISTRY}
        if as_json:
            return print_json([{"name": each, "description": text} for each, text in listed.items()])
        print_columns(listed.items())
        return print(f"\nStudies for `run`: {', '.join(shipped_studies())}")
    model = explorer.get_model(name, world)
    described = model.describe() | {kind: list(getattr(model, kind, ())) for kind in _NAMED}
    if as_json:
        return print_json(described)
    print(f"{model.name}: {model.description}")
    for kind in ("parameters", "outcomes"):
        if rows := fold_repeats(described[kind]):
            print(f"\n{kind.capitalize()}")
            print_columns([rows[0], *(["" if each is None else each for each in row.values()] for row in rows)], "  ")
    for kind in _NAMED:
        if described[kind]:
            print(f"\n{kind.capitalize()}: {', '.join(described[kind])}")


@app.command()
def simulate(
    model: ModelName,
    settings: Settings = None,
    world: World = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a column for each lever's path.")
    ] = None,
    paths: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the paths as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PDF, PNG or SVG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Solve one economy. The exit status is 1 if it does not converge."""
    found, values = explorer.get_model(model, world), assignments(settings) or {}
    for column, path in explorer.open_table(policy).to_pandas().items() if policy else ():
        if column in values:
            raise ParameterError(f'"{column}" is both in --set and in {policy}. Give it once.')
        values[column] = path.tolist()
    solved = found.simulate(**values)
    if paths:
        from sweeps.files.export import write_csv

        write_csv(paths, [solved.paths])
    if plot:
        from surrogates.plots.style import save_figure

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
def calibrate(
    model: Annotated[str, typer.Argument(help="states or ricardian.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="The folder of public files.")],
    out: Annotated[Path, typer.Option(metavar="WORLD", help="A new folder for the estimated world.")],
    settings: Annotated[list[str] | None, repeated("--set", "NAME=VALUE", "A choice of the calibration.")] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a model's world from public data. Use it with --world."""
    from explorer.models.registry import model_class
    from explorer.models.worlds import files as worlds
    from explorer.models.worlds.base import WorldModel

    if not issubclass(kind := model_class(model), WorldModel):
        raise ModelError(f'Model "{model}" takes its parameters from its paper. Calibrate states or ricardian.')
    world = worlds.calibrate(kind, model, data, out, assignments(settings) or {})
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
    from explorer.api import replicate as replication

    done = replication.replicate(model, world, samples, seed, workers, scheduler)
    if as_json:
        return print_json({"figures": done.figures.drop(columns="shown").to_dict("records"), "notes": done.notes})
    for name, figures in done.figures.groupby("model", sort=False):
        print(f"{name}\n")
        rows = figures[["source", "quantity", "paper", "shown", "verdict"]].to_numpy()
        print_columns([("source", "quantity", "paper", "ours", "verdict"), *rows])
        counts = ", ".join(f"{count} {verdict}" for verdict, count in figures["verdict"].value_counts().items())
        print("", f"{counts}.", *done.notes[str(name)], "", sep="\n")
