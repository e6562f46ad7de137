"""Learning a path: choosing its codes, and learning those as outcomes."""

from typing import Any

import numpy as np

from surrogates.data.dataset import Dataset
from surrogates.data.paths import PathCode, filled, limits_and_extent
from surrogates.data.splits import Indices, Split, folds_of, split_groups
from surrogates.predictors.learning import MEDIAN, learn
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.noise import find_noise
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays, one_thread
from surrogates.state import Learned, LearnedPath, Rows
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats

_MOST_VALUES_FOR_CODES = 2**22  # Some thousands of curves settle the components.
_MOST_SCORED_CURVES = 1024  # These give a band's level to one percentage point, and are stored with the surrogate.
_CODES_WITH_PROCESS = 4  # The codes that move the curve most. The others are not worth a process's time.
_CODES_TESTED_FOR_NOISE = 3
_FEWEST_ALIGNED_PERIODS = 16  # A shorter curve has no more periods than components.
_TRIAL_ROWS = 1024
_TRIAL_STEPS = 150


def learn_path(
    data: Dataset,
    name: str,
    split: Split,
    architecture: Architecture,
    target: str | None,
    wants_process: bool,
    seed: int,
) -> LearnedPath:
    periods = data.paths[name].periods
    values: Any = data.paths[name].values
    with_values = split.fitted[~np.isnan(values).all(axis=1)[split.fitted]]
    sample = with_values[: max(_MOST_VALUES_FOR_CODES // len(periods), 64)]
    limits, extent = limits_and_extent(values)
    with one_thread():
        code = PathCode.fit(values[sample], False, limits, extent)
        leading = Task(data.box, data.inputs[sample], code.encode(values[sample])[:, :_CODES_TESTED_FOR_NOISE])
    noisy = bool(find_noise(leading, np.arange(len(sample)), data.is_random, architecture, seed).any())
    if noisy and target == MEDIAN:
        raise ParameterError(f'The noisy path "{name}" can only be learned as a mean. Leave `target` out.')
    if noisy and code.may_end_early:
        warn(f'Some runs of "{name}" end early. In the mean curve, such a run counts with its last value.')

    shaped = (np.nan_to_num(values[sample]) != 0).any(axis=1).sum()
    if not noisy and len(periods) >= _FEWEST_ALIGNED_PERIODS and shaped > len(sample) / 4:
        with one_thread():
            candidates = [code, PathCode.fit(values[sample], True, limits, extent)]
        trial = sample[:_TRIAL_ROWS]
        code = min(candidates, key=lambda each: _trial_error(each, data, values, trial, architecture, seed))

    with one_thread():
        codes = code.encode(values)
        influence = _influence(code, codes[sample])
    # A squared loss needs squared weights. Under an absolute loss the root leaves the small codes some attention.
    task = Task(data.box, data.inputs, codes, emphasis=influence**2 if noisy else np.sqrt(influence))
    with_process = np.argsort(-influence)[: _CODES_WITH_PROCESS * wants_process].tolist()
    predictor, folds = learn(task, [noisy] * len(influence), None, split, architecture, seed, with_process)

    scored = np.sort(np.random.default_rng(seed).permutation(len(split.held_out))[:_MOST_SCORED_CURVES])
    held_out = split.held_out[scored]
    learned = Learned(predictor, Rows(data.inputs[held_out], codes[held_out]), folds, split.fold_of_held_out()[scored])
    return LearnedPath(periods, code, learned, values[held_out], noisy, data.paths[name].unit)


def _influence(code: PathCode, codes: Floats) -> Floats:
    """Return how far a typical change of each code moves a curve in its worst period, beside the strongest code."""
    codes = codes[np.isfinite(codes).all(axis=1)]
    probes = codes[:64]
    before = code.decode(probes)
    steps = np.diag(0.01 * np.abs(codes - np.median(codes, axis=0)).mean(axis=0))
    moves = np.array([np.abs(code.decode(probes + step) - before).max(axis=1).mean() for step in steps])
    if code.may_end_early:
        moves[-1] = moves.max()
    return np.maximum(moves / (moves.max() or 1), 1e-3)


def _trial_error(code: PathCode, data: Dataset, curves: Floats, rows: Indices, full: Architecture, seed: int) -> float:
    """Return the mean logarithm of the worst period's error, when small networks learn these codes."""
    with one_thread():
        codes = code.encode(curves[rows])
        task = Task(data.box, data.inputs[rows], codes, emphasis=np.sqrt(_influence(code, codes)))
    everything = np.arange(len(rows))
    fitted, tested = folds_of(everything, split_groups(task.inputs), 4)[-1]
    quick = Architecture.choose(len(rows), len(data.box), 1, {"steps": min(full.steps, _TRIAL_STEPS)})
    (networks,) = fit_networks(task, task.scalings(everything), [Team(fitted, 2)], quick, seed, "Comparing codes")
    errors = np.abs(code.decode(on_arrays(networks, task.inputs[tested])) - filled(curves[rows[tested]])).max(axis=1)
    return float(np.log(errors + 1e-3 * errors.mean() + 1e-300).mean())
