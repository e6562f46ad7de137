"""Generated edits: each change of meaning changes the fingerprint, and no change of layout does."""

import ast
import inspect
import json
import random
import statistics
import textwrap

import pytest

from sweeps.model.user.fingerprint import Fingerprint
from sweeps.model.user.flow import describe_flow
from tests.sweeps.model.user.edits import changes, layouts

# Nothing here is dead or symmetric, so every generated edit changes what it does.
MODEL = """
def loss(cut, cost=1.0, *, harm=2.0):
    return cost * cut**2 + harm * (1 - cut) ** 3

class Region:
    share = 0.25
    def __new__(cls, size):
        return object.__new__(cls)
    def cases(self, rate):
        return self.share * rate

def mine(x, days=30):
    from os import path as paths
    import math
    well, sick = 0.99, x / 100
    history = [paths.sep]
    for day in range(1, days):
        if day % 7 == 0 and sick > 0.1 or x is None:
            history.append(-1)
            continue
        well, sick = well - sick * well, sick + math.exp(-well)
        while sick > 2:
            sick /= 3
            if sick in {4, 5.5}:
                break
        try:
            history.append(loss(x, cost=4.0) / sick)
            well += 0.5
        except ZeroDivisionError as error:
            raise ValueError(f"day {day}: {sick:.2f}") from error
        finally:
            print(day, end="")
    class Tally:
        total = sum(each**2 for each in history[1:] if each)
    with open(x, mode="r") as file:
        first, *_, last = file
        print(first)
    pick = lambda low, high: low if 0 < low < high else (low and high) or days
    match history:
        case [6, peak]:
            return peak
    return {"y": pick(well, last), "z": [Region(8).cases(rate=Tally.total) for _ in "ab"]}
"""


def fingerprint(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return Fingerprint(names["mine"]).pieces


def test_no_generated_layout_is_a_change():
    generator = random.Random(0)
    sources = [source for _ in range(4) for source in layouts(MODEL, generator)]
    assert len(set(sources)) >= 12
    assert [source for source in sources if fingerprint(source) != fingerprint(MODEL)] == []


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_every_generated_change_is_noticed():
    before = fingerprint(MODEL)
    unnoticed, count = [], 0
    for source in changes(MODEL):
        try:
            after = fingerprint(source)
        except (NameError, KeyError):  # The edit has removed a definition that the module needs.
            continue
        count += 1
        if after == before:
            unnoticed.append(set(source.splitlines()) - set(ast.unparse(ast.parse(MODEL)).splitlines()))
    assert unnoticed == [] and count > 250


@pytest.mark.parametrize("module", [statistics, textwrap, json.decoder], ids=lambda module: module.__name__)
def test_no_layout_of_other_peoples_code_is_a_change(module):
    generator = random.Random(1)
    functions = [node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.FunctionDef)]
    for source in map(ast.unparse, functions[:12]):
        assert len({describe_flow(compile(each, "", "exec")) for each in layouts(source, generator)}) == 1, source


def test_an_import_in_another_cell_is_no_change():
    function = "def mine(x):\n    return math.exp(x)\n"
    names = {"__name__": "__main__", "math": __import__("math")}
    exec(function, names)
    assert Fingerprint(names["mine"]).pieces == fingerprint("import math\n" + function)
