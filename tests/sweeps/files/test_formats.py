"""Binary files, JSON, compression and folders of parts."""

import gzip
import pickle
import zipfile
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io

import explorer
from sweeps.core.errors import StorageError
from sweeps.files import arrays, compression
from sweeps.files.reading import read_frame

RUNS = pd.DataFrame({"beta": np.arange(1, 25) / 7, "seed": np.arange(24) ** 2 % 5, "plan": ["none", "masks"] * 12})
VECTORS = {name: np.array(RUNS[name].tolist()) for name in RUNS}


def assert_same(frame, expected):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)


def write_zstandard(path):
    with pa.CompressedOutputStream(str(path), "zstd") as file:
        file.write(RUNS.to_csv(index=False).encode())


def write_arrow_stream(path):
    table = pa.Table.from_pandas(RUNS)
    with pa.ipc.new_stream(str(path), table.schema) as stream:
        stream.write(table)


WRITERS = {
    **{f"runs.csv.{kind}": RUNS.to_csv for kind in ("gz", "bz2", "xz", "zip", "tar.gz")},
    "runs.csv.zst": write_zstandard,
    "runs.parquet.gz": lambda path: path.write_bytes(gzip.compress(RUNS.to_parquet())),
    "runs.feather": RUNS.to_feather,
    "runs.arrows": write_arrow_stream,
    "categories.feather": RUNS.astype({"seed": "category"}).to_feather,
    "old.dta": lambda path: RUNS.to_stata(path, write_index=False, value_labels={"seed": {0: "no", 1: "yes"}}),
    "new.dta.gz": lambda path: RUNS.to_stata(path, write_index=False, version=118),
    "runs.npz": lambda path: np.savez_compressed(path, **VECTORS),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays(list(VECTORS.values()), names=list(VECTORS))),
    "vectors.mat": lambda path: scipy.io.savemat(path, VECTORS, do_compression=True),
    "version 4.mat": lambda path: scipy.io.savemat(path, VECTORS | {"seed": VECTORS["seed"].astype("i4")}, format="4"),
    "structure.mat": lambda path: scipy.io.savemat(path, {"runs": VECTORS | {"plan": VECTORS["plan"].astype(object)}}),
    "structures.mat": lambda path: scipy.io.savemat(path, {"runs": RUNS.to_records(index=False)}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_read_whole_and_refused_when_cut_short(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    assert_same(read_frame(path), RUNS)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(StorageError, match="Save"):
        read_frame(path)


@pytest.mark.parametrize("layout", ["columns", "index", "records", "split", "table", "lines"])
def test_json_from_pandas(layout, tmp_path):
    runs = RUNS.assign(beta=np.where(RUNS["seed"], RUNS["seed"] / 8, np.nan))
    options = {"lines": {"orient": "records", "lines": True}, "table": {"orient": "table", "index": False}}
    runs.to_json(tmp_path / "runs.json", **options.get(layout, {"orient": layout}))
    assert_same(read_frame(tmp_path / "runs.json"), runs)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"peak": 0.30000000000000004, "day": 12}', {"peak": [0.1 + 0.2], "day": [12]}),
        ('{"r0": 1.125, "cases": [1, "NA", "Inf"]}', {"r0": 1.125, "cases": [1, np.nan, np.inf]}),
        ('{"runs": [{"in": {"r0": 2}, "peak": NaN}]}', {"in.r0": [2], "peak": [np.nan]}),
        ('{"peak": {"low": 1, "high": 2}}', {"column_1": ["low", "high"], "peak": [1, 2]}),
        ("[[1, 2.5], [3, null]]", {"column_1": [1, 3], "column_2": [2.5, np.nan]}),
        ("[run],b\n1,2\n", {"[run]": [1], "b": [2]}),
    ],
)
def test_other_json(text, expected, tmp_path):
    (tmp_path / "runs").write_text(text)
    assert_same(read_frame(tmp_path / "runs"), expected)


def test_matrices_and_single_values(tmp_path):
    matrix = np.arange(6.0).reshape(3, 2)
    np.save(tmp_path / "matrix.npy", matrix.astype(">f8"))
    assert_same(read_frame(tmp_path / "matrix.npy"), {"column_1": matrix[:, 0], "column_2": matrix[:, 1]})
    np.save(tmp_path / "vector.npy", matrix[:, 0])
    assert_same(read_frame(tmp_path / "vector.npy"), {"column_1": matrix[:, 0]})
    variables = {"x": matrix, "y": matrix[:, :1], "r0": 2.5}
    np.savez(tmp_path / "runs.npz", **variables)
    scipy.io.savemat(tmp_path / "runs.mat", variables)
    for name in ("runs.npz", "runs.mat"):
        assert_same(
            read_frame(tmp_path / name), {"x_1": matrix[:, 0], "x_2": matrix[:, 1], "y": matrix[:, 0], "r0": 2.5}
        )


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather", "to_csv"])
def test_an_index_is_kept_unless_it_only_numbers_the_rows(writer, tmp_path):
    def saved(frame):
        getattr(frame, writer)(tmp_path / "runs")
        return read_frame(tmp_path / "runs")

    assert list(saved(RUNS.rename_axis("run"))["run"]) == list(range(24))
    assert_same(saved(RUNS.set_index("beta").rename_axis(None)), RUNS.rename(columns={"beta": "column_1"}))
    assert_same(saved(RUNS.set_axis(np.arange(24) ** 2)), RUNS)


