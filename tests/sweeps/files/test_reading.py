import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import explorer

CLEAN = "rate,région,count,y\n0.5,Île,1,1250.25\n-0.125,NA,2,\n1e-07,none,3,0.1\n"
EXPECTED = pd.DataFrame(
    {"rate": [0.5, -0.125, 1e-7], "région": ["Île", "NA", "none"], "count": [1, 2, 3], "y": [1250.25, np.nan, 0.1]}
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return explorer.open_table(path, **options).to_pandas()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250.25", '"1,250.25"'),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Results, 2024\n\n" + CLEAN,
    "padded title": "Results;;;\n;;;\n" + GERMAN,
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "spaces and quotes": CLEAN.replace(",Île", ', "Île"'),
    "typeset minus": CLEAN.replace("-0", "−0"),
    "percent": CLEAN.replace("0.5", "50%"),
    "accountant's minus": CLEAN.replace("-0.125", "(0.125)"),
    "trailing minus": CLEAN.replace("-0.125", "0.125-"),
    "full-width digits": CLEAN.replace("0.5", "０．５"),
    "units": CLEAN.replace("y\n", "y\n(a day),,people,USD\n", 1),
    "row numbers": EXPECTED.to_csv(),
    **{f"missing as {text}": CLEAN.replace("2,\n", f"2,{text}\n") for text in ("NA", "#N/A", "null", ".", "NaN", "-")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(form, tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, FORMS[form]), EXPECTED, check_exact=True)


def test_a_workbook_with_a_title_and_notes_and_a_parquet_file_with_an_index(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Only notes here"])
    sheet = book.create_sheet("data")
    for row in [
        ["Results"],
        [],
        list(EXPECTED),
        *EXPECTED.astype(object).where(EXPECTED.notna(), None).to_numpy().tolist(),
    ]:
        sheet.append([None, *row])
    book.save(tmp_path / "book.xlsx")
    pd.testing.assert_frame_equal(explorer.open_table(tmp_path / "book.xlsx").to_pandas(), EXPECTED)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(explorer.ExplorerError, match="sheet="):
        explorer.open_table(tmp_path / "book.xlsx")
    assert len(explorer.open_table(tmp_path / "book.xlsx", sheet="data")) == 3
    EXPECTED.set_index("rate").to_parquet(tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(
        explorer.open_table(tmp_path / "table.parquet").to_pandas(), EXPECTED, check_like=True
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 1.*encoding"),
        ("a;b\n1.250;2\n", "thousands separator"),
        ('a,b\n"1,250",2\n', "thousands separator"),
        ("a;b\n1.5;2,5\n", "mixes decimal marks"),
        ("a,a\n1,2\n", "2 columns named"),
        ("a,b\n1,2\n3\n", "line 3"),
        ("a,b\n1,2\n3,4,5\n5,6\n", "line 3"),
        ('a,b\n1,2\n3,"4\n5,6\n', "quotes"),
        ("1,2\n3,4\n", "names"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04broken", "xlsx"),
        (b"PAR1broken", "Parquet"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(content, message, tmp_path):
    with pytest.raises(explorer.ExplorerError, match=message):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, CLEAN.encode("cp1252"), encoding="cp1252"), EXPECTED)
    assert [read(tmp_path, "a;b\n1.250;2\n", decimal=mark)["a"][0] for mark in ".,"] == [1.25, 1250]


def test_one_column_with_decimal_commas(tmp_path):
    assert list(read(tmp_path, "r0\n1,5\n2,25\n")["r0"]) == [1.5, 2.25]


def test_export_keeps_text_as_text_and_numbers_exact(client, tmp_path):
    texts = ["=1+1", "@home", "-x", 'say "a, b"', "'=quoted"]
    model = explorer.model(parameters={"a": (-1, 1), "=text": texts})(lambda **row: {"y": row["a"] / 3})
    table = explorer.sweep(model, samples=128, client=client)
    table.to_csv(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert not any(row[2].startswith(tuple("=+-@")) for row in csv.reader(file))
    columns = ["run_id", "a", "=text", "y", "status"]
    pd.testing.assert_frame_equal(
        explorer.open_table(tmp_path / "out.csv").to_pandas()[columns], table.to_pandas()[columns], check_exact=True
    )
