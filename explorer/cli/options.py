"""What the commands share: options, the reading of NAME=VALUE, and printing."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

import explorer
from sweeps.core.errors import ParameterError
from sweeps.core.version import VERSION
from sweeps.files.records import for_json
from sweeps.inputs.grammar import value_from_flag
from sweeps.inputs.values import value_to_json

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def repeated(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} May be repeated.")


_reserved_output: list[TextIO] = []


def _reserve_output(as_json: bool) -> bool:
    """Keep standard output for the JSON. What a model or its programs print goes to standard error."""
    if as_json:
        sys.stdout.flush()
        _reserved_output.append(os.fdopen(os.dup(1), "w", encoding="utf-8"))
        os.dup2(2, 1)
    return as_json


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A name from `models`, your own as path.py:name, or a study file that declares a program."
    ),
]
World = Annotated[
    str | None, typer.Option(metavar="DIR|N", help="The model's world: a folder, or a number of countries.")
]
Settings = Annotated[list[str] | None, repeated("--set", "NAME=VALUE", "A parameter's value.")]
Workers = Annotated[int | None, typer.Option(help="The number of local workers.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")]
Seed = Annotated[int, typer.Option(help="The seed of everything random.")]
AsJson = Annotated[bool, typer.Option("--json", callback=_reserve_output, help="Print JSON.")]
Outcomes = Annotated[str | None, typer.Option(metavar="A,B", help="These outcomes only.")]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Solve stored rows that are not ok again.")]
Baseline = Annotated[list[str] | None, repeated("--baseline", "NAME=VALUE", "Also give each change from this value.")]
Problem = Annotated[str | None, typer.Option(metavar="NAME", help="One of the model's own policy problems.")]
Game = Annotated[str | None, typer.Option(metavar="NAME", help="One of the model's own games.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"epi-explorer {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """See how an epidemic-economy model behaves over its whole parameter space. Start with: epi-explorer run"""


def with_baseline(model: "explorer.Model", baseline: list[str] | None) -> "explorer.Model":
    return explorer.contrast(model, assignments(baseline) or {}) if baseline else model


def find_model(name: str, world: str | None) -> "explorer.Model":
    if not name.endswith(".toml"):
        return explorer.get_model(name, world)
    from explorer.studies.model import program_in  # Studies need torch.

    return explorer.get_model(program_in(Path(name).expanduser()), world)


def limits(text: str) -> tuple[Any, ...]:
    if text.count(":") != 1:
        raise ParameterError(f'Cannot read the limits "{text}". Write NAME=LOW:HIGH, NAME=:HIGH or NAME=LOW:')
    return tuple(value_from_flag(part) if part.strip() else None for part in text.split(":"))


def assignments(written: Iterable[str] | None, read: Callable[[str], Any] = value_from_flag) -> dict[str, Any] | None:
    named = {}
    for each in written or ():
        name, equals, text = (part.strip() for part in each.partition("="))
        if not (name and equals and text):
            raise ParameterError(f'Cannot read "{each}". Write NAME=VALUE, as in r0=3.')
        if name in named:
            raise ParameterError(f'"{name}" is given twice. Give it once.')
        named[name] = read(text)
    return named or None


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def print_json(content: Any) -> None:
    print(
        json.dumps(for_json(content), indent=1, allow_nan=False, default=value_to_json),
        file=_reserved_output[-1],
        flush=True,
    )


def print_table(frame: Any) -> None:
    print(frame.to_string(index=False, float_format="{:.6g}".format, na_rep=""))


def print_columns(rows: Iterable[Iterable[object]], indent: str = "") -> None:
    """Text in columns that start at the same place."""
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a sweep or a study.")]
Samples = Annotated[int | None, typer.Option(help="The number of Sobol points; best a power of two.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Fail a solve that takes longer.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PDF, PNG or SVG.")]
Correlation = Annotated[list[str] | None, repeated("--correlation", "A,B=NUMBER", "A rank correlation.")]
