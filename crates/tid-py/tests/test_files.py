"""Files that h5py, hdf5storage, netCDF4 and SciPy write read as those packages read them."""

import warnings

import cftime
import h5py
import hdf5storage
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr

import tid_decomp as tid

CUBE = np.random.default_rng(0).integers(1, 100, (5, 6, 7)).astype(float)
LAYOUTS = {
    "contiguous": {},
    "one chunk": {"chunks": CUBE.shape},
    "chunked": {"chunks": (2, 4, 3)},
    "gzip": {"chunks": (2, 4, 3), "compression": "gzip"},
    "shuffle": {"chunks": (5, 1, 2), "compression": "gzip", "shuffle": True, "fletcher32": True},
    "unlimited": {"chunks": (1, 6, 2), "maxshape": (None, 6, 7), "compression": "gzip"},
    "twice unlimited": {"chunks": (2, 2, 2), "maxshape": (None, None, 7)},
    "may grow": {"chunks": (2, 4, 3), "maxshape": (9, 20, 11)},
    "may grow, gzip": {"chunks": (2, 4, 3), "maxshape": (5, 6, 30), "compression": "gzip"},
}


def read(path, **options):
    """The tensor, which must come with no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return tid.read_tensor(path, **options)


def entries(path, **options):
    data = read(path, **options).data
    if isinstance(data, tid.Sparse):
        return scipy.sparse.coo_array((data.values, tuple(data.coords)), data.shape).toarray()
    return data


@pytest.mark.parametrize("version", ["earliest", "v108", "v110", "latest"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_type_of_hdf5(tmp_path, version, layout):
    types = [
        "<f8",
        ">f8",
        "<f4",
        ">f4",
        "f2",
        "i1",
        "u1",
        ">i2",
        "u2",
        "i4",
        ">u4",
        ">i8",
        "u8",
        "?",
    ]
    with h5py.File(tmp_path / "x.h5", "w", libver=(version, "latest")) as file:
        for number, dtype in enumerate(types):
            file.create_dataset(f"a/b/{number}", data=CUBE.astype(dtype), **LAYOUTS[layout])
    for number, dtype in enumerate(types):
        assert np.array_equal(entries(tmp_path / "x.h5", key=f"a/b/{number}"), CUBE.astype(dtype))


@pytest.mark.parametrize("chunks", [None, (1, 100, 1000), (3, 7, 50)])
@pytest.mark.parametrize("max_memory", [9_000_000, 1 << 30])
def test_a_dataset_of_many_blocks(tmp_path, chunks, max_memory):
    array = np.arange(3 * 310 * 1000, dtype=float).reshape(3, 310, 1000)
    with h5py.File(tmp_path / "x.h5", "w", userblock_size=1024) as file:
        file.create_dataset("x", data=array, chunks=chunks)
    assert np.array_equal(entries(tmp_path / "x.h5", max_memory=max_memory), array)
    with pytest.raises(ValueError, match="max.memory"):
        read(tmp_path / "x.h5", max_memory=array.nbytes - 1)


def create_early(file, name, shape, maxshape, chunks):
    """A dataset whose chunks are all made at once, which gives a finite one an implicit index."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return file.create_dataset(name, shape, "f8", maxshape=maxshape, chunks=chunks, dcpl=properties)


@pytest.mark.parametrize("version", ["earliest", "latest"])
@pytest.mark.parametrize("storage", ["plain", "filtered", "early"])
def test_any_maximal_shape(tmp_path, version, storage):
    rng = np.random.default_rng(0)
    filters = {"compression": "gzip", "shuffle": True, "fletcher32": True}
    expected = {}
    with h5py.File(tmp_path / "x.h5", "w", libver=version) as file:
        for key in map(str, range(80)):
            shape = tuple(rng.integers(2, 10, rng.integers(2, 5)).tolist())
            maxshape = tuple(rng.choice([n, n + 1, 2 * n + 3, None]) for n in shape)
            chunks = tuple(rng.integers(1, np.add(shape, 1)).tolist())
            if storage == "early":
                dataset = create_early(file, key, shape, maxshape, chunks)
            else:
                options = {"maxshape": maxshape, "chunks": chunks}
                options |= filters if storage == "filtered" else {}
                dataset = file.create_dataset(key, shape, "f8", **options)
            dataset[...] = rng.normal(size=shape)
            # One that shrinks loses chunks, and one that grows has some that were never written.
            dataset.resize([rng.integers(2, (most or 12) + 1) for most in maxshape])
            expected[key] = dataset[...]
    for key, array in expected.items():
        assert np.array_equal(entries(tmp_path / "x.h5", key=key), array), key


