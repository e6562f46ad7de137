"""Commands for surrogates: train, predict and explain."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Outcomes,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Workers,
    World,
    app,
    assignments,
    find_model,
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
    paths: Annotated[str | None, typer.Option(metavar="A,B", help="Learn these time series.")] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The period, in your own long table.")] = None,
    run: Annotated[str | None, typer.Option(metavar="COLUMN", help="The run, in your own long table.")] = None,
    target: Annotated[str | None, typer.Option(metavar="mean|median", help="What to learn from noisy runs.")] = None,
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
    named = _model(model, world, "--model")
    options: dict[str, Any] = {"architecture": assignments(architecture), "search": search and value_from_flag(search)}
    options |= {"paths": names(paths), "time": time, "run": run, "target": target}
    surrogate = explorer.train(table, names(outcomes), inputs=names(inputs), seed=seed, **options)
    surrogate.save(out)
    if refine:
        surrogate = explorer.refine(surrogate, table, refine, model=named, workers=workers, client=scheduler)
        surrogate.save(out)
    tables = [each.reset_index() for each in (surrogate.scores, surrogate.path_scores) if len(each)]
    if as_json:
        return print_json([row for each in tables for row in each.to_dict("records")])
    for each in tables:
        print_table(each)


@app.command()
def predict(
    surrogate: SurrogateFolder,
    settings: Settings = None,
    points: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of points; prints CSV.")] = None,
    level: Annotated[float | None, typer.Option(help="Add an interval, such as 0.9.")] = None,
    path: Annotated[str | None, typer.Option(metavar="NAME", help="Predict this time series; prints CSV.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Ask a surrogate for outcomes, or for a path."""
    from surrogates.plots.style import save_figure
    from sweeps.files.export import csv_text

    if not (settings or points):
        raise ParameterError("Give a point with --set NAME=VALUE, or a table of points with --points FILE.")
    if plot and not path:
        raise ParameterError("--plot draws a path. Add --path NAME.")
    loaded = explorer.load_surrogate(surrogate)
    values = assignments(settings) or {}
    inputs = loaded.inputs_of(points, values)
    frame = loaded.path_answers(path, inputs, level) if path else loaded.answers(inputs, level)
    if plot and path:
        save_figure(lambda: loaded.plot.path(path, inputs, level), plot)
    if as_json:
        print_json(_records(frame))
    elif points or path:
        print(csv_text(frame).replace("\r\n", "\n"), end="")
    else:
        print(frame.astype(object).iloc[0].to_string())


@app.command()
def explain(
    surrogate: SurrogateFolder,
    outcomes: Outcomes = None,
    dependence: Annotated[str | None, typer.Option(metavar="A[,B]", help="Partial dependence on these.")] = None,
    local_effects: Annotated[str | None, typer.Option(metavar="A", help="Accumulated local effects of this.")] = None,
    sobol: Annotated[bool, typer.Option("--sobol", help="Sobol indices.")] = False,
    interactions: Annotated[bool, typer.Option("--interactions", help="Second-order Sobol indices.")] = False,
    path: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this time series in each period.")] = None,
    check: Annotated[str | None, typer.Option(metavar="MODEL", help="Correct it with solves of this model.")] = None,
    solves: Annotated[int, typer.Option(help="For --check: the most solves to spend.")] = 1024,
    world: World = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Print permutation importance, or another explanation."""
    from surrogates.plots.style import save_figure
    from sweeps.core.progress import say

    asked = {
        "partial_dependence": names(dependence),
        "local_effects": local_effects,
        "sobol_indices": sobol,
        "interactions": interactions,
    }
    method, *others = [name for name, argument in asked.items() if argument] or ["importance"]
    if others:
        raise ParameterError("Ask for one of --dependence, --local-effects, --sobol and --interactions at a time.")
    if (path and (dependence or local_effects or interactions)) or (check and (local_effects or interactions)):
        raise ParameterError("--path and --check are for importance and --sobol, and --check also for --dependence.")
    arguments = [asked[method]] if dependence or local_effects else []
    options: dict[str, Any] = {"path": path} if path else {}
    if model := _model(check, world, "--check"):
        options |= {"check": model, "solves": solves, "workers": workers, "client": scheduler}
    if plot and (len(names(dependence) or ()) == 1 or (method == "importance" and not path)):
        options["level"] = 0.9
    loaded = explorer.load_surrogate(surrogate)
    frame = getattr(loaded, method)(*arguments, outcomes=names(outcomes), **options)
    if plot:
        save_figure(lambda: loaded.plot.draw(method, frame), plot)
    if as_json:
        return print_json({method: _records(frame), **frame.attrs})
    print_table(frame)
    fits = ", ".join(f"{name} {score['r2']:.3f}" for name, score in frame.attrs["scores"].items())
    say(f"{loaded.summary()} Held-out R²: {fits}.")


def _model(name: str | None, world: str | None, flag: str) -> Any:
    if world and not name:
        raise ParameterError(f"--world needs the model's name too. Add {flag} NAME.")
    return find_model(name, world) if name else None


def _records(frame: Any) -> list[dict[str, Any]]:
    """JSON has no dates."""
    return frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), str)).to_dict("records")
