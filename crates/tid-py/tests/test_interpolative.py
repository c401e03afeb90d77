"""The module `interpolative` against SciPy's, and under the tests that SciPy ships."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.linalg.interpolative as theirs
from scipy.sparse.linalg import aslinearoperator

from tid_decomp import interpolative as ours

# A module that turns each row and column of the complex matrices of SciPy's tests by a phase.
PHASES = """
import numpy as np
import pytest


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef):
    value = yield
    if fixturedef.argname == "A" and value.dtype.kind == "c":
        rng = np.random.default_rng(0)
        value *= np.exp(1j * np.add.outer(*(rng.uniform(0, 7, size) for size in value.shape)))
        print("turned")
    return value
"""


@pytest.mark.parametrize("has_phases", [False, True])
def test_scipys_own_tests_pass_with_only_the_import_changed(tmp_path, has_phases):
    tests = (Path(scipy.linalg.__file__).parent / "tests/test_interpolative.py").read_text()
    changed = tests.replace(theirs.__name__, ours.__name__)
    assert changed != tests
    (tmp_path / "test_theirs.py").write_text(changed)
    (tmp_path / "conftest.py").write_text(PHASES if has_phases else "")
    package = {"PYTHONPATH": str(Path(ours.__file__).resolve().parents[1])}
    command = [sys.executable, "-m", "pytest", "-qs"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | package, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout
    assert ("turned" in done.stdout) == has_phases


def decaying(rows, columns, dtype):
    draw = np.random.default_rng(0).standard_normal
    left, right = (draw((size, 30, 2)) @ [1, 1j] for size in (rows, columns))
    if dtype is float:
        left, right = left.real, right.real
    return left * 0.4 ** np.arange(30) @ right.T


def test_every_function_has_scipys_arguments():
    assert sorted(ours.__all__) == sorted(theirs.__all__)
    for name in theirs.__all__:
        found, expected = (
            [(own.name, own.default) for own in inspect.signature(function).parameters.values()]
            for function in (getattr(ours, name), getattr(theirs, name))
        )
        assert found == expected


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(50, 70), (70, 50)])
@pytest.mark.parametrize("eps", [1e-2, 1e-5, 1e-9])
def test_a_precision_ends_on_the_largest_residual_column(dtype, shape, eps):
    a = decaying(*shape, dtype)
    triangle, pivots = scipy.linalg.qr(a, mode="r", pivoting=True)
    k, idx, proj = ours.interp_decomp(a, eps)
    assert k == np.count_nonzero(abs(triangle.diagonal()) > eps * abs(triangle[0, 0]))
    assert k == theirs.interp_decomp(a.copy(), eps, rand=False)[0]
    assert list(idx[:k]) == list(pivots[:k])
    assert sorted(idx) == list(range(shape[1]))
    left = np.linalg.norm(a[:, idx[k:]] - a[:, idx[:k]] @ proj, axis=0)
    assert left.max() <= eps * np.linalg.norm(a, axis=0).max()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_the_functions_fit_together_and_with_scipys(dtype, form):
    a = decaying(200, 90, dtype)
    values = np.linalg.svd(a, compute_uv=False)
    idx, proj = ours.interp_decomp(form(a), 12, rng=0)
    skeleton = ours.reconstruct_skel_matrix(a, 12, idx)
    rebuilt = ours.reconstruct_matrix_from_id(skeleton, idx, proj)
    np.testing.assert_allclose(rebuilt, skeleton @ theirs.reconstruct_interp_matrix(idx, proj))
    error = np.linalg.norm(a - rebuilt, 2)
    assert error < 10 * values[12]
    assert ours.estimate_spectral_norm_diff(form(a), rebuilt, rng=0) == pytest.approx(error, 0.01)
    assert ours.estimate_spectral_norm(form(a), rng=0) == pytest.approx(values[0])

    u, s, v = ours.id_to_svd(skeleton, idx, proj)
    np.testing.assert_allclose(u * s @ v.conj().T, rebuilt, atol=1e-12)
    np.testing.assert_allclose(v.conj().T @ v, np.eye(12), atol=1e-12)
    u, s, v = ours.svd(form(a), 1e-8, rng=0)
    assert np.linalg.norm(u * s @ v.conj().T - a, 2) < 1e-7 * values[0]
    assert ours.estimate_rank(form(a), 1e-6, rng=0) == np.count_nonzero(values > 1e-6 * values[0])


@pytest.mark.parametrize("a", [np.zeros((4, 6)), np.ones((4, 6)), np.ones((2, 6)) * 1j])
def test_a_rank_above_the_matrixs_own_is_filled_up(a):
    idx, proj = ours.interp_decomp(a, 3)
    assert proj.shape == (3, 3)
    np.testing.assert_allclose(a[:, idx[:3]] @ proj, a[:, idx[3:]], atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ((np.ones((3, 3), np.float32), 2), ValueError),
        ((np.ones((3, 3), int), 0.1), ValueError),
        ((scipy.sparse.eye_array(3, format="csr"), 2), TypeError),
    ],
)
def test_bad_input_raises_what_scipy_raises(arguments, error):
    for module in ours, theirs:
        with pytest.raises(error):
            module.interp_decomp(*arguments)


def test_what_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="NaN"):
        ours.interp_decomp(np.full((3, 3), np.nan), 2)