@pytest.mark.parametrize("maxshape", [(4, 400, 1500), (None, 400, 1500), (4, None, 1500)])
@pytest.mark.parametrize("is_early", [False, True])
def test_many_blocks_of_a_dataset_that_may_grow(tmp_path, maxshape, is_early):
    array = np.arange(3 * 310 * 1000, dtype=float).reshape(3, 310, 1000)
    layout = {"maxshape": maxshape, "chunks": (2, 7, 50)}
    with h5py.File(tmp_path / "x.h5", "w", libver="latest", userblock_size=1024) as file:
        if is_early:
            create_early(file, "x", array.shape, **layout)[...] = array
        else:
            file.create_dataset("x", data=array, **layout)
    for max_memory in [9_000_000, 1 << 30]:
        assert np.array_equal(entries(tmp_path / "x.h5", max_memory=max_memory), array)


def test_what_hdf5_holds_besides_arrays(tmp_path):
    path = tmp_path / "x.h5"
    with h5py.File(path, "w") as file:
        file["x"] = CUBE
        file["x"].dims[0].label = "trial"
        file["nm"] = np.float32([400, 400.1, 400.2, 401, 402, 403])
        file["nm"].make_scale()
        file["x"].dims[1].attach_scale(file["nm"])
        file["group/loop"] = file["/"]
        file["dangling"] = h5py.SoftLink("/nowhere")
        file["outside"] = h5py.ExternalLink("other.h5", "/x")
    tensor = read(path)
    assert np.array_equal(tensor.data, CUBE)
    assert tensor.labels == [None, ["400", "400.1", "400.2", "401", "402", "403"], None]

    with h5py.File(path, "a") as file:
        file["records"] = np.zeros((3, 4), [("a", "f8"), ("b", "f8")])
        file["number"] = 3.0
        file.create_dataset("lzf", data=CUBE, compression="lzf")
        file.create_dataset("vast", (10**9, 10**9), "f8", chunks=(10, 10))
        file.create_dataset("unwritten", (4, 4), "i4", fillvalue=-999)[0] = 1
        file.create_dataset("zeros", (4, 4), "i4")[0] = 1
    for key, message in [
        ("records", "numbers"),
        ("number", "single number"),
        ("lzf", "gzip"),
        ("vast", "far more than"),
        ("unwritten", r"NaN.*\[1, 0\]"),
        ("outside", "no variable"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, key=key)
    assert entries(path, key="zeros").sum() == 4


def climate(path, kind="f4", form="NETCDF4", **options):
    """An open file with the variable `t` of CUBE's shape, and what describes it."""
    file = netCDF4.Dataset(path, "w", format=form)
    for name, size in [("time", None), ("lat", 6), ("cell", 7), ("ends", 2)]:
        file.createDimension(name, size)
    lat = file.createVariable("lat", "f4", ["lat"])
    lat[:] = [-10, -0.1, 0, 0.1, 22.5, 90]
    lat.bounds = "lat_bounds"
    file.createVariable("lat_bounds", "f4", ["lat", "ends"])[:] = 1
    file.createVariable("t", kind, ["time", "lat", "cell"], **options)
    return file


@pytest.mark.parametrize(
    ("form", "options"),
    [("NETCDF3_CLASSIC", {})]
    + [
        (form, options)
        for form in ["NETCDF4", "NETCDF4_CLASSIC"]
        for options in [{}, {"zlib": True}, {"kind": ">f8", "endian": "big"}]
    ],
)
def test_netcdf_has_labels_and_needs_no_key(tmp_path, form, options):
    with climate(tmp_path / "x.nc", form=form, **options) as file:
        file["t"][:] = CUBE
        file.createDimension("letters", 4)
        names = file.createVariable("cell", "S1", ["cell", "letters"])
        names[:] = np.array(list("abcdef") + ["long"], "S4").view("S1").reshape(7, 4)
    tensor = read(tmp_path / "x.nc")
    assert np.array_equal(tensor.data, CUBE)
    assert tensor.labels == [None, ["-10", "-0.1", "0", "0.1", "22.5", "90"], [*"abcdef", "long"]]


def test_netcdf_in_groups_with_many_variables(tmp_path):
    with climate(tmp_path / "x.nc") as file:
        file["t"][:] = CUBE
        group = file.createGroup("model")
        for number in range(40):
            variable = group.createVariable(f"v{number}", "i4", ["lat", "cell"])
            variable.setncatts({f"note{i}": "x" * i for i in range(1, 30)})
            variable[:] = CUBE[0] + number
    tensor = read(tmp_path / "x.nc", key="model/v33")
    assert np.array_equal(tensor.data, CUBE[0] + 33)
    assert tensor.labels[0][-1] == "90"
    with pytest.warns(tid.TidWarning, match='"t", the only array with more than two modes'):
        tid.read_tensor(tmp_path / "x.nc")


@pytest.mark.parametrize(
    ("kind", "attributes"),
    [
        ("i2", {"scale_factor": 0.25, "add_offset": -3.0}),
        ("u1", {"add_offset": np.float32(-100)}),
        ("i1", {"_Unsigned": "true", "scale_factor": 0.5}),
        ("i1", {"_Unsigned": "True", "scale_factor": 0.5}),
    ],
)
def test_packed_values_are_unpacked(tmp_path, kind, attributes):
    with climate(tmp_path / "x.nc", kind) as file:
        file["t"].setncatts(attributes)
        file["t"][:] = CUBE
    assert np.array_equal(entries(tmp_path / "x.nc"), CUBE)


@pytest.mark.parametrize(
    ("options", "attributes"),
    [
        ({}, {}),
        ({"kind": "i4"}, {}),
        *[({"kind": kind, "fill_value": False}, {}) for kind in "f4 f8 i2 u2 i4 u4 i8 u8".split()],
        ({"fill_value": -999}, {}),
        ({"fill_value": 0}, {}),
        ({"fill_value": np.nan}, {}),
        ({"kind": "i2", "fill_value": -1}, {"scale_factor": 0.5}),
        ({}, {"missing_value": np.float32(1e20)}),
    ],
)
def test_fill_values_are_missing(tmp_path, options, attributes):
    masked = np.ma.array(CUBE, copy=True)
    masked[1, 2, 3] = np.ma.masked
    with climate(tmp_path / "x.nc", **options) as file:
        file["t"].setncatts(attributes)
        file["t"][:] = masked
    with pytest.raises(ValueError, match=r'\[1, 2, 3\].*missing="zero"'):
        read(tmp_path / "x.nc")
    assert np.array_equal(entries(tmp_path / "x.nc", missing="zero"), masked.filled(0))


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
)
@pytest.mark.parametrize(
    ("units", "times"),
    [
        ("days since 1900-02-27", [-1, 1.5, 2, 366, 40_000.25]),
        ("hours since 1-1-1 00:00:0.0", [0, 13_865_000, 13_865_688, 13_866_000, 17_522_904]),
        ("seconds since 1970-01-01T06:00:00Z", [-1, 0.5, 64_800, 951_782_400, 4e9]),
    ],
)
def test_times_become_dates(tmp_path, calendar, units, times):
    with climate(tmp_path / "x.nc") as file:
        file["t"][:] = CUBE
        time = file.createVariable("time", "f8", ["time"])
        time.setncatts({"units": units, "calendar": calendar})
        time[:] = times
    dates = cftime.num2date(times, units, calendar)
    expected = [date.isoformat().removesuffix("T00:00:00") for date in dates]
    assert read(tmp_path / "x.nc").labels[0] == expected


