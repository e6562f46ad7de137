"""Generated tables with spaces in their names and words are read as they were written, or refused."""

import numpy as np
import pandas as pd
import pytest

from sweeps.core.errors import StorageError
from sweeps.files.reading import read_frame

NAMES = ["run", "beta", "gamma", "r0", "city", "plan", "deaths", "peak day", "count sick", "cost per case", "n"]
WORDS = [
    ["New York", "San Diego"],
    ["New York", "Boston", "Salt Lake City"],
    ["none", "stay home", "masks"],
    ["Plan 1", "Plan 2", "Plan 10"],
    ["low", "high"],
    ["65 plus", "0 to 19"],
]


def generated(seed):
    """Return a frame, and its text in one of the ways in which people and programs align columns."""
    generator = np.random.default_rng(seed)
    rows = generator.integers(2, 13)
    columns = {}
    for place, name in enumerate(generator.choice(NAMES, generator.integers(2, 6), replace=False).tolist()):
        kind = generator.choice(
            ["count", "whole", "real", "word"], p=[0.1, 0.25, 0.35, 0.3] if place else [0.4, 0.1, 0.2, 0.3]
        )
        columns[name] = {
            "count": np.arange(rows) + generator.integers(2),
            "whole": generator.integers(0, 10 ** generator.integers(1, 5), rows),
            "real": generator.normal(1, 3, rows).round(2),
            "word": generator.choice(WORDS[generator.integers(len(WORDS))], rows),
        }[kind]
    frame = pd.DataFrame(columns)
    style = generator.choice(["left", "right", "words left", "pandas", "pandas without index"])
    if style.startswith("pandas"):
        return frame, frame.to_string(index=style == "pandas")
    gap = " " * generator.integers(1, 4)
    aligned = []
    for name, column in frame.items():
        cells = [name, *(f"{each:.2f}" if isinstance(each, float) else str(each) for each in column)]
        is_left = style == "left" or (style == "words left" and column.dtype.kind not in "if")
        aligned.append([(str.ljust if is_left else str.rjust)(cell, max(map(len, cells))) for cell in cells])
    return frame, "".join(gap.join(line).rstrip() + "\n" for line in zip(*aligned, strict=True))


def verdict(seed, folder):
    frame, text = generated(seed)
    (folder / "table.txt").write_text(text)
    try:
        read = read_frame(folder / "table.txt")
    except StorageError:
        return "refused"
    return "right" if read.to_dict("list") == frame.to_dict("list") and list(read) == list(frame) else "misread"


def test_no_generated_table_is_misread(tmp_path):
    verdicts = pd.Series([verdict(seed, tmp_path) for seed in range(200)])
    assert [generated(seed)[1] for seed in verdicts.index[verdicts == "misread"]] == []
    assert (verdicts == "right").mean() > 0.5


def test_a_table_that_splits_in_two_ways_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "table.txt").write_text(
        "run  beta   city       deaths\n1    0.30   New York   0\n2    0.40   San Diego  100\n"
    )
    with pytest.raises(StorageError, match=r"in quotes.*commas"):
        read_frame(tmp_path / "table.txt")