def test_decimals_become_floats(tmp_path):
    pd.DataFrame({"beta": [Decimal("0.3"), None]}).to_parquet(tmp_path / "runs")
    assert_same(read_frame(tmp_path / "runs"), {"beta": [0.3, np.nan]})


def test_merged_cells_hold_for_each_row_that_they_span(tmp_path):
    grid = pd.DataFrame([(a / 2, b, c, a + b) for a in (1, 3) for b in (1, 2) for c in (5, 6)], columns=list("abcy"))
    grid.set_index(["a", "b", "c"]).to_excel(tmp_path / "runs.xlsx", startrow=2, startcol=1)
    assert_same(read_frame(tmp_path / "runs.xlsx"), grid)


@pytest.mark.parametrize("writer", ["to_parquet", "to_csv"])
def test_parts_are_joined_in_order(writer, tmp_path):
    runs = RUNS.assign(plan=RUNS["plan"].mask(RUNS.index < 2))
    parts = dd.from_pandas(runs, npartitions=12)
    getattr(parts[parts["beta"] < 3], writer)(tmp_path / "runs", compute_kwargs={"scheduler": "synchronous"})
    (tmp_path / "runs" / "_SUCCESS").touch()
    (tmp_path / "runs" / "README.md").write_text("Notes")
    assert_same(explorer.open_table(tmp_path / "runs").to_pandas(), runs[runs["beta"] < 3])


def test_partitions_become_columns_of_numbers_and_words(tmp_path):
    runs = RUNS.assign(rate=np.tile([1.125, -1e-7, np.nan], 8), plan=["a/b c", "none"] * 12)
    runs.to_parquet(tmp_path, partition_cols=["seed", "plan", "rate"])
    assert_same(read_frame(tmp_path).sort_values("beta", ignore_index=True), runs)


def test_a_folder_that_is_not_one_table_is_refused(tmp_path):
    with pytest.raises(StorageError, match="no Parquet"):
        explorer.open_table(tmp_path)
    RUNS.to_parquet(tmp_path / "a.parquet")
    RUNS[["beta", "seed"]].to_parquet(tmp_path / "b.parquet")
    with pytest.raises(StorageError, match='only one has the column "plan"'):
        read_frame(tmp_path)
    (tmp_path / "b.parquet").write_bytes(b"")
    with pytest.raises(StorageError, match=r"b\.parquet"):
        read_frame(tmp_path)
    (tmp_path / "manifest.json").write_text("{}")
    with pytest.raises(StorageError, match="folder of a sweep"):
        read_frame(tmp_path)


def write_two_files(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "a\n1\n")
        archive.writestr("b.csv", "a\n2\n")


REFUSED = {
    "runs.pkl.gz": (RUNS.to_pickle, "pickle.*to_parquet"),
    "old.pkl": (lambda path: path.write_bytes(pickle.dumps({"a": [1]}, protocol=0)), "pickle.*to_parquet"),
    "objects.npy": (lambda path: np.save(path, RUNS.to_numpy()), "Python objects"),
    "cube.npy": (lambda path: np.save(path, np.ones((2, 2, 2))), "not a vector or matrix"),
    "complex.npy": (lambda path: np.save(path, np.ones(2) * 1j), "real numbers"),
    "uneven.npz": (lambda path: np.savez(path, a=np.ones(2), b=np.ones(3)), '"a" has 2, "b" has 3'),
    "large.mat": (lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file" + bytes(600)), "save -v7"),
    "two.zip": (write_two_files, "holds 2 files"),
    "uneven.json": (lambda path: path.write_text('{"a": [1], "b": [1, 2]}'), "different lengths"),
    "cut.json": (lambda path: path.write_text('[{"a": 1}, {"a"'), "not whole JSON"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_named(name, tmp_path):
    write, message = REFUSED[name]
    write(tmp_path / name)
    with pytest.raises(StorageError, match=message):
        read_frame(tmp_path / name)


@pytest.mark.parametrize("name", ["runs.csv.gz", "runs.csv.zip", "runs.csv.zst", "runs.npz", "vectors.mat"])
def test_the_unpacked_size_is_limited(name, tmp_path, monkeypatch):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(compression, "MOST_BYTES", 100)
    monkeypatch.setattr(arrays, "MOST_BYTES", 100)
    with pytest.raises(StorageError, match="unpacks to more"):
        read_frame(tmp_path / name)
