"""Reading the argument `noise`."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.fitting.noise import Binomial, LogNormal, NegativeBinomial, Noise, Normal, Poisson, Target, size_of
from explorer.fitting.observations import Observed
from explorer.fitting.own_likelihood import OwnLikelihood
from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.groups import label_of
from sweeps.core.names import require
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import from_python
from sweeps.inputs.ranges import Choice, Domain

_KINDS: dict[str, type[Noise]] = {each.kind: each for each in (Normal, LogNormal, Poisson, NegativeBinomial)}


def read_noise(observed: Observed, written: Any, is_random: bool) -> Noise:
    if observed.reach is not None:
        return Target(observed, observed.reach)
    if written == Binomial.kind if isinstance(written, str) else _is_binomial(written):
        return Binomial(observed, _tested(observed, None if isinstance(written, str) else written[1]))
    if written is None or (is_number(written) and written == 0):
        if not is_random:
            raise ParameterError(
                f'Say how "{observed.name}" was measured, as in noise={{"{observed.name}": "poisson"}}. Give a '
                f"standard deviation, or one of {', '.join(_KINDS)}. Only a model that takes `seed` can do without."
            )
        # The model's own variance is then the only noise. This much more changes nothing, and keeps the sums finite.
        return Normal(observed, 1e-5 * size_of(observed))
    if isinstance(written, str):
        kind, scale = written, None
    elif isinstance(written, tuple | list) and len(written) == 2 and isinstance(written[0], str):
        kind, scale = written[0], _read_scale(observed.name, written[1])
    elif callable(written) and not hasattr(written, "cdf"):
        return OwnLikelihood(observed, written)
    else:
        kind, scale = Normal.kind, _read_scale(observed.name, written)
    if require(kind, [*_KINDS, Binomial.kind], "kind", "Noise") == Poisson.kind and scale is not None:
        raise ParameterError(
            f'Poisson noise has no scale. Leave it out for "{observed.name}", or use "negative-binomial".'
        )
    return _KINDS[kind](observed, scale)


def _read_scale(name: str, written: Any) -> float | Domain:
    if is_number(written):
        if not 0 < written < np.inf:
            raise ParameterError(f'The scale of the noise in "{name}" must be a positive number, not {written!r}.')
        return float(written)
    prior = from_python(f"the scale of the noise in {name}", written)
    if isinstance(prior, Choice) or (prior.support[0] < 0 if isinstance(prior, Distribution) else prior.low <= 0):
        raise ParameterError(f'The scale of the noise in "{name}" needs a prior on positive numbers, not {prior}.')
    return prior


def _is_binomial(written: Any) -> bool:
    is_pair = isinstance(written, tuple | list) and len(written) == 2
    return is_pair and isinstance(written[0], str) and written[0] == Binomial.kind


def tested_column(written: Any) -> str | None:
    """Return the column of the data that has the numbers tested, if the noise names one."""
    return written[1] if _is_binomial(written) and isinstance(written[1], str) else None


def _tested(observed: Observed, written: Any) -> Floats:
    """A Series is matched by its periods or labels. A list has a number for each row, with or without the gaps."""
    name = observed.name
    if isinstance(written, pd.DataFrame):
        written = written.rename(columns=str).get(label_of(name))
    if isinstance(written, Observed):
        written = written.values[0] if written.periods is None else pd.Series(written.values, written.periods)
    if isinstance(written, pd.Series | dict):
        by_key = pd.Series(written)
        if observed.periods is None:
            by_key = by_key.rename(index=str).reindex([label_of(name)])
        else:
            if isinstance(observed.periods, pd.DatetimeIndex) and by_key.index.dtype.kind not in "iufM":
                by_key.index = pd.to_datetime(by_key.index, format="ISO8601", errors="coerce")
            by_key = by_key[~by_key.index.duplicated(keep=False)].reindex(observed.periods)
        written = by_key.to_numpy()
    tested = pd.to_numeric(pd.Series(np.ravel(written)), errors="coerce").to_numpy(np.float64)
    if is_number(written):
        tested = tested.repeat(len(observed.values))
    elif observed.listed is not None and len(tested) == len(observed.listed):
        tested = tested[observed.listed.get_indexer(observed.periods)]
    if len(tested) != len(observed.values) or np.isnan(tested).any():
        raise ParameterError(
            f'Binomial noise needs the number tested for each of the {len(observed.values):,} values of "{name}", as '
            'in ("binomial", tested). Give a number, a list, a Series with the same index, or a column of the data.'
        )
    return tested
