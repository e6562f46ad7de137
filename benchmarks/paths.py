"""Surrogates of paths, and what paths cost a sweep: python benchmarks/paths.py [accuracy] [size]"""

import sys
import tempfile
import warnings

import numpy as np
from measuring import COMMAND, show, timed, watch
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import explorer

PATH, ROWS, COMPONENTS, LARGE = "infectious_home", 1024, 32, 2**16
VARY = {"r0": (1.2, 6), "fatality": explorer.LogRange(1e-3, 0.05), "duration": (4, 12)}
FLAGS = ["--vary", "r0=1.2:6", "--vary", "fatality=log:0.001:0.05", "--vary", "duration=4:12"]


def components_with_process(table, fresh) -> np.ndarray:
    """One kernel is tuned on a third of the rows, and then serves all the components."""
    known, asked = (
        np.column_stack([domain.to_unit(each.to_pandas()[name]) for name, domain in table.domains().items()])
        for each in (table, fresh)
    )
    components = PCA(COMPONENTS).fit(curves := table.to_paths(PATH).to_numpy())
    scores = components.transform(curves)
    scale = scores[:, 0].std()
    kernel = ConstantKernel() * Matern(np.full(len(VARY), 0.3), nu=2.5) + WhiteKernel(1e-4, (1e-9, 1))
    tuned = GaussianProcessRegressor(kernel).fit(known[: ROWS // 3], scores[: ROWS // 3] / scale).kernel_
    process = GaussianProcessRegressor(tuned, optimizer=None).fit(known, scores / scale)
    return components.inverse_transform(scale * process.predict(asked))


def accuracy() -> None:
    table, fresh = (
        explorer.sweep("travel", vary=VARY, samples=ROWS, paths=[PATH], seed=seed, workers=1) for seed in (0, 1)
    )
    points, true = fresh.to_pandas()[list(VARY)], fresh.to_paths(PATH).to_numpy()
    surrogate, seconds = timed(lambda: explorer.train(table, [], paths=PATH))
    lower, upper = surrogate.predict_path_interval(PATH, points)
    rows = []
    for name, curves in (
        ("ours", surrogate.predict_path(PATH, points).to_numpy()),
        ("components with a process", components_with_process(table, fresh)),
    ):
        errors = 100 * np.abs(curves - true).max(axis=1) / true.max(axis=1)
        rows.append(
            {
                "method": name,
                "median worst day, % of peak": np.median(errors),
                "90th percentile": np.quantile(errors, 0.9),
                "negative days %": 100 * (curves < 0).mean(),
            }
        )
    show(rows)
    held = ((lower.to_numpy() <= true) & (true <= upper.to_numpy())).all(axis=1).mean()
    print(f"Our 90% bands hold {held:.1%} of {ROWS:,} fresh curves whole. Training took {seconds:.0f} s.\n", flush=True)


def size() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep = [*COMMAND, "sweep", "travel", "--samples", str(LARGE), "--workers", "2", *FLAGS, "--out"]
        plain = watch([*sweep, f"{folder}/plain"])
        with_paths = watch([*sweep, f"{folder}/paths", "--paths", f"{PATH},infectious_foreign"])
        print(f"Two paths take {with_paths.seconds / plain.seconds:.2f} times the {plain.seconds:.0f} s without them.")
        print(
            f"The peak memory of all processes in each quarter of that sweep is {with_paths.by_quarter()} MB.",
            flush=True,
        )
        # Memory does not grow with the steps, so few are taken.
        options = ["--outcomes", "deaths_home", "--paths", f"{PATH},infectious_foreign", "--architecture", "steps=500"]
        training = watch([*COMMAND, "train", f"{folder}/paths", "--out", f"{folder}/surrogate", *options])
        print(f"Training on both paths peaks at {max(training.total):,.0f} MB.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (accuracy, size):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
