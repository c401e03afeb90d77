"""Complex tensors: against NumPy, and against the real tensor whose slices were given phases."""

import pickle

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from scipy.sparse.linalg import aslinearoperator

import tid_decomp as tid

RULES = ["auto", "max", "nuclear", "sample", "uniform", "exchange", "srrqr", "leverage", "dpp"]
RULES += ["nuclear-random", "prune", "power:3"]
SKETCHES = ["none", "gaussian", "countsketch", "stack", "fjlt", "kfjlt", "fourier"]
SKETCHES += ["tensorsketch", "khatri-rao", "spherical"]


def decaying(shape, seed, is_complex=True):
    rng = np.random.default_rng(seed)
    draw = rng.standard_normal
    terms = [draw((size, 25)) + (1j * draw((size, 25)) if is_complex else 0) for size in shape]
    letters = "ijkl"[: len(shape)]
    return np.einsum(",".join(f"{own}t" for own in letters) + ",t", *terms, 0.6 ** np.arange(25))


def with_phases(real):
    rng = np.random.default_rng(1)
    angles = sum(np.ix_(*(rng.uniform(0, 7, size) for size in real.shape)))
    return np.exp(1j * angles) * real


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def multiplied_out(result):
    whole = result.core
    for mode, factor in enumerate(result.factors):
        if factor is not None:
            whole = np.moveaxis(np.tensordot(factor, whole, (1, mode)), 0, mode)
    return whole


CUBE = decaying((14, 16, 18), 0)
MATRIX = decaying((60, 40), 1)


@pytest.mark.filterwarnings("ignore:the sketch was not used")
@pytest.mark.parametrize("decompose", [tid.core_id, tid.sat_id])
@pytest.mark.parametrize(
    "options",
    [{"select": rule} for rule in RULES]
    + [{"sketch": name} for name in SKETCHES]
    + [{"refine": 2}],
)
def test_the_error_is_that_of_core_times_factors(decompose, options):
    result = decompose(CUBE, 8, **options)
    assert result.error == pytest.approx(relative(multiplied_out(result), CUBE), rel=1e-6)
    assert result.error < 0.2
    np.testing.assert_allclose(result.reconstruct(), multiplied_out(result), atol=1e-9)
    assert result[1, 2, 3] == pytest.approx(result.reconstruct()[1, 2, 3])


def test_the_kept_entries_are_the_tensors_own():
    result = tid.core_id(CUBE, 5, require={1: [7]})
    assert result.indices[1][0] == 7
    np.testing.assert_array_equal(result.core, CUBE[np.ix_(*result.indices)])
    result = tid.sat_id(CUBE, 5)
    np.testing.assert_array_equal(result.factors[0], CUBE[:, *result.indices[0].T])


@pytest.mark.parametrize("decompose", [tid.core_id, tid.sat_id])
@pytest.mark.parametrize("select", ["max", "nuclear"])
@pytest.mark.parametrize("goal", [{"rank": 6}, {"tol": 1e-2}, {"rank": 6, "refine": 2}])
def test_phases_change_neither_the_picks_nor_the_error(decompose, select, goal):
    real = decaying((14, 16, 18), 2, is_complex=False)
    expected = decompose(real, select=select, **goal)
    result = decompose(with_phases(real), select=select, **goal)
    for own, other in zip(result.indices, expected.indices, strict=True):
        np.testing.assert_array_equal(own, other)
    assert result.error == pytest.approx(expected.error, rel=1e-6)


def test_the_coefficients_are_those_of_least_squares():
    result = tid.column_id(MATRIX, tol=1e-3)
    best = np.linalg.lstsq(MATRIX[:, result.indices[1]], MATRIX)[0]
    assert relative(result.factors[1].T, best) < 1e-8
    assert result.error <= 1e-3


@pytest.mark.parametrize("order", "CF")
def test_complex64_gives_the_result_of_its_wider_copy(order):
    narrow = CUBE.astype(np.complex64, order=order)
    result, expected = tid.core_id(narrow, 6), tid.core_id(narrow.astype(complex), 6)
    np.testing.assert_array_equal(result.core, expected.core)
    assert result.error == pytest.approx(expected.error, rel=1e-9)


@pytest.mark.filterwarnings("ignore:the result will do far worse")
@pytest.mark.parametrize("options", [{}, {"center": 1}, {"standardize": 1}])
def test_new_data_is_rebuilt_from_its_kept_columns(options):
    seen, new = MATRIX[:45] + 2j, MATRIX[45:] + 2j
    result = tid.column_id(seen, 20, **options)
    kept = result.transform(new)
    np.testing.assert_array_equal(kept, new[:, result.indices[1]])
    assert relative(result.inverse_transform(kept), new) < 1e-3
    if options:
        np.testing.assert_allclose(result.scaling.means, seen.mean(axis=0))
    if "standardize" in options:
        np.testing.assert_allclose(result.scaling.scales, seen.std(axis=0))


def test_results_and_new_data_may_differ_in_kind():
    for fitted, new in [(MATRIX.real, MATRIX), (MATRIX, MATRIX.real)]:
        result = tid.column_id(fitted, 9)
        rebuilt = result.inverse_transform(result.transform(new))
        assert relative(rebuilt, new[:, result.indices[1]] @ result.factors[1].T) < 1e-12


