"""Inputs that are not copied whole: arrays of narrow types, and files that exceed the memory."""

import tracemalloc

import numpy as np
import pytest

import tid_decomp as tid

NARROW = ["f4", "i1", "i2", "i4", "u1", "u2", "u4"]


def image(shape=(90, 80, 70)):
    rng = np.random.default_rng(0)
    factors = [rng.random((size, 12)) ** 3 for size in shape]
    signal = np.einsum("ia,ja,ka->ijk", *factors)
    return 120 * signal / signal.max() + rng.random(shape)


def assert_same(found, expected):
    for own, other in zip(found.indices, expected.indices, strict=True):
        assert np.array_equal(own, other)
    assert found.error == pytest.approx(expected.error, rel=1e-8)
    assert np.allclose(found.reconstruct(), expected.reconstruct(), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("dtype", [*NARROW, ">f4", "f2", "i8"])
def test_an_array_and_a_file_of_any_type_give_the_result_of_a_float64_copy(tmp_path, dtype):
    array = image().astype(dtype)
    np.save(tmp_path / "x.npy", array)
    np.savez_compressed(tmp_path / "x.npz", array)
    expected = tid.core_id(array.astype(float), 6)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    for given in (array, mapped, tmp_path / "x.npy", tmp_path / "x.npz"):
        assert_same(tid.core_id(given, 6), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "fit",
    [
        lambda x: tid.sat_id(x, 5),
        lambda x: tid.core_id(x, tol=0.05),
        lambda x: tid.core_id(x, 5, refine=2),
        lambda x: tid.core_id(x, 5, sketch="gaussian", sketch_dim=60),
        lambda x: tid.core_id(x, 5, sketch="fjlt", sketch_dim=60),
        lambda x: tid.core_id(x, 5, modes=[2], standardize=2, validate=3),
        lambda x: tid.column_id(x.reshape(90, -1, order="A"), 8, select="max"),
        lambda x: tid.column_id(x.reshape(-1, 70, order="A"), 8),
    ],
)
def test_every_route_reads_float32_as_it_reads_float64(order, fit):
    array = image().astype("f4", order=order)
    assert_same(fit(array), fit(array.astype(float)))


@pytest.mark.parametrize("dtype", NARROW)
def test_numpy_makes_no_copy_of_a_narrow_array(dtype):
    array = image().astype(dtype)
    tid.core_id(array, 3)
    tracemalloc.start()
    tid.core_id(array, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 4


def test_a_tensor_keeps_the_values_that_a_narrow_array_had():
    array = np.ones((3, 4), "f4")
    tensor = tid.Tensor(array)
    array[0, 0] = 5
    assert tensor.data.dtype == np.float64 and tensor.data.sum() == 12


def test_a_nan_in_float32_is_refused_or_fitted():
    array = image((20, 15, 10)).astype("f4")
    array[3, 4, 5] = np.nan
    with pytest.raises(ValueError, match=r"\[3, 4, 5\].*missing"):
        tid.core_id(array, 3)
    assert_same(tid.core_id(array, 3, missing="fit"), tid.core_id(1.0 * array, 3, missing="fit"))


@pytest.mark.parametrize("decompose", [tid.core_id, tid.sat_id])
@pytest.mark.parametrize("name", ["x.npy", "x.tns"])
def test_a_file_beyond_the_memory_limit_is_streamed(tmp_path, monkeypatch, name, decompose):
    array = image()
    path = tmp_path / name
    if name == "x.npy":
        np.save(path, array)
    else:
        array[array < 12] = 0
        np.savetxt(path, np.c_[np.argwhere(array) + 1, array[array > 0]], "%d %d %d %.17g")
    limit = 2_000_000
    with pytest.raises(ValueError, match="max_memory"):
        tid.read_tensor(path, max_memory=limit)

    # The other way to read a file, which takes it whole, is closed.
    monkeypatch.setattr(tid._native.Data, "read", None)
    result = decompose(path, 5, max_memory=limit)
    error = np.linalg.norm(result.reconstruct() - array) / np.linalg.norm(array)
    assert result.error == pytest.approx(error, rel=1e-6)
    assert result.measure(path).relative == pytest.approx(error, rel=1e-6)
    assert error < 1.3 * decompose(array, 5).error


def test_what_cannot_be_streamed_is_read_whole(tmp_path):
    table = np.random.default_rng(0).random((4000, 30))
    np.save(tmp_path / "x.npy", table)
    np.savetxt(tmp_path / "x.csv", table, delimiter=",")
    centred = tid.column_id(tmp_path / "x.npy", 3, center=1, max_memory=2_800_000)
    assert centred.error == pytest.approx(tid.column_id(table, 3, center=1).error, rel=0.02)
    assert tid.column_id(tmp_path / "x.csv", 3, max_memory=900_000).ranks[1] == 3
