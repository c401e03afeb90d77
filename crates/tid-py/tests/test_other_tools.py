"""NetCDF-3, Parquet, workbooks and AnnData, each against the tools that write it."""

import datetime
import decimal

import anndata
import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
import xarray as xr

import tid_decomp as tid


def values(tensor):
    data = tensor.data
    if isinstance(data, tid.Sparse):
        return scipy.sparse.coo_array((data.values, data.coords), data.shape).toarray()
    return data


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [None, 7])
@pytest.mark.parametrize("has_time", [False, True])
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "f4", "f8"])
def test_netcdf3_is_read_as_netcdf4_reads_it(tmp_path, form, records, has_time, dtype):
    path = tmp_path / "x.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        # An odd size makes records padded, unless there is one variable of them.
        for name, size in [("time", records), ("lat", 3), ("lon", 5)]:
            file.createDimension(name, size)
        file.history = "a header longer than one buffer " * 3000
        if has_time:
            time = file.createVariable("time", "i2", ["time"])
            time.setncatts({"units": "days since 2000-02-27", "calendar": "noleap"})
            time[:] = np.arange(7)
        file.createVariable("lat", "f4", ["lat"])[:] = [0.1, 0.2, 0.3]
        cube = file.createVariable("cube", dtype, ["time", "lat", "lon"], fill_value=-7)
        cube.setncatts({"scale_factor": 0.5, "add_offset": 3.0})
        cube[:] = np.ma.masked_equal(np.arange(105.0).reshape(7, 3, 5) / 2, 4)
    with netCDF4.Dataset(path) as file:
        expected = file["cube"][:].filled(np.nan)
    tensor = tid.read_tensor(path, missing="fit", format="nc")
    np.testing.assert_array_equal(tensor.data, expected)
    assert tensor.mode_names == ["time", "lat", "lon"]
    assert tensor.labels["lat"] == ["0.1", "0.2", "0.3"]
    assert not has_time or tensor.labels["time"][2] == "2000-03-01"


def test_netcdf3_from_scipy_streams_and_may_leave_its_length_open(tmp_path):
    rng = np.random.default_rng(0)
    cube = rng.normal(size=(4000, 1, 1)) * rng.normal(size=(20, 10))
    array = xr.DataArray(cube, {"time": np.arange(4000)}, ["time", "y", "x"], name="cube")
    array.to_netcdf(tmp_path / "x.nc", engine="scipy", unlimited_dims=["time"])
    result = tid.core_id(tmp_path / "x.nc", [1, 10, 10], max_memory=4 << 20)
    np.testing.assert_allclose(result.reconstruct(), cube, atol=1e-6)
    whole = (tmp_path / "x.nc").read_bytes()
    (tmp_path / "open.nc").write_bytes(whole[:4] + b"\xff" * 4 + whole[8:])
    np.testing.assert_array_equal(tid.read_tensor(tmp_path / "open.nc").data, cube)
    (tmp_path / "cut.nc").write_bytes(whole[:-100])
    with pytest.raises((ValueError, OSError), match="truncated"):
        tid.read_tensor(tmp_path / "cut.nc")


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.filterwarnings("ignore:.*holds no flags")
def test_flags_and_ancillary_variables_are_not_the_data(tmp_path, engine):
    grid = ["y", "x"]
    variables = {
        "quality": (grid, np.zeros((2, 2)), {"flag_meanings": "good bad"}),
        "height": (grid, np.eye(2), {"ancillary_variables": "spread"}),
        "spread": (grid, np.ones((2, 2))),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "x.nc", engine=engine)
    np.testing.assert_array_equal(tid.read_tensor(tmp_path / "x.nc").data, np.eye(2))


def numbers(rows):
    rng = np.random.default_rng(1)
    columns = {
        name: pa.array(rng.integers(0, 100, rows).astype(name), mask=rng.random(rows) < 0.1)
        for name in ["i1", "i2", "i4", "i8", "u1", "u2", "f2"]
    }
    cents = [decimal.Decimal(int(x)) / 100 for x in rng.integers(-(10**6), 10**6, rows)]
    return pa.table(
        columns
        | {name: rng.normal(size=rows).astype(name) for name in ["f4", "f8"]}
        | {name: rng.integers(0, np.iinfo(name).max, rows, name) for name in ["u4", "u8"]}
        | {"truth": rng.random(rows) < 0.5}
        | {f"decimal {n}": pa.array(cents, pa.decimal128(n, 2)) for n in [9, 18, 38]}
    )


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"data_page_version": "2.0", "data_page_size": 500, "write_page_checksum": True},
        {"row_group_size": 700, "use_dictionary": False, "store_decimal_as_integer": True},
    ],
)
def test_parquet_has_the_numbers_that_pyarrow_wrote(tmp_path, compression, options):
    table = numbers(4500)
    pq.write_table(table, tmp_path / "x", compression=compression, **options)
    expected = [[np.nan if x is None else float(x) for x in own.to_pylist()] for own in table]
    tensor = tid.read_tensor(tmp_path / "x", table="wide", missing="fit")
    np.testing.assert_array_equal(tensor.data, np.transpose(expected))
    assert tensor.labels[1] == table.column_names


