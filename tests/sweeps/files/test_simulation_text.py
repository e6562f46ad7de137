"""Tables of text as simulation programs write them."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from sweeps.core.errors import ExplorerWarning, StorageError
from sweeps.files.reading import read_frame

NAN, INF = np.nan, np.inf
RUNS = pd.DataFrame({"beta": [0.125, -1.5, 1.25], "peak": [7.5, 1e-7, 300.0]})
UNNAMED = RUNS.set_axis(["column_1", "column_2"], axis=1)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return read_frame(tmp_path / "table.txt", **options)

    return read


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, RUNS.to_numpy(), **options)
    return text.getvalue()


SAME_RUNS = {
    "savetxt": savetxt(header="beta peak"),
    "savetxt with commas": savetxt(header="beta,peak", delimiter=","),
    "savetxt with tabs": savetxt(header="beta\tpeak", delimiter="\t", fmt="%g"),
    "savetxt with commas in the header only": savetxt(header="beta, peak"),
    "savetxt with commas in the rows only": savetxt(header="beta peak", delimiter=","),
    "savetxt with notes": savetxt(header="Made in 2020, by me\nbeta peak", footer="the end"),
    "savetxt with commas and notes": savetxt(header="one, two\nbeta,peak", footer="3, 4", delimiter=","),
    "savetxt without a comment mark": savetxt(header="beta peak", comments=""),
    "comment with a comma": "# rate, cases\n" + RUNS.to_csv(index=False),
    "comment with a number": "# seed, 42\n" + RUNS.to_csv(index=False),
    "to_string": RUNS.to_string(),
    "to_string without an index": RUNS.to_string(index=False),
    "to_string of chosen rows": RUNS.set_axis([3, 17, 240]).to_string(),
    "to_csv with spaces": RUNS.to_csv(sep=" "),
    "to_csv without a corner": RUNS.to_csv(index_label=False),
    "title and ruler": "Results of run 12\n\nbeta peak\n---- ----\n0.125 7.5\n-1.5 1e-7\n1.25 300\n",
    "units": "beta peak\n(1/day) (people)\n0.125 7.5\n-1.5 1e-7\n1.25 300\n",
    "spaces above tabs": "beta peak\n0.125\t7.5\n-1.5\t1e-7\n1.25\t300\n",
    "spaces and decimal commas": '"beta" "peak"\n"1" 0,125 7,5\n"2" -1,5 1e-07\n"3" 1,25 300\n',
    "appended CSV": RUNS[:1].to_csv(index=False) + RUNS[1:].to_csv(index=False),
    "appended with spaces": "beta peak\n0.125 7.5\nbeta peak\n-1.5 1e-7\nbeta peak\n1.25 300\n",
    "Stata": "beta,peak\n.125,7.5\n-1.5,1.00000000000e-07\n1.25,300\n",
    "Julia's Float32": "beta,peak\n0.125,7.5\n-1.5,1.0f-7\n1.25,300.0\n",
    "NumPy's repr": "beta,peak\nnp.float64(0.125),7.5\nnp.float64(-1.5),1e-07\n1.25,300\n",
    "Fortran's D": " beta peak\n 0.125D+00 0.75D+01\n-0.150D+01 0.10D-06\n 0.125D+01 0.30D+03\n",
}


@pytest.mark.parametrize("form", SAME_RUNS)
def test_each_program_gives_the_same_table(form, read):
    assert_same(read(SAME_RUNS[form]), RUNS)


@pytest.mark.parametrize(
    "text",
    [
        savetxt(),
        savetxt(delimiter=","),
        savetxt(header="These are the results"),
        "   1.2500000e-01   7.5000000e+00\n  -1.5000000e+00   1.0000000e-07\n   1.2500000e+00   3.0000000e+02\n",
        "   1.25e-01\t   7.50e+00\t\n  -1.50e+00\t   1.00e-07\t\n   1.25e+00\t   3.00e+02\t\n",
        "0.125\t7.5\n-1.5\t1.0e-7\n1.25\t300.0\n",
    ],
    ids=["savetxt", "with commas", "with a note", "save -ascii", "save -ascii -tabs", "writedlm"],
)
def test_columns_without_names_are_numbered(text, read):
    assert_same(read(text), UNNAMED)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("peak\n1.125\n", {"peak": [1.125]}),
        ("peak\n3", {"peak": [3]}),
        ("2.125\n", {"column_1": [2.125]}),
        ("# peak\n1.125\n2.125\n# end\n", {"peak": [1.125, 2.125]}),
        ("peak\nNA\n1.5\n", {"peak": [NAN, 1.5]}),
        ("peak\nNaN\n", {"peak": [NAN]}),
        ("a b\nNA NaN\n", {"a": [NAN], "b": [NAN]}),
        ("a b\n1.125 2\n", {"a": [1.125], "b": [2]}),
        ("t n\n1 250\n2 500\n", {"t": [1, 2], "n": [250, 500]}),
        ("x[1,1] x[1,2]\n1.5 2\n", {"x[1,1]": [1.5], "x[1,2]": [2]}),
        ("1 2\n3 4\n", {"column_1": [1, 3], "column_2": [2, 4]}),
        ('"","x"\n"1",1.125\n', {"x": [1.125]}),
        ('"";"x"\n"1";1,125\n', {"x": [1.125]}),
        ('"x"\n"1" 1.125\n', {"x": [1.125]}),
        ('"x"\n"1",1.125\n"2",3\n', {"x": [1.125, 3]}),
        ('"x"\n"1"\t1.125\n', {"x": [1.125]}),
        ("     x\n0  1.5\n1  2.5", {"x": [1.5, 2.5]}),
        ("date,cases\n2020-03-01,5\n", {"date": ["2020-03-01"], "cases": [5]}),
        ("date cases\n2020-03-01 5\n2020-03-02 NA\n", {"date": ["2020-03-01", "2020-03-02"], "cases": [5, NAN]}),
        (",cases\n2020-03-01,5\n", {"column_1": ["2020-03-01"], "cases": [5]}),
        ('"cases"\n"2020-03-01" 5\n', {"column_1": ["2020-03-01"], "cases": [5]}),
        ("run,0,1\n7,0.5,0.25\n", {"run": [7], "0": [0.5], "1": [0.25]}),
        (",0,1\n0,0.5,0.25\n", {"0": [0.5], "1": [0.25]}),
        ("a b c\n2*0.5 1\n1 2 3\n", {"a": [0.5, 1], "b": [0.5, 2], "c": [1, 3]}),
        ("% infected,b\n0.5,2\n", {"% infected": [0.5], "b": [2]}),
        ("# of cases,b\n5,2\n", {"# of cases": [5], "b": [2]}),
        ("a,b\nx\0y,2\n", {"a": ["x\0y"], "b": [2]}),
        ("% sick,b\nNA,true\n2,false\n", {"% sick": [NAN, 2], "b": [True, False]}),
        ("# r0\n2,5\n1,25\n", {"r0": [2.5, 1.25]}),
        ("\tpeak size\n0\t1.5\n", {"peak size": [1.5]}),
        ("count sick  n\n    Plan 2  1\n", {"count sick": ["Plan 2"], "n": [1]}),
        ("count sick  n\n      high  1\n", {"count sick": ["high"], "n": [1]}),
        ("     count sick\nrun            \n0           0.5", {"run": [0], "count sick": [0.5]}),
        ('"","cases"\n"1",1\n"2",2\n', {"cases": [1, 2]}),
        ("#,b\n5,2\n", {"#": [5], "b": [2]}),
        ("infection rate\n0.5\n2\n", {"infection rate": [0.5, 2]}),
        ("people\n1 250\n2 500\n", {"people": [1250, 2500]}),
        ("tax rate\n50 %\n25 %\n", {"tax rate": [0.5, 0.25]}),
        ("plan\nPlan 1\nPlan 2\n", {"plan": ["Plan 1", "Plan 2"]}),
        ("a,b\n2d4,*\n3d6,***\n", {"a": ["2d4", "3d6"], "b": ["*", "***"]}),
        ("a,b\n.a,missing\n2,.z\n.,1\n", {"a": [NAN, 2, NAN], "b": [NAN, NAN, 1]}),
        ("a,b\n-nan(ind),1.#INF\n2,-Inf\n", {"a": [NAN, 2], "b": [INF, -INF]}),
        ("a,b\n9007199254740993,18446744073709551615\n", {"a": [2**53 + 1], "b": [2**64 - 1]}),
    ],
)
def test_a_small_table(text, expected, read):
    assert_same(read(text), expected)


def test_a_program_writes_no_thousands_separators(read):
    for text in ("a\tb\n1.125\t2\n", "a;b\n1,125;2\n"):
        assert_same(read(text, from_program=True), {"a": [1.125], "b": [2]})
        with pytest.raises(StorageError, match="thousands"):
            read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\n1 2\n3\n4 5\n6 7\n", "line 3: 1 cells"),
        ("infection rate peak\n0.5 200\n0.25 10\n", "2 values under 3 names"),
        ("a b\n0.5 1 2\n0.7 3 4\n", "3 values under 2 names"),
        ("a,b\n0.5,1,2\n0.7,3,4\n", "line 2: 3 cells"),
        ("a,b\n1,2,5\n", "line 2: 3 cells"),
        ("0,1\n0.5,0.25\n", "may hold values"),
        ("2000,2010\n0.5,0.25\n", "may hold values"),
        ("beta peak\n0.5,1.5\n0.25,2.5\n", "names"),
        ("   a   b\n 1.0 2.0\n 1.012.5\n 3.0 4.x 5\n", "line 3"),
    ],
)
def test_cells_that_do_not_fit_their_names_are_refused(text, message, read):
    with pytest.raises(StorageError, match=message):
        read(text)


def test_to_string_keeps_spaces_in_names_and_words_and_a_named_index(read):
    frame = pd.DataFrame({"count sick": [5, 1234567, 7], "plan": ["stay home", "none", "a b c"], "r0": [1.5, NAN, 2]})
    assert_same(read(frame.to_string()), frame)
    assert_same(read(frame.to_string(index=False)), frame)
    assert_same(read(frame[["count sick", "r0"]].to_string()), frame[["count sick", "r0"]])
    assert_same(read(frame.rename_axis("run").to_string()), frame.rename_axis("run").reset_index())
    assert_same(read(RUNS.rename_axis("run").to_string()), RUNS.rename_axis("run").reset_index())


def test_dakota(read):
    text = "%eval_id interface     beta    peak \n1        NO_ID    0.125     7.5 \n2        NO_ID     1.125     nan \n"
    assert_same(read(text), {"eval_id": [1, 2], "interface": ["NO_ID"] * 2, "beta": [0.125, 1.125], "peak": [7.5, NAN]})


def test_list_directed_rows_that_wrap(read):
    values = np.arange(12).reshape(3, 4) + 0.5
    rows = "".join("{:24.15f}{:24.15f}{:24.15f}\n{:24.15f}\n".format(*row) for row in values)
    assert_same(read(" a b c d\n" + rows), pd.DataFrame(values, columns=list("abcd")))


def behaviorspace(*rows):
    above = [
        ["BehaviorSpace results (NetLogo 6.4.0)", "Table version 2.0"],
        *(["flu.nlogo"], ["trial"], ["01/02/2026 10:00:00:000 +0000"]),
        ["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"],
        [-16, 16, -16, 16],
    ]
    return "".join(",".join("" if cell is None else f'"{cell}"' for cell in row) + "\n" for row in [*above, *rows])


def test_behaviorspace_spreadsheets_give_the_rows_of_the_table_output(read):
    names = ["[run number]", "beta", "[step]", "count sick"]
    steps = [[1, 0.5, 0, 10], [1, 0.5, 1, 12], [2, 1.125, 0, 20]]
    table = read(behaviorspace(names, *steps))
    assert_same(table, pd.DataFrame(steps, columns=names))
    recent = [
        *(["[run number]", 1, 1, 2, 2], ["beta", 0.5, None, 1.125, None]),
        *(["[reporter]", *names[2:] * 2], ["[final]", 1, 12, 0, 20], ["[total steps]", 1, 1, 0, 0], []),
        *(["[all run data]", *names[2:] * 2], [None, 0, 10, 0, 20], [None, 1, 12, None, None]),
    ]
    assert_same(read(behaviorspace(*recent)), table)
    older = [["[run number]", 1, 2], ["beta", 0.5, 1.125], ["[steps]", 1, 0], []]
    every_step = [["[all run data]", "count sick", "count sick"], [None, 10, 20], [None, 12, None]]
    assert_same(read(behaviorspace(*older, *every_step)), table)
    final = [["[initial & final values]", "count sick", "count sick"], [None, 12, 20]]
    assert_same(read(behaviorspace(*older, *final)), table[1:].reset_index(drop=True))
    with pytest.raises(StorageError, match="not a whole BehaviorSpace"):
        read(behaviorspace(*older[:2]))


def test_behaviorspace_words_lose_their_second_quotes(read):
    frame = read(behaviorspace(["[run number]", "plan", "masks?"], [1, '""none""', "true"], [2, '""a b""', "false"]))
    assert_same(frame, {"[run number]": [1, 2], "plan": ["none", "a b"], "masks?": [True, False]})


FORTRAN = """
program tables
  real(8) :: x(3) = [0.5d0, 1.5d-120, -2.5d130]
  integer :: i
  open(1, file='list.dat'); open(2, file='formatted.dat'); open(3, file='commas.dat'); open(4, file='touching.dat')
  write(1, *) 'x n'; write(2, '(2A14)') 'x', 'n'; write(3, *) 'x,n'; write(4, '(3A10)') 'n', 'wide', 'minus'
  do i = 1, 3
    write(1, *) x(i), i
    write(2, '(D14.6, I14)') x(i), i
    write(3, *) x(i), ',', i
    write(4, '(I10, F10.3, E10.4)') i, x(i), -x(1)
  end do
  open(7, file='unformatted.dat', form='unformatted'); write(7) x
