"""From the sampler's scores to the tables that a user reads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from explorer.fitting.diagnostics import cumulative_warnings, misfit_warnings, note_on, parameter_warnings, r_hat
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.noise import Binomial, Target
from explorer.fitting.posterior import Posterior, Runs
from explorer.fitting.result import UNCONFIRMED, Fit
from sweeps.core.types import Floats, to_python

_OBSERVATIONS_FOR_BAND = 1000


def summarise_posterior(unknowns: Unknowns, posterior: Posterior, of_prior: Floats, level: float, seed: int) -> Fit:
    """`of_prior` has the model's values in the first wave."""
    generator = np.random.default_rng(seed)
    # The populations are shuffled together, so that any stretch of the draws stands for all.
    order = generator.permutation(posterior.log_likelihoods.size)
    scores = posterior.scores.reshape(-1, unknowns.size)[order]
    parameters = unknowns.parameters(scores)
    quantiles = [(1 - level) / 2, 0.5, (1 + level) / 2]
    rows = {
        name: _describe(values, quantiles) for name, values in (parameters | unknowns.fitted_scales(scores)).items()
    }
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    summary["r_hat"] = r_hat(posterior.scores)

    of_prior = of_prior[np.isfinite(of_prior).all(axis=1)]
    if posterior.doubts:
        # Draws that may be misplaced say nothing about the prior.
        summary["note"] = UNCONFIRMED
        warnings = [" ".join([f"This fit is {UNCONFIRMED}.", *posterior.doubts])]
    else:
        places = unknowns.prior.quantiles(special.ndtr(scores[:, : unknowns.parameter_count]))
        notes = {name: note_on(domain, places[name]) for name, domain in unknowns.prior.box.items()}
        summary["note"] = [notes.get(name, "") for name in rows]
        seen = np.vstack([of_prior, posterior.runs.values])
        warnings = [*misfit_warnings(unknowns, posterior.runs.assessment, seen), *parameter_warnings(notes)]
    warnings += cumulative_warnings(unknowns, of_prior)
    if posterior.failed:
        warnings.append(
            f"{posterior.failed:,} of {posterior.solved + posterior.failed:,} solves failed or lacked an observed "
            "value, and were left out. The posterior leaves out the parameter values near them."
        )
    best = posterior.log_likelihoods.ravel()[order].argmax()
    return Fit(
        draws=pd.DataFrame(parameters),
        summary=summary,
        best={name: to_python(values[best]) for name, values in parameters.items()},
        band=_band(unknowns, posterior.runs, quantiles, generator),
        warnings=warnings,
        agreement=float(posterior.agreement),
        solved=posterior.solved,
        failed=posterior.failed,
        method=posterior.method,
        confirmed=not posterior.doubts,
        level=level,
    )


def _describe(values: np.ndarray, quantiles: Sequence[float]) -> dict[str, float]:
    """Choices that are words have no such numbers."""
    numbers = np.full(2, np.nan) if values.dtype == object else values.astype(np.float64)
    lower, median, upper = np.quantile(numbers, quantiles)
    return {
        "mean": numbers.mean(),
        "standard_deviation": numbers.std(ddof=1),
        "lower": lower,
        "median": median,
        "upper": upper,
    }


def _band(unknowns: Unknowns, runs: Runs, quantiles: Sequence[float], generator: np.random.Generator) -> pd.DataFrame:
    again = np.resize(np.arange(len(runs.scores)), max(_OBSERVATIONS_FOR_BAND, len(runs.scores)))
    observations = unknowns.observe(runs.scores[again], runs.single[again], generator)
    pieces = []
    for noise, place in zip(unknowns.noises, unknowns.places, strict=True):
        observed = noise.observed
        model, new = (np.quantile(each[:, place], quantiles, axis=0) for each in (runs.values, observations))
        if noise.is_relative:
            model = np.maximum(model, 0)
        if isinstance(noise, Target) and observed.reach:
            new = observed.values + observed.reach * np.array([[-1], [0], [1]])
        columns = {
            "name": observed.name,
            "period": pd.Series([None] if observed.periods is None else observed.periods.tolist(), dtype=object),
            "observed": noise.centre if isinstance(noise, Binomial) else observed.values,
            "model": model[1],
            "model_lower": model[0],
            "model_upper": model[2],
            "observation_lower": new[0],
            "observation_upper": new[2],
        }
        pieces.append(pd.DataFrame(columns))
    return pd.concat(pieces, ignore_index=True)
