"""What a study declares once, and how it reaches each section."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from explorer.fitting.result import Fit
from sweeps.inputs.joint import Correlations, JointDistribution
from sweeps.inputs.members import Groups
from sweeps.inputs.ranges import Domain


@dataclass(frozen=True)
class Declarations:
    fixed: Mapping[str, Any]
    correlation: Correlations
    seed: int
    replicates: int | None
    #: The draws of the study's fit, or its priors until it is done.
    fitted: Any = None
    groups: Groups = field(default_factory=lambda: Groups({}))

    def after_fit(self, fixed: Mapping[str, Any], priors: Mapping[str, Domain], fit: Fit | None) -> "Declarations":
        """Before the fit is done, its priors stand in for its draws, and their middle for its best values."""
        economy = self.fixed_beside(priors, fixed) | (fit.best if fit else JointDistribution(priors).middle())
        return replace(self, fixed=economy, fitted=fit.draws if fit else priors)

    def fixed_beside(self, varied: Collection[str], own: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fixed values of a section: the study's for whatever it does not vary, and then its own."""
        taken = {*self.groups.covered(varied), *self.groups.covered(own)} - own.keys()
        return {name: value for name, value in self.fixed.items() if name not in taken} | dict(own)

    def correlation_among(self, drawn: Collection[str]) -> Correlations:
        """A rank correlation does not depend on the ranges, so it holds wherever both of its parameters are drawn."""
        return {pair: value for pair, value in self.correlation.items() if set(pair) <= self.groups.covered(drawn)}

    def doubt(self, own: Mapping[str, Any] | None, fixed: Collection[str]) -> dict[str, Any]:
        """Return the arguments `uncertain` and `correlation` of a section: its own ranges, or else the fit's draws."""
        if own:
            return {"uncertain": own, "correlation": self.correlation_among(own)}
        names = [] if self.fitted is None else [name for name in self.fitted if name not in self.groups.covered(fixed)]
        if not names:
            return {}
        is_table = not isinstance(self.fitted, Mapping)
        return {"uncertain": self.fitted[names] if is_table else {name: self.fitted[name] for name in names}}

    @property
    def is_random(self) -> bool:
        """Replicates declare that a model is random, even if it takes no seed."""
        return (self.replicates or 1) > 1
