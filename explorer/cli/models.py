"""Commands for one model: models and simulate."""

from pathlib import Path
from typing import Annotated

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Baseline,
    ModelName,
    Settings,
    World,
    app,
    assignments,
    find_model,
    print_columns,
    print_json,
    with_baseline,
)
from explorer.models.registry import REGISTRY
from explorer.studies import shipped_studies
from sweeps.core.errors import ParameterError
from sweeps.model.description import fold_repeats

_NAMED = ("presets", "problems", "games")


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="Describe this model.")] = None,
    world: World = None,
    as_json: AsJson = False,
) -> None:
    """List the models and studies, or describe one model."""
    if name is None:
        listed = {each: explorer.get_model(each).description for each in REGISTRY}
        if as_json:
            return print_json([{"name": each, "description": text} for each, text in listed.items()])
        print_columns(listed.items())
        return print(f"\nStudies for `run`: {', '.join(shipped_studies())}")
    model = find_model(name, world)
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
    baseline: Baseline = None,
    world: World = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a column for each lever's path.")
    ] = None,
    paths: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the paths as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PDF, PNG or SVG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Solve one economy. The exit status is 1 if it does not converge."""
    found = with_baseline(find_model(model, world), baseline)
    values = assignments(settings) or {}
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
