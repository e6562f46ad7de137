"""What the report says of a region is true of its table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer.report.claims import share_holding
from explorer.report.findings import where_sentence
from explorer.report.wording import Wording
from sweeps.inputs.ranges import Range

ROWS = pd.DataFrame({"x": np.arange(400) / 400})


def sentence(found):
    return where_sentence("It fails", found, Wording({}), "runs")


def test_a_region_with_few_of_the_cases_is_not_where_they_mainly_lie():
    is_case = (ROWS["x"] >= 0.85) | (ROWS.index % 3 == 0)
    found = explorer.discover(ROWS.assign(case=is_case), {"case": True})
    cases, both, size = found.scores.loc[0, ["cases", "cases_inside", "rows_inside"]].astype(int)
    low, high = stats.binomtest(both, cases).proportion_ci(0.9, "exact")
    assert f"most often where x is above {found.regions[0]['x'][0]}. " in sentence(found)
    assert f"{both} of the {cases} such cases (90% interval {low:.0%} to {high:.0%})" in sentence(found)
    assert f"they are {both} of its {size} runs" in sentence(found)


def test_a_region_without_a_held_out_case_is_unconfirmed():
    is_searched = ROWS.index.isin(np.random.default_rng(0).permutation(400)[:300])
    found = explorer.discover(ROWS.assign(case=(ROWS["x"] > 0.9) & is_searched), {"case": True})
    assert sentence(found).endswith("but none of the 100 held-out runs confirms that.")
    assert np.isnan(found.scores.loc[0, "coverage_lower"]) and "unknown" in repr(found)


@pytest.mark.parametrize("limit", [0, 0.3])
def test_the_share_of_a_claim_rests_on_the_usable_points(limit):
    rows = ROWS.loc[ROWS.index.repeat(3)].assign(status=lambda rows: np.where(rows["x"] < 0.5, "ok", "failed"))
    count = round(400 * limit)
    expected = count / 200, *stats.binomtest(count, 200).proportion_ci(0.9, "exact")
    conditions, box = {"x": (None, limit - 1e-9)}, {"x": Range(0, 1)}
    assert share_holding(rows, box, conditions) == pytest.approx(expected)
    assert np.isnan(share_holding(rows.assign(y=np.nan), box, {"y": (0, 1)})).all()
