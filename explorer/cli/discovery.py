"""The command that finds where a claim holds."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import AsJson, Plot, Seed, app, assignments, limits, names, print_json, repeated
from sweeps.inputs.grammar import choices_from_flag


def _condition(text: str) -> Any:
    """Two listed numbers would be read as limits, so listed values are given as a set."""
    return limits(text) if ":" in text else set(choices_from_flag(text))


@app.command()
def discover(
    table: Annotated[Path, typer.Argument(help="A sweep's folder or a table's file.")],
    condition: Annotated[list[str], repeated("--condition", "NAME=LOW:HIGH", "Either may be empty. Or NAME=A,B.")],
    inputs: Annotated[str | None, typer.Option(metavar="A,B", help="The columns that a region may restrict.")] = None,
    seed: Seed = 0,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find regions of the box in which the conditions mostly hold."""
    from surrogates.plots.style import save_figure  # It needs NumPy.

    found = explorer.discover(table, assignments(condition, _condition) or {}, inputs=names(inputs), seed=seed)
    print_json(found.to_dict()) if as_json else print(found)
    if plot:
        save_figure(found.plot, plot)
