"""What comes with the values of information, and what may be said of them."""

from collections.abc import Collection, Iterator
from typing import NotRequired, TypedDict

import pandas as pd

from sweeps.core.types import Scalar
from sweeps.inputs.draws import UNCONFIRMED_FIT


class Decision(TypedDict):
    """The `attrs` of the table of values."""

    #: The best policy while nothing is learned. Each value is a gain over it.
    policy: dict[str, Scalar]
    confirmed: bool
    #: The most by which another policy may be better under doubt, in the outcome's units. None means unknown.
    shortfall: float | None
    #: The numbers of other policies that it was compared with on the model, and of the draws that compared them.
    rivals: int
    checks: int
    solved: int
    failed: int
    #: It is there only if the draws are those of an unconfirmed fit.
    fit_unconfirmed: NotRequired[bool]


def most_useful(values: pd.DataFrame, parameters: Collection[str]) -> str | None:
    """Return the parameter whose interval lies above zero and above that of every other, if there is one."""
    rows = values[values["parameter"].isin(parameters)].set_index("parameter")
    for name, lower in rows["value_lower"].items():
        if lower > 0 and (lower > rows["value_upper"].drop(name)).all():
            return str(name)
    return None


def describe(decision: Decision) -> str:
    policy = ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in decision["policy"].items()
    )
    return f"While nothing is learned, the best policy is {policy}. {evidence(decision)}"


def evidence(decision: Decision) -> str:
    rivals = decision["rivals"]
    compared = f"True solves against {rivals} rival{'' if rivals == 1 else 's'} at {decision['checks']:,} draws"
    if decision["confirmed"]:
        return f"{compared} confirm it."
    more = f": another may be better by up to {decision['shortfall']:.3g}" if decision["shortfall"] else ""
    return f"{compared} leave it unconfirmed{more}."


def cautions(values: pd.DataFrame, decision: Decision) -> Iterator[str]:
    if decision.get("fit_unconfirmed"):
        yield UNCONFIRMED_FIT
    if decision["shortfall"] is None:
        yield (
            f"Only {decision['checks']} draws could check the value of information, so it is missing. "
            "Raise `solves`, or narrow the ranges to where the model works."
        )
    elif values["value_upper"].isna().any():
        yield (
            "The policies that were compared gave the same outcome at every draw, so the value of information has no "
            "upper bound. Check the levers or, if they matter only in a rare event, raise `solves`."
        )
    elif not decision["confirmed"]:
        yield (
            f"The policy under doubt is unconfirmed: another may be better by up to {decision['shortfall']:.3g}. "
            "The intervals of the value of information allow for that. Raise `solves` to narrow them."
        )
    if decision["failed"]:
        yield (
            f"{decision['failed']:,} of {decision['solved'] + decision['failed']:,} solves failed and were left out of "
            "the value of information. It holds for the draws at which the policy under doubt solves."
        )
