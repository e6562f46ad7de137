"""Fits against published and closed-form posteriors, and the way on to policy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import explorer
from surrogates.plots.style import offscreen
from sweeps.table.recheck import MOST_RECHECKED_ROWS

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]  # British Medical Journal, 4 March 1978
TIMES = np.arange(8.0)
LINE = 1 + 0.5 * TIMES + np.array([0.1, -0.3, 0.2, 0.0, -0.1, 0.4, -0.2, 0.1])


def quick(function, **parameters):
    """The workers call it directly, which saves starting a process for each wave."""
    model = explorer.model(parameters=parameters)(function)
    model.trusted = True
    return model


line = quick(lambda a=0.0, b=0.0: {"y": a + b * np.arange(8.0)}, a=stats.norm(0, 2), b=stats.norm(0, 1))


def test_the_boarding_school_gives_the_published_posterior(client):
    def school(beta, gamma):
        def rates(_, y):
            return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]]

        infectious = integrate.odeint(rates, [762, 1], np.arange(15), tfirst=True)[1:, 1]
        return {"in_bed": pd.Series(infectious, pd.date_range("1978-01-22", periods=14))}

    model = quick(school, beta=stats.truncnorm(-2, np.inf, 2, 1), gamma=stats.truncnorm(-0.8, np.inf, 0.4, 0.5))
    observed = pd.Series(IN_BED, pd.date_range("1978-01-22", periods=14))
    fit = explorer.fit(
        model, {"in_bed": observed}, noise={"in_bed": ("negative-binomial", stats.expon(scale=0.2))}, client=client
    )
    draws = fit.draws.assign(r0=fit.draws["beta"] / fit.draws["gamma"])
    deviations = np.array([0.05, 0.05, 0.28])
    assert (np.abs(draws.mean() - [1.735, 0.542, 3.22]) < deviations / 4).all()
    np.testing.assert_allclose(draws.std(), deviations, rtol=0.2)
    assert fit.solved <= 512 and fit.warnings == []
    with offscreen():
        assert len(fit.plot()) == 1 and len(fit.plot.pairs()) == 3


def test_a_line_with_gaps_from_a_file_has_its_closed_form_and_resumes(client, tmp_path):
    dates = pd.date_range("2020-03-01", periods=8)
    pd.DataFrame({"date": dates, "y": np.where(TIMES == 3, np.nan, LINE)}).to_csv(tmp_path / "data.csv", index=False)
    arguments = {"noise": 0.3, "start": "2020-03-01", "out": tmp_path / "fit", "client": client}
    fit = explorer.fit(line, tmp_path / "data.csv", **arguments)
    design = np.column_stack([np.ones(8), TIMES])[TIMES != 3]
    covariance = np.linalg.inv(np.diag([1 / 4, 1]) + design.T @ design / 0.09)
    mean, deviation = covariance @ design.T @ LINE[TIMES != 3] / 0.09, np.sqrt(covariance.diagonal())
    assert (np.abs(fit.draws.mean() - mean) < deviation / 4).all()
    np.testing.assert_allclose(fit.draws.cov(), covariance, rtol=0.2)

    # A fit that lost its end goes on from its waves, and solves none of their rows again.
    parts = {path: path.stat().st_mtime_ns for path in tmp_path.glob("fit/waves/*/parts/*")}
    record = json.loads((tmp_path / "fit/fit.json").read_text())
    (tmp_path / "fit/fit.json").write_text(json.dumps(record | {"result": None, "solves": None}))
    pd.testing.assert_frame_equal(explorer.fit(line, tmp_path / "data.csv", **arguments).draws, fit.draws)
    assert parts == {path: path.stat().st_mtime_ns for path in tmp_path.glob("fit/waves/*/parts/*")}
    with pytest.raises(explorer.StorageError, match="other data"):
        explorer.fit(line, {"y": pd.Series(LINE, dates)}, **arguments)

    # The posterior's two parameters are strongly correlated, and the best guess of y on day 4 keeps that.
    guess = quick(lambda a, b, x=0.0: {"loss": (x - a - 4 * b) ** 2}, a=(-9, 9), b=(-9, 9), x=(0, 6))
    best = explorer.optimize(
        guess, {"x": (0, 6)}, minimize="loss", uncertain=tmp_path / "fit", scenarios=128, trials=20
    )
    assert best.policy["x"] == pytest.approx(mean @ [1, 4], abs=0.03)
    assert best.fresh["value"] == pytest.approx([1, 4] @ covariance @ [1, 4], rel=0.3)


def test_a_random_model_is_fitted_with_its_own_variance_and_resumes(client, tmp_path):
    arguments = {"solves": 512, "out": tmp_path, "client": client}

    def noisy(a, seed):
        return {"y": a + np.random.default_rng(seed).normal(0, 0.5, 4)}

    fit = explorer.fit(quick(noisy, a=(-4, 4)), {"y": [1.2, 0.4, 1.5, 0.9]}, **arguments)
    assert (fit.method, fit.confirmed, fit.solved) == ("neural", True, 512 - MOST_RECHECKED_ROWS)
    assert fit.draws["a"].mean() == pytest.approx(1.0, abs=0.25 / 4)
    assert fit.draws["a"].std() == pytest.approx(0.25, rel=0.2)
    waves = len(list(tmp_path.glob("waves/*")))
    half = explorer.fit(quick(noisy, a=(-4, 4)), {"y": [1.2, 0.4, 1.5, 0.9]}, level=0.5, **arguments)
    pd.testing.assert_frame_equal(half.draws, fit.draws)
    assert (
        len(list(tmp_path.glob("waves/*"))) == waves and half.summary.loc["a", "upper"] < fit.summary.loc["a", "upper"]
    )


@pytest.mark.parametrize(
    ("observed", "noise", "message"),
    [
        ({"y": LINE}, None, "Say how"),
        ({"y": LINE}, "poisson", "is for counts"),
        ({"y": LINE}, "gaussian", "no kind"),
        ({"y": LINE}, {"z": 1}, 'no value "z"'),
        ({"y": [1, 5, 2]}, ("binomial", [4, 4, 4]), "has 5 of 4"),
        ({"y": [1, 5, 2]}, "binomial", "needs the number tested"),
        ({"y": [1, 5, 2]}, ("binomial", [9, 9]), "needs the number tested"),
        ({"z": (2, 1)}, None, "from a lower number"),
        ({"y": [1, "two"]}, 1, "finite numbers"),
        ({"y": pd.Series([1.0, 2.0], [3, 3])}, 1, "one value per period"),
    ],
)
def test_a_mistake_is_named_before_anything_is_solved(observed, noise, message):
    with pytest.raises(explorer.ParameterError, match=message):
        explorer.fit(line, observed, noise=noise)


def test_the_limits_of_a_fit_are_named():
    for count, method in ((20, "surrogate"), (50, None)):
        wide = quick(lambda **values: {"y": 0}, **{f"p{number}": (0, 1) for number in range(count + 1)})
        with pytest.raises(explorer.ParameterError, match=f"up to {count} parameters"):
            explorer.fit(wide, {"y": 1}, noise=1, method=method)
    with pytest.raises(explorer.ParameterError, match="no exact likelihood"):
        explorer.fit(quick(lambda a, seed: {"y": a}, a=(0, 1)), {"y": 1}, method="exact")
    with pytest.raises(explorer.ParameterError, match="level must"):
        explorer.fit(line, {"y": LINE}, noise=1, level=90)
    with pytest.raises(explorer.ParameterError, match=str(56 + MOST_RECHECKED_ROWS)):
        explorer.fit(line, {"y": LINE}, noise=1, solves=56)


def test_an_exact_fit_has_the_closed_form_stores_no_paths_and_resumes(client, tmp_path):
    arguments = {"noise": 0.3, "method": "exact", "solves": 12_000, "out": tmp_path, "client": client}
    fit = explorer.fit(line, {"y": LINE}, **arguments)
    design = np.column_stack([np.ones(8), TIMES])
    covariance = np.linalg.inv(np.diag([1 / 4, 1]) + design.T @ design / 0.09)
    assert (fit.method, fit.confirmed) == ("exact", True) and fit.solved <= 12_000
    assert (np.abs(fit.draws.mean() - covariance @ design.T @ LINE / 0.09) < np.sqrt(covariance.diagonal()) / 8).all()
    np.testing.assert_allclose(fit.draws.cov(), covariance, rtol=0.15)

    # Two scores and one log likelihood take 24 bytes, and a path would take 64 more.
    *kept, damaged, lost = batches = sorted(tmp_path.glob("batches/*"))
    assert sum(each.stat().st_size for each in batches) < 32 * fit.solved
    times = [each.stat().st_mtime_ns for each in kept]
    damaged.write_bytes(b"cut")
    lost.unlink()
    (tmp_path / "draws.parquet").unlink()
    again = explorer.fit(line, {"y": LINE}, **arguments)
    pd.testing.assert_frame_equal(again.draws, fit.draws)
    assert again.solved == fit.solved and times == [each.stat().st_mtime_ns for each in kept]


def test_binomial_counts_from_a_table_give_the_beta_posterior(client):
    rows = pd.DataFrame({"period": range(4), "positive": [3, None, 0, 9], "tested": [20, 7, 10, 50]})
    survey = quick(lambda share: {"positive": np.full(4, share)}, share=(0, 1))
    fit = explorer.fit(survey, rows, noise={"positive": ("binomial", "tested")}, client=client)
    exact = stats.beta(1 + 12, 1 + 68)
    assert fit.summary.loc["share", ["lower", "upper"]].tolist() == pytest.approx(exact.ppf([0.05, 0.95]), abs=0.005)
    assert fit.band["observed"].tolist() == [0.15, 0, 0.18] and fit.warnings == []
    with pytest.raises(explorer.ParameterError, match="as a chance"):
        counts = quick(lambda share: {"positive": np.full(4, 50 * share)}, share=(0, 1))
        explorer.fit(counts, rows, noise={"positive": ("binomial", "tested")}, client=client)


def test_a_target_leaves_the_prior_even_over_where_it_is_met_and_a_pair_for_a_path_is_two_periods(client):
    def disc(a, b):
        return {"radius": np.hypot(a, b), "pair": [a, b]}

    model = quick(disc, a=(-2, 2), b=(-2, 2))
    fit = explorer.fit(model, {"radius": (0.5, 1), "pair": (0, 0)}, noise={"pair": 100}, client=client)
    squares = np.square(fit.draws).sum(axis=1)
    assert fit.confirmed and stats.kstest(squares, stats.uniform(0.25, 0.75).cdf).statistic < 0.05
    assert fit.band["name"].tolist() == ["radius", "pair", "pair"]


@pytest.mark.parametrize("form", ["fit", "draws", "folder"])
def test_what_uses_a_fit_takes_its_fixed_values_and_says_if_it_is_unconfirmed(client, tmp_path_factory, form):
    def guess(a, shift=0.0, x=0.0):
        return {"y": np.sin(90 * a) + shift, "loss": (x - shift) ** 2 + a * x / 100}

    model, folder = quick(guess, a=(0, 1), shift=(0, 5), x=(0, 5)), tmp_path_factory.getbasetemp() / "shifted"
    options = {"priors": {"a": (0, 1)}, "fixed": {"shift": 3}, "solves": 56, "out": folder, "client": client}
    with pytest.warns(explorer.ExplorerWarning, match="unconfirmed"):
        fit = explorer.fit(model, {"y": 3.5}, noise=0.01, **options)
    question = {"minimize": "loss", "uncertain": {"fit": fit, "draws": fit.draws, "folder": folder}[form]}
    with pytest.warns(explorer.ExplorerWarning, match="unconfirmed fit"):
        best = explorer.optimize(model, {"x": (0, 5)}, trials=15, scenarios=4, **question)
    assert best.policy["x"] == pytest.approx(3, abs=0.05) and "unconfirmed fit" in str(best)
    if form == "fit":
        with pytest.warns(explorer.ExplorerWarning, match="unconfirmed fit"):
            worth = explorer.value_of_information(model, {"x": [0, 3]}, solves=256, **question)
        assert worth.attrs["policy"] == {"x": 3}
        with pytest.warns(explorer.ExplorerWarning, match='fixed "shift" at 3.* here it is 1'):
            explorer.optimize(model, {"x": [0, 1]}, scenarios=2, fixed={"shift": 1}, **question)
