"""DataFrames and DataArrays keep their labels and the names of their modes."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sparse
import xarray as xr

import tid_decomp as tid
from tid_decomp.sklearn import ColumnSelector

# A clean input gives no warning.
pytestmark = pytest.mark.filterwarnings("error::tid_decomp.TidWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-02-28", periods=5, freq="12h", name="day")
FRAME = pd.DataFrame(RNG.normal(size=(5, 4)), DAYS, pd.Index([400, 410, 420, 435], name="nm"))
ARRAY = xr.DataArray(
    RNG.normal(size=(5, 3, 4)),
    {"day": DAYS, "depth": np.float32([0.1, 2, 30])},
    ["day", "depth", "band"],
    name="x",
)
LONG = {
    "user": ["ann", "bob, jr", "ann", "cyd", "cyd"],
    "movie": [7, 7, 9, 12, 9],
    "time": ["2016-04-05", "2016-04-30", "2016-06-01", "2016-06-02", "2016-04-01"],
    "value": [4.5, 1.0, 2.0, 3.0, 2.5],
}


def test_a_frame_keeps_its_own_labels(tmp_path):
    result = tid.core_id(FRAME, 2)
    assert result.error == tid.core_id(FRAME.to_numpy(), 2).error
    assert result.mode_names == ["day", "nm"]
    assert result.labels["nm"] == FRAME.columns[result.indices[1]].tolist()
    assert np.array_equal(FRAME.loc[result.labels[0], result.labels[1]], result.core)
    assert tid.Tensor(FRAME).labels == [list(DAYS), [400, 410, 420, 435]]
    assert pickle.loads(pickle.dumps(result)).labels == result.labels
    result.save(tmp_path / "r.npz")
    assert tid.load(tmp_path / "r.npz").labels["nm"] == [str(nm) for nm in result.labels[1]]
    fibres = tid.sat_id(FRAME, 1)
    assert fibres.labels["day"] == [(FRAME.columns[fibres.indices[0][0, 0]],)]


def test_nullable_and_boolean_columns():
    columns = {"a": [1, None, 3], "b": [True, False, None], "c": [0.5, 2.0, 1.0]}
    expected = np.array([[1, 1, 0.5], [0, 0, 2], [3, 0, 1]])
    pandas = pd.DataFrame(columns).astype({"a": "Int64", "b": "boolean"})
    for frame in [pandas, pandas.astype(object), pandas.astype("category"), pl.DataFrame(columns)]:
        with pytest.raises(ValueError, match='missing="zero"'):
            tid.column_id(frame, 3)
        result = tid.column_id(frame, 3, missing="zero")
        assert sorted(result.labels[1]) == ["a", "b", "c"]
        np.testing.assert_allclose(result.reconstruct(), expected, atol=1e-12)
        assert result.measure(frame).relative < 1e-7


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_booleans_are_read_as_numbers_where_those_are_needed(make):
    frame = make({"a": [True, False], "b": [True, True]})
    assert tid.Tensor(frame).data.tolist() == [[1, 1], [0, 1]]
    assert tid.read_tensor(frame, table="wide").data.tolist() == [[1, 1], [0, 1]]
    assert tid.read_tensor(frame, value="b").data.values.tolist() == [1, 1]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_text_columns_are_left_out_of_a_matrix_only(make):
    frame = make({"id": [*"pqr"], "a": [1, 2, 3], "kind": [*"xyx"], "b": [3.0, 5.0, 4.0]})
    with pytest.warns(tid.TidWarning, match="'id' labels the rows.*left out.*'kind'"):
        result = tid.column_id(frame, 1, select="max")
    assert (result.shape, result.labels[1]) == ((3, 2), ["b"])
    assert result.to_pandas().index.tolist() == [*"pqr"]
    with pytest.warns(tid.TidWarning, match="left out"):
        assert tid.moment_tensor(frame, 3).labels == [["a", "b"]] * 3
    with pytest.raises(TypeError, match=r"read_tensor\(frame\)"):
        tid.core_id(frame, 1)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_data_array_keeps_its_dimensions(is_sparse):
    array = ARRAY.copy(data=sparse.COO.from_numpy(ARRAY.data)) if is_sparse else ARRAY
    assert tid.Tensor(array).format == ("sparse" if is_sparse else "dense")
    result = tid.core_id(array, 2)
    assert result.mode_names == ["day", "depth", "band"]
    chosen = ARRAY.sel(dict(zip(ARRAY.dims, result.labels, strict=True)))
    assert np.array_equal(result.to_xarray("core"), chosen)
    xr.testing.assert_equal(result.to_xarray("core").drop_vars("band"), chosen)
    assert result.to_xarray("core").band.values.tolist() == result.indices["band"].tolist()
    xr.testing.assert_equal(result.to_xarray(), ARRAY.copy(data=result.reconstruct()))


def test_modes_go_by_name():
    by_name = tid.core_id(ARRAY, [2, 3], modes=["day", "band"], order=["band", 0])
    by_number = tid.core_id(ARRAY.data, [2, 3], modes=[0, 2], order=[2, 0])
    assert by_name.error == by_number.error and by_name.factors["depth"] is None
    assert tid.core_id(ARRAY, {"band": 3, "day": 2}).ranks == (2, 3, 3)
    assert tid.core_id(ARRAY, {"band": 3, "day": 4, 1: 2}).ranks == (4, 2, 3)
    assert tid.sat_id(ARRAY, 1, modes="depth").ranks == (5, 1, 4)
    with pytest.raises(ValueError, match="no mode 'time'.*'day', 'depth'"):
        tid.core_id(ARRAY, 2, modes=["time"])
    with pytest.raises(ValueError, match="no names"):
        tid.core_id(ARRAY.data, 2, order=["day"])


def test_a_result_meets_data_by_label(tmp_path):
    result = tid.core_id(ARRAY, 2)
    shuffled = ARRAY.isel(day=[3, 1, 4, 0, 2], depth=[2, 0, 1]).transpose("band", "day", "depth")
    shuffled.to_netcdf(tmp_path / "x.nc", engine="netcdf4")
    for data in [shuffled, tid.Tensor(shuffled), tmp_path / "x.nc", ARRAY.data]:
        assert result.measure(data).relative == pytest.approx(result.error)
    with pytest.raises(ValueError, match='lacks the label "31"'):
        result.measure(ARRAY.assign_coords(depth=np.float32([0.1, 2, 31])))

    moment = tid.core_id(FRAME, 2, moment=3)
    assert moment.measure(FRAME.iloc[:, ::-1]).relative == pytest.approx(moment.error)
    for frame in [FRAME, FRAME.reset_index(drop=True)]:
        result = tid.column_id(frame, 2)
        assert result.measure(frame.iloc[::-1, ::-1]).relative == pytest.approx(result.error)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "options", [{"columns": ["user:movie"]}, {"drop": ["time"]}, {"bin": {"time": "month"}}]
)
def test_a_long_frame_is_read_as_its_csv(tmp_path, make, options):
    pd.DataFrame(LONG).to_csv(tmp_path / "x.csv", index=False)
    expected = tid.read_tensor(tmp_path / "x.csv", **options)
    tensor = tid.read_tensor(make(LONG), **options)
    assert (tensor.labels, tensor.mode_names) == (expected.labels, expected.mode_names)
    assert np.array_equal(tensor.data.coords, expected.data.coords)
    assert np.array_equal(tensor.data.values, expected.data.values)

    result = tid.core_id(tensor, 1, select="max")
    assert result.labels[:2] == [["ann"], ["7"]]
    backwards = make({name: column[::-1] for name, column in LONG.items()})
    for data in [backwards, tmp_path / "x.csv"]:
        assert result.measure(data).relative == pytest.approx(result.error)


def test_an_index_is_read_if_it_says_something():
    frame = pd.DataFrame(LONG).drop(columns="time")
    sums = frame.groupby(["user", "movie"])["value"].sum()
    for table in [frame[::-1], frame.set_index("user"), sums, sums.rename(None)]:
        assert tid.read_tensor(table).mode_names == ["user", "movie"]
    with pytest.raises(ValueError, match="several levels"):
        tid.read_tensor(sums.to_frame().unstack())


@pytest.mark.parametrize(
    ("names", "modes"),
    [
        ([None, None], ["level_0", "level_1"]),
        ([None, "nm"], ["level_0", "nm"]),
        (["day", None], ["day", "level_1"]),
    ],
)
def test_levels_without_names_are_modes(names, modes):
    series = pd.DataFrame([[1.0, 2, 3], [4, 5, 6]]).stack().rename_axis(names)
    for table in [series, series.to_frame("value")]:
        tensor = tid.read_tensor(table)
        assert (tensor.shape, tensor.mode_names) == ((2, 3), modes)
        assert tid.core_id(tensor, 2).measure(table[::-1]).relative < 1e-7
    assert series.index.names == names


TIMES = {
    "half days": pd.date_range("2020-01-01", periods=6, freq="12h"),
    "half seconds": pd.date_range("2020-01-01", periods=6, freq="500ms"),
    "nanoseconds": pd.date_range("2020-01-01", periods=6, freq="500ns"),
    "zone": pd.date_range("2020-01-01", periods=6, freq="500ms", tz="UTC"),
    "durations": pd.timedelta_range("-1D", periods=6, freq="12h"),
    "short durations": pd.timedelta_range("0s", periods=6, freq="500ms"),
}


@pytest.mark.parametrize("times", TIMES)
def test_a_label_is_spelled_the_same_among_any_others(tmp_path, times):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 6)), columns=TIMES[times])
    result = tid.column_id(frame, 3, require=[0, 2, 4])
    rebuilt = result.inverse_transform(result.transform(frame))
    np.testing.assert_allclose(rebuilt, result.reconstruct(), atol=1e-12)
    spellings = []
    for each in [result, tid.column_id(frame.iloc[:, ::2], 3)]:
        each.save(tmp_path / "r.npz")
        spellings.append(sorted(tid.load(tmp_path / "r.npz").labels[1]))
    assert spellings[0] == spellings[1]


@pytest.mark.parametrize("times", TIMES)
def test_times_meet_in_any_spelling(tmp_path, times):
    """The text that pandas gives a whole index is in its CSV, and in earlier result files."""
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 6)), columns=TIMES[times])
    as_text = frame.set_axis(frame.columns.astype(str), axis=1)
    tid.column_id(as_text, 3, require=[0, 2, 4]).save(tmp_path / "r.npz")
    result = tid.load(tmp_path / "r.npz")
    for data in [frame, frame.iloc[:, ::-1], xr.DataArray(frame)]:
        assert result.measure(data).relative == pytest.approx(result.error)
    assert result.inverse_transform(frame.iloc[:, ::2]).shape == (20, 6)
    by_text = tid.column_id(frame, 3, require=list(as_text.columns[::2]))
    assert by_text.measure(as_text).relative == pytest.approx(result.error)
    with pytest.raises(ValueError, match="lacks the label"):
        result.measure(
            frame.set_axis(frame.columns + (frame.columns[1] - frame.columns[0]), axis=1)
        )


def test_a_time_with_a_zone_does_not_meet_one_without():
    with pytest.raises(ValueError, match="lacks the label"):
        tid.core_id(FRAME, 2).measure(FRAME.tz_localize("UTC"))


def test_options_for_reading(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("1,2,3\nshop,day,value\na,20240301,2\nb,20240302,NA\nb,20240301,5\n")
    tensor = tid.read_tensor(path, skip_rows=1, missing="zero")
    assert sorted(tensor.data.values) == [2, 5]
    assert tid.core_id(tensor, 1, select="max").labels == [["b"], ["20240301"]]
    days = tensor.labels["day"]
    assert (len(days), days[-1], days[:2]) == (20240302, "20240302", ["1", "2"])
    with pytest.raises(TypeError, match="month"):
        tid.read_tensor(path, bin="day=month")


def test_a_result_converts_back():
    result = tid.column_id(FRAME, 2)
    kept = FRAME[result.labels["nm"]]
    pd.testing.assert_frame_equal(result.to_pandas("core"), kept)
    pd.testing.assert_frame_equal(result.to_pandas(), kept @ result.to_pandas("factor", "nm").T)
    with pytest.raises(ValueError, match="no factor"):
        result.to_pandas("factor", "day")

    fibres = tid.sat_id(ARRAY, 2)
    assert fibres.to_pandas()[DAYS[1], 30, 2] == pytest.approx(fibres[1, 2, 2])
    assert fibres.to_xarray("factor", "day").dims == ("day", "chosen day")
    assert tid.core_id(FRAME, 2, moment=3).to_xarray().dims == ("nm_0", "nm_1", "nm_2")
    assert tid.core_id(ARRAY.data, 2).to_xarray().dims == ("dim_0", "dim_1", "dim_2")


def test_the_commands_warnings():
    with pytest.warns(tid.TidWarning, match='"epoch".*nearly all of the norm'):
        tid.column_id(FRAME.assign(epoch=1.7e9), 1)
    with pytest.warns(tid.TidWarning, match="explains almost nothing"):
        tid.column_id(np.eye(100), 1)


def test_a_result_is_not_unpacked_into_slices():
    with pytest.raises(TypeError, match="result.core"):
        _core, _factors = tid.core_id(ARRAY.data[:2], 1)


def test_a_list_that_could_be_slices_gets_a_warning():
    with pytest.warns(tid.TidWarning, match="np.stack") as caught:
        assert tid.core_id(list(ARRAY.data[:3]), 2).shape == (3, 3, 3)
    assert caught[0].filename == __file__
    assert tid.core_id((None, list(ARRAY.data[:3])), 2).shape == (3, 3, 3)


def test_no_seed_is_the_default_seed():
    errors = [tid.core_id(ARRAY, 2, select="sample", seed=seed).error for seed in (None, 0)]
    assert errors[0] == errors[1]


def test_missing_entries_of_any_array_can_be_zeros():
    holed = ARRAY.where(ARRAY > -1)
    expected = tid.core_id(holed.fillna(0), 2).error
    as_sparse = sparse.COO.from_numpy(holed.data, fill_value=np.nan)
    for data in [holed, holed.data, tid.Tensor(holed), np.ma.masked_invalid(holed.data)]:
        assert tid.core_id(data, 2, missing="zero").error == expected
    assert tid.core_id(as_sparse, 2, missing="zero").measure(holed).relative == pytest.approx(
        tid.core_id(sparse.COO.from_numpy(holed.fillna(0).data), 2).error
    )
    assert np.isnan(holed).any()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"a": 1}, "DataFrame.*not dict"),
        (3, "DataFrame.*not int"),
        ([[1, 2], [3]], "DataFrame.*no array"),
        ([["a", "b"]], "DataFrame.*not list"),
        (pl.DataFrame(LONG).lazy(), "DataFrame.*not LazyFrame"),
        (ARRAY.to_dataset(), r"\['x'\]"),
        (ARRAY.to_series(), "read_tensor"),
    ],
)
def test_any_other_input_is_told_what_is_accepted(other, message):
    with pytest.raises(TypeError, match=message):
        tid.core_id(other, 1)


class Rows:
    """As an AnnData, it has a length, and its items are of its own kind."""

    visits = 0

    def __len__(self):
        return 100_000

    def __getitem__(self, row):
        Rows.visits += 1
        if Rows.visits > 1000:
            pytest.fail("its items are being visited one by one")
        return Rows()


@pytest.mark.parametrize(
    "call",
    [
        tid.Tensor,
        ColumnSelector(1).fit,
        lambda x: tid.column_id(x, 1, missing="zero"),
        lambda x: tid.core_id([x, x], 1),
        lambda x: tid.core_id((x, x, x), 1),
        lambda x: tid.moment_tensor(x, 3),
        lambda x: tid.cur(x, 1),
        lambda x: tid.sketch(x, 2),
        lambda x: tid.core_id(FRAME, 2).transform(x),
    ],
)
def test_a_large_object_that_is_no_array_is_refused_at_once(call):
    Rows.visits = 0
    with pytest.raises(TypeError, match="not (Rows|list|tuple)"):
        call(Rows())


def test_sequences_of_any_type_are_still_arrays():
    class Squares:
        def __len__(self):
            return 2

        def __getitem__(self, row):
            return [range(2), range(2, 4)][row]

    for matrix in [Squares(), memoryview(np.arange(4.0).reshape(2, 2))]:
        assert tid.Tensor(matrix).data.tolist() == [[0, 1], [2, 3]]


def test_the_labelled_packages_are_optional():
    code = (
        "import sys, numpy, tid_decomp; tid_decomp.core_id(numpy.eye(3), 2).labels;"
        "assert not {'pandas', 'polars', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
