"""The manual's examples run, and give the numbers that they show.

A line that ends in `# gives 0.12, 3.4` must have those values, to the digits shown. Such a line must not depend on
training, which is cut short here. `test_quotes.py` checks the numbers in the manual's sentences.
"""

import re
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.studies.runner import StudyRun
from surrogates.predictors.networks.ensemble import Architecture
from tests.conftest import printed, quoted

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_examples(page):
    """Run a page's Python, check each line that ends in `# gives`, and return the names that it made."""
    code = "\n".join(blocks(page, "python"))
    checked = re.sub(r"^(\S.*?)  # gives (.*)", r'gives((\1), "\2")', code, flags=re.MULTILINE)
    assert "# gives" not in checked

    def gives(value, text):
        assert list(np.atleast_1d(value)) == [printed(number, digits=0) for number in text.split(", ")]

    namespace = {"__name__": "__main__", "gives": gives}
    exec(checked, namespace)
    return namespace


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[pytest.mark.slow] if page.stem in ("states", "gravity", "ricardian") else []
        )
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_python_examples_run_and_give_what_they_say(page, tmp_path, monkeypatch, shared_workers, brief_tuning):
    choose = Architecture.choose
    brief = {"steps": 10, "members": 2, "depth": 1}
    monkeypatch.setattr(Architecture, "choose", lambda rows, inputs, outcomes, _: choose(rows, inputs, outcomes, brief))
    monkeypatch.chdir(tmp_path)
    assert run_examples(page)["explorer"] is explorer


def test_a_wrong_number_in_an_example_is_noticed(tmp_path):
    (tmp_path / "page.md").write_text("```python\n1 / 3, 2 / 3  # gives 0.33, 0.66\n```")
    with pytest.raises(AssertionError, match=r"0\.66"):
        run_examples(tmp_path / "page.md")


@pytest.mark.slow
def test_the_tutorials_findings(tmp_path, monkeypatch, shared_workers):
    monkeypatch.chdir(tmp_path)
    page, made = "docs/tutorial.md", run_examples(ROOT / "docs" / "tutorial.md")
    scores, curve = made["surrogate"].scores.loc["cost_change"], made["curve"].set_index("fatality")
    assert scores["r2"] == pytest.approx(scores["best_r2"], abs=0.05)
    quoted(page, "R0, fatality and the start each have about a third of the importance")
    assert list(made["surrogate"].importance()["share"]) == pytest.approx([1 / 3] * 3, abs=0.07)
    found = explorer.discover(made["table"], {"cost_change": (None, 0)})
    bound = float(re.search(r"fatality\D*([\d.]+)", str(found))[1])
    assert [100 * bound] == quoted(page, "where fatality is above {}%")
    assert list(100 * curve.index) == quoted(page, "At a fatality of {}% the whole interval is above zero, and at {}%")
    assert curve["cost_change_lower"].iloc[0] > 0 > curve["cost_change_upper"].iloc[1]


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "toml")], ids=lambda text: text[:20])
def test_study_examples_are_valid(text, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    (tmp_path / "sir.R").write_text(blocks(ROOT / "docs" / "programs.md", "r")[0])
    (tmp_path / "outbreak.py").write_text(blocks(ROOT / "docs" / "tutorial.md", "python")[0])
    assert StudyRun(str(tmp_path / "study.toml"), None).design.size >= 256


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
