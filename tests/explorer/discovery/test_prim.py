"""The steps of the search against brute force and the binomial likelihood."""

import itertools

import numpy as np
import pytest
from scipy import stats

from explorer.discovery.prim import Bounds, Subset, _Search, find_regions, inside
from explorer.discovery.repeats import Scenarios

LINE = np.arange(100.0)[:, None]
PRICE = np.log(2 * 16 / 0.01)


def gain(flags, cases):
    def likelihood(part):
        return stats.bernoulli.logpmf(part, part.mean()).sum() if len(part) else 0

    return likelihood(cases[flags]) + likelihood(cases[~flags]) - likelihood(cases)


def test_a_score_is_the_gain_in_likelihood_less_a_price_for_each_bound():
    points = np.column_stack([LINE, LINE % 6])
    cases = 1.0 * ((LINE[:, 0] > 60) ^ (LINE[:, 0] % 7 == 0))
    search, price = _Search(points, cases, {1: 6}), PRICE + np.log(2)
    for region, paid in [
        ({0: Bounds(60)}, price),
        ({0: Bounds(55, 90)}, 2 * price),
        ({0: Bounds(60), 1: Subset(frozenset([0, 1]))}, price + np.log(2 * 2**6 / 0.01)),
    ]:
        assert search._score(region) == pytest.approx(gain(inside(region, points), cases) - paid, abs=0.02)
    assert search._score({0: Bounds(high=40)}) == search._score({0: Bounds(93)}) == -np.inf


@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_offered_are_those_of_brute_force(seed):
    values = np.arange(40.0)
    cases = 1.0 * (np.random.default_rng(seed).random(40) < np.where(np.abs(values - 12 - 3 * seed) < 7, 0.9, 0.1))
    edges = [-np.inf, *(values[1:] - 0.5), np.inf]

    def worth(bounds):
        flags = bounds.holds(values)
        return gain(flags, cases) if flags.sum() >= 8 and cases[flags].mean() >= cases.mean() else -1

    search = _Search(values[:, None], cases, {})
    offered = search._bounds(values, cases, None)
    assert worth(offered[0]) == pytest.approx(max(worth(Bounds(edge)) for edge in edges))
    assert worth(offered[1]) == pytest.approx(max(worth(Bounds(high=edge)) for edge in edges))
    assert max(map(worth, offered)) == pytest.approx(
        max(worth(Bounds(*each)) for each in itertools.combinations(edges, 2))
    )


def test_the_best_subset_has_the_richest_choices_whatever_their_sizes():
    sizes = [10, 100, 10, 40]
    values = np.repeat([0.0, 1, 2, 3], sizes)
    cases = 1.0 * np.concatenate([np.arange(size) < count for size, count in zip(sizes, [9, 12, 10, 2], strict=True)])
    assert _Search(values[:, None], cases, {0: 4})._subsets(values, cases) == [Subset(frozenset([0, 2]))]


def test_a_slice_is_worth_the_rise_in_the_share_times_the_points_kept_for_each_one_lost():
    cases = np.array([0, 0, 1, 0, 1, 1, 1, 1.0])
    assert _Search._merit(cases, np.arange(8) >= 2) == pytest.approx((5 / 6 - 5 / 8) * 6 / 2)


def test_slices_come_off_both_ends_or_take_one_choice():
    search = _Search(np.column_stack([LINE, LINE % 3]), 1.0 * (LINE[:, 0] > 50), {1: 3})
    assert [
        each.holds(LINE[:, 0]).nonzero()[0][[0, -1]].tolist() for each in search._slices(0, None, LINE[:, 0], 0.1)
    ] == [
        [11, 99],
        [0, 88],
    ]
    assert [sorted(each.codes) for each in search._slices(1, None, LINE[:, 0] % 3, 0.1)] == [[1, 2], [0, 2], [0, 1]]


def test_peeling_ends_at_a_pure_region_or_at_half_of_the_best_ones_cases():
    pure = 1.0 * (LINE[:, 0] >= 60)
    regions, gains = _Search(LINE, pure, {})._peel(0.05)
    assert [pure[inside(each, LINE)].all() for each in regions] == [False] * (len(regions) - 1) + [True]
    assert gains == pytest.approx([gain(inside(each, LINE), pure) for each in regions], abs=0.05)
    line = np.arange(400.0)[:, None]
    mixed = 1.0 * (line[:, 0] >= 200) * (line[:, 0] % 2)
    regions, gains = _Search(line, mixed, {})._peel(0.05)
    held = [mixed[inside(each, line)].sum() for each in regions]
    assert held[-1] < held[np.argmax(gains)] / 2 <= held[-2]


def test_polishing_starts_from_the_best_peeled_region_and_from_a_spread_of_others():
    line = np.arange(400.0)[:, None]
    search = _Search(line, 1.0 * (line[:, 0] >= 200) * (line[:, 0] % 2), {})
    regions, gains = search._peel(0.05)
    places = sorted(regions.index(each) for each in search._starts(0.05))
    best, last = int(np.argmax(gains)), len(regions) - 1
    assert places == sorted({best, best // 2, round((best // 2 + last) / 2), last})


def test_regions_come_by_their_evidence_and_each_is_richer_than_the_table():
    line = np.arange(300.0)[:, None]
    found = find_regions(line, 1.0 * ((line[:, 0] < 20) | (line[:, 0] >= 240)), {}, [])
    assert found == [{0: Bounds(239.5)}, {0: Bounds(high=19.5)}]
    faint = 1.0 * ((line[:, 0] >= 160) | ((line[:, 0] < 60) & (line[:, 0] % 2 == 0)))
    assert find_regions(line, np.where(line[:, 0] < 60, 0.2, faint), {}, []) == [{0: Bounds(159.5)}]


def test_a_small_table_is_searched_if_it_has_room_for_a_region_and_the_rest():
    assert find_regions(LINE[:20], 1.0 * (LINE[:20, 0] >= 10), {}, []) == [{0: Bounds(9.5)}]


def test_a_bound_on_scenarios_needs_the_evidence_of_scenarios():
    points = np.column_stack([np.arange(400) // 10, np.arange(400) % 10]).astype(float)
    scenarios = [Scenarios((0,), np.arange(400) // 10)]
    scenario, policy = points.T
    lucky = 1.0 * np.isin(scenario, [3, 11, 20, 32, 33, 35, 37, 39]) * (policy >= 5)
    assert 0 in find_regions(points, lucky, {}, [])[0]
    assert find_regions(points, lucky, {}, scenarios) == [{1: Bounds(4.5)}]
    assert find_regions(points, 1.0 * (scenario >= 25) * (policy >= 5), {}, scenarios) == [
        {0: Bounds(24.5), 1: Bounds(4.5)}
    ]


def test_a_scenario_counts_by_its_share_of_cases_and_not_by_its_number_of_rows():
    scenario = np.repeat(np.arange(60), np.where(np.arange(60) < 20, 40, 4))
    within = np.concatenate([np.arange(count) for count in np.bincount(scenario)])
    cases = 1.0 * ((scenario >= 40) | ((scenario < 20) & (within % 4 == 0)))
    search = _Search(scenario[:, None].astype(float), cases, {})
    assert search._borne_out({0: Bounds(39.5)}, [Scenarios((0,), scenario)]) == {0: Bounds(39.5)}
