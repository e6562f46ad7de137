"""Arrow's quick conversion of plain numbers agrees with the careful one, and both with Python's."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sweeps.core.errors import StorageError
from sweeps.files import cells
from sweeps.files.reading import read_frame

SPELLINGS = [
    *("1", "-0", "+5", "007", "1.", ".5", "1.250", "1,250", "2,5", "1E5", "1e999", "Inf", "-infinity", "0x10", "1_0"),
    *("", "NA", "nan", "NAN", "+nan", "nan(7)", "-", ".a", " 3 ", "50%", "1.0D-3", "9007199254740993", "yes", "word"),
]


def converted(columns, rule):
    try:
        return cells.convert(columns, Path("table"), rule)
    except StorageError as error:
        return str(error)


def test_the_quick_and_the_careful_conversion_agree(monkeypatch):
    random = np.random.default_rng(0)
    monkeypatch.setattr(cells, "_FIRST_ROWS", 2)
    for _ in range(300):
        columns = {name: pa.array(random.choice(random.choice(SPELLINGS, 2), 4).tolist()) for name in "ab"}
        rule = cells.DecimalRule([None, None, ".", ","][random.integers(4)], ["", "."][random.integers(2)])
        quick = converted(columns, rule)
        with monkeypatch.context() as patch:
            patch.setattr(cells, "_plain_numbers", lambda column: None)
            patch.setattr(cells, "_begins_with_words", lambda column: False)
            careful = converted(columns, rule)
        if isinstance(careful, str):
            assert quick == careful
        else:
            pd.testing.assert_frame_equal(quick, careful, check_exact=True)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), (" ", ".")])
def test_every_digit_is_kept(separator, decimal, tmp_path):
    random = np.random.default_rng(1)
    # The file is longer than one of Arrow's blocks.
    frame = pd.DataFrame({"any": random.integers(0, 2**63 - 2**52, 30000).view(np.float64)})
    frame["seed"] = random.integers(-(2**63), 2**63, len(frame))
    frame.loc[len(frame) - 1, "any"] = np.nan
    frame.to_csv(tmp_path / "table", sep=separator, decimal=decimal, index=False, na_rep="NA")
    pd.testing.assert_frame_equal(read_frame(tmp_path / "table"), frame, check_exact=True)
