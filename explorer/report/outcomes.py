"""The report's sections on the outcomes: importance, variance, partial dependence and accuracy."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from explorer.report.checks import Checks, frame_of
from explorer.report.dependence import Dependence
from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding, worst_caution
from explorer.report.study_record import StudyRecord
from explorer.report.wording import Wording, capital, listed, percent
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.explain.variance import MOST_DEPENDENT_INPUTS, SHAPLEY, TOTAL, UNDECIDED
from surrogates.plots.figures import importance_figure, indices_figure
from surrogates.requests import own_groups, read_groups
from surrogates.surrogate import Surrogate
from sweeps.core.groups import gather

MOST_OUTCOMES = 24  # A longer page would not be read. The tables have the rest.
#: A parameter with a smaller share of importance than this does nothing that a figure would show.
IDLE_SHARE = 0.005
LEVEL = 0.9
_LEADING = 2  # The number of parameters that are drawn for each outcome.
_VARIANCE_SAMPLES = 2048  # These give a share of variance to about 0.02.
_MOST_PAIRED_INPUTS = 30  # Interactions take two predictions per input and draw.
_LEAST_INTERACTION = 0.02
_PAIRS_SHOWN = 3


def shown_outcomes(surrogate: Surrogate) -> list[str]:
    """A group counts as one, and all its members that vary are shown together."""
    gathered = gather(surrogate.scores.index[surrogate.scores["note"] != DOES_NOT_VARY])
    return [name for members in list(gathered.values())[:MOST_OUTCOMES] for name in members]


def factors_of(surrogate: Surrogate) -> dict[str, list[str]]:
    """Return each input that is in no group, and each group with its members."""
    return read_groups(surrogate, own_groups(surrogate, surrogate.inputs))


def with_titles(rows: pd.DataFrame, wording: Wording, column: str, kept: Collection[str] = ()) -> pd.DataFrame:
    """Return the rows of one outcome or group that are worth a bar, with each parameter under its title."""
    most = rows.groupby("parameter")[column].transform("max")
    rows = rows[(most >= IDLE_SHARE) | (most == most.max()) | rows["parameter"].isin(kept)]
    titles = rows["parameter"].map(wording.title)
    return rows if titles.nunique() < rows["parameter"].nunique() else rows.assign(parameter=titles)


class OutcomeSections:
    def __init__(
        self, exhibits: Exhibits, study: StudyRecord, surrogate: Surrogate, checks: Checks | None, wording: Wording
    ) -> None:
        self._exhibits = exhibits
        self._study = study
        self._surrogate = surrogate
        self._wording = wording
        #: A group of inputs is ranked as a whole.
        self._factors = factors_of(surrogate)
        self._about = [name for name in study.get("about", ()) if name in {*surrogate.inputs, *self._factors}]
        self._shown = shown_outcomes(surrogate)
        self._gathered = gather(self._shown)
        self._dependence = Dependence(exhibits, surrogate, checks, wording)
        self._unchecked = surrogate.importance(groups=self._factors, level=LEVEL)
        self._of_members = self._unchecked if list(self._factors) == surrogate.inputs else surrogate.importance()
        self._is_checked = bool(checks and checks["importance"])
        self._importance = frame_of(checks["importance"]) if checks and checks["importance"] else self._unchecked
        shares = self._importance.pivot(index="outcome", columns="parameter", values="share")
        self._shares = shares.reindex(index=surrogate.outcomes, columns=self._importance["parameter"].unique())

    def active_inputs(self) -> set[str]:
        """Return the parameters that move some outcome, and those that the study is about."""
        rows = self._of_members[self._of_members["outcome"].isin(self._shown)]
        return {*self._about, *rows["parameter"][rows["share"] >= IDLE_SHARE]}

    def content(self) -> dict[str, Any]:
        surrogate = self._surrogate
        exhibits = self._exhibits
        exhibits.data("importance", self._unchecked)
        if self._of_members is not self._unchecked:
            exhibits.data("importance-of-members", self._of_members)
        if self._is_checked:
            exhibits.data("checked-importance", self._importance)
        constant = list(surrogate.scores.index[surrogate.scores["note"] == DOES_NOT_VARY])
        unused = ["rows_left_out", *(() if surrogate.training["noise"] else ("learned", "noise", "best_r2"))]
        interactions = self._interactions()
        chosen = [self._dependence.figure(**figure) for figure in self._study["figures"]]
        wanted = [(name, outcome) for name in self._about for outcome in self._gathered]
        wanted += [(name, outcome) for outcome in self._gathered for name in self._leading(outcome)]
        wanted = [(self._moving(name, outcome), outcome) for name, outcome in wanted]
        return {
            "findings": [self._finding(outcome, interactions) for outcome in self._gathered],
            "constant": list(map(capital, map(self._wording.phrase, constant[:MOST_OUTCOMES]))),
            "not_drawn": len(surrogate.outcomes) - len(constant) - len(self._shown),
            "is_checked": self._is_checked,
            "importance": self._bars("importance", self._importance, "share", importance_figure),
            "shares": exhibits.table("importance-shares", self._shares.dropna(how="all").round(3).T.reset_index()),
            "published": self._published(),
            "variance": self._variance(),
            "interactions": exhibits.table("interactions", interactions.round(3)) if len(interactions) else None,
            "chosen_curves": list(filter(None, chosen)),
            "curves": list(filter(None, (self._dependence.unless_drawn(*each) for each in wanted))),
            "scores": exhibits.table("scores", surrogate.scores.drop(columns=unused).reset_index()),
            "parity": [
                exhibits.figure(f"parity-{name}", surrogate.plot.parity(name), f"Surrogate against model for {name}")
                for name in self._gathered
            ],
        }

    def _bars(self, stem: str, frame: pd.DataFrame, column: str, draw: Any) -> list[dict[str, str]]:
        figures = []
        frame = frame[frame["parameter"].isin(self._factors)]
        for outcome, members in self._gathered.items():
            rows = with_titles(frame[frame["outcome"].isin(members)], self._wording, column, self._about)
            if len(rows):
                description = f"{capital(stem)} for {self._wording.phrase(outcome)}"
                figures.append(
                    self._exhibits.figure(f"{stem}-{outcome}", draw(rows, self._surrogate.plot.captions), description)
                )
        return figures

    def _mean_shares(self, outcome: str) -> pd.Series:
        return self._shares.loc[self._gathered[outcome]].fillna(0).mean()

    def _leading(self, outcome: str) -> list[str]:
        shares = self._mean_shares(outcome).nlargest(_LEADING)
        return [shares.index[0], *shares.index[1:][shares.iloc[1:] >= IDLE_SHARE]]

    def _moving(self, name: str, outcome: str) -> str:
        """Return the input or, of a group, the member that matters most."""
        rows = self._of_members[self._of_members["outcome"].isin(self._gathered[outcome])]
        return str(rows.groupby("parameter")["share"].sum()[self._factors.get(name, [name])].idxmax())

    def _finding(self, outcome: str, interactions: pd.DataFrame) -> Finding:
        phrase = self._wording.phrase
        leading = self._leading(outcome)
        shares = self._mean_shares(outcome).clip(0, 1)
        members = self._gathered[outcome]
        ranking = [f"{phrase(name)} ({percent(round(shares[name], 2))})" for name in leading]
        opening = "The" if members == [outcome] else f"On average over its {len(members):,} labels, the"
        sentences = [f"{opening} largest shares of importance belong to {listed(ranking)}."]
        if others := [name for name in self._about if name in self._factors and name not in leading]:
            sentences.append(
                capital(listed([f"{phrase(name)} has {percent(round(shares[name], 2))}" for name in others])) + "."
            )
        if members == [outcome]:
            sentences.append(self._dependence.sentence(self._moving(leading[0], outcome), outcome))
        pairs = interactions[interactions["outcome"] == outcome].sort_values("second_order")
        for _, pair in pairs.tail(1).iterrows():
            together = listed([phrase(pair["parameter"]), phrase(pair["partner"])])
            sentences.append(f"The interaction of {together} explains {percent(pair['second_order'])} of its variance.")
        return {
            "subject": capital(phrase(outcome)) + ".",
            "text": " ".join(filter(None, sentences)),
            "caution": worst_caution(self._surrogate.scores.loc[members]),
        }

    def _published(self) -> dict[str, Any] | None:
        shares = self._unchecked.pivot(index="outcome", columns="parameter", values="share")
        rows = [
            {"outcome": outcome, "source": source, **values}
            for outcome, paper in self._study["published_importance"].items()
            if outcome in shares.index
            for source, values in (("paper", paper), ("here", shares.loc[outcome].round(2)))
        ]
        return self._exhibits.table("published-importance", pd.DataFrame(rows)) if rows else None

    def _interactions(self) -> pd.DataFrame:
        surrogate = self._surrogate
        is_independent = surrogate.state.population.correlation is None
        singles = [name for name, members in self._gathered.items() if members == [name]]
        paired = len(surrogate.inputs) - sum(len(each.columns) - 1 for each in surrogate.state.population.shares)
        if not (singles and is_independent and 2 <= paired <= _MOST_PAIRED_INPUTS):
            return pd.DataFrame(columns=["outcome", "second_order"])
        frame = surrogate.interactions(singles, samples=_VARIANCE_SAMPLES, level=LEVEL).drop(columns="note")
        clear = frame[(frame["second_order_lower"] > 0) & (frame["second_order"] >= _LEAST_INTERACTION)]
        return clear[clear.groupby("outcome")["second_order"].rank(ascending=False) <= _PAIRS_SHOWN]

    def _variance(self) -> dict[str, Any] | None:
        surrogate = self._surrogate
        is_dependent = surrogate.state.population.correlation is not None
        if not self._shown or len(surrogate.inputs) > (MOST_DEPENDENT_INPUTS if is_dependent else _MOST_PAIRED_INPUTS):
            return None
        frame = surrogate.sobol_indices(self._shown, samples=_VARIANCE_SAMPLES, level=LEVEL)
        self._exhibits.data("sobol-indices", frame)
        told = frame[~frame["note"].isin([UNDECIDED, DOES_NOT_VARY])]
        figures = self._bars("variance", told, SHAPLEY if SHAPLEY in frame else TOTAL, indices_figure)
        undecided = frame[(frame["note"] == UNDECIDED) & frame["parameter"].isin(self._factors)]
        untold = undecided.groupby("outcome", sort=False)["parameter"].agg(list)[:MOST_OUTCOMES]
        phrase = self._wording.phrase
        gaps = [
            phrase(str(outcome)) + ("" if len(names) == len(self._factors) else f" ({listed([*map(phrase, names)])})")
            for outcome, names in untold.items()
        ]
        return {"figures": figures, "untold": listed(gaps), "has_shapley": SHAPLEY in frame}
