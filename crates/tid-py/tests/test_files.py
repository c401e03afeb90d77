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
        file["complex"] = CUBE * 1j
        file["number"] = 3.0
        file.create_dataset("lzf", data=CUBE, compression="lzf")
        file.create_dataset("vast", (10**9, 10**9), "f8", chunks=(10, 10))
        file.create_dataset("unwritten", (4, 4), "i4", fillvalue=-999)[0] = 1
        file.create_dataset("zeros", (4, 4), "i4")[0] = 1
    for key, message in [
        ("complex", "real numbers"),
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


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF4_CLASSIC"])
@pytest.mark.parametrize("options", [{}, {"zlib": True}, {"kind": ">f8", "endian": "big"}])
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
    with pytest.raises(ValueError, match=r"\[1, 2, 3\].*--missing"):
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


def test_netcdf_3_is_named(tmp_path):
    climate(tmp_path / "x.nc", form="NETCDF3_CLASSIC").close()
    with pytest.raises(ValueError, match="NetCDF-3.*nccopy"):
        read(tmp_path / "x.nc")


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
    for key, array in (arrays | {"s.X": CUBE}).items():
        assert np.array_equal(entries(path, key=key), array)
    for key, message in [("z", "complex"), ("none", "size from 1"), ("s.title", "it is ")]:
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
