"""What each method of fitting hands over."""

from dataclasses import dataclass

from explorer.fitting.likelihood import Assessment
from sweeps.core.types import Floats

EXACT, SURROGATE, NEURAL = METHODS = ("exact", "surrogate", "neural")


@dataclass(frozen=True)
class Runs:
    """The model at some of the draws."""

    scores: Floats
    values: Floats
    #: The same with a surrogate's error and a random model's variance.
    single: Floats
    #: How well they fit the data, where that has a meaning.
    assessment: Assessment | None


@dataclass(frozen=True)
class Posterior:
    method: str
    #: The scores of the draws, as [population, member, unknown].
    scores: Floats
    #: The log likelihood of each, as [population, member].
    log_likelihoods: Floats
    runs: Runs
    #: How well true solves agree with what was sampled, from 0 to 1.
    agreement: float
    #: Each reason why true solves do not bear the posterior out.
    doubts: list[str]
    solved: int
    failed: int
