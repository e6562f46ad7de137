"""A study's cases and policies side by side: each is solved once more, with its paths."""

from collections.abc import Mapping
from typing import Any

from explorer.studies.sections import Names, Section, StudyError
from sweeps.core.columns import SEED
from sweeps.core.errors import ModelError
from sweeps.core.groups import expand, gather, label_of
from sweeps.core.names import require
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.files.records import for_json
from sweeps.inputs.parameters import label
from sweeps.inputs.points import broadcast
from sweeps.model.contract import Model, Run
from sweeps.model.declared import declaration, require_declared
from sweeps.model.paths import UNIT
from sweeps.model.results import FAILED
from sweeps.table.reader import Table

MOST_COLUMNS = 6  # There are this many colours.
_MOST_PERIODS = 1000  # A figure shows no more detail than this.


class Comparison(Section):
    title: str | None = None
    cases: dict[str, dict[str, Any]] = {}
    policies: dict[str, str] = {}
    outcomes: Names = []
    paths: dict[str, str] = {}
    regions: dict[str, str] = {}


def with_and_without(table: Table, is_random: bool, outcomes: list[str] | None) -> Comparison:
    """Return the comparison of a study that has no such section."""
    declared = table.manifest["paths"]
    paths = [(name, declared[members[0]]) for name, members in gather(declared).items()][:MOST_COLUMNS]
    return Comparison(
        title="The epidemic with and without the best policy"
        + (", in one run with the same seed" if is_random else ""),
        outcomes=list(gather(outcomes or table.outcomes))[:MOST_COLUMNS],
        paths={name: label(name, each["description"] * (name in declared), each["unit"]) for name, each in paths},
    )


def _regions(model: Model, stem: str) -> list[str]:
    return [name.removeprefix(f"{stem}_") for name in model.outcomes if name.startswith(f"{stem}_")]


def _periods(times: Any) -> list[Any]:
    return list((times.astype(str) if times.dtype.kind == "M" else times).tolist())


def check_comparison(section: Comparison, model: Model, fixed: Mapping[str, Any], policies: list[str]) -> None:
    if not 1 <= len(section.cases) + len(section.policies) <= MOST_COLUMNS:
        raise StudyError(f"Give from 1 to {MOST_COLUMNS} `cases` and `policies` in all.")
    for label_of_policy, name in section.policies.items():
        require(name, policies, "[optimize] or [nash] section", "The study")
        if label_of_policy in section.cases:
            raise StudyError(f'"{label_of_policy}" labels both a case and a policy. Rename one.')
    for values in section.cases.values():
        model.fixed_values({**fixed, **values}, ())
    require_declared(section.outcomes, model.outcomes, f'Model "{model.name}"')
    for stem in section.regions:
        if not _regions(model, stem):
            raise StudyError(f'Model "{model.name}" has no outcomes that start with "{stem}_". Check `regions`.')


def _simulate(model: Model, values: Mapping[str, Any], seed: int, time_limit: float | None) -> Run:
    seeds = {SEED: seed} if model.takes_seed else {}
    if time_limit is not None:
        # A solve in this process cannot be stopped, so it is first tried in one that can.
        with Evaluator(model, {}, Placement(time_limit=time_limit)) as evaluator:
            tried = evaluator.solve(broadcast(model.fixed_values(values, ()) | seeds, 1))
        if tried.status[0] == FAILED:
            raise ModelError(f'Model "{model.name}" failed: {tried.messages[0]}')
    return model.simulate(**values, **seeds)


def compare(
    section: Comparison, model: Model, economies: Mapping[str, Mapping[str, Any]], seed: int, time_limit: float | None
) -> dict[str, Any]:
    """Return what the report shows of these economies. One that does not converge has no numbers."""
    runs = {name: _simulate(model, values, seed, time_limit) for name, values in economies.items()}
    paths = {name: run.paths[:: len(run.paths) // _MOST_PERIODS + 1] for name, run in runs.items() if run.converged}
    for frame in paths.values():
        for column in expand(section.paths, list(frame)):
            require(column, list(frame), "path", f'Model "{model.name}"')

    def row(name: str) -> dict[str, Any]:
        declared = declaration(name, model.outcomes)
        meaning = label(name, declared.description, declared.unit)
        return {"name": name, "label": meaning, "values": [run.outcomes.get(name) for run in runs.values()]}

    def lines(column: str) -> dict[str, Any]:
        return {name: [_periods(frame.iloc[:, 0]), frame[column].tolist()] for name, frame in paths.items()}

    def curves(key: str) -> dict[str, Any]:
        members = expand(key, next(map(list, paths.values()), []))
        return (
            {"lines": lines(key)} if members == [key] else {"labels": {label_of(each): lines(each) for each in members}}
        )

    def dots(stem: str) -> dict[str, Any]:
        return {name: [run.outcomes[f"{stem}_{each}"] for each in _regions(model, stem)] for name, run in runs.items()}

    time = next((frame.attrs.get(UNIT) or str(frame.columns[0]) for frame in paths.values() if len(frame.columns)), "")
    outcomes = expand(section.outcomes, [name for run in runs.values() for name in run.outcomes])
    content = {
        "title": section.title or "Side by side",
        "columns": list(runs),
        "left_out": [name for name, run in runs.items() if not run.converged],
        "outcomes": list(map(row, outcomes)),
        "paths": [{"name": key, "title": text, "time": time, **curves(key)} for key, text in section.paths.items()],
        "regions": [
            {"name": stem, "title": text, "regions": _regions(model, stem), "series": dots(stem)}
            for stem, text in section.regions.items()
        ],
    }
    return dict(for_json(content))