def with_coordinate(path, kind, stored, **attributes):
    """Writes a matrix whose rows have a coordinate with these numbers, and gives its path."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("row", len(stored))
        file.createDimension("column", 3)
        row = file.createVariable("row", kind, ["row"])
        row[:] = np.array(stored, kind)
        row.setncatts(attributes)
        file.createVariable("x", "f8", ["row", "column"])[:] = CUBE[0, : len(stored), :3]
    return path


def assert_meets_its_data_array(path, **options):
    """A result of the file, saved or not, meets xarray's reading of it; and the other way round."""
    array = xr.load_dataarray(path, **options)
    for fitted, given in [(path, array[::-1]), (array[::-1], path)]:
        result = tid.core_id(fitted, 3)
        result.save(path.with_name("result.npz"))
        for each in [result, tid.load(path.with_name("result.npz"))]:
            assert each.measure(given).relative < 1e-7


TENTH = np.float32(0.1)


@pytest.mark.parametrize(
    ("kind", "stored", "attributes", "labels"),
    [
        ("i2", [1, -32767, -25536], {"_Unsigned": "true"}, ["1", "32769", "40000"]),
        ("i2", [1, 2, 3], {"scale_factor": TENTH}, ["0.1", "0.2", "0.3"]),
        ("i2", [0, 2, 7], {"scale_factor": TENTH, "add_offset": TENTH}, ["0.1", "0.3", "0.8"]),
        ("i1", [1, 2, -1], {"scale_factor": 0.5, "_Unsigned": "true"}, ["0.5", "1", "127.5"]),
    ],
)
def test_coordinates_are_unpacked(tmp_path, kind, stored, attributes, labels):
    path = with_coordinate(tmp_path / "x.nc", kind, stored, **attributes)
    assert read(path).labels[0] == labels
    assert_meets_its_data_array(path)