def test_parquet_keeps_types_and_the_index_of_pandas(tmp_path):
    path = tmp_path / "x.parquet"
    frame = pd.DataFrame({"a": [1.0, 5.0], "b": [3, 4]})
    times = pd.to_datetime(["1969-12-31 23:59:59.5", "2024-03-01 00:00:00.0"])
    spelled = ["1969-12-31T23:59:59.5", "2024-03-01"]
    for index, labels, options in [
        (pd.Index([400.5, 401], name="nm"), ["400.5", "401"], {}),
        (pd.Index(["007", "1.0"]), ["007", "1.0"], {}),
        (times, spelled, {}),
        (times, spelled, {"use_deprecated_int96_timestamps": True}),
        (times.tz_localize("UTC"), ["1969-12-31T23:59:59.5Z", "2024-03-01T00:00:00Z"], {}),
    ]:
        frame.set_index(index).to_parquet(path, **options)
        tensor = tid.read_tensor(path, table="wide")
        assert (tensor.labels[0], tensor.data.tolist()) == (labels, [[1, 3], [5, 4]])

    days = [datetime.date(2024, 3, 1), datetime.date(2024, 4, 2)]
    long = pl.DataFrame({"zip": ["90210", "10"], "day": days, "tags": [[1], []], "value": [2, 3]})
    long.write_parquet(path)
    with pytest.warns(tid.TidWarning, match='lists or structs in "tags"'):
        tensor = tid.read_tensor(path, bin={"day": "month"})
    assert list(tensor.labels) == [["90210", "10"], ["2024-03", "2024-04"]]
    assert values(tensor).tolist() == [[2, 0], [0, 3]]


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_sheet_is_read_as_pandas_wrote_it(tmp_path, engine):
    path = tmp_path / ("x.ods" if engine == "odf" else "x.xlsx")
    times = pd.date_range("2024-02-28", periods=2100, freq="12h", name="time")
    readings = np.random.default_rng(2).normal(size=(2100, 2)).round(9)
    frame = pd.DataFrame(readings, times, ["a", "b"])
    with pd.ExcelWriter(path, engine=engine) as book:
        pd.DataFrame({"About": ["a note"]}).to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=2)
    with pytest.warns(tid.TidWarning, match='"Data", the only visible sheet with numbers'):
        tensor = tid.read_tensor(path, table="wide")
    np.testing.assert_array_equal(tensor.data, frame)
    assert tensor.labels["time"][2:4] == ["2024-02-29", "2024-02-29T12:00:00"]
    assert tid.read_tensor(path, table="wide", key="data", max_rows=5).shape == (5, 2)
    with pytest.raises(ValueError, match='no sheet "x"; the workbook holds "notes", "Data"'):
        tid.read_tensor(path, key="x")


def test_the_cells_of_a_sheet_keep_their_types(tmp_path):
    def read(*sheets, **options):
        book = openpyxl.Workbook()
        for rows in sheets:
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "x.xlsx")
        return tid.read_tensor(tmp_path / "x.xlsx", table="wide", **options)

    table = [["id", "a", "b"], ["12", 1.234, True], ["007", "3", False], ["9", 5, 6]]
    tensor = read(table)
    assert tensor.labels[0] == ["12", "007", "9"]
    assert tensor.data.tolist() == [[1.234, 1], [3, 0], [5, 6]]
    # Where every number is text, the types say nothing.
    assert read([["a", "b"], ["1", "2"], ["4", "3"]]).data.tolist() == [[1, 2], [4, 3]]
    with pytest.raises(ValueError, match=r'line 5.*"#DIV/0!".*missing='):
        read([*table, ["1", "#DIV/0!", 1]])
    with pytest.warns(tid.TidWarning, match="as a footer"):
        assert read([*table, [], ["Source: us"]]).shape == (3, 2)
    with pytest.raises(ValueError, match="choose one with key="):
        read(table, table)


