"""The three methods of fitting: python -m benchmarks.fitting_methods [narrow] [exact] [surrogate] [neural]

`narrow` compares fits with long chains on the true model, and needs `pip install emcee`. The other parts fit data that
were simulated from the prior, and count how often 90% intervals hold the true parameters.
"""

import sys
import warnings

import numpy as np
from scipy import stats

from benchmarks import real_fits
from benchmarks.fitting_problems import outbreak
from benchmarks.measuring import show
from benchmarks.random_fits import VILLAGE
from benchmarks.real_fits import NATIONAL_PRIORS, Case, counted, long_chain, weekly_cases

NARROW = {
    "Hudson's Bay pelts": real_fits.pelts,
    "National counts": real_fits.national,
    "Three waves": real_fits.three_waves,
    "Fifty rates": real_fits.fifty_rates,
}
DATA_SETS = {"exact": 60, "surrogate": 50, "neural": 50}


def narrow() -> None:
    rows = []
    for name, make in NARROW.items():
        case = make()
        fits = [case.fit("exact"), *([case.fit("surrogate", 2048)] if len(case.priors) <= 20 else [])]
        means, deviations = long_chain(case, fits[0].draws, 4000)
        for fit in fits:
            errors = {
                "mean off": np.abs((fit.draws.mean() - means) / deviations).max(),
                "deviation off": np.abs(fit.draws.std() / deviations - 1).max(),
            }
            rows.append(
                {"problem": name, "method": fit.method, "solves": fit.solved, "confirmed": fit.confirmed, **errors}
            )
    show(rows)


def simulated(method: str, seed: int) -> tuple[Case, np.ndarray]:
    generator = np.random.default_rng([seed, 90])
    ranges = {"exact": NATIONAL_PRIORS, "surrogate": [(0.8, 3.0), (0.2, 0.8)], "neural": VILLAGE.ranges}[method]
    true = generator.uniform(*np.transpose(ranges))
    if method == "neural":
        return VILLAGE.case(VILLAGE.simulate(true[np.newaxis], generator)[0]), true
    return counted(weekly_cases if method == "exact" else outbreak, ranges, true, seed), true


def coverage(method: str) -> None:
    rows = []
    for seed in range(DATA_SETS[method]):
        case, true = simulated(method, seed)
        fit = case.fit(method, None if method == "exact" else 512, seed)
        summary = fit.summary
        inside = ((summary["lower"] <= true) & (true <= summary["upper"])).mean()
        rows.append((inside, fit.confirmed, np.abs((summary["mean"] - true) / summary["standard_deviation"]).max()))
    inside, confirmed, misses = np.transpose(rows)
    print(
        f"{method}: in {len(rows)} fits, 90% intervals cover {inside.mean():.1%} ± {stats.sem(inside):.1%}. "
        f"{confirmed.mean():.0%} are confirmed, and of those the worst misses the truth by "
        f"{misses[confirmed > 0].max():.1f} standard deviations.",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["narrow", *DATA_SETS]:
        narrow() if part == "narrow" else coverage(part)
