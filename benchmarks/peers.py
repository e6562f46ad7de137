"""What a user might pick instead of our surrogate. Each takes standardised inputs and one standardised outcome."""

import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel, Matern, WhiteKernel

FIRST_TUNING_ROWS = 128
TUNING_ROWS = 512


def boosted_trees(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The better loss on a tenth of the rows, then refitted on all."""

    def trees(loss: str) -> HistGradientBoostingRegressor:
        return HistGradientBoostingRegressor(
            loss=loss, learning_rate=0.05, max_iter=1000, min_samples_leaf=8, early_stopping=False, random_state=0
        )

    cut = len(inputs) * 9 // 10
    errors = {
        loss: np.abs(trees(loss).fit(inputs[:cut], outcome[:cut]).predict(inputs[cut:]) - outcome[cut:]).mean()
        for loss in ("squared_error", "absolute_error")
    }
    return trees(min(errors, key=errors.__getitem__)).fit(inputs, outcome).predict(fresh)


def gaussian_process(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The likeliest of three kernels with a length for each input and a fitted noise, conditioned on all the rows.

    Each kernel is tuned on 128 rows. With more rows the two likeliest are tuned further, from lengths that are brought
    back to where the likelihood still has a slope.
    """
    warnings.simplefilter("ignore", ConvergenceWarning)

    def tune(kernel: Kernel, rows: int) -> GaussianProcessRegressor:
        return GaussianProcessRegressor(kernel).fit(inputs[:rows], outcome[:rows])

    def likeliest_first(processes: list[GaussianProcessRegressor]) -> list[Kernel]:
        return [each.kernel_ for each in sorted(processes, key=lambda each: -each.log_marginal_likelihood_value_)]

    lengths = {"length_scale": np.full(inputs.shape[1], 3.0), "length_scale_bounds": (1e-1, 1e4)}
    shapes = [Matern(nu=1.5, **lengths), Matern(nu=2.5, **lengths), RBF(**lengths)]
    starts = [ConstantKernel(1, (1e-2, 1e4)) * shape + WhiteKernel(1e-2, (1e-9, 1)) for shape in shapes]
    kernels = likeliest_first([tune(kernel, FIRST_TUNING_ROWS) for kernel in starts])
    if len(inputs) > FIRST_TUNING_ROWS:
        for kernel in kernels:
            kernel.k1.k2.length_scale = np.minimum(kernel.k1.k2.length_scale, 30)
            kernel.k2.noise_level = max(kernel.k2.noise_level, 1e-4)
        kernels = likeliest_first([tune(kernel, TUNING_ROWS) for kernel in kernels[:2]])
    return GaussianProcessRegressor(kernels[0], optimizer=None).fit(inputs, outcome).predict(fresh)


def warped_process(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The likelier of two kernels, with a length and a Kumaraswamy warp for each input (Snoek and others, 2014)."""
    import torch

    low, high = (side(np.vstack([inputs, fresh]), axis=0) for side in (np.min, np.max))
    known, asked = (torch.tensor((each - low) / (high - low)).clamp(1e-6, 1 - 1e-6) for each in (inputs, fresh))
    target, size = torch.tensor(outcome), inputs.shape[1]

    def covariance(logs, is_smooth, first, second):
        lengths, a, b = logs[:-2].exp().split(size)
        distance = torch.cdist(*((1 - (1 - each**a) ** b) / lengths for each in (first, second)))
        matern = (1 + 5**0.5 * distance + 5 / 3 * distance**2) * (-(5**0.5) * distance).exp()
        return logs[-2].exp() * ((-(distance**2) / 2).exp() if is_smooth else matern)

    def factor(logs, is_smooth, points):
        noise = (logs[-1].exp() + 1e-10 * logs[-2].exp()) * torch.eye(len(points))
        return torch.linalg.cholesky(covariance(logs, is_smooth, points, points) + noise)

    def loss(vector, is_smooth, rows):
        logs = torch.tensor(vector, requires_grad=True)
        root = factor(logs, is_smooth, known[:rows])
        whitened = torch.linalg.solve_triangular(root, target[:rows, None], upper=False)
        value = whitened.square().sum() / 2 + root.diagonal().log().sum() + logs[size:-2].square().sum() / 1.5
        return value.item(), torch.autograd.grad(value, logs)[0].numpy()

    def tune(start, is_smooth, rows, steps):
        bounds = [(-4, 7)] * size + [(-2.5, 2.5)] * 2 * size + [(-4, 8), (-18, 0)]
        options = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "options": {"maxfun": steps}}
        return optimize.minimize(loss, start, (is_smooth, rows), **options)

    start = np.r_[np.zeros(3 * size + 1), -4]
    found = {is_smooth: tune(start, is_smooth, TUNING_ROWS // 2, 100) for is_smooth in (False, True)}
    is_smooth = min(found, key=lambda each: found[each].fun)
    best = tune(found[is_smooth].x, is_smooth, TUNING_ROWS, 30) if len(inputs) > TUNING_ROWS // 2 else found[is_smooth]
    logs = torch.tensor(best.x)
    weights = torch.cholesky_solve(target[:, None], factor(logs, is_smooth, known))[:, 0]
    return (covariance(logs, is_smooth, asked, known) @ weights).numpy()


def papers_network(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """Three layers of 100 ReLUs, absolute loss, Adam at 0.001 on batches of 512, stopped early on 5% of the rows."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    x, y = torch.tensor(inputs).float(), torch.tensor(outcome).float()[:, None]
    layers = [nn.Linear(x.shape[1], 100), nn.ReLU(), nn.Linear(100, 100), nn.ReLU(), nn.Linear(100, 100), nn.ReLU()]
    network = nn.Sequential(*layers, nn.Linear(100, 1))
    optimiser = torch.optim.Adam(network.parameters(), 1e-3, weight_decay=1e-5, fused=True)
    cut, best, best_epoch, prediction = len(x) * 95 // 100, np.inf, 0, None
    for epoch in range(1500):
        for rows in torch.randperm(cut).split(512):
            optimiser.zero_grad()
            (network(x[rows]) - y[rows]).abs().mean().backward()
            optimiser.step()
        with torch.no_grad():
            if (error := float((network(x[cut:]) - y[cut:]).abs().mean())) < best:
                best, best_epoch, prediction = error, epoch, network(torch.tensor(fresh).float())[:, 0].numpy()
        if epoch > best_epoch + 100:
            break
    assert prediction is not None
    return prediction


def smt_kriging(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """SMT's kriging with noise, tuned on some rows with the better of two kernels, and conditioned on all."""
    from smt.surrogate_models import KRG

    size, errors = TUNING_ROWS // 2, {}
    for kernel in ("squar_exp", "matern32"):
        tuned = KRG(corr=kernel, eval_noise=True, n_start=1, print_global=False)
        tuned.set_training_values(inputs[:size], outcome[:size])
        tuned.train()
        errors[tuned] = np.abs(tuned.predict_values(inputs[-1024:])[:, 0] - outcome[-1024:]).mean()
    tuned = min(errors, key=errors.__getitem__)
    settings = {"theta0": tuned.optimal_theta, "noise0": np.atleast_1d(tuned.optimal_noise) + 1e-10}
    model = KRG(corr=tuned.options["corr"], hyper_opt="NoOp", print_global=False, **settings)
    model.set_training_values(inputs, outcome)
    model.train()
    return np.concatenate([model.predict_values(chunk)[:, 0] for chunk in np.array_split(fresh, 32)])


def autoemulate(inputs: np.ndarray, outcome: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "rows.npz", inputs=inputs, outcome=outcome, fresh=fresh)
        command = [os.environ["AUTOEMULATE_PYTHON"], Path(__file__).with_name("autoemulate_peer.py").absolute()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return np.load(Path(folder) / "predicted.npy")
