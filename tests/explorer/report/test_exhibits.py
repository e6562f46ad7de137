"""The files beside a page."""

import pandas as pd
import pytest

from explorer.api.replicate import Paper, Replication
from explorer.report.exhibits import Exhibits, cell
from explorer.report.replication import prepare_folder, write_replication
from surrogates.plots.style import offscreen, panels
from sweeps.core.errors import StorageError


def test_a_cell_has_four_digits_or_all_before_the_point():
    values = [1.23456, 1234.56, 123456.7, 1.23456e12, -0.0, 12345, float("nan")]
    assert list(map(cell, values)) == ["1.235", "1235", "123,457", "1.235e+12", "0", "12,345", ""]


def test_a_long_table_is_cut_in_the_page_and_whole_in_its_files(tmp_path):
    frame = pd.DataFrame({"a_b": range(45), "text": "5% & $"})
    exhibits = Exhibits(tmp_path)
    shown, again = exhibits.table("My Table", frame), exhibits.table("my table", frame[:3])
    assert (len(shown["rows"]), shown["more"], again["more"]) == (40, 5, 0) and shown["file"] != again["file"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / shown["file"]), frame)
    assert r"44 & 5\% \& \$ \\" in (tmp_path / "tables/my-table.tex").read_text()


def test_only_a_figure_of_several_panels_is_wide(tmp_path):
    with offscreen():
        assert [Exhibits(tmp_path).figure("f", panels(count), "")["class"] for count in (1, 2)] == ["", "wide"]


def test_a_replication_takes_an_empty_folder_or_its_own(tmp_path):
    numbers = pd.DataFrame([{"paper": "0.25", "shown": "0.26", "shown_difference": "+0.01", "verdict": "close"}])
    prepare_folder(tmp_path / "out")
    page = write_replication(Replication([Paper("toy", "A toy", numbers, [], [])]), tmp_path / "out")
    assert page == tmp_path / "out/replication.html" and "1 close" in page.read_text() and ">+0.01<" in page.read_text()
    prepare_folder(tmp_path / "out")
    with pytest.raises(StorageError, match="other files"):
        prepare_folder(tmp_path)
