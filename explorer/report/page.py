"""Putting a study's results into words, figures and tables."""

import warnings
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from explorer.api.load_surrogate import load_surrogate
from explorer.api.open_table import open_table
from explorer.policy.journal import RECORD as SEARCH_RECORD
from explorer.report.exhibits import Exhibits, cell
from explorer.report.live import live_data
from explorer.report.policies import comparison_section, search_section
from explorer.report.study_record import RECORD, StudyRecord, read_study_record, record_without_study
from surrogates.data.dataset import describe_left_out, is_coded
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.plots.style import offscreen, panels, set_title
from surrogates.surrogate import Surrogate
from sweeps.core.errors import ExplorerWarning, StorageError
from sweeps.files.atomic import write_text
from sweeps.table.reader import Table, summarise

MOST_OUTCOMES = 24
_LEADING = 2  # parameters drawn for each outcome


def write_report(folder: Path) -> Path:
    """From a study's folder, or a sweep's folder with a surrogate saved in `surrogate/`."""
    table = open_table(folder)
    if not isinstance(table, Table):
        raise StorageError(f"{folder} is a file. Give the folder of a study or a sweep.")
    surrogate = load_surrogate(folder / "surrogate")
    if surrogate._state.source.get("id") != table.manifest["id"]:
        raise StorageError(f"{folder / 'surrogate'} was not trained on {table.path}. Train it again.")
    if (folder / RECORD).exists():
        study = read_study_record(folder)
    else:
        searches = [path.parent.name for path in sorted(folder.glob(f"policy/*/{SEARCH_RECORD}"))]
        study = record_without_study(f"A sweep of {table.manifest['model']['name']}", searches)

    with offscreen(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ExplorerWarning)
        content = _Report(folder, study, table, surrogate).content()
    # Poor fits are flagged where they are shown; any other caution goes to the top.
    cautions = {str(each.message) for each in caught if each.category is ExplorerWarning}
    content["cautions"] = sorted(text for text in cautions if not text.startswith("Read these"))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    write_text(folder / "report.html", environment.get_template("report.html").render(study=study, **content))
    return (folder / "report.html").absolute()