def cells(kind):
    counts = np.random.default_rng(3).poisson(0.7, (10, 6)).astype(np.float32)
    data = anndata.AnnData(kind(counts), obsm={"X_pca": np.ones((10, 2))})
    data.obs_names = [f"cell é{at}" for at in range(10)]
    data.var_names = [f"gene{at}" for at in range(6)]
    data.layers["double"] = kind(2 * counts)
    data.raw = data
    return data[:, :4].copy(), counts


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_array])
def test_anndata_and_its_file_give_one_tensor(tmp_path, kind):
    data, counts = cells(kind)
    path = tmp_path / "x.h5ad"
    data.write_h5ad(path, compression="gzip")
    matrices = {None: counts[:, :4], "double": 2 * counts[:, :4], "raw": counts}
    for source in [path, data, anndata.read_h5ad(path, backed="r")]:
        for key, expected in matrices.items():
            tensor = tid.read_tensor(source, key=key)
            np.testing.assert_array_equal(values(tensor), expected)
            assert list(tensor.labels["cell"]) == list(data.obs_names)
            assert list(tensor.labels["gene"]) == list(data.raw.var_names[: expected.shape[1]])
        with pytest.raises(ValueError, match="double"):
            tid.read_tensor(source, key="counts")
    result = tid.column_id(data, 2)
    assert result.measure(path).relative == pytest.approx(result.error)


def test_older_anndata_has_records_for_tables(tmp_path):
    matrix = scipy.sparse.csr_matrix([[1.0, 0], [2, 3]])
    with h5py.File(tmp_path / "x.h5ad", "w") as file:
        for name in ["data", "indices", "indptr"]:
            file[f"X/{name}"] = getattr(matrix, name)
        file["X"].attrs.update({"h5sparse_format": "csr", "h5sparse_shape": (2, 2)})
        for table in ["obs", "var"]:
            file[table] = np.array([("a", 1), ("bc", 2)], [("index", "S2"), ("n", "i4")])
    tensor = tid.read_tensor(tmp_path / "x.h5ad")
    assert (values(tensor).tolist(), tensor.labels[1]) == ([[1, 0], [2, 3]], ["a", "bc"])


def test_an_array_may_speak_any_one_protocol():
    array = np.random.default_rng(4).normal(size=(6, 5)).astype(np.float32)
    expected = tid.column_id(array, 2).reconstruct()
    for names in [["__dlpack__", "__dlpack_device__"], ["__array__"], ["__array_interface__"]]:
        foreign = type("Foreign", (), {name: getattr(array, name) for name in names})()
        for missing in [None, "zero"]:
            result = tid.column_id(foreign, 2, missing=missing)
            np.testing.assert_array_equal(result.reconstruct(), expected)

    class OnDevice:
        def __dlpack__(self, **_):
            raise BufferError("on a GPU")

    with pytest.raises(TypeError, match=r"on a GPU.*CPU's memory"):
        tid.column_id(OnDevice(), 2)


def test_a_pick_on_land_is_named_and_joined_modes_avoid_it():
    field = np.random.default_rng(5).normal(size=(12, 3, 3))
    field[:, 1, 1] = np.nan
    with pytest.warns(tid.TidWarning) as caught:
        tid.core_id(field, 3, modes=[1, 2], missing="fit")
    assert any("[:, 1, 1]" in str(own.message) and "join=" in str(own.message) for own in caught)
    assert [1, 1] not in tid.core_id(field, 8, join=(1, 2), missing="fit").points.tolist()


@pytest.mark.parametrize("jitter", [0, 1e-6])
def test_a_column_that_is_constant_to_its_rounding_is_rebuilt_and_never_picked(jitter):
    rng = np.random.default_rng(6)
    table = rng.normal(size=(50, 4)).astype(np.float32)
    table[:, 2] = 14.6 + jitter * rng.integers(0, 2, 50)
    with pytest.warns(tid.TidWarning, match="constant is never chosen"):
        result = tid.column_id(table, 3, standardize=1)
    assert 2 not in result.indices[1]
    np.testing.assert_allclose(result.reconstruct()[:, 2], 14.6, rtol=1e-6)


def test_advice_on_codes_works_as_python_spells_it(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("nm,a\n" + "".join(f"{n},{-9999 if n == 4 else n % 3}\n" for n in range(9)))
    with pytest.warns(tid.TidWarning) as caught:
        tid.read_tensor(path, table="wide")
    assert 'give index="nm"' in str(caught[0].message)
    assert 'give na=-9999 missing="fit"' in str(caught[1].message)
    tensor = tid.read_tensor(path, table="wide", index="nm", na=-9999, missing="fit")
    assert tensor.shape == (9, 1) and np.isnan(tensor.data[4, 0])
