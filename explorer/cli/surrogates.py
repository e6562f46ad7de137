"""Commands for surrogates: train, predict and explain."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Outcomes,
    Scheduler,
    Seed,
    Settings,
    Workers,
    World,
    app,
    assignments,
    names,
    print_json,
    print_table,
    repeated,
)
from sweeps.core.errors import ParameterError
from sweeps.inputs.grammar import value_from_flag

SurrogateFolder = Annotated[Path, typer.Argument(metavar="SURROGATE", help="The folder of a surrogate or a study.")]


@app.command()
def train(
    table: Annotated[Path, typer.Argument(help="A sweep's folder, or a CSV, TSV, xlsx or Parquet file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The surrogate's folder.")],
    inputs: Annotated[str | None, typer.Option(metavar="A,B", help="The input columns of your own table.")] = None,
    outcomes: Outcomes = None,
    seed: Seed = 0,
    architecture: Annotated[list[str] | None, repeated("--architecture", "NAME=VALUE", "Such as steps=2000.")] = None,
    search: Annotated[str | None, typer.Option(metavar="TRIALS|paper", help="Cross-validate architectures.")] = None,
    refine: Annotated[int, typer.Option(metavar="RUNS", help="Spend more runs where it is least sure.")] = 0,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="For --refine: your own model, or one with --world.")
    ] = None,
    world: World = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Train a surrogate on a table and print its held-out scores."""
    from surrogates.storage import check_destination

    check_destination(out)
    if world and not model:
        raise ParameterError("--world needs the model's name too. Add --model NAME.")
    named = explorer.get_model(model, world) if model else None
    options: dict[str, Any] = {"architecture": assignments(architecture), "search": search and value_from_flag(search)}
    surrogate = explorer.train(table, names(outcomes), inputs=names(inputs), seed=seed, **options)
    surrogate.save(out)
    if refine:
        surrogate = explorer.refine(surrogate, table, refine, model=named, workers=workers, client=scheduler)
        surrogate.save(out)
    _print(surrogate.scores.reset_index(), as_json)


@app.command()
def predict(
    surrogate: SurrogateFolder,
    settings: Settings = None,
    points: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of points; prints CSV.")] = None,
    level: Annotated[float | None, typer.Option(help="Add an interval, such as 0.9.")] = None,
    as_json: AsJson = False,
) -> None:
    """Ask a surrogate for outcomes."""
    from sweeps.files.export import csv_text

    if not (settings or points):
        raise ParameterError("Give a point with --set NAME=VALUE, or a table of points with --points FILE.")
    loaded, values = explorer.load_surrogate(surrogate), assignments(settings) or {}
    frame = loaded._answers(points, values, level)
    if points and not as_json:
        print(csv_text(frame).replace("\r\n", "\n"), end="")
    elif as_json:
        _print(frame, as_json)
    else:
        print(frame.astype(object).iloc[0].to_string())


@app.command()
def explain(
    surrogate: SurrogateFolder,
    outcomes: Outcomes = None,
    dependence: Annotated[str | None, typer.Option(metavar="A[,B]", help="Partial dependence on these.")] = None,
    local_effects: Annotated[str | None, typer.Option(metavar="A", help="Accumulated local effects of this.")] = None,
    sobol: Annotated[bool, typer.Option("--sobol", help="Sobol indices.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PDF, PNG or SVG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print permutation importance, or another explanation."""
    from surrogates.plots.style import save_figure
    from sweeps.core.progress import say

    asked = {"partial_dependence": names(dependence), "local_effects": local_effects, "sobol_indices": sobol}
    method, *others = [name for name, argument in asked.items() if argument] or ["importance"]
    if others:
        raise ParameterError("Ask for one of --dependence, --local-effects and --sobol at a time.")
    arguments = [asked[method]] if dependence or local_effects else []
    loaded = explorer.load_surrogate(surrogate)
    frame = getattr(loaded, method)(*arguments, outcomes=names(outcomes))
    if plot:
        save_figure(lambda: getattr(loaded.plot, method)(*arguments, outcomes=names(outcomes)), plot)
    if as_json:
        return print_json({method: frame.to_dict("records"), **frame.attrs})
    print_table(frame)
    fits = ", ".join(f"{name} {score['r2']:.3f}" for name, score in frame.attrs["scores"].items())
    say(f"{loaded._summary()} Held-out R²: {fits}.")


def _print(frame: Any, as_json: bool) -> None:
    print_json(frame.to_dict("records")) if as_json else print_table(frame)
