"""From the sampler's scores to the tables that a user reads."""

import numpy as np
import pandas as pd
from scipy import special

from explorer.fitting.diagnostics import misfit_warnings, note_on, parameter_warnings, r_hat, sampling_warnings
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.result import Fit
from explorer.fitting.waves import Posterior
from sweeps.core.types import Floats, to_python

_QUANTILES = (0.05, 0.5, 0.95)
_DRAWS_FOR_BAND = 1000  # These place a 5% quantile to within about a tenth of a standard deviation.


def summarise_posterior(unknowns: Unknowns, posterior: Posterior, solves: int, seed: int) -> Fit:
    generator = np.random.default_rng(seed)
    # The populations are shuffled together, so that any stretch of the draws stands for all.
    scores = generator.permutation(posterior.scores.reshape(-1, unknowns.size))
    parameters = unknowns.parameters(scores)
    quantiles = unknowns.prior.quantiles(special.ndtr(scores[:, : unknowns.parameter_count]))
    notes = {name: note_on(domain, quantiles[name]) for name, domain in unknowns.prior.box.items()}
    rows = {name: _describe(values) for name, values in (parameters | unknowns.fitted_scales(scores)).items()}
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    summary["r_hat"] = r_hat(posterior.scores)
    summary["note"] = [notes.get(name, "") for name in rows]
    best = posterior.belief.log_likelihood(scores).argmax()
    solved = sum(int(wave.usable.sum()) for wave in posterior.waves)
    return Fit(
        draws=pd.DataFrame(parameters),
        summary=summary,
        best={name: to_python(values[best]) for name, values in parameters.items()},
        band=_band(unknowns, posterior, scores[:_DRAWS_FOR_BAND], generator),
        warnings=[
            *misfit_warnings(unknowns, posterior, scores[:_DRAWS_FOR_BAND]),
            *sampling_warnings(posterior, solves),
            *parameter_warnings(notes),
        ],
        agreement=float(posterior.agreement),
        solved=solved,
        failed=sum(len(wave.scores) for wave in posterior.waves) - solved,
    )


def _describe(values: np.ndarray) -> dict[str, float]:
    """Choices that are words have no such numbers."""
    numbers = np.full(2, np.nan) if values.dtype == object else values.astype(np.float64)
    lower, median, upper = np.quantile(numbers, _QUANTILES)
    return {
        "mean": numbers.mean(),
        "standard_deviation": numbers.std(ddof=1),
        "lower": lower,
        "median": median,
        "upper": upper,
    }


def _band(unknowns: Unknowns, posterior: Posterior, scores: Floats, generator: np.random.Generator) -> pd.DataFrame:
    values = posterior.belief.local.values(scores)
    runs = posterior.belief.local.draw_values(scores, generator)
    pieces = []
    for noise, place, scale in zip(unknowns.noises, unknowns.places, unknowns.scales(scores), strict=True):
        observed = noise.observed
        model = np.quantile(values[:, place], _QUANTILES, axis=0)
        new = np.quantile(noise.draw(runs[:, place], scale, generator), _QUANTILES, axis=0)
        if noise.is_relative:
            model = np.maximum(model, 0)
        columns = {
            "name": observed.name,
            "period": pd.Series([None] if observed.periods is None else observed.periods.tolist(), dtype=object),
            "observed": observed.values,
            "model": model[1],
            "model_lower": model[0],
            "model_upper": model[2],
            "observation_lower": new[0],
            "observation_upper": new[2],
        }
        pieces.append(pd.DataFrame(columns))
    return pd.concat(pieces, ignore_index=True)
