"""Every kind of input gives the same decomposition, and bad input a clear exception."""

import tracemalloc

import numpy as np
import pytest
import pyttb
import scipy.sparse
import sparse
import tensorly

import tid_decomp as tid

RNG = np.random.default_rng(0)
FACTORS = [RNG.normal(size=(n, 9)) * (RNG.random((n, 9)) < 0.5) for n in (8, 9, 10)]
WEIGHTS = 0.7 ** np.arange(9)
DENSE = np.einsum("t,it,jt,kt->ijk", WEIGHTS, *FACTORS)
COORDS, VALUES = np.array(DENSE.nonzero()), DENSE[DENSE != 0]

INPUTS = {
    "fortran": lambda: np.asfortranarray(DENSE),
    "strided": lambda: np.repeat(DENSE[::-1], 2, axis=1)[::-1, ::2],
    "big-endian": lambda: DENSE.astype(">f8"),
    "long double": lambda: DENSE.astype(np.longdouble),
    "nested lists": DENSE.tolist,
    "scipy coo": lambda: scipy.sparse.coo_array(DENSE),
    "pydata coo": lambda: sparse.COO.from_numpy(DENSE),
    "pydata gcxs": lambda: sparse.GCXS.from_numpy(DENSE),
    "pyttb tensor": lambda: pyttb.tensor(DENSE),
    "pyttb sptensor": lambda: pyttb.tensor(DENSE).to_sptensor(),
    "pyttb ktensor": lambda: pyttb.ktensor(FACTORS, WEIGHTS),
    "tensorly cp": lambda: tensorly.cp_tensor.CPTensor((WEIGHTS, FACTORS)),
    "weights and factors": lambda: (WEIGHTS, FACTORS),
    "factors": lambda: [FACTORS[0] * WEIGHTS, *FACTORS[1:]],
    "coordinates": lambda: (COORDS, VALUES, DENSE.shape),
    "coordinates by entry": lambda: (COORDS.T.astype(np.int32), VALUES, DENSE.shape),
    "prepared": lambda: tid.Tensor(tid.Sparse(COORDS, VALUES, DENSE.shape)),
}


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("decompose", [tid.core_id, tid.sat_id])
def test_each_input_gives_the_dense_arrays_error(name, decompose):
    options = {"rank": 3, "select": "max", "order": [0, 1, 2]}
    result = decompose(INPUTS[name](), **options)
    assert result.error == pytest.approx(decompose(DENSE, **options).error, abs=1e-9)
    assert np.linalg.norm(result.reconstruct() - DENSE) / np.linalg.norm(DENSE) == pytest.approx(
        result.error
    )


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16, np.float32])
def test_any_real_type_is_taken(dtype):
    array = RNG.integers(0, 3, (5, 6, 7)).astype(dtype)
    assert tid.core_id(array, 2).error == tid.core_id(array.astype(float), 2).error


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_array])
def test_the_column_id_of_dense_and_sparse_matrices(convert):
    matrix = DENSE.reshape(72, 10)
    result = tid.column_id(convert(matrix), 4)
    kept = matrix[:, result.indices[1]]
    assert result.factors[0] is None
    np.testing.assert_allclose(
        result.factors[1].T, np.linalg.lstsq(kept, matrix, rcond=None)[0], atol=1e-9
    )


