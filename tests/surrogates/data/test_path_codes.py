"""The codes of a curve, against scikit-learn's principal components, SciPy's splines and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from sklearn.decomposition import PCA

from surrogates.data import paths
from surrogates.data.paths import PathCode, filled, lengths, limits_and_extent

NAN = np.nan
DAYS = np.arange(90)
UNLIMITED = np.array([-np.inf, np.inf])


def code_of(curves, aligned):
    return PathCode.fit(curves, aligned, UNLIMITED, limits_and_extent(curves)[1])


def waves(size, seed=0):
    height, peak, width = np.random.default_rng(seed).uniform([2, 35, 3], [9, 55, 6], (size, 3)).T[:, :, None]
    return height * np.exp(-(((DAYS - peak) / width) ** 2) / 2), height[:, 0], peak[:, 0], width[:, 0]


def test_plain_codes_are_principal_components_and_the_remainder_is_what_they_leave():
    generator = np.random.default_rng(0)
    curves = 500 + generator.normal(0, [90, 30, 1, 0.002], (40, 4)) @ np.linalg.qr(generator.normal(size=(12, 4)))[0].T
    code, expected = code_of(curves, False), PCA(3).fit(curves)
    codes, rebuilt = code.encode(curves), expected.inverse_transform(expected.transform(curves))
    assert not code.aligned and not code.may_end_early
    np.testing.assert_allclose(np.abs(codes), np.abs(expected.transform(curves)), atol=1e-8)
    np.testing.assert_allclose(code.decode(codes), rebuilt, atol=1e-8, rtol=0)
    np.testing.assert_allclose(code.remainder, (curves - rebuilt).std(axis=0), rtol=1e-5)
    limited = replace(code, limits=np.array([490, 505]))
    np.testing.assert_allclose(limited.decode(codes), rebuilt.clip(490, 505))


def test_the_landmarks_of_a_bell_a_step_and_a_constant():
    curves, height, peak, width = waves(5)
    # The squared slope of a bell has 1.5 times its variance. Differences over a day add about 1/8 to that.
    expected = np.column_stack([height / 2**0.25, peak, np.sqrt(1.5 * width**2 + 1 / 8 + 0.5**2)])
    np.testing.assert_allclose(paths._landmarks(curves), expected, rtol=1e-3)
    others = np.array([[0, 0, 0, -7, -7], [3, 3, 3, 3, 3], [0, 0, 0, 0, 0.0]])
    np.testing.assert_allclose(paths._landmarks(others), [[7, 2.5, 0.5], [3, 2, 1.5**0.5], [0, 2, 1.5**0.5]])


def test_a_shape_is_the_catmull_rom_spline_at_the_nodes():
    curve, nodes = np.random.default_rng(0).normal(size=12), np.linspace(-2.5, 2.5, 60)
    spline = CubicHermiteSpline(np.arange(12), curve, np.gradient(np.pad(curve, 1, "edge"))[1:-1])
    shape = paths._shapes(curve[None], np.array([[3, 4.2, 1.7]]), nodes)[0]
    np.testing.assert_allclose(3 * shape, spline(np.clip(4.2 + 1.7 * np.sinh(nodes), 0, 11)))


def test_the_nodes_reach_from_the_first_to_the_last_day_of_every_curve():
    curves = waves(20)[0]
    code = code_of(curves, True)
    _, time, duration = code.encode(curves)[:, :3].T
    first, last = time + np.outer(np.sinh(code.nodes[[0, -1]]), duration)
    assert [first.max(), last.min()] == pytest.approx([0, 89], abs=1e-9)


def test_an_aligned_code_rebuilds_fresh_waves_from_few_components():
    code, (fresh, height, _, _) = code_of(waves(40)[0], True), waves(20, seed=1)
    codes = code.encode(fresh)
    assert code.aligned and codes.shape[1] == 3 + len(code.components)
    codes[:, 4:] = 0
    assert (np.abs(code.decode(codes) - fresh).max(axis=1) < 0.002 * height).all()


@pytest.mark.parametrize(("duration", "used"), [(4, 4), (0.1, 0.5)])
def test_decoding_draws_lines_between_the_nodes_and_is_flat_beyond_them(duration, used):
    code = replace(code_of(waves(10)[0], True), mean=np.random.default_rng(0).normal(size=384))
    code = replace(code, nodes=np.linspace(-2, 2.5, 384))
    codes = np.append([3, 40.3, duration], np.full(len(code.components), 0.2))
    shape = code.mean + 0.2 * code.components.sum(axis=0)
    np.testing.assert_allclose(
        code.decode(codes[None])[0], 3 * np.interp(np.arcsinh((DAYS - 40.3) / used), code.nodes, shape)
    )


@pytest.mark.parametrize("aligned", [False, True])
def test_independent_errors_of_the_codes_add_in_squares(aligned):
    curves = waves(12)[0]
    code = code_of(curves, aligned)
    # With flat components, the lines between the nodes commute with the squares.
    code = replace(code, remainder=np.full_like(code.remainder, 0.03))
    if aligned:
        code = replace(code, components=np.full_like(code.components, 0.05))
    codes = code.encode(curves[:1])
    errors = np.random.default_rng(1).uniform(0.1, 0.9, codes.shape)
    moves = code.decode(codes + np.vstack([np.diag(errors[0]), -np.diag(errors[0])])) - code.decode(codes)
    remainder = 0.03 * (codes[0, 0] if aligned else 1)
    np.testing.assert_allclose(code.deviations(codes, errors)[0], np.sqrt((moves**2).sum(axis=0) / 2 + remainder**2))


def test_a_curve_of_zeros_has_only_a_size_and_an_empty_curve_has_no_codes():
    curves = np.vstack([waves(10)[0], np.zeros(90), np.full(90, NAN)])
    code = code_of(curves[:-1], True)
    codes = code.encode(curves)
    assert np.isfinite(codes[:10]).all() and codes[10, 0] == 0
    assert np.isnan(codes[10, 1:]).all() and np.isnan(codes[11]).all()


GAPPY = np.array([[NAN, 1, NAN, 5, NAN], [NAN, NAN, 2, NAN, NAN], [NAN] * 5, [NAN, 4, 3, 2, 1]])


def test_gaps_are_bridged_and_ends_are_held():
    np.testing.assert_array_equal(filled(GAPPY), [[1, 1, 3, 5, 5], [2] * 5, [NAN] * 5, [4, 4, 3, 2, 1]])
    assert list(lengths(GAPPY)) == [4, 3, 0, 5] and list(limits_and_extent(GAPPY)[1]) == [1, 3, 5]


def test_the_last_code_is_the_length_and_cuts_the_curve():
    code = code_of(GAPPY, False)
    codes = code.encode(GAPPY)
    np.testing.assert_array_equal(codes[:, -1], [4, 3, NAN, 5])
    codes[:, -1] += 0.4
    expected = [[NAN, 1, 3, 5, NAN], [NAN, 2, 2, NAN, NAN], [NAN] * 5, [NAN, 4, 3, 2, 1]]
    np.testing.assert_allclose(code.without_undefined(code.decode(codes), codes), expected)


@pytest.mark.parametrize(
    ("curve", "limits"),
    [([0.2, 0.9], [0, 1]), ([0.2, 3], [0, np.inf]), ([-2, -1], [-np.inf, 0]), ([-0.2, 0.5], [-np.inf, np.inf])],
)
def test_a_path_keeps_its_sign_and_a_share_stays_one(curve, limits):
    assert list(limits_and_extent(np.array([curve]))[0]) == limits
