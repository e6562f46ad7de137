"""`discover` against boxes that are known, and against pure noise."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from surrogates.plots.style import offscreen


def points(size, seed, inputs=8):
    generator = np.random.default_rng(seed)
    return pd.DataFrame(generator.random((size, inputs))).add_prefix("x"), generator


@pytest.mark.parametrize("seed", range(2))
def test_a_box_in_noise_is_recovered_with_no_other_restriction(seed):
    rows, generator = points(4000, seed)
    is_inside = (rows["x0"] > 0.6) & rows["x3"].between(0.2, 0.7)
    rows["y"] = is_inside + generator.normal(0, 0.4, len(rows))
    found = explorer.discover(rows, {"y": (0.5, None)})
    (region,) = found.regions
    assert region == {"x0": pytest.approx((0.6, 1), abs=0.02), "x3": pytest.approx((0.2, 0.7), abs=0.02)}
    # The scores are from a quarter of the rows, so their standard error is about 0.025.
    is_case = rows["y"] >= 0.5
    scores = [is_inside[is_case].mean(), is_case[is_inside].mean()]
    assert found.scores.loc[0, ["coverage", "density"]].tolist() == pytest.approx(scores, abs=0.075)


def test_pure_noise_gives_no_region():
    tables = [points(size, seed) for seed in range(4) for size in (100, 1000)]
    found = [
        explorer.discover(rows.assign(y=generator.random(len(rows))), {"y": (0.7, None)}) for rows, generator in tables
    ]
    assert not any(each.regions for each in found) and "No region" in repr(found[0])


def test_two_regions_with_choices_and_whole_numbers():
    rows, generator = points(3000, 0, 3)
    rows["kind"], rows["count"] = generator.choice(list("abcd"), len(rows)), generator.integers(1, 11, len(rows))
    rows["case"] = (rows["kind"].isin(["b", "d"]) & (rows["count"] >= 7)) | (rows["x0"] < 0.1)
    found = explorer.discover(rows, {"case": True})
    assert found.regions == [{"count": (7, 10), "kind": ["b", "d"]}, {"x0": pytest.approx((0, 0.1), abs=0.005)}]
    assert found.scores["coverage_so_far"].iloc[-1] > 0.99 and found.scores["density"].min() > 0.97
    with offscreen():
        assert len(found.plot()) == 2


@pytest.mark.parametrize(("column", "inputs"), [("replicate", None), ("draw", ["x0", "x1", "x2"]), ("policy", None)])
def test_repeated_points_are_no_further_evidence(column, inputs):
    for seed in range(3):
        rows, generator = points(60, seed, 3)
        rows["case"] = generator.random(60) < 0.4
        repeated = pd.concat([rows.assign(**{column: number}) for number in range(12)], ignore_index=True)
        found = explorer.discover(repeated, {"case": True}, inputs=inputs)
        assert found.regions == [] and found.rows_held_out == 15 * 12


def test_replicates_show_a_region_that_single_runs_would_not():
    rows, generator = points(100, 0, 2)
    rows = rows.loc[rows.index.repeat(200)]
    rows["case"] = generator.random(len(rows)) < np.where(rows["x1"] < 0.4, 0.1, 0.02)
    assert explorer.discover(rows, {"case": True}).regions == [{"x1": pytest.approx((0, 0.4), abs=0.03)}]


def test_a_few_values_give_a_warning_unless_they_are_choices():
    rows = pd.DataFrame({"level": np.arange(400) % 4, "kind": list("abcd") * 100, "case": np.arange(400) % 4 == 3})
    with pytest.warns(explorer.ExplorerWarning, match=r"only 4 different values of \(level\)"):
        assert explorer.discover(rows, {"case": True}, inputs="level").regions == [{"level": (3, 3)}]
    with warnings.catch_warnings(action="error"):
        assert explorer.discover(rows, {"case": True}, inputs="kind").regions == [{"kind": ["d"]}]


def test_scores_are_counts_of_the_held_out_rows_with_exact_intervals():
    rows, generator = points(803, 0, 2)
    rows["case"] = ((rows["x0"] > 0.7) | (rows["x1"] < 0.2)) ^ (generator.random(803) < 0.05)
    rows.loc[800:, "x1"] = np.nan
    with pytest.warns(explorer.ExplorerWarning, match="3 with a missing input"):
        found = explorer.discover(rows, {"case": True})
    assert (found.rows_held_out, found.rows_left_out, found.share) == (200, 3, rows["case"][:800].mean())
    held = rows.loc[np.random.default_rng(0).permutation(800)[600:]]
    first, second = (held[name].between(*each[name]) for each, name in zip(found.regions, ["x0", "x1"], strict=True))
    cases, both = held["case"].sum(), (second & held["case"]).sum()
    scores = found.scores.loc[1]
    assert scores[["cases", "cases_inside", "rows_inside"]].tolist() == [cases, both, second.sum()]
    for name, count, total in [
        ("coverage", both, cases),
        ("density", both, second.sum()),
        ("size", second.sum(), 200),
        ("coverage_so_far", ((first | second) & held["case"]).sum(), cases),
    ]:
        expected = [count / total, *stats.binomtest(count, total).proportion_ci(0.9, "exact")]
        assert scores[[name, f"{name}_lower", f"{name}_upper"]].tolist() == pytest.approx(expected)
    shown = f"{scores['density']:.3g} ({scores['density_lower']:.3g} to {scores['density_upper']:.3g})"
    assert all(shown in text and f"{both} of {cases}" in text for text in (repr(found), found._repr_html_()))


@pytest.mark.parametrize(("low", "high"), [(0.31234, 0.33456), (0, 0.33456), (0.31234, 1)])
def test_the_printed_bounds_are_the_regions_own(low, high):
    values = 2_000_000 + np.arange(4000) / 4000
    rows = pd.DataFrame({"x": values, "case": (values >= 2_000_000 + low) & (values <= 2_000_000 + high)})
    found = explorer.discover(rows, {"case": True})
    least, most = found.regions[0]["x"]
    where = f"x ≤ {most}" if low == 0 else f"x ≥ {least}" if high == 1 else f"{least} ≤ x ≤ {most}"
    assert found.describe()[1]["where"].tolist() == [where] and where in repr(found)
    assert (least, most) == pytest.approx((2_000_000 + low, 2_000_000 + high), abs=0.005)


def test_too_few_rows_are_refused():
    with pytest.raises(explorer.ParameterError, match="at least 30 usable rows, and the table has 29"):
        explorer.discover(points(29, 0)[0].assign(y=1.0), {"y": 1})


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({}, "Give conditions"),
        ({"yy": (0, 1)}, 'Closest match: "y"'),
        ({"y": (1, 0)}, "reversed"),
        ({"y": "high"}, "holds numbers"),
    ],
)
def test_a_mistake_is_named(conditions, message):
    with pytest.raises(explorer.ParameterError, match=message):
        explorer.discover(points(100, 0)[0].assign(y=1.0), conditions)


def test_only_several_regions_show_their_coverage_together():
    rows = pd.DataFrame({"x": np.arange(400) / 400})
    one, two = (
        explorer.discover(rows.assign(y=(rows["x"] > 0.7) | (rows["x"] < low)), {"y": True}) for low in (0, 0.2)
    )
    assert "coverage_so_far" not in repr(one) and "coverage_so_far" in repr(two)