def test_only_netcdf_has_a_default_fill_value(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = np.uint16([[1, 2], [3, 65535]])
    assert entries(tmp_path / "x.h5").max() == 65535


UNITS = "d day hr hrs h min mins s sec secs ms msec millisecs microsec microseconds Hours".split()
ZONES = ["Z", " UTC", " GMT", " +00", "+00:00", " +06:00", " -0330", "-08", " 0:00"]


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        *[(f"{unit} since 2000-01-01", "standard") for unit in UNITS],
        *[(f"hours since 2000-01-01 03:00:00{zone}", "standard") for zone in ZONES],
        ("hours since 2000-01-01 +06:00", "standard"),
        ("seconds SINCE 2000-1-1T0:0:0.25Z", "standard"),
        *[("days since 0000-01-01", name) for name in ["noleap", "360_day", "proleptic_gregorian"]],
        *[("days since 0001-01-01", name) for name in ["standard", "julian", "all_leap"]],
        ("days since -4713-01-01 12:00", "julian"),
        ("days since -0100-03-01", "proleptic_gregorian"),
        ("months since 1960-01-01", "360_day"),
        ("common_years since 1000-01-01", "noleap"),
    ],
)
@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
def test_times_are_those_of_cftime(tmp_path, units, calendar):
    for kind, times in [("i4", [-800, -1, 0, 365, 730]), ("f8", [0, 0.0001, 0.0002, 1 / 3, 59.75])]:
        path = with_coordinate(tmp_path / "x.nc", kind, times, units=units, calendar=calendar)
        dates = cftime.num2date(times, units, calendar)
        assert read(path).labels[0] == [
            date.isoformat().removesuffix("T00:00:00") for date in dates
        ]


@pytest.mark.parametrize(
    ("kind", "time", "units", "label"),
    [
        # The example of the CF conventions.
        ("f8", 0, "seconds since 1992-10-8 15:15:42.5 -6:00", "1992-10-08T21:15:42.500000"),
        ("f8", 730121 + 1 / 24, "days since 1-1-1", "2000-01-01T01:00:00"),
        ("f4", 1 / 24, "days since 2000-01-01", "2000-01-01T01:00:00"),
        ("i8", 10**18 + 1, "nanoseconds since 1970-01-01", "2001-09-09T01:46:40.000000001"),
        ("f8", 31, "days since 0000-01-01", "0000-02-01"),
        ("f8", 1, "hours since 2000-01-01 00:00 EST", "1"),
        ("f8", 1, "months since 2000-01-01", "1"),
        ("i8", 10**18, "days since 2000-01-01", str(10**18)),
    ],
)
def test_times_beyond_cftime(tmp_path, kind, time, units, label):
    path = with_coordinate(tmp_path / "x.nc", kind, [time], units=units)
    assert read(path).labels[0] == [label]


@pytest.mark.parametrize(
    ("kind", "times", "units"),
    [
        ("i8", [0, 6, 30], "hours"),
        ("f8", [-0.25, 0.5, 2], "days"),
        ("i8", [0, 1, 1500], "milliseconds"),
        ("f8", [0, 0.0001, 0.0002], "seconds since 2000-01-01"),
        ("f8", [45000 + 1 / 24, 45000 + 2 / 24, 45001], "days since 1900-01-01"),
        ("f4", [1 / 24, 2 / 24, 1], "days since 1900-01-01"),
        ("i8", [10**18, 10**18 + 1, 10**18 + 2], "nanoseconds since 1970-01-01"),
    ],
)
def test_times_and_durations_meet_those_of_xarray(tmp_path, kind, times, units):
    path = with_coordinate(tmp_path / "x.nc", kind, times, units=units)
    assert_meets_its_data_array(path, decode_timedelta=True)


