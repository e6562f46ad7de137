"""Commands for data and doubt: fit and information."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Correlation,
    ModelName,
    Plot,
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
    print_json,
    print_table,
    repeated,
)
from explorer.cli.policy import Draws, Uncertain, uncertainty
from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.inputs.grammar import correlation_from_flags, from_flag, value_from_flag
from sweeps.inputs.group_grammar import INPUT_FORMS, input_from_flag

_NOISE_FORMS = (
    "A standard deviation, poisson, normal, lognormal or negative-binomial. KIND,PRIOR adds its scale's prior. "
    "binomial,TESTED takes a number or a column."
)


def _observed(text: str) -> Any:
    pair = [value_from_flag(each) for each in text.split(":")]
    return tuple(pair) if len(pair) == 2 and all(map(is_number, pair)) else value_from_flag(text)


def _noise(text: str) -> Any:
    kind, _, prior = text.partition(",")
    if not prior:
        return value_from_flag(kind)
    return kind.strip(), from_flag(prior) if ":" in prior else value_from_flag(prior)


@app.command()
def fit(
    model: ModelName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The fit's folder. Give it to `optimize --draws`.")],
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="A table with a column per observed path.")] = None,
    observed: Annotated[
        list[str] | None, repeated("--observed", "NAME=NUMBER|LOW:HIGH|FILE", "Instead of --data.")
    ] = None,
    noise: Annotated[list[str] | None, repeated("--noise", "NAME=KIND", _NOISE_FORMS)] = None,
    prior: Annotated[list[str] | None, repeated("--prior", "NAME=RANGE", INPUT_FORMS)] = None,
    correlation: Correlation = None,
    settings: Settings = None,
    world: World = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The date of the model's period 0.")] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The data's column of dates or periods.")] = None,
    aggregate: Annotated[list[str] | None, repeated("--aggregate", "[NAME=]KIND", "sum, mean or point.")] = None,
    method: Annotated[str | None, typer.Option(help="exact, surrogate or neural. Left out, it is chosen.")] = None,
    level: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.9,
    solves: Annotated[int | None, typer.Option(help="The most true solves. [default: 512, or a minute's]")] = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find the posterior of a model's parameters from observed data."""
    from surrogates.plots.style import save_figure  # It needs NumPy.

    if bool(data) == bool(observed):
        raise ParameterError("Give the data as either --data FILE or --observed NAME=VALUE.")
    fitted = explorer.fit(
        find_model(model, world),
        data or assignments(observed, _observed),
        noise=assignments(noise, _noise),
        priors=assignments(prior, input_from_flag),
        correlation=correlation_from_flags(correlation or ()),
        fixed=assignments(settings),
        start=start,
        time=time,
        aggregate=aggregate[0]
        if aggregate and aggregate[1:] == [] and "=" not in aggregate[0]
        else assignments(aggregate),
        method=method,
        level=level,
        solves=solves,
        seed=seed,
        out=out,
        workers=workers,
        client=scheduler,
        time_limit=time_limit,
    )
    if as_json:
        print_json(fitted.to_json())
    else:
        print_table(fitted.summary.reset_index())
        print(fitted.describe())
    if plot:
        save_figure(fitted.plot.data, plot)


@app.command()
def information(
    model: ModelName,
    lever: Annotated[list[str], repeated("--lever", "NAME=RANGE", INPUT_FORMS)],
    minimize: Annotated[str | None, typer.Option(metavar="OUTCOME", help="The objective.")] = None,
    maximize: Annotated[str | None, typer.Option(metavar="OUTCOME", help="The objective.")] = None,
    uncertain: Uncertain = None,
    draws: Draws = None,
    correlation: Correlation = None,
    group: Annotated[list[str] | None, repeated("--group", "NAME=A,B", "Parameters that are learned together.")] = None,
    settings: Settings = None,
    world: World = None,
    solves: Annotated[int, typer.Option(help="The most true solves to use.")] = 2048,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store the solves here, and resume from them.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the gain from learning each uncertain parameter before the policy is chosen."""
    from explorer.fitting.information.result import describe  # It needs pandas.

    if not (uncertain or draws):
        raise ParameterError("Say what is unknown, with --uncertain NAME=RANGE or --draws DIR.")
    values = explorer.value_of_information(
        find_model(model, world),
        assignments(lever, input_from_flag) or {},
        uncertain=uncertainty(uncertain, draws),
        minimize=minimize,
        maximize=maximize,
        groups=assignments(group, names),
        correlation=correlation_from_flags(correlation or ()),
        fixed=assignments(settings),
        solves=solves,
        seed=seed,
        out=out,
        workers=workers,
        client=scheduler,
        time_limit=time_limit,
    )
    if as_json:
        print_json([row | values.attrs for row in values.to_dict("records")])
    else:
        print_table(values)
        print(describe(values.attrs))
