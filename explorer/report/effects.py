"""The report's part on a study's contrasts: what a policy does, how often, and where it does the opposite."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.api.load_surrogate import load_surrogate
from explorer.discovery.result import Discovery
from explorer.report.changes import FALLS, RISES, Effect
from explorer.report.exhibits import Exhibits
from explorer.report.findings import (
    Finding,
    first_region_figure,
    input_labels,
    left_out_sentence,
    share_bounds,
    where_sentence,
)
from explorer.report.outcomes import factors_of, with_titles
from explorer.report.study_record import CONTRASTS, StoredContrast
from explorer.report.wording import Wording, capital, how_often, listed, percent
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.plots.figures import importance_figure
from surrogates.plots.groups import draw_bars
from surrogates.plots.style import COLOURS, literal, panels, set_title, title_over_bars
from sweeps.core.groups import gather, label_of
from sweeps.inputs.parameters import label
from sweeps.model.contrast import CHANGE
from sweeps.table.reader import Table

_RARE = 0.05  # Economies without any change are mentioned if they are more than this share.
_VERBS = {FALLS: "lowers", RISES: "raises"}
_NOUNS = {FALLS: "fall", RISES: "rise"}
_BINS = 40
_SHUFFLES = 4


def effect_sentences(effect: Effect, title: str, wording: Wording, exceptions: Discovery | None) -> str:
    subject = wording.phrase(effect.outcome)
    if effect.economies < 2:
        return f"{title} could not be compared: too few economies have a value of {subject}."
    signs = effect.signs[effect.counted()]
    total, noun = len(signs), "runs" if effect.is_noisy else "economies"
    if not signs.any():
        text = f"{title} does not change {subject} in any of {total:,} {noun}."
        if pd.notna(least := effect.share_counted(0).lower):
            text += f" It may still do so in up to {percent(1 - least)} of all {noun} (90% interval)."
        return text + left_out_sentence(effect.left_out)
    text = f"{title} {_VERBS[effect.usual]} {subject} in {how_often(int((signs == effect.usual).sum()), total, noun)}"
    usual = effect.share_counted(effect.usual)
    text += f"{_on_average(effect, wording)} The share of such {noun} is {percent(usual.value)}{share_bounds(usual)}."
    if (unchanged := int((signs == 0).sum())) > _RARE * total:
        text += f" It changes nothing in {how_often(unchanged, total, noun)}{share_bounds(effect.share_counted(0))}."
    if effect.is_noisy:
        text += " " + _beyond_chance(effect, exceptions is not None)
    if exceptions:
        text += " " + _where_opposite(effect, exceptions, wording)
    return text + left_out_sentence(effect.left_out)


def group_sentences(effects: list[Effect], title: str, wording: Wording) -> str:
    """Count the labels whose mean change is clear, and give the largest."""
    changes = [each.mean_change() for each in effects]
    counts = {FALLS: sum(each.upper < 0 for each in changes), RISES: sum(each.lower > 0 for each in changes)}
    clear = [f"{_VERBS[sign]} it for {count:,}" for sign, count in counts.items() if count]
    text = (
        f"{title} {listed(clear) or 'clearly changes it for none'} of {len(effects):,} labels, by their 90% intervals."
    )
    largest = effects[int(np.argmax([abs(each.value) for each in changes]))]
    if largest.signs.any():
        text += f" The change is largest for {label_of(largest.outcome)}, where it mostly {_VERBS[largest.usual]} it"
        text += _on_average(largest, wording)
    return text + left_out_sentence(max(each.left_out for each in effects))


def _on_average(effect: Effect, wording: Wording) -> str:
    name = effect.outcome
    mean, low, high = effect.mean_change()
    sign = RISES if mean > 0 else FALLS
    digits = 2 + (high - low < abs(mean) / 10)
    size = wording.amounts(name, abs(mean), is_change=True, digits=digits)[0]
    if low < 0 < high:
        text = f". On average it {_VERBS[sign]} it by {size}, which cannot be told from no change"
    elif sign == effect.usual:
        text = f", by {size} on average"
    else:
        text = f", but on average it {_VERBS[sign]} it by {size}"
    if pd.isna(low):
        text += " (with no interval, as all runs have the same change or the same seed)"
    else:
        least, most = (low, high) if sign == RISES else (-high, -low)
        text += f" (90% interval {wording.interval(name, least, most, is_change=True)})"
    return f"{text}, from a mean of {wording.amounts(name, effect.mean_without().value, digits=digits)[0]}."


def _beyond_chance(effect: Effect, has_region: bool) -> str:
    if not effect.has_replicates:
        return "Runs differ by chance, so it takes replicates to tell in how many economies to expect that."
    least = {sign: effect.share_of_economies(sign).lower for sign in (effect.usual, -effect.usual)}
    shown = [f"a {_NOUNS[sign]} in at least {percent(share)}" for sign, share in least.items() if share]
    if not shown:
        return "Runs differ so much by chance that these replicates cannot tell the effect in a single economy."
    text = f"Beyond chance, the replicates show {' and '.join(shown)} of economies"
    return text + ("." if least[-effect.usual] or has_region else f", and no clear {_NOUNS[-effect.usual]}.")


def _where_opposite(effect: Effect, found: Discovery, wording: Wording) -> str:
    subject = f"It {_VERBS[-effect.usual]} {wording.phrase(effect.outcome)}"
    if not effect.is_noisy:
        return where_sentence(subject, found, wording, "economies")
    return (
        f"{subject} on average where {wording.region(found.regions[0], found.box)}, by more than chance explains in "
        f"the {found.scores.loc[0, 'rows_inside']:,} held-out runs there."
    )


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
        is_noisy = False
        deciding = dict(self._importance_figures(name, title))
        box = table.domains()
        for outcome, members in gather(stored["outcomes"]).items():
            effects = [Effect(rows, box, each, stored.get("draws_unseeded", False)) for each in members]
            compared = [each for each in effects if each.economies >= 2]
            is_noisy |= any(each.is_noisy for each in compared)
            summary += [{"outcome": self._wording.title(each.outcome), **each.row()} for each in compared]
            if members != [outcome] and compared:
                self._sentences.setdefault(outcome, []).append(group_sentences(compared, title, self._wording))
                figures.append(self._group_figure(name, title, outcome, compared))
                figures += filter(None, [deciding.get(outcome + CHANGE)])
                continue
            effect = effects[0]
            exceptions = effect.exceptions(input_labels(table)) if effect.economies else None
            self._sentences.setdefault(outcome, []).append(effect_sentences(effect, title, self._wording, exceptions))
            if compared and effect.signs.any():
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
            "is_noisy": is_noisy,
        }

    def findings(self) -> list[Finding]:
        """Call this after `section`. Each finding has what all the policies do to one outcome."""
        return [
            {"subject": capital(self._wording.phrase(outcome)) + ".", "text": " ".join(sentences), "caution": ""}
            for outcome, sentences in self._sentences.items()
        ]

    def _group_figure(self, name: str, title: str, group: str, effects: list[Effect]) -> dict[str, str]:
        subject = self._wording.phrase(group)
        means, lows, highs = np.transpose([each.mean_change() for each in effects])
        axes = panels(1, height=3.1)
        draw_bars(axes[0], [label_of(each.outcome) for each in effects], {subject: means})
        axes[0].vlines(range(len(effects)), lows, highs, color="black", linewidth=0.8)
        axes[0].set_ylabel("Mean change, with its 90% interval")
        set_title(axes[0], f"{title}: {subject}")
        return self._exhibits.figure(f"contrast-{name}-{group}", axes, f"{title}: the change in {subject}")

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
        axes[0].hist(effect.changes[effect.counted()], _BINS, color=COLOURS[0])
        axes[0].axvline(0, color="black", linewidth=0.8)
        axes[0].set_xlabel(literal(label(f"Change in {subject}", "", declared["unit"]), 56))
        axes[0].set_ylabel("Runs" if effect.is_noisy else "Economies")
        axes[0].locator_params(axis="x", nbins=5)
        set_title(axes[0], f"{title}: {subject}")
        return self._exhibits.figure(f"contrast-{name}-{effect.outcome}", axes, f"{title}: the change in {subject}")

    def _importance_figures(self, name: str, title: str) -> Iterator[tuple[str, dict[str, str]]]:
        folder = self._folder / CONTRASTS / name / "surrogate"
        if not folder.exists():
            return
        surrogate = load_surrogate(folder)
        surrogate.warns_of_fit = False
        importance = surrogate.importance(groups=factors_of(surrogate), repeats=_SHUFFLES)
        self._exhibits.data(f"contrast-{name}-importance", importance)
        for outcome, members in gather(surrogate.outcomes).items():
            rows = importance[importance["outcome"].isin(members)]
            # No parameter has a share of a change that is constant, or that is lost in noise.
            if (surrogate.scores["note"][members] != DOES_NOT_VARY).any() and (rows["share"] > 0).any():
                subject = self._wording.phrase(str(outcome).removesuffix(CHANGE))
                axes = importance_figure(with_titles(rows, self._wording, "share"), surrogate.plot.captions)
                set_title(axes[0], f"What decides the change in {subject}\n{surrogate.plot.captions.fit(str(outcome))}")
                title_over_bars(axes[0])
                description = f"{title}: what decides the change in {subject}"
                yield str(outcome), self._exhibits.figure(f"contrast-{name}-importance-{outcome}", axes, description)
