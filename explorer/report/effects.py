"""The report's part on a study's contrasts: what a policy does, how often, and where it does the opposite."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from explorer.api.load_surrogate import load_surrogate
from explorer.discovery.result import Discovery
from explorer.discovery.search import FEWEST_ROWS, discover_in
from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding, first_region_figure, left_out_sentence, where_sentence
from explorer.report.outcomes import with_titles
from explorer.report.study_record import CONTRASTS, StoredContrast
from explorer.report.wording import Wording, capital, how_often
from surrogates.data.columns import encode_points, point_numbers
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.plots.figures import importance_figure
from surrogates.plots.style import COLOURS, literal, panels, set_title, title_over_bars
from sweeps.core.columns import REPLICATE, SEED
from sweeps.inputs.parameters import label
from sweeps.model.contrast import CHANGE
from sweeps.table.reader import Table

LEVEL = 0.9
# A change below this share of the outcome's mean size is within the tolerance of a solver, and counts as none.
_NEGLIGIBLE = 1e-5
_FEWEST_EXCEPTIONS = 8  # Fewer cannot mark out a region.
_RARE = 0.05  # Economies without any change are mentioned if they are more than this share.
_VERBS = {-1: "lowers", 1: "raises"}
_BINS = 40
_SHUFFLES = 4


class Effect:
    """The change in one outcome over the economies of a contrast's table. All its numbers are true solves."""

    def __init__(self, table: Table, rows: pd.DataFrame, outcome: str) -> None:
        self.outcome = outcome
        self.is_one_run = SEED in rows and REPLICATE not in rows
        self._table = table
        self._box = table.domains()
        known = rows.dropna(subset=outcome + CHANGE)
        self.left_out = len(rows) - len(known)
        # An economy's replicates are averaged.
        numbers = point_numbers(encode_points(self._box, known)) if REPLICATE in known else np.arange(len(known))
        self._economies = known[list(self._box)].groupby(numbers).first()
        self.changes = known[outcome + CHANGE].groupby(numbers).mean().to_numpy()
        self.baseline = float((known[outcome] - known[outcome + CHANGE]).mean())
        self.signs = np.sign(self.changes) * (np.abs(self.changes) > _NEGLIGIBLE * known[outcome].abs().mean())
        self.usual = 1 if (self.signs > 0).sum() > (self.signs < 0).sum() else -1

    def mean_with_interval(self) -> tuple[float, float, float]:
        """The interval is that of independent draws, which overstates the error of a Sobol sequence."""
        mean = float(self.changes.mean())
        margin = float(stats.t.ppf((1 + LEVEL) / 2, len(self.changes) - 1) * stats.sem(self.changes))
        return mean, mean - margin, mean + margin

    def exceptions(self) -> Discovery | None:
        is_exception = self.signs == -self.usual
        if is_exception.sum() < _FEWEST_EXCEPTIONS or len(self.signs) < FEWEST_ROWS:
            return None
        inputs = self._table.manifest["inputs"]
        labels = {name: label(name, each["description"], each["unit"]) for name, each in inputs.items()}
        column = self.outcome + CHANGE
        return discover_in(self._economies.assign(**{column: is_exception}), self._box, labels, {column: True}, 0)

    def sentences(self, title: str, wording: Wording, exceptions: Discovery | None) -> str:
        name = self.outcome
        total = len(self.signs)
        if total < 2:
            return f"{title} could not be compared: too few economies have a value of {wording.phrase(name)}."
        noun = "runs" if self.is_one_run else "economies"
        if not self.signs.any():
            return f"{title} does not change {wording.phrase(name)} in any of {total:,} {noun}."
        mean, low, high = self.mean_with_interval()
        sign = 1 if mean > 0 else -1
        digits = 2 + (high - low < abs(mean) / 10)
        size = wording.amounts(name, abs(mean), is_change=True, digits=digits)[0]
        least, most = sorted((sign * low, sign * high))
        interval = wording.interval(name, least, most, is_change=True)
        text = f"{title} {_VERBS[self.usual]} {wording.phrase(name)} in "
        text += how_often(int((self.signs == self.usual).sum()), total, noun)
        if low < 0 < high:
            text += f". On average it {_VERBS[sign]} it by {size}, which cannot be told from no change"
        else:
            text += (
                f", by {size} on average" if sign == self.usual else f", but on average it {_VERBS[sign]} it by {size}"
            )
        text += f" (90% interval {interval}), from a mean of {wording.amounts(name, self.baseline, digits=digits)[0]}."
        if (unchanged := int((self.signs == 0).sum())) > _RARE * total:
            text += f" It changes nothing in {how_often(unchanged, total, noun)}."
        if exceptions:
            text += " " + where_sentence(f"It {_VERBS[-self.usual]} {wording.phrase(name)}", exceptions, wording)
        return text + left_out_sentence(self.left_out)

    def row(self) -> dict[str, Any]:
        shares = {word: float((self.signs == sign).mean()) for sign, word in ((-1, "falls"), (1, "rises"))}
        change = dict(zip(("mean change", "lower", "upper"), self.mean_with_interval(), strict=True))
        return {
            "mean without": self.baseline,
            **change,
            **{f"share that {word}": each for word, each in shares.items()},
        }


