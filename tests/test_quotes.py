"""The numbers in the manual's sentences are what the code gives. `quoted` reads them from the page.

Those that need a model's data or its games are checked beside that model's tests.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer.fitting.methods import MOST_PARAMETERS
from surrogates.data import dataset, paths, splits
from surrogates.predictors import process_fitting as processes
from surrogates.predictors.networks.ensemble import Architecture
from sweeps.inputs.designs import MOST_ROWS
from tests.conftest import quoted

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "explorer" / "models"


def outcomes(model, **values):
    return explorer.get_model(model).simulate(**values).outcomes


def benchmark_table(page):
    """Return the numbers in the first table of a page of benchmarks, by problem."""
    text = (ROOT / "docs" / "benchmarks" / page).read_text(encoding="utf-8").replace("*", "")
    rows = [line.split("|")[1:-1] for line in text.partition("---|\n")[2].partition("\n\n")[0].splitlines()]
    return pd.DataFrame({name.strip(): [float((cell.split() or ["nan"])[0]) for cell in row] for name, *row in rows}).T


def test_the_headline_figures_follow_from_the_benchmarks_tables():
    ratios = benchmark_table("surrogates.md")[2]
    # The table's own ratios are rounded.
    sentence = "have {} of the error of a well-tuned Gaussian process, in geometric mean over {} tables"
    assert [stats.gmean(ratios), len(ratios)] == quoted("README.md", sentence)
    assert [ratios.median(), ratios.max()] == quoted("README.md", "The median is {} and the worst {}.")
    ours, tpe, sampler = benchmark_table("policy.md").to_numpy().T
    found = [stats.gmean(ours / tpe.clip(max=200)), stats.gmean(ours.clip(max=100) / sampler), len(ours)]
    assert found == quoted(
        "README.md", "needs {} of the solves of Optuna's TPE and {} of those of its Gaussian-process sampler, over {}"
    )
    assert quoted("README.md", "influenza takes {} true solves")[0].expected == (
        quoted("docs/benchmarks/fitting.md", "The boarding school takes {} solves")[0].expected
    )


@pytest.mark.parametrize(
    ("page", "sentence", "values"),
    [
        ("README.md", "up to 2^{} rows, training up to 2^{} values", np.log2([MOST_ROWS, dataset.MOST_VALUES])),
        ("README.md", "a fit up to {} parameters", [MOST_PARAMETERS]),
        ("docs/surrogates.md", "A table of up to {} points", [splits.MOST_CROSS_VALIDATED_POINTS]),
        ("docs/surrogates.md", "{}% of its rows, at most {}", [100 * splits.HELD_OUT_SHARE, splits.MOST_HELD_OUT]),
        ("docs/surrogates.md", "up to {} principal components", [paths.MOST_COMPONENTS]),
        ("docs/surrogates.md", "{} rows at least, 2^{} values", [dataset.FEWEST_ROWS, np.log2(dataset.MOST_VALUES)]),
        (
            "docs/surrogates.md",
            "{} inputs, {} outcomes and {} choices",
            [dataset.MOST_INPUTS, dataset.MOST_OUTCOMES, dataset.MOST_CHOICES],
        ),
        (
            "docs/surrogates.md",
            "sees up to {} points, and is left out above {} outcomes or {} input features",
            [processes.MOST_POINTS, processes.MOST_OUTCOMES, processes.MOST_FEATURES],
        ),
        (
            "docs/surrogates.md",
            "`steps` is {} times the root of the rows, or {} times up to 1,024 rows, and lies between {} and {}",
            [
                Architecture.choose(rows, 1, 1).steps / per
                for rows, per in ((10**4, 100), (1024, 32), (10, 1), (10**7, 1))
            ],
        ),
    ],
)
def test_a_limit_is_the_codes(page, sentence, values):
    assert list(values) == quoted(page, sentence)


def test_travel():
    economy = dict(r0=14.5, duration=8.4, fatality=0.29, sick_productivity=0.45, home_share=0.016)
    economy |= dict(seed_home=8e-6, seed_foreign=3e-6)
    peaks = [
        100 * outcomes("travel", **economy, selection=each)["peak_infectious_home"] for each in ("gradual", "abrupt")
    ]
    assert peaks == quoted("docs/travel.md", "home's peak is {}% under `gradual` and {}% under `abrupt`")


def test_gravity():
    loss = 100 * outcomes("gravity", preset="wage_distancing")["world_welfare_loss"]
    assert [loss] == quoted("docs/gravity.md", "free trade loses {}% of welfare")


def test_tariffs():
    run = explorer.get_model("tariffs").simulate(trade_war=True)
    assert [100 * run.paths["total_tariff_services_a"].iloc[0]] == quoted("docs/tariffs.md", "loss belongs to {}%")


def test_states(tmp_path):
    infected = explorer.get_model("states").simulate().paths["infected_pct"]
    assert [infected[17], infected.max(), infected.argmax()] == quoted(
        "docs/states.md", "infections are {}% in the paper's peak week 17, and {}% at ours in week {}"
    )
    world = shutil.copytree(MODELS / "states" / "world", tmp_path / "world")
    regions = pd.read_csv(world / "regions.csv")
    regions.assign(r0=np.average(regions["r0"], weights=regions.filter(like="population").sum(axis=1))).to_csv(
        world / "regions.csv", index=False
    )
    rates = pd.Series(explorer.get_model("states", world).simulate().outcomes).filter(like="region_deaths_pct")
    assert [rates.max() / rates.min()] == quoted("docs/states.md", "the highest rate is still {} times the lowest")


def test_ricardian():
    fit = json.loads((MODELS / "ricardian" / "world" / "world.json").read_text(encoding="utf-8"))["fit"]
    assert [fit["trade_share_correlation"], fit["death_error_over_mean"], fit["death_error_over_range"]] == quoted(
        "docs/ricardian.md", "of {} with the data, and its fitted deaths an error of {} of their mean and {} of their"
    )
    observed = outcomes("ricardian")
    assert [observed["world_deaths"] / 1e6, 100 * observed["world_welfare_loss"]] == quoted(
        "docs/ricardian.md", "the packaged world has {} million deaths and loses {}% of welfare"
    )


@pytest.mark.slow
def test_the_best_policies():
    cap = explorer.optimize("ricardian").policy["r_e_cap"]
    assert [cap] == quoted("docs/ricardian.md", "Their planners' caps are {} and", digits=4)
    hump, planner = (explorer.optimize("tariffs", problem=name).gain for name in ("hump", "planner"))
    assert [100 * hump / planner] == quoted("docs/tariffs.md", "it finds {}% of the planner's gain", digits=1)
