"""A change to anything that a model reaches changes its fingerprint, and nothing else does."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest
from scipy import stats

import explorer

HEAD = """
import argparse, collections, dataclasses, datetime, decimal, enum, fractions, functools, logging, pathlib, re, types
import contextlib, random
import joblib, numba, numpy as np, pandas as pd, pydantic
from scipy import interpolate, linalg, sparse, stats
import explorer
"""
# Each defines `thing`, with a value that changes in the place of the question mark.
THINGS = {
    "frozen law": "thing = stats.gamma(?, scale=3)",
    "kind of law": "thing = [stats.expon, stats.norm][? - 2](1)",
    "method of a law": "thing = stats.norm(?).pdf",
    "histogram law": "thing = stats.rv_histogram(([1, ?], [0, 1, 2]))",
    "new-style law": "thing = stats.Normal(mu=?, sigma=1)",
    "spline": "thing = interpolate.CubicSpline([0, 1, 2], [0, 1, ?])",
    "interp1d": "thing = interpolate.interp1d([0, 1, 2, 3], [0, 1, 4, 9], kind=?)",
    "sparse matrix": "thing = sparse.csr_array(np.eye(2) * ?)",
    "masked array": "thing = np.ma.masked_equal([2, 3], ?)",
    "date": "thing = datetime.date(2020, ?, 1)",
    "timestamp": "thing = pd.Timestamp(2020, ?, 1, tz='UTC')",
    "duration": "thing = np.timedelta64(1, ['D', 'W'][? - 2])",
    "frame": "thing = pd.DataFrame({'a': [1.0, ?], 'b': ['x', 'y']})",
    "frame's dates": "thing = pd.Series([1, 2], pd.date_range('2020-0?-01', periods=2))",
    "long array": "thing = np.zeros(5000); thing[2500] = ?",
    "namespace": "thing = argparse.Namespace(days=?)",
    "decimal": "thing = decimal.Decimal(?), fractions.Fraction(1, 3)",
    "pattern": "thing = re.compile('a?')",
    "deque": "thing = collections.deque([1], maxlen=?)",
    "default dict": "thing = collections.defaultdict(lambda: ?)",
    "set of words": "thing = {'a', 'b', 'c', 'd?'}",
    "type of number": "thing = [1, 1.0][? - 2]",
    "library function": "thing = [np.mean, np.median][? - 2]",
    "ufunc": "thing = [np.sin, np.cos][? - 2]",
    "enum": "Kind = enum.Enum('Kind', {'A': ?}); thing = Kind.A",
    "vectorize": "thing = np.vectorize(lambda z: z * ?, otypes=[float])",
    "cache": "thing = functools.cache(lambda z: z * ?)",
    "context manager": "@contextlib.contextmanager\ndef thing():\n    yield ?",
    "single dispatch": "thing = functools.singledispatch(lambda z: 0); thing.register(int, lambda z: ?)",
    "joblib": "thing = joblib.Memory(None).cache(lambda z: z * ?)",
    "numba": "RATE = ?\nthing = numba.njit(lambda z: z * RATE)",
    "numba ufunc": "thing = numba.vectorize(lambda z: z * ?)",
    "closures": "make = lambda k: lambda: k\nlow, high = make(1), make(2)\nthing = [low, high, [low, high][? - 2]]",
    "function attribute": "thing = lambda: thing.rate\nthing.rate = ?",
    "order of arguments": "thing = [lambda a, b=1: a, lambda b, a=1: a][? - 2]",
    "dataclass default": "@dataclasses.dataclass\nclass thing:\n    rate: float = ?",
    "pydantic default": "class thing(pydantic.BaseModel):\n    rate: float = ?",
    "static method": "class thing:\n    @staticmethod\n    def rate():\n        return ?",
    "slots": "class A:\n    __slots__ = ('a',)\nclass B(A):\n    __slots__ = ('b',)\nthing = B(); thing.a = ?",
    "register by address": "thing = {id(each): each for each in [[1], [?]]}",
    "namesake in a submodule": "thing = [linalg.expm, sparse.linalg.expm][? - 2]",
    "view or copy": "whole = np.ones(3); thing = whole, [whole[:1], whole[:1].copy()][? - 2]",
    "place of a view": "whole = np.ones(9); thing = whole, whole[?:][:1]",
    "numba option": "thing = numba.njit(lambda z: 1 / z, error_model=['python', 'numpy'][? - 2])",
    "another model": "thing = explorer.model(parameters={'a': (0, 1)})(lambda a: {'y': ?})",
}
MODEL = "\n@explorer.model(parameters={'x': (0, 1)})\ndef mine(x):\n    return {'y': x, 'z': thing}\n"


def build(source):
    namespace = {"__name__": "__main__"}
    exec(HEAD + source + MODEL, namespace)
    return namespace["mine"]


@pytest.mark.parametrize("kind", THINGS)
def test_a_change_to_any_kind_of_value_is_noticed(kind):
    first, same, changed = (build(with_value(kind, value)) for value in (2, 2, 3))
    assert first.fingerprint() == same.fingerprint() != changed.fingerprint()
    assert not first.blind_spots()


def with_value(kind, value):
    return THINGS[kind].replace("?", str(value))


def test_a_new_process_gets_the_same_fingerprints():
    script = (
        "import json, sys\nfor source in json.load(sys.stdin):\n"
        "    names = {'__name__': '__main__'}; exec(source, names); print(json.dumps(names['mine'].fingerprint()))"
    )
    sources = [with_value(kind, 2) for kind in THINGS]
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=json.dumps([HEAD + source + MODEL for source in sources]),
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONHASHSEED": "7"},
        check=True,
    )
    there = dict(zip(THINGS, map(json.loads, done.stdout.splitlines()), strict=True))
    with suppress(ImportError):
        import torch  # noqa: F401  (It puts marks on functions of the standard library.)

    assert there == {kind: build(source).fingerprint() for kind, source in zip(THINGS, sources, strict=True)}


@pytest.mark.parametrize(
    ("source", "use"),
    [
        ("thing = np.random.default_rng()", "thing.normal()"),
        ("thing = random.Random()", "thing.random()"),
        ("thing = stats.gamma(2)", "thing.rvs(), thing.mean(), thing.ppf(0.5)"),
        ("thing = stats.poisson", "thing.rvs(3), thing.stats(3)"),
        ("thing = stats.Normal(mu=1, sigma=2)", "thing.pdf(0), thing.mean(), thing.support()"),
        ("thing = np.random.normal", "thing()"),
        ("thing = np.vectorize(abs, otypes=[float])", "thing([1, 2])"),
        ("thing = functools.cache(lambda z: z)", "thing(1)"),
        ("thing = numba.njit(lambda z: z)", "thing(1)"),
        ("thing = pd.DataFrame({'a': [1, 2]}, index=['x', 'y'])", "thing.loc['x'], thing['a'].sum()"),
        ("thing = sparse.csr_array(np.eye(2))", "thing.has_sorted_indices, thing @ thing"),
        ("thing = logging.getLogger('mine')", "thing.debug('a')"),
        ("class A:\n    b = functools.cached_property(lambda self: 1)\nthing = A()", "thing.b"),
    ],
)
def test_using_a_value_is_no_change(source, use):
    assert build(source).fingerprint() == build(f"{source}\n{use}").fingerprint()


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("thing = (each for each in [1])", r"thing \(generator\)"),
        ("import sqlite3; thing = [sqlite3.connect(':memory:')]", r"thing \(Connection\)"),
        ("def thing(name):\n    return globals()[name]", r"what thing finds with globals\(\)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot be sent to workers")
def test_what_cannot_be_described_is_named(source, named, tmp_path):
    inner = build(source)
    model = explorer.model(parameters={"x": (0, 1)})(lambda x, other=inner: {"y": x})
    with pytest.warns(explorer.ExplorerWarning, match=f"would not be noticed: {named}"):
        explorer.optimize(model, {"x": (0, 1)}, minimize="y", trials=2, out=tmp_path)


@pytest.mark.parametrize(
    ("body", "seen"),
    [
        ("from pack.sub import rate\n    return {'y': rate()}", "RATE"),
        ("import pack.sub\n    return {'y': pack.sub.rate()}", "RATE"),
        ("import pack.sub as inner\n    return {'y': inner.rate()}", "RATE"),
        ("from pack import sub\n    return {'y': [sub.rate() for _ in 'a'][0]}", "RATE"),
        ("from pack import sub\n    return {'y': getattr(sub, 'OTH' + 'ER')}", "OTHER"),
        ("from pack import needs_more\n    return {'y': 1}", "RATE"),
    ],
)
def test_submodules_that_are_imported_inside_the_function_count(body, seen, tmp_path):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack" / "__init__.py").touch()
    (tmp_path / "pack" / "needs_more.py").write_text("import only_on_the_workers\n")
    (tmp_path / "pack" / "sub.py").write_text("OTHER = 1\ndef rate():\n    from .deep import RATE\n    return RATE\n")
    (tmp_path / "pack" / "deep.py").write_text("RATE = 1\n")
    (tmp_path / "m.py").write_text(
        f"import explorer\n@explorer.model(parameters={{'x': (0, 1)}})\ndef m(x):\n    {body}\n"
    )

    def fingerprint():
        return explorer.get_model(f"{tmp_path / 'm.py'}:m").fingerprint()

    before = fingerprint()
    assert fingerprint() == before
    for file in (tmp_path / "pack").glob("*.py"):
        file.write_text(file.read_text().replace(f"{seen} = 1", f"{seen} = 2"))
    assert fingerprint() != before


def test_a_stored_search_refuses_a_changed_model(tmp_path):
    def search(shape):
        delay = stats.gamma(shape)
        model = explorer.model(parameters={"x": (0, 9)})(lambda x: {"y": (x - delay.mean()) ** 2})
        return explorer.optimize(model, {"x": (0, 9)}, minimize="y", trials=25, out=tmp_path)

    assert search(2).policy == search(2).policy == {"x": pytest.approx(2, abs=0.01)}
    with pytest.raises(explorer.ExplorerError, match=r"changed \(value of delay\)"):
        search(5)


def test_a_result_refuses_to_trace_a_model_that_has_changed():
    prices = {"harm": 1.0}
    model = explorer.model(parameters={"x": (0, 1)})(lambda x: {"y": prices["harm"] * (1 - x) + 2 * x**2})
    best = explorer.optimize(model, {"x": (0, 1)}, minimize="y", trials=6, guided=False)
    prices["harm"] = 3.0
    with pytest.raises(explorer.ModelError, match=r"changed since this result was found \(value of prices\)"):
        best.profiles()
    prices["harm"] = 1.0
    curve = best.profiles()
    assert curve["objective"].tolist() == pytest.approx(1 - curve["value"] + 2 * curve["value"] ** 2)


def test_a_longer_log_of_calls_does_not_stop_a_result_from_tracing():
    calls = []
    model = explorer.model(parameters={"x": (0, 1)})(lambda x: calls.append(x) or {"y": x})
    best = explorer.optimize(model, {"x": (0, 1)}, minimize="y", trials=3, guided=False)
    model(0.5)
    with pytest.warns(explorer.ExplorerWarning, match="only a log"):
        curve = best.profiles()
    assert curve["objective"].equals(curve["value"])
