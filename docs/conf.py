"""Sphinx's settings for `make docs`. The site has the README, this folder, the notebooks and the docstrings."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import explorer

project = "epi-explorer"
release = explorer.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb"]
myst_heading_anchors = 3
myst_update_mathjax = False
nb_execution_mode = "off"  # `make notebooks` stores the outputs.
autodoc_typehints = "none"  # The docstrings give the types in words.
default_role = "code"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = project
html_show_copyright = html_copy_source = False

_MANUAL = Path(__file__).with_name("api.md").read_text(encoding="utf-8")
_MEMBERS = dict(re.findall(r"^\| `(\w+)` \| (`.*)", _MANUAL.split("## Objects")[1].split("##")[0], re.MULTILINE))


def _entry(name: str) -> str:
    """Return the section of one public name, with the methods that `api.md` lists."""
    value = getattr(explorer, name)
    methods = [each for each in re.findall(r"\w+", _MEMBERS.get(name, "")) if callable(getattr(value, each, None))]
    # Users never call the class of a result, so its arguments are hidden.
    directive = f".. auto{'class' if isinstance(value, type) else 'function'}:: explorer.{name}{'()' * bool(methods)}"
    members = f"\n   :members: {', '.join(methods)}" if methods else ""
    return f"\n## {name}\n\n```{{eval-rst}}\n{directive}{members}\n```\n"


def _add_reference(_: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/reference":
        names = sorted(set(explorer.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name))
        source[0] += "".join(map(_entry, names))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _add_reference)
    return {}
