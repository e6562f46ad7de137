"""The report's figures and tables. Each goes into the page, and beside it as a file for a paper."""

import base64
import io
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from sweeps.core.progress import progress_bar
from sweeps.files.atomic import replacing, write_text
from sweeps.files.export import write_csv

MOST_ROWS_SHOWN = 40
_WIDEST_SINGLE = 6  # inches
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "²": r"\textsuperscript{2}",
}


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and pd.isna(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return f"{value:,}" if type(value) is int else str(value)


class Exhibits:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stems: set[str] = set()
        self._bar: Any = None

    def __enter__(self) -> "Exhibits":
        self._bar = progress_bar("Drawing the report", None, "figures")
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.close()

    def _stem(self, name: str) -> str:
        """A file name made from users' text, unlike any other even where case is ignored."""
        base = stem = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:100]
        while stem in self._stems:
            stem = f"{base}-{len(self._stems)}" if stem == base else f"{stem}x"
        self._stems.add(stem)
        return stem

    def figure(self, name: str, axes: Any, description: str) -> dict[str, str]:
        figure, image, stem = axes[0].figure, io.BytesIO(), self._stem(name)
        with matplotlib.rc_context({"svg.hashsalt": stem, "pdf.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(image, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
            figure.set_layout_engine("none")  # it has been laid out once
            with replacing(self._folder / "figures" / f"{stem}.pdf") as file:
                figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})
        if self._bar is not None:
            self._bar.update()
        return {
            "source": "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode(),
            "alt": description,
            # A figure of several panels needs the whole width of the page to be read.
            "class": "wide" if figure.get_figwidth() > _WIDEST_SINGLE else "",
        }

    def data(self, name: str, frame: pd.DataFrame) -> None:
        write_csv(self._folder / "tables" / f"{self._stem(name)}.csv", [frame])

    def table(self, name: str, frame: pd.DataFrame) -> dict[str, Any]:
        stem = self._stem(name)
        header, rows = list(map(str, frame.columns)), [list(map(cell, row)) for row in frame.astype(object).to_numpy()]
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
        write_csv(self._folder / "tables" / f"{stem}.csv", [frame])
        lines = [" & ".join(text.translate(str.maketrans(_LATEX)) for text in row) + r" \\" for row in [header, *rows]]
        alignment = "".join("r" if each else "l" for each in numeric)
        latex = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            lines[0],
            r"\hline",
            *lines[1:],
            r"\hline",
            r"\end{tabular}",
        ]
        write_text(self._folder / "tables" / f"{stem}.tex", "\n".join(latex) + "\n")
        more = max(len(rows) - MOST_ROWS_SHOWN, 0)
        return {
            "header": header,
            "rows": rows[:MOST_ROWS_SHOWN],
            "numeric": numeric,
            "more": more,
            "file": f"tables/{stem}.csv",
        }
