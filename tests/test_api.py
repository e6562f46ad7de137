"""Everything that docs/api.md lists exists, explains itself, and has examples that run."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer

MANUAL = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
MEMBERS = {
    owner: re.findall(r"`(\w+)`", members)
    for owner, members in re.findall(r"^\| `(\w+)` \| (.*)", MANUAL.split("## Objects")[1].split("##")[0], re.MULTILINE)
}
NAMES = {name: getattr(explorer, name) for name in explorer.__all__ if name != "__version__"}
METHODS = {
    f"{owner}.{member}": method
    for owner, members in MEMBERS.items()
    for member in members
    if inspect.isfunction(method := getattr(NAMES[owner], member, None))
}


def test_every_public_name_is_listed():
    assert [name for name in explorer.__all__ if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize("owner", MEMBERS)
def test_every_listed_member_is_explained(owner):
    for member in MEMBERS[owner]:
        found = getattr(NAMES[owner], member, None)
        assert (
            (callable(found) and inspect.getdoc(found))
            or re.search(rf"\b{member}\b.* : ", NAMES[owner].__doc__)
            or (isinstance(found, property) and found.__doc__)
        ), member


@pytest.mark.parametrize("name", [*(name for name, each in NAMES.items() if inspect.isfunction(each)), *METHODS])
def test_a_docstring_has_each_argument_the_result_and_an_example(name):
    function = (NAMES | METHODS)[name]
    text = inspect.getdoc(function)
    signature = inspect.signature(function)
    headings = " ".join(re.findall(r"^\S.*", text.partition("Parameters\n")[2].partition("Returns\n")[0], re.MULTILINE))
    assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", headings))
    assert re.search("^(Returns|Yields)$", text, re.MULTILINE) or signature.return_annotation is None
    assert ">>> " in text


@pytest.fixture(scope="module")
def given(client):
    """The names that an example may use without making them."""
    vary = {"r0": (1.5, 4), "fatality": explorer.LogRange(0.001, 0.05)}
    table = explorer.sweep("travel", vary=vary, samples=64, client=client)
    surrogate = explorer.train(table, ["deaths_home", "welfare_loss"], architecture={"steps": 20})
    best = explorer.optimize("travel", {"inbound_cut_home": (0, 0.99)}, minimize="welfare_loss_home", trials=8)
    return {"explorer": explorer, "np": np, "pd": pd, "table": table, "surrogate": surrogate, "best": best}


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
@pytest.mark.parametrize("name", [name for name, each in (NAMES | METHODS).items() if ">>> " in (each.__doc__ or "")])
def test_an_example_runs(name, given, shared_workers, brief_tuning, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((NAMES | METHODS)[name])
    example = doctest.DocTestParser().get_doctest(text, given | {"__name__": "__main__"}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