def test_durations_in_another_unit_do_not_meet(tmp_path):
    hours = with_coordinate(tmp_path / "hours.nc", "i8", [0, 6, 12], units="hours")
    days = with_coordinate(tmp_path / "days.nc", "i8", [0, 6, 12], units="days")
    assert read(hours).labels[0] == ["0", "6", "12"]
    result = tid.core_id(xr.load_dataarray(hours, decode_timedelta=True), 3)
    with pytest.raises(ValueError, match='lacks the label "6"'):
        result.measure(days)


@pytest.mark.parametrize("options", [{}, {"fill_value": False}, {"kind": "u1"}])
@pytest.mark.parametrize("longest", ["time", "group/other"])
def test_records_that_a_variable_lacks_are_missing(tmp_path, options, longest):
    with climate(tmp_path / "x.nc", **options) as file:
        file["t"][:3] = CUBE[:3]
        file.createVariable(longest, "i4", ["time"])[:] = range(5)
    with pytest.raises(ValueError, match=r'\[3, 0, 0\].*missing="zero"'):
        read(tmp_path / "x.nc", key="t")
    tensor = read(tmp_path / "x.nc", key="t", missing="zero")
    assert np.array_equal(tensor.data, np.pad(CUBE[:3], [(0, 2), (0, 0), (0, 0)]))
    assert tensor.labels[0] == ([*"01234"] if longest == "time" else None)


def test_several_unlimited_dimensions(tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        for name, size in [("a", None), ("b", 6), ("c", None)]:
            file.createDimension(name, size)
        file.createVariable("whole", "f8", [*"abc"])[:] = CUBE
        file.createVariable("part", "f8", [*"abc"])[:2, :, :4] = CUBE[:2, :, :4]
        file.createVariable("none", "f8", [*"abc"])
    part = np.pad(CUBE[:2, :, :4], [(0, 3), (0, 0), (0, 3)])
    for key, array in [("whole", CUBE), ("part", part), ("none", 0 * CUBE)]:
        assert np.array_equal(entries(tmp_path / "x.nc", key=key, missing="zero"), array)


WRITERS = {
    "5": scipy.io.savemat,
    "7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "7.3": hdf5storage.savemat,
}


@pytest.mark.parametrize("version", WRITERS)
def test_matlab_keeps_the_order_of_modes(tmp_path, version):
    large = np.arange(40 * 50 * 60, dtype=float).reshape(40, 50, 60)
    arrays = {"large": large, "logical": CUBE > 50, "short": CUBE[0].astype("i2")}
    others = {"s": {"title": "run", "X": CUBE}, "z": CUBE * 1j, "none": np.zeros((0, 3))}
    path = str(tmp_path / "x.mat")
    WRITERS[version](path, arrays | others)
    for key, array in (arrays | {"s.X": CUBE, "z": CUBE * 1j}).items():
        assert np.array_equal(entries(path, key=key), array)
    for key, message in [("none", "size from 1"), ("s.title", "it is ")]:
        with pytest.raises(ValueError, match=message):
            read(path, key=key)
    with pytest.raises(ValueError, match=r'"large" \(40 × 50 × 60\)'):
        read(path)


@pytest.mark.parametrize("version", WRITERS)
def test_the_fields_of_an_sptensor(tmp_path, version):
    matrix = np.where(CUBE[0] > 50, CUBE[0], 0)
    subs = np.argwhere(matrix) + 1.0
    fields = {"subs": subs, "vals": matrix[matrix != 0][:, None], "size": np.array([[6.0, 7.0]])}
    WRITERS[version](str(tmp_path / "x.mat"), {"X": fields})
    assert read(tmp_path / "x.mat").format == "sparse"
    assert np.array_equal(entries(tmp_path / "x.mat"), matrix)


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csc_array])
def test_matlab_version_4(tmp_path, convert):
    matrix = np.where(CUBE[0] > 50, CUBE[0], 0)
    scipy.io.savemat(tmp_path / "x.mat", {"A": convert(matrix)}, format="4")
    assert np.array_equal(entries(tmp_path / "x.mat"), matrix)
