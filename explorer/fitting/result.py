"""What `explorer.fit` returns, and its stored form."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from explorer.fitting.plots import FitPlots
from explorer.fitting.posterior import EXACT, NEURAL, SURROGATE
from sweeps.core.types import Scalar
from sweeps.inputs.draws import CONFIRMED, FIXED

DEFAULT_LEVEL = 0.9
UNCONFIRMED = "unconfirmed"
_TESTS = {
    EXACT: "It sampled the model itself.",
    SURROGATE: "The last ones agree with the surrogate to {:.0%}.",
    NEURAL: "The learned likelihood agrees with fresh runs to {:.0%}.",
}


@dataclass(frozen=True)
class Fit:
    """The posterior of a model's parameters. Give it as `uncertain` to a policy search.

    Attributes
    ----------
    draws : DataFrame
        4,000 joint draws of equal weight, with one column per fitted parameter.
    summary : DataFrame
        One row per parameter, and one named `noise_<name>` per fitted scale of noise. The columns are `mean`,
        `standard_deviation`, `lower`, `median` and `upper` (an interval at the fit's `level`), `r_hat`, and a `note`
        if the fit is unconfirmed, or the parameter is not informed by the data or lies at the edge of its prior.
    best : dict
        The parameters of the draw that fits the data best.
    band : DataFrame
        One row per observed value: `name`, `period`, `observed`, the median `model` value, and the intervals
        `model_lower` to `model_upper` and `observation_lower` to `observation_upper`.
    plot
        `plot.data()` draws the data against that band, and `plot.pairs()` draws the parameters against each other.
    warnings : list of str
        Every reason not to believe the fit. Each was also given as an `ExplorerWarning`.
    method : str
        "exact", "surrogate" or "neural".
    confirmed : bool
        Whether true solves bear the posterior out. If not, `warnings` says why.
    agreement : float
        From 0 to 1, how well the last true solves agreed with what had been learned or sampled before them.
    solved, failed : int
        The numbers of true solves that were used and that were left out.
    """

    draws: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    best: dict[str, Scalar]
    band: pd.DataFrame = field(repr=False)
    warnings: list[str]
    agreement: float
    solved: int
    failed: int
    #: What the periods of each path count, where that is known.
    period_units: dict[str, str] = field(default_factory=dict, repr=False)
    method: str = SURROGATE
    confirmed: bool = False
    level: float = field(default=DEFAULT_LEVEL, repr=False)
    #: The values that the user fixed, as JSON.
    fixed: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        # The draws are often handed on alone, and hold only together with these.
        self.draws.attrs |= {FIXED: self.fixed, CONFIRMED: self.confirmed}

    @property
    def plot(self) -> FitPlots:
        """The figures `data()` and `pairs()`. Each returns matplotlib axes."""
        return FitPlots(self.draws, self.band, self.period_units, self.level)

    def describe(self) -> str:
        left_out = f", and {self.failed:,} more were left out" if self.failed else ""
        return (
            f"This {self.method} fit is {'confirmed' if self.confirmed else UNCONFIRMED}. It used {self.solved:,} true "
            f"solves{left_out}. {_TESTS[self.method].format(self.agreement)} `lower` and `upper` bound the "
            f"{100 * self.level:g}% interval."
        )

    def to_json(self) -> dict[str, Any]:
        periods = [each.isoformat() if isinstance(each, pd.Timestamp) else each for each in self.band["period"]]
        return {
            "summary": self.summary.reset_index().to_dict("records"),
            "best": self.best,
            "band": self.band.assign(period=pd.Series(periods, dtype=object)).to_dict("list"),
            "warnings": self.warnings,
            "agreement": self.agreement,
            "solved": self.solved,
            "failed": self.failed,
            "method": self.method,
            "confirmed": self.confirmed,
            "level": self.level,
            "fixed": self.fixed,
        } | ({"period_units": self.period_units} if self.period_units else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any], draws: pd.DataFrame) -> "Fit":
        periods = [pd.Timestamp(each) if isinstance(each, str) else each for each in stored["band"]["period"]]
        frames = {
            "summary": pd.DataFrame(stored["summary"]).set_index("parameter"),
            "band": pd.DataFrame(stored["band"]).assign(period=pd.Series(periods, dtype=object)),
        }
        return cls(draws=draws, **stored | frames)

    def __str__(self) -> str:
        table = self.summary.to_string(float_format="{:.4g}".format, na_rep="")
        return "\n".join([table, self.describe(), *(f"Warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in self.warnings)
        return (
            f"<p>{escape(self.describe())}</p>{self.summary.to_html(float_format='{:.4g}'.format, na_rep='')}{warnings}"
        )