end program
"""


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_files_that_fortran_writes(tmp_path):
    (tmp_path / "tables.f90").write_text(FORTRAN)
    subprocess.run(["gfortran", "tables.f90", "-o", "tables"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "tables"], cwd=tmp_path, check=True)
    for name in ("list.dat", "formatted.dat", "commas.dat"):
        assert_same(read_frame(tmp_path / name), {"x": [0.5, 1.5e-120, -2.5e130], "n": [1, 2, 3]})
    with pytest.warns(ExplorerWarning, match='asterisks in 1 of the 3 rows of column "wide"'):
        assert_same(read_frame(tmp_path / "touching.dat"), {"n": [1, 2, 3], "wide": [0.5, 0, NAN], "minus": -0.5})
    with pytest.raises(StorageError, match="unformatted"):
        read_frame(tmp_path / "unformatted.dat")


R = """
runs <- data.frame(beta = c(1.125, 1e-20, 3), peak = c(NA, Inf, -3.5), plan = c('stay "at" home', "none", NA))
for (names in c(TRUE, FALSE)) {
  write.csv(runs, paste0(names, ".csv"), row.names = names)
  write.csv2(runs, paste0(names, "2.csv"), row.names = names)
  for (sep in c(" ", "\\t", ",", ";"))
    write.table(runs, paste0(names, utf8ToInt(sep), ".csv"), sep = sep, row.names = names)
}
write.table(runs[1:2], "bare.txt", quote = FALSE)
capture.output(print(runs[1:2]), file = "printed.txt")
rownames(runs) <- c("a", "b b", "c")
write.table(runs, "named.txt")
saveRDS(runs, "runs.rds")
save(runs, file = "runs.RData")
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_writes(tmp_path):
    (tmp_path / "tables.R").write_text(R)
    subprocess.run(["Rscript", "tables.R"], cwd=tmp_path, check=True)
    runs = pd.DataFrame({"beta": [1.125, 1e-20, 3], "peak": [NAN, INF, -3.5], "plan": ['stay "at" home', "none", NAN]})
    files = list(tmp_path.glob("*.csv"))
    assert len(files) == 12
    for file in files:
        assert_same(read_frame(file), runs)
    for name in ("bare.txt", "printed.txt"):
        assert_same(read_frame(tmp_path / name), runs[["beta", "peak"]])
    assert_same(read_frame(tmp_path / "named.txt"), {"column_1": ["a", "b b", "c"], **runs})
    for name in ("runs.rds", "runs.RData"):
        with pytest.raises(StorageError, match=r"write\.csv"):
            read_frame(tmp_path / name)
