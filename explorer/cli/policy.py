"""Commands for policy: optimize and nash."""

from pathlib import Path
from typing import Annotated, Any

import typer

import explorer
from explorer.cli.options import (
    AsJson,
    Correlation,
    Game,
    ModelName,
    Plot,
    Problem,
    Scheduler,
    Seed,
    Settings,
    TimeLimit,
    Workers,
    World,
    app,
    assignments,
    find_model,
    limits,
    names,
    print_json,
    repeated,
)
from sweeps.core.errors import ParameterError
from sweeps.inputs.grammar import correlation_from_flags
from sweeps.inputs.group_grammar import INPUT_FORMS, input_from_flag

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Store the search here, to resume it.")]
Replicates = Annotated[int | None, typer.Option(help="The seeds that each policy meets, for a random model.")]
Levers = Annotated[list[str] | None, repeated("--lever", "NAME=RANGE", f"{INPUT_FORMS} Or NAME=path.")]
Uncertain = Annotated[list[str] | None, repeated("--uncertain", "NAME=RANGE", "An uncertain parameter.")]
Draws = Annotated[Path | None, typer.Option(metavar="DIR|FILE", help="Instead of --uncertain: a fit, or joint draws.")]


@app.command()
def optimize(
    model: ModelName = "travel",
    lever: Levers = None,
    minimize: Annotated[list[str] | None, repeated("--minimize", "OUTCOME", "An objective.")] = None,
    maximize: Annotated[list[str] | None, repeated("--maximize", "OUTCOME", "An objective.")] = None,
    constraint: Annotated[list[str] | None, repeated("--constraint", "NAME=LOW:HIGH", "Either may be empty.")] = None,
    settings: Settings = None,
    world: World = None,
    problem: Problem = None,
    uncertain: Uncertain = None,
    draws: Draws = None,
    correlation: Correlation = None,
    criterion: Annotated[str | None, typer.Option(metavar="mean|tail|regret", help="Under uncertainty.")] = None,
    scenarios: Annotated[int | None, typer.Option(help="The size of the uncertain parameters' sample.")] = None,
    surrogate: Annotated[Path | None, typer.Option(metavar="DIR", help="Search this surrogate first.")] = None,
    trials: Annotated[int | None, typer.Option(help="The number of policies to solve on the model.")] = None,
    guided: Annotated[bool | None, typer.Option(help="Let a Gaussian process propose all trials, or none.")] = None,
    replicates: Replicates = None,
    seed: Seed = 0,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Search for the best policy or, with two or three objectives, for their Pareto front."""
    lowest, highest = (names(",".join(each or ())) or [] for each in (minimize, maximize))
    common: dict[str, Any] = {
        "levers": assignments(lever, input_from_flag),
        "minimize": lowest or None,
        "maximize": highest or None,
        "constraints": assignments(constraint, limits),
        "fixed": assignments(settings),
        "trials": trials,
        "seed": seed,
        "out": out,
        "workers": workers,
        "client": scheduler,
        "time_limit": time_limit,
        "replicates": replicates,
        "guided": guided,
    }
    single: dict[str, Any] = {
        "problem": problem,
        "uncertain": uncertainty(uncertain, draws),
        "correlation": correlation_from_flags(correlation or ()) or None,
        "criterion": criterion,
        "scenarios": scenarios,
        "surrogate": surrogate,
    }
    if len(lowest) + len(highest) < 2:
        return _print(
            explorer.optimize(find_model(model, world), **common, **single),
            as_json,
            plot,
            workers=workers,
            client=scheduler,
        )
    if given := [name for name, each in single.items() if each is not None]:
        raise ParameterError(f"--{given[0]} works with one objective only.")
    _print(explorer.pareto(find_model(model, world), **common), as_json, plot)


@app.command()
def nash(
    model: ModelName = "travel",
    game: Game = None,
    player: Annotated[list[str] | None, repeated("--player", "NAME=maximize:OUTCOME", "Or minimize:OUTCOME.")] = None,
    lever: Annotated[list[str] | None, repeated("--lever", "PLAYER.NAME=RANGE", "As in `optimize`.")] = None,
    planner: Annotated[str | None, typer.Option(metavar="minimize:OUTCOME", help="Or maximize:OUTCOME.")] = None,
    settings: Settings = None,
    world: World = None,
    starts: Annotated[int | None, typer.Option(help="Starting profiles for best responses.")] = None,
    trials: Annotated[int | None, typer.Option(help="Solves for each best response.")] = None,
    replicates: Replicates = None,
    seed: Seed = 0,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find a game's equilibria and what not cooperating costs."""
    players = assignments(player, lambda text: _objective(text) | {"levers": {}})
    for name, values in (assignments(lever, input_from_flag) or {}).items():
        owner, _, own = name.partition(".")
        if not players or owner not in players:
            raise ParameterError(
                f'The lever "{name}" needs a --player before it, as in --lever home.{own or owner}=0:1.'
            )
        players[owner]["levers"][own] = values
    result = explorer.nash(
        find_model(model, world),
        players,
        planner=_objective(planner) if planner else None,
        fixed=assignments(settings),
        game=game,
        starts=starts,
        trials=trials,
        seed=seed,
        out=out,
        workers=workers,
        client=scheduler,
        time_limit=time_limit,
        replicates=replicates,
    )
    _print(result, as_json, plot, workers=workers, client=scheduler)


def _objective(text: str) -> dict[str, Any]:
    direction, _, outcome = text.partition(":")
    if direction not in ("minimize", "maximize") or not outcome:
        raise ParameterError(f'Cannot read the objective "{text}". Write minimize:OUTCOME or maximize:OUTCOME.')
    return {direction: outcome}


def uncertainty(ranges: list[str] | None, draws: Path | None) -> Any:
    if ranges and draws:
        raise ParameterError("Give either --uncertain or --draws.")
    return draws or assignments(ranges, input_from_flag)


def _print(result: Any, as_json: bool, plot: Path | None, **placement: Any) -> None:
    print_json(result.to_dict()) if as_json else print(result)
    if plot:
        from surrogates.plots.style import save_figure  # It needs NumPy.

        save_figure(lambda: result.plot(**placement), plot)
