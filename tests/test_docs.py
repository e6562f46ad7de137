"""The manual's examples run, with less training than they would do."""

import re
from pathlib import Path

import pytest

import explorer
from explorer.studies.runner import StudyRun
from surrogates.predictors.networks.ensemble import Architecture

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, shared_workers):
    choose = Architecture.choose
    monkeypatch.setattr(Architecture, "choose", lambda rows, columns, _: choose(rows, columns, {"steps": 20}))
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), namespace)
    assert namespace["explorer"] is explorer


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