def test_held_out_errors_do_not_depend_on_phases():
    real = decaying((60, 20), 3, is_complex=False)
    real += 0.05 * np.random.default_rng(0).standard_normal(real.shape)
    result, expected = (tid.column_id(x, 8, noise="auto") for x in (with_phases(real), real))
    assert result.noise == pytest.approx(expected.noise)
    np.testing.assert_allclose(result.std, expected.std, rtol=1e-6)


def test_cur_has_the_best_middle():
    found = tid.cur(MATRIX, 7)
    np.testing.assert_array_equal(found.C, MATRIX[:, found.columns])
    np.testing.assert_array_equal(found.R, MATRIX[found.rows])
    assert relative(found.U, np.linalg.pinv(found.C) @ MATRIX @ np.linalg.pinv(found.R)) < 1e-9
    assert found.error == pytest.approx(relative(found.reconstruct(), MATRIX))


def test_an_operator_is_known_by_its_products():
    result = tid.column_id(aslinearoperator(MATRIX), tol=1e-3)
    assert relative(MATRIX[:, result.indices[1]] @ result.factors[1].T, MATRIX) < 1.2e-3


def test_a_function_may_turn_out_to_be_complex():
    def wave(indices):
        return np.emath.sqrt(indices.sum(axis=1) - 0.5) * np.exp(-0.1 * indices[:, 0])

    shape = (20, 25, 30)
    whole = wave(np.indices(shape).reshape(3, -1).T).reshape(shape)
    result = tid.cross(wave, shape, tol=1e-6, start=[[5, 5, 5], [0, 0, 0]])
    assert relative(result.reconstruct(), whole) < 1e-5


def test_a_result_is_saved_whole_and_drawn(tmp_path):
    for result in tid.core_id(CUBE, 4, center=2), tid.sat_id(CUBE, 4), tid.column_id(MATRIX, 4):
        result.save(tmp_path / "x.npz")
        for again in tid.load(tmp_path / "x.npz"), pickle.loads(pickle.dumps(result)):
            np.testing.assert_array_equal(again.reconstruct(), result.reconstruct())
        with np.load(tmp_path / "x.npz") as saved:
            np.testing.assert_array_equal(saved["core"], result.core)
        result.plot(tmp_path / "x.svg")
        assert "<svg" in (tmp_path / "x.svg").read_text()


def test_labelled_inputs_keep_their_imaginary_parts():
    frame = pd.DataFrame(MATRIX).add_prefix("c")
    frame["c0"] = frame["c0"].to_numpy().real
    result = tid.column_id(frame, 9)
    assert relative(result.to_pandas().to_numpy(), frame.to_numpy()) == pytest.approx(result.error)
    result = tid.core_id(xr.DataArray(CUBE, dims=[*"xyz"]), 9)
    assert relative(result.to_xarray().values, CUBE) == pytest.approx(result.error)


def write_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=array, compression="gzip")


WRITERS = {
    "x.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "big.npy": lambda path, array: np.save(path, array.astype(array.dtype.newbyteorder(">"))),
    "x.npz": np.savez_compressed,
    "x.h5": write_hdf5,
    "4.mat": lambda path, array: scipy.io.savemat(path, {"x": array}, format="4"),
    "5.mat": lambda path, array: scipy.io.savemat(path, {"x": array}),
    "7.mat": lambda path, array: scipy.io.savemat(path, {"x": array}, do_compression=True),
    "73.mat": lambda path, array: hdf5storage.savemat(path, {"x": array}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_files_read_as_they_were_written(tmp_path, name, dtype):
    array = (MATRIX if name == "4.mat" else CUBE).astype(dtype)
    WRITERS[name](str(tmp_path / name), array)
    np.testing.assert_array_equal(tid.read_tensor(tmp_path / name).data, array)


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_fills_in_the_other_triangle(tmp_path, symmetry):
    a = MATRIX[:6, :6]
    other = {"general": 0, "symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}
    matrix = a + other[symmetry]
    scipy.io.mmwrite(tmp_path / "x.mtx", matrix, symmetry=symmetry)
    np.testing.assert_allclose(tid.read_tensor(tmp_path / "x.mtx").data, matrix, rtol=1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tid.core_id(scipy.sparse.csr_array(MATRIX), 3),
        lambda: tid.core_id([MATRIX, MATRIX, MATRIX], 3),
        lambda: tid.core_id(np.where(MATRIX.real > 3, np.nan, MATRIX), 3, missing="fit"),
        lambda: tid.core_id(MATRIX, 3, moment=3),
        lambda: tid.column_id(MATRIX, 3, target=MATRIX[:, 0].real),
        lambda: tid.column_id(MATRIX.real, 3, target=MATRIX[:, 0]),
        lambda: tid.column_id(MATRIX.real, 3, weights={0: MATRIX[:, 0]}),
        lambda: tid.landmarks(MATRIX, 3),
    ],
)
def test_what_needs_real_numbers_says_so(call):
    with pytest.raises((TypeError, ValueError), match="complex"):
        call()


def test_the_exact_error_stands_in_for_an_estimate():
    assert tid.core_id(CUBE, 3, error="estimate").accuracy == tid.core_id(CUBE, 3).accuracy


def test_a_part_that_is_not_finite_is_named():
    bad = CUBE.copy()
    bad[1, 2, 3] = complex(1, np.inf)
    with pytest.raises(ValueError, match=r"inf.* at position \[1, 2, 3\]"):
        tid.core_id(bad, 3)