@pytest.mark.parametrize("order", "CF")
def test_contiguous_float64_is_neither_copied_nor_changed(order):
    array = np.array(RNG.normal(size=(60, 70, 80)), order=order)
    before = array.copy()
    array.setflags(write=False)
    tracemalloc.start()
    tid.core_id(array, 3, refine=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 10 and np.shares_memory(tid.Tensor(array).data, array)
    np.testing.assert_array_equal(array, before)


def test_a_moment_tensor_is_the_mean_of_powers():
    samples = RNG.integers(0, 2, (200, 6), dtype=np.uint8)
    whole = np.einsum("si,sj,sk->ijk", *[samples.astype(float)] * 3) / 200
    moment = tid.moment_tensor(samples, 3)
    assert len(moment.data.weights) == len(np.unique(samples, axis=0))
    results = [tid.core_id(moment, 3), tid.core_id(scipy.sparse.csr_array(samples), 3, moment=3)]
    for result in results:
        assert result.error == pytest.approx(
            np.linalg.norm(result.reconstruct() - whole) / np.linalg.norm(whole)
        )


def test_files_bring_their_labels(tmp_path):
    path = tmp_path / "mail.csv"
    path.write_text("sender;word;n\nann;gas;9,5\nbob;power;5\ncyd;golf;1\n")
    with pytest.warns(tid.TidWarning, match="decimal"):
        tensor = tid.read_tensor(path, value="n", columns=["word", "sender"])
    assert tensor.shape == (3, 3) and sorted(tensor.data.values) == [1, 5, 9.5]
    assert tid.core_id(tensor, 2).labels == [["gas", "power"], ["ann", "bob"]]
    assert tid.sat_id(tensor, 1).labels == [[("ann",)], [("gas",)]]
    np.save(tmp_path / "x.npy", DENSE)
    assert tid.core_id(str(tmp_path / "x.npy"), 3).error == tid.core_id(DENSE, 3).error


@pytest.mark.parametrize("name", ["stack", "countsketch", "gaussian", "fjlt", "fourier"])
def test_a_sketch_is_one_linear_map_for_every_input(name):
    matrix = DENSE.reshape(72, 10)
    operator = tid.sketch(np.eye(72), 20, name, seed=3)
    assert operator.shape == (20, 72) and np.sum(operator**2) == pytest.approx(72, rel=0.2)
    for given in [matrix, np.asfortranarray(matrix), scipy.sparse.csr_array(matrix)]:
        np.testing.assert_allclose(
            tid.sketch(given, 20, name, seed=3), operator @ matrix, atol=1e-12
        )
    np.testing.assert_allclose(
        tid.sketch(matrix[:, 2], 20, name, seed=3), operator @ matrix[:, 2], atol=1e-12
    )


@pytest.mark.parametrize("name", ["stack", "gaussian", "fjlt", "fourier", "tensorsketch"])
def test_a_sketch_that_takes_several_steps_is_the_same_map(name):
    # A sparse matrix is sketched entry by entry, and not in steps of rows or columns.
    matrix = RNG.normal(size=(2500, 150))
    expected = tid.sketch(scipy.sparse.csr_array(matrix), 20, name)
    for given in [matrix, np.asfortranarray(matrix)]:
        np.testing.assert_allclose(tid.sketch(given, 20, name), expected, atol=1e-10)


def test_a_sketch_is_never_nan():
    with pytest.raises(ValueError, match="NaN"):
        tid.sketch(np.array([1.0, np.nan]), 3)


def test_a_large_input_survives_being_grown_and_shrunk():
    # The distinct samples pass the size from which blocks are mapped, upwards and then downwards.
    samples = RNG.normal(size=(30_000, 100))
    np.testing.assert_array_equal(tid.moment_tensor(samples, 2).data.factors[0], samples.T)


def test_an_array_that_changes_its_type_is_not_read_beyond_its_end():
    array = np.ones((4, 4))
    tensor = tid.Tensor(array)
    array.dtype = np.uint8
    with pytest.raises(TypeError):
        tid.core_id(tensor, 1)


def test_a_header_is_asked_for_by_a_truth_value(tmp_path):
    path = tmp_path / "years.csv"
    path.write_text("2001,2002\n1,2\n3,4\n")
    for header, rows in [(True, 2), ("yes", 2), (1, 2), (False, 3)]:
        assert tid.read_tensor(path, table="wide", header=header).shape == (rows, 2)
    with pytest.raises(ValueError, match="True or False"):
        tid.read_tensor(path, header="first")


def test_warnings_are_pythons():
    with pytest.warns(tid.TidWarning, match="has rank") as caught:
        tid.core_id(DENSE, 50)
    assert caught[0].filename == __file__
    with pytest.warns(tid.TidWarning, match="summed"):
        tid.core_id(([[0, 0, 1], [1, 1, 0]], [1.0, 2.0, 3.0], (2, 2)), 1)


@pytest.mark.parametrize(
    ("tensor", "options", "exception", "message"),
    [
        (
            np.where(np.arange(8).reshape(2, 4) == 6, np.nan, 1),
            {},
            ValueError,
            r"NaN at position \[1, 2\]",
        ),
        (np.ma.masked_equal(DENSE, 0), {}, ValueError, "masked"),
        (None, {}, TypeError, "NoneType"),
        (np.ones(3), {}, ValueError, "modes"),
        (np.ones((3, 0)), {}, ValueError, "no slices"),
        ([FACTORS[0], FACTORS[1][:, :2]], {}, ValueError, "equally many columns"),
        ((-COORDS, VALUES, DENSE.shape), {}, ValueError, "count from 0"),
        ((COORDS, VALUES, (2, 2, 2)), {}, ValueError, "outside the shape"),
        ((COORDS, VALUES, (2**63, 9, 10)), {}, ValueError, "at most"),
        (sparse.COO.from_numpy(DENSE) + 1, {}, ValueError, "fill value"),
        ("missing.tns", {}, FileNotFoundError, "missing.tns"),
        (DENSE, {"rank": None}, ValueError, "a rank or a tolerance"),
        (DENSE, {"rank": -1}, ValueError, "-1"),
        (DENSE, {"rank": 2.5}, TypeError, "2.5"),
        (DENSE, {"rank": [2, 2]}, ValueError, "for 3 modes"),
        (DENSE, {"tol": 2}, ValueError, "below 1"),
        (DENSE, {"select": "best"}, ValueError, "nuclear"),
        (DENSE, {"threads": 0}, ValueError, "threads"),
        (DENSE, {"ranks": 2}, TypeError, "ranks"),
        (DENSE, {"bin": {"day": "month"}}, TypeError, "give it to read_tensor"),
        (DENSE, {"standardize": True}, TypeError, "give standardize=1"),
        (DENSE, {"dense_core": True}, TypeError, "dense_core"),
    ],
)
def test_bad_input_raises(tensor, options, exception, message):
    with pytest.raises(exception, match=message):
        tid.core_id(tensor, **{"rank": 2} | options)


def test_repeated_booleans_are_true_as_in_scipy():
    places = ([0, 0], [1, 1])
    coo = scipy.sparse.coo_array(([True, True], places), (2, 2))
    csr = scipy.sparse.csr_array(([True, True], [1, 1], [0, 2, 2]), (2, 2))
    for matrix in [coo, csr]:
        assert tid.Tensor(matrix).data.values.tolist() == [1]
        assert matrix.nnz == 2