class _Report:
    def __init__(self, folder: Path, study: StudyRecord, table: Table, surrogate: Surrogate) -> None:
        self._folder, self._study, self._surrogate, self._status = folder, study, surrogate, table.status()
        self._exhibits = Exhibits(folder)
        varying = surrogate.scores.index[surrogate.scores["note"] != DOES_NOT_VARY]
        self._shown = list(varying[:MOST_OUTCOMES])
        self._constant = [name for name in surrogate.outcomes if name not in varying]
        self._importance = surrogate.importance()
        self._shares = self._importance.pivot(index="outcome", columns="parameter", values="share")[surrogate.inputs]
        self._curves: dict[tuple[str, ...], pd.DataFrame] = {}

    def content(self) -> dict[str, Any]:
        surrogate, exhibits, plot, status = self._surrogate, self._exhibits, self._surrogate.plot, self._status
        exhibits.data("importance", self._importance)
        reasons = pd.DataFrame(status["reasons"], columns=["status", "rows", "message", "run_id"])
        box = [(name, surrogate._label(name), str(domain)) for name, domain in surrogate.box.items()]
        comparison = self._study.get("comparison")
        shares = self._shares.loc[surrogate.outcomes].round(3).T.reset_index()
        return {
            "status": status,
            "sweep": summarise(status),
            "training": surrogate.training,
            "held_out": len(surrogate.held_out),
            "left_out": describe_left_out(surrogate.training["rows_left_out"]),
            "stale": surrogate._state.source["rows"] != status["rows"],
            "findings": [self._finding(outcome) for outcome in self._shown],
            "jumps": [f"{name} = {at:g}" for name, at in surrogate._state.source["jumps"].items()],
            "constant": self._constant,
            "not_drawn": len(surrogate.outcomes) - len(self._constant) - len(self._shown),
            "importance": [
                exhibits.figure(f"importance-{name}", plot._importance(self._of(name)), f"Importance for {name}")
                for name in self._shown
            ],
            "shares": exhibits.table("importance-shares", shares),
            "published": self._published(),
            "chosen_curves": [self._dependence(**figure) for figure in self._study["figures"]],
            "curves": [
                self._dependence(None, [name], [outcome]) for outcome in self._shown for name in self._leading(outcome)
            ],
            "policies": [
                search_section(exhibits, self._folder / "policy" / name, title)
                for name, title in self._study["policy"].items()
            ],
            "comparison": comparison and comparison_section(exhibits, comparison),
            "caveats": self._study.get("caveats", ()),
            "scores": exhibits.table("scores", surrogate.scores.drop(columns="rows_left_out").reset_index()),
            "parity": [
                exhibits.figure(f"parity-{name}", plot.parity(name), f"Surrogate against model for {name}")
                for name in self._shown
            ],
            "reasons": exhibits.table("failures", reasons.rename(columns={"run_id": "first run_id"}))
            if len(reasons)
            else None,
            "box": exhibits.table("box", pd.DataFrame(box, columns=["parameter", "meaning", "range"])),
            "live": live_data(surrogate, self._study["presets"]),
        }

    def _of(self, outcome: str) -> pd.DataFrame:
        return self._importance[self._importance["outcome"] == outcome]

    def _leading(self, outcome: str) -> list[str]:
        return list(self._shares.loc[outcome].nlargest(_LEADING).index)

    def _curve(self, names: list[str]) -> pd.DataFrame:
        if tuple(names) not in self._curves:
            frame = self._surrogate.partial_dependence(names, level=0.9 if len(names) == 1 else None)
            self._exhibits.data("dependence-" + "-".join(names), frame)
            self._curves[tuple(names)] = frame
        return self._curves[tuple(names)]

    def _finding(self, outcome: str) -> dict[str, str]:
        leading, shares = self._leading(outcome), self._shares.loc[outcome]
        name, curve = leading[0], self._curve(leading[:1])
        ranking = ", then on ".join(f"{each} ({shares[each]:.0%})" for each in leading)
        # The ends of the curve, and any turning point well beyond both.
        values = curve[outcome]
        ends, margin = values.iloc[[0, -1]], 0.1 * (values.max() - values.min())
        turns = [values.idxmax()] * bool(values.max() > ends.max() + margin) + [values.idxmin()] * bool(
            values.min() < ends.min() - margin
        )
        places = (
            [values.idxmin(), values.idxmax()] if is_coded(self._surrogate.box[name]) else sorted([*ends.index, *turns])
        )
        stops = [f"{values[place]:.3g} at {name} = {cell(curve[name].tolist()[place])}" for place in places]
        r2, note = self._surrogate.scores.loc[outcome, ["r2", "note"]]
        return {
            "subject": self._surrogate._label(outcome),
            "text": f"depends most on {ranking}. Its mean goes from {' to '.join(stops)}.",
            "caution": f"Take this as rough: {note}" + (f" (held-out R² {r2:.2f})." if pd.notna(r2) else ".")
            if note
            else "",
        }

    def _dependence(
        self, title: str | None, parameters: list[str], outcomes: list[str], change: bool = False
    ) -> dict[str, str]:
        plot, frame, axes = self._surrogate.plot, self._curve(parameters), panels(1, height=3.1)
        heading = title or self._surrogate._label(outcomes[0])
        if len(parameters) == 2:
            plot._draw_surface(axes[0], frame, parameters, outcomes[0], change)
        else:
            meaning = (
                self._surrogate._label(outcomes[0]) if title and len(outcomes) == 1 else self._common_unit(outcomes)
            )
            plot._draw_curves(axes[0], frame, parameters[0], outcomes, meaning)
        if len(outcomes) > 1:
            axes[0].figure.legend(loc="outside lower center", frameon=False, fontsize=8)
        set_title(axes[0], heading if len(outcomes) > 1 else f"{heading}\n{plot._fit(outcomes[0])}")
        return self._exhibits.figure(
            "-".join(["dependence", *outcomes, *parameters]), axes, f"{heading}, against {' and '.join(parameters)}"
        )

    def _common_unit(self, outcomes: list[str]) -> str:
        units = {self._surrogate._label(name).partition(" (")[2].removesuffix(")") for name in outcomes}
        return f"Mean ({units.pop()})" if len(units) == 1 and "" not in units else "Mean prediction"

    def _published(self) -> dict[str, Any] | None:
        rows = [
            {"outcome": outcome, "source": source, **shares}
            for outcome, paper in self._study["published_importance"].items()
            if outcome in self._shares.index
            for source, shares in (("paper", paper), ("here", self._shares.loc[outcome].round(2)))
        ]
        return self._exhibits.table("published-importance", pd.DataFrame(rows)) if rows else None
