"""A contrast's numbers and sentences, on tables whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.report.changes import FALLS, RISES, Effect
from explorer.report.effects import effect_sentences
from explorer.report.wording import Wording
from surrogates.explain.means import mean_interval
from sweeps.inputs.ranges import Range

RISK = (np.arange(200) + 0.5) / 200
#: The held-out economies whose risk is below 0.3.
HELD = (RISK[np.random.default_rng(0).permutation(200)[150:]] < 0.3).sum()


def effect_of(changes, without=10.0, seeds=None, **options):
    """`changes` has a row per economy, and may have a column per replicate."""
    changes = np.reshape(changes, (len(changes), -1))
    economies, runs = changes.shape
    rows = pd.DataFrame({"risk": ((np.arange(economies) + 0.5) / economies).repeat(runs), "y_change": changes.ravel()})
    rows["y"] = np.broadcast_to(without, economies).repeat(runs) + rows["y_change"]
    if seeds:
        rows["seed"] = {"own": rows.index, "shared": rows.index % runs}[seeds]
    return Effect(rows, {"risk": Range(0, 1)}, "y", **options)


def said(effect):
    return effect_sentences(effect, "It", Wording({}), effect.exceptions({}) if effect.economies else None)


def exact(count, total):
    return count / total, *stats.binomtest(count, total).proportion_ci(0.9, "exact")


def noise(runs, seed=0):
    return np.random.default_rng(seed).normal(size=(200, runs))


@pytest.mark.parametrize("runs", [1, 3])
def test_the_row_of_an_exact_effect_is_the_same_with_replicates_that_agree(runs):
    effect = effect_of(np.tile(0.3 - RISK, (runs, 1)).T, 10 + RISK, "own" if runs > 1 else None)
    row = effect.row()
    assert [row["mean change"], row["lower"], row["upper"]] == pytest.approx(mean_interval(0.3 - RISK, 0.9)[:3])
    for name, expected in [
        ("mean without", mean_interval(10 + RISK, 0.9)[:3]),
        ("share that falls", exact(140, 200)),
        ("share that rises", exact(60, 200)),
    ]:
        assert [row[name], row[f"{name}, lower"], row[f"{name}, upper"]] == pytest.approx(expected)
    held = f"(90% interval {exact(HELD, HELD)[1]:.0%} to 100%)"
    assert said(effect) == (
        "It lowers y in 7 of 10 economies, by 0.2 on average (90% interval 0.17 to 0.23), from a mean of 10. "
        "The share of such economies is 70% (90% interval 64% to 75%). "
        "It raises y mainly where risk is below 0.3. Among held-out economies, that region holds "
        f"{HELD} of the {HELD} such cases {held}, and they are {HELD} of its {HELD} economies {held}."
    )


def test_a_tail_does_not_hide_small_changes_and_a_solvers_error_is_none():
    without = np.append(np.ones(198), [1e9, 1e-12])
    changes = np.append(np.full(198, -1e-4), [1.0, 1e-9])
    assert effect_of(changes, without).signs.tolist() == [-1] * 198 + [0, 0]


def test_no_change_seen_gives_a_bound():
    unseen = 1 - 0.05 ** (1 / 200)
    effect = effect_of(np.append(np.zeros(199), 1e-9), 1 + 4.0 * (RISK > 0.5))
    assert effect.mean_change() == pytest.approx((0, -4 * unseen, 4 * unseen))
    assert said(effect).endswith(
        "any of 200 economies. It may still do so in up to 1% of all economies (90% interval)."
    )
    assert effect_of(np.zeros((200, 2)), seeds="own").share_of_economies(RISES)[1:] == (0, 1)


def test_an_outcome_that_only_the_policy_moves_has_a_bound_without_it():
    unseen = 1 - 0.05 ** (1 / 200)
    effect = effect_of(np.where(RISK > 0.5, 3.0, -1.0), 2.0)
    assert effect.mean_without() == pytest.approx((2, 2 - unseen, 2 + 3 * unseen))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            np.full(200, 2.0),
            "raises y in all 200 economies, by 2 on average (with no interval",
        ),
        (-1.234 - RISK / 10, "by 1.28 on average (90% interval 1.28 to 1.29), from a mean of 12.3."),
        (-1.22 * RISK, "by 0.61 on average (90% interval 0.57 to 0.65), from a mean of 12."),
        (np.where(RISK < 0.4, 10, -1.0), "but on average it raises it by 3.4 (90% interval 2.8 to 4"),
        (
            0.49 - RISK,
            "On average it lowers it by 0.01, which cannot be told from no change (90% interval −0.024 to 0.044)",
        ),
        (np.minimum(0.2 - RISK, 0), "It changes nothing in 2 of 10 economies (90% interval 15% to 25%)."),
        (np.append(-RISK, [np.nan] * 3), "to 100%). 3 more runs have no value and were left out."),
        (np.append(0 * RISK, np.nan), "One more run has no value"),
        ([1.0, np.nan], "could not be compared"),
        ([np.nan], "could not be compared"),
    ],
)
def test_the_sentence_gives_the_mean_in_its_own_direction(changes, words):
    assert words in said(effect_of(changes, 12.34))


def test_a_few_exceptions_or_a_few_economies_get_no_region():
    assert "nothing" not in said(effect_of(np.minimum(0.04 - RISK, 0)))
    assert effect_of(0.03 - RISK).exceptions({}) is effect_of((0.4 - RISK)[::8]).exceptions({}) is None
    assert "in no region of the box more often than chance" in said(effect_of(noise(1) - 0.5))


@pytest.mark.parametrize(("seeds", "draws_unseeded"), [("own", False), (None, True)])
def test_single_runs_tell_nothing_of_an_economy(seeds, draws_unseeded):
    changes = noise(1) - 0.3
    effect = effect_of(changes, seeds=seeds, draws_unseeded=draws_unseeded)
    assert np.isnan(effect.share_of_economies(RISES)).all()
    assert effect.share_counted(RISES) == pytest.approx(exact(int((changes > 0).sum()), 200))
    assert "of 10 runs" in said(effect) and said(effect).endswith(
        "it takes replicates to tell in how many economies to expect that."
    )


@pytest.mark.parametrize("runs", [2, 3, 8])
@pytest.mark.parametrize("seeds", ["own", "shared"])
def test_an_economy_counts_if_its_mean_is_beyond_the_noise(runs, seeds):
    scatter = noise(runs) * np.where(np.arange(200) % 10, 0.01, 0.04)[:, None]
    changes = (0.3 - RISK)[:, None] * (100 if seeds == "shared" else 0.3) + scatter
    deviation = np.sqrt(changes.var(axis=1, ddof=1).mean())
    margin = deviation * stats.t.ppf(0.995, (runs - 1) * (200 if seeds == "own" else 1))
    turns = (-1.0) ** np.arange(runs)
    turns -= turns.mean()
    is_lucky = np.abs(changes @ turns) / np.linalg.norm(turns) > margin
    is_clear = {sign: sign * changes.mean(axis=1) > margin / np.sqrt(runs) for sign in (FALLS, RISES)}
    least = {sign: mean_interval(1.0 * each - is_lucky, 0.9, (-1, 1)).lower for sign, each in is_clear.items()}
    effect = effect_of(changes, seeds=seeds)
    share = effect.share_of_economies(RISES)
    assert np.isnan(share.value) and share[1:] == pytest.approx((least[RISES], 1 - least[FALLS]), abs=0.003)
    assert share.lower < 0.3 < share.upper
    assert f"a fall in at least {1 - share.upper:.0%} and a rise in at least {share.lower:.0%} of economies." in said(
        effect
    )


def test_an_economy_with_one_run_left_or_a_negligible_mean_is_not_clear():
    changes = np.where(RISK < 0.5, 1e-7, -1.0)[:, None] + 1e-9 * noise(2)
    changes[100:, 1] = np.nan
    changes[:2] = [[5e-4, -5e-4], [0, 0]]
    assert effect_of(changes, seeds="own").share_of_economies(FALLS)[1:] == (0, 1)
    changes = np.where(RISK < 0.5, 5e-3, -1e5)[:, None] + 1e-9 * noise(2)
    changes[-1] = [-1e5, -1e5 + 1e-3]
    assert effect_of(changes, np.where(RISK < 0.5, 1e3, 1e5 + 1), "own").share_of_economies(RISES).lower == 0


@pytest.mark.parametrize("runs", [1, 4])
def test_noisy_runs_backfire_in_a_region_only_if_their_mean_does(runs):
    idle = effect_of(np.where(RISK < 0.3, 0, -5.0)[:, None] + noise(runs), seeds="own")
    assert idle.exceptions({}) is None and "raises" not in said(idle)
    assert said(idle).endswith("of economies, and no clear rise.") == (runs > 1)
    harmful = effect_of(np.where(RISK < 0.3, 5, -5.0)[:, None] + noise(runs), seeds="own")
    assert said(harmful).endswith(
        f"It raises y on average where risk is below 0.3, by more than chance explains "
        f"in the {HELD * runs} held-out runs there."
    )


def test_noise_alone_shows_nothing_of_any_economy():
    assert said(effect_of(noise(2), seeds="own")).endswith("cannot tell the effect in a single economy.")


def test_one_seed_for_all_gives_no_interval():
    effect = effect_of(0.3 - RISK, seeds="shared")
    assert effect.mean_change().value == pytest.approx(-0.2) and effect.exceptions({}) is None
    assert np.isnan([effect.mean_change().lower, effect.share_counted(FALLS).lower]).all()


def test_a_lost_replicate_does_not_widen_the_margin_of_the_others():
    changes = (0.3 - RISK)[:, None] + 0.001 * noise(4)
    whole = effect_of(changes, seeds="shared").share_of_economies(RISES)
    changes[-1, 2:] = np.nan
    assert effect_of(changes, seeds="shared").share_of_economies(RISES)[1:] == pytest.approx(whole[1:], abs=0.003)


def test_large_losses_outweigh_many_small_rises_in_a_region():
    changes = np.where(RISK[:, None] < 0.3, [0.1, 0.1, 0.1, -9.0], -5.0) + 0.01 * noise(4)
    assert effect_of(changes, seeds="own").exceptions({}) is None


def test_replicates_that_agree_cancel_the_noise_even_if_some_economies_do_not_change():
    effect = effect_of(np.tile(np.minimum(0.2 - RISK, 0), (2, 1)).T, seeds="own")
    assert effect.share_of_economies(FALLS) == pytest.approx(exact(160, 200))
    assert effect.mean_change().value == pytest.approx(-0.32)
