"""Marginals and rank correlations, against SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from sweeps.inputs.designs import SobolDesign
from sweeps.inputs.grammar import domain_from_json, domain_to_json, from_flag, from_python, from_toml

LAWS = {
    "lognorm": stats.lognorm(0.3, scale=2.5),
    "normal": stats.norm(1, 2),
    "cauchy": stats.cauchy(),
    "beta": stats.beta(a=2, b=3),
    "poisson": stats.poisson(3, loc=1),
    "bernoulli": stats.bernoulli(0.3),
    "histogram": stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3])),
    "listed": stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.5, 0.3])),
    "truncated": stats.truncate(stats.Normal(mu=1, sigma=2), 0, 3),
    "new binomial": stats.Binomial(n=5, p=0.3),
    "mixture": stats.Mixture([stats.Normal(mu=-2, sigma=1), stats.Normal(mu=2, sigma=1)]),
}


def draw(vary, size, correlation=None):
    box = {name: from_python(name, written) for name, written in vary.items()}
    return pd.DataFrame(SobolDesign(box, size, 3, correlation).points(0, size))


@pytest.mark.parametrize("name", LAWS)
def test_a_marginal_is_scipys_and_survives_storing(name):
    law, unit = LAWS[name], stats.qmc.Sobol(1, bits=30, rng=3).random(256)[:, 0]
    expected = law.ppf(unit) if hasattr(law, "ppf") else law.icdf(unit)
    np.testing.assert_allclose(draw({"x": law}, 256)["x"], expected, rtol=1e-12)

    domain = from_python("x", law)
    stored = domain_from_json(json.loads(json.dumps(domain_to_json(domain), allow_nan=False)))
    assert stored == domain and np.isfinite([stored.low, stored.high, *stored.from_unit(np.array([0.0, 1.0]))]).all()
    np.testing.assert_allclose(law.cdf(stored.from_unit(unit)), law.cdf(expected), atol=2e-3)
    assert np.isfinite(stored.support).tolist() == np.isfinite(law.support()).tolist()


@pytest.mark.parametrize("partner", [(4, 12), LAWS["cauchy"], LAWS["poisson"], LAWS["bernoulli"], [1, 2, 5]])
@pytest.mark.parametrize("wanted", [0.6, -0.3])
def test_rank_correlations_are_spearmans_and_leave_the_marginals_alone(partner, wanted):
    vary = {"a": LAWS["lognorm"], "other": (0, 1), "b": partner}
    frame, independent = draw(vary, 8192, {("b", "a"): wanted}), draw(vary, 8192)
    assert stats.spearmanr(frame["a"], frame["b"]).statistic == pytest.approx(wanted, abs=0.005)
    assert abs(stats.spearmanr(frame["other"], frame["b"]).statistic) < 0.005
    assert stats.ks_2samp(frame["b"], independent["b"], method="asymp").statistic < 0.003
    assert frame["other"].equals(independent["other"])


def test_python_study_files_and_flags_spell_one_distribution():
    same = [
        from_python("x", stats.gamma(2, 0, 3)),
        from_python("x", {"gamma": {"scale": 3, "a": 2}}),
        from_toml({"gamma": {"a": 2.0, "scale": 3}}),
        from_flag("gamma:a=2:scale=3"),
    ]
    assert len(set(same)) == 1 and str(same[0]) == "gamma(a=2, scale=3)"


def test_truncating_gives_the_conditional_distribution():
    unit = np.linspace(0.01, 0.99, 50)
    normal = from_flag("norm:loc=1:scale=2:at_least=0:at_most=3")
    np.testing.assert_allclose(normal.from_unit(unit), stats.truncnorm(-0.5, 1, 1, 2).ppf(unit))
    counts = from_flag("poisson:mu=2:at_least=1").from_unit((np.arange(10_000) + 0.5) / 10_000)
    assert counts.min() == 1 and counts.mean() == pytest.approx(2 / (1 - np.exp(-2)), abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"vary": {"fatality": stats.norm(0.01, 0.005)}},
            r'Truncate it: write {"norm": {.*"at_least": 0, "at_most": 1}}',
        ),
        ({"vary": {"horizon": stats.uniform(100, 50)}}, "discrete distribution"),
        ({"vary": {"r0": stats.gamma(-1)}}, "does not allow"),
        ({"vary": {"r0": stats.gamma}}, r"as in stats.gamma\(a\)"),
        ({"vary": {"r0": stats.gamma([1, 2])}}, "array of distributions"),
        ({"vary": {"r0": {"gama": {"a": 1}}}}, 'Closest match: "gamma"'),
        ({"vary": {"r0": {"gamma": {"scale": 1}}}}, "also needs a"),
        ({"grid": {"r0": stats.gamma(2)}}, "list of values"),
        ({"correlation": {("r0", "duratoin"): 0.5}}, 'Closest match: "duration"'),
        ({"correlation": {("r0", "duration"): 1}}, "between -1 and 1"),
        (
            {"correlation": {("r0", "duration"): 0.9, ("r0", "fatality"): 0.9, ("home_share", "seed_home"): 0.2}},
            r"impossible together: (?!.*home).*with \w+ 0[,.]",
        ),
        (
            {"vary": {"r0": (2, 3), "duration": [5, 7]}, "correlation": {("r0", "duration"): 0.95}},
            "strongest is 0.8[67]",
        ),
        ({"replicates": 2}, "not random"),
        ({"paths": ["infectious_hom"]}, 'Closest match: "infectious_home"'),
    ],
)
def test_a_mistake_is_named_before_anything_starts(arguments, message, tmp_path):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.sweep("travel", **arguments, out=tmp_path / "a")
    assert not list(tmp_path.iterdir())


def test_a_correlated_sweep_extends_in_place_and_refuses_another_distribution(client, tmp_path):
    model = explorer.model(parameters={"a": LAWS["normal"], "n": LAWS["poisson"]})(
        lambda a, n: {"y": a * len(range(n))}
    )
    options = {"correlation": {("a", "n"): 0.5}, "out": tmp_path, "client": client}
    explorer.sweep(model, samples=16, **options)
    frame = explorer.sweep(model, samples=64, **options).to_pandas()
    expected = SobolDesign(model.check_ranges(None), 64, 0, options["correlation"]).points(0, 64)
    assert frame[["a", "n"]].equals(pd.DataFrame(expected)) and frame["y"].equals(frame["a"] * frame["n"])
    with pytest.raises(explorer.ExplorerError, match=r"box a arguments scale was 2\.0 and is now 3\.0"):
        explorer.sweep(model, vary={"a": stats.norm(1, 3), "n": LAWS["poisson"]}, samples=64, **options)
    with pytest.raises(explorer.ExplorerError, match="correlation was"):
        explorer.sweep(model, samples=64, out=tmp_path)