class EffectSections:
    def __init__(self, exhibits: Exhibits, folder: Path, wording: Wording) -> None:
        self._exhibits = exhibits
        self._folder = folder
        self._wording = wording
        self._sentences: dict[str, list[str]] = {}

    def section(self, name: str, stored: StoredContrast) -> dict[str, Any]:
        table = Table(self._folder / CONTRASTS / name / "table")
        rows = table.to_pandas()
        title = stored["title"]
        figures = []
        summary = []
        deciding = dict(self._importance_figures(name, title))
        for outcome in stored["outcomes"]:
            effect = Effect(table, rows, outcome)
            exceptions = effect.exceptions()
            self._sentences.setdefault(outcome, []).append(effect.sentences(title, self._wording, exceptions))
            if len(effect.changes) < 2:
                continue
            summary.append({"outcome": self._wording.title(outcome), **effect.row()})
            if effect.signs.any():
                figures.append(self._spread_figure(name, title, table, effect, exceptions))
                figures += filter(None, [deciding.get(outcome + CHANGE)])
        return {
            "title": title,
            "policy": stored["policy"],
            "baseline": stored["baseline"],
            "fixed": stored["fixed"],
            "economies": table.manifest["rows"] // table.status()["replicates"],
            "table": self._exhibits.table(f"contrast-{name}", pd.DataFrame(summary)),
            "figures": figures,
        }

    def findings(self) -> list[Finding]:
        """Call this after `section`. Each finding has what all the policies do to one outcome."""
        return [
            {"subject": capital(self._wording.phrase(outcome)) + ".", "text": " ".join(sentences), "caution": ""}
            for outcome, sentences in self._sentences.items()
        ]

    def _spread_figure(
        self, name: str, title: str, table: Table, effect: Effect, exceptions: Discovery | None
    ) -> dict[str, str]:
        subject = self._wording.phrase(effect.outcome)
        if exceptions and exceptions.regions:
            axes = first_region_figure(exceptions, f"It {_VERBS[-effect.usual]} {subject}")
            return self._exhibits.figure(
                f"contrast-{name}-{effect.outcome}", axes, f"{title}: the exceptions for {subject}"
            )
        declared = table.manifest["outcomes"][effect.outcome + CHANGE]
        axes = panels(1, height=3.1)
        axes[0].hist(effect.changes, _BINS, color=COLOURS[0])
        axes[0].axvline(0, color="black", linewidth=0.8)
        axes[0].set(xlabel=literal(label(f"Change in {subject}", "", declared["unit"]), 56), ylabel="Economies")
        axes[0].locator_params(axis="x", nbins=5)
        set_title(axes[0], f"{title}: {subject}")
        return self._exhibits.figure(f"contrast-{name}-{effect.outcome}", axes, f"{title}: the change in {subject}")

    def _importance_figures(self, name: str, title: str) -> Iterator[tuple[str, dict[str, str]]]:
        folder = self._folder / CONTRASTS / name / "surrogate"
        if not folder.exists():
            return
        surrogate = load_surrogate(folder)
        surrogate.warns_of_fit = False
        importance = surrogate.importance(repeats=_SHUFFLES)
        self._exhibits.data(f"contrast-{name}-importance", importance)
        for outcome, rows in importance.groupby("outcome", sort=False):
            if surrogate.scores["note"][outcome] != DOES_NOT_VARY:
                subject = self._wording.phrase(str(outcome).removesuffix(CHANGE))
                axes = importance_figure(with_titles(rows, self._wording, "share"), surrogate.plot.captions)
                set_title(axes[0], f"What decides the change in {subject}\n{surrogate.plot.captions.fit(str(outcome))}")
                title_over_bars(axes[0])
                description = f"{title}: what decides the change in {subject}"
                yield str(outcome), self._exhibits.figure(f"contrast-{name}-importance-{outcome}", axes, description)
