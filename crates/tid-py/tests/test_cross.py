"""Tensors that are given by a function, and matrices that are given by their products."""

import signal
import threading

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import tid_decomp as tid

RNG = np.random.default_rng(6)
MATRIX = RNG.normal(size=(400, 120)) * 0.9 ** np.arange(120) @ RNG.normal(size=(120, 300))


def hilbert(indices):
    return 1 / (indices + 1).sum(axis=1)


def test_the_result_is_an_ordinary_one_that_counts_its_evaluations(tmp_path):
    batches = []

    def function(indices):
        assert threading.current_thread() is threading.main_thread()
        batches.append(len(indices))
        return hilbert(indices)

    result = tid.cross(function, (1000, 900, 800), tol=1e-7)
    assert result.evaluations == sum(batches) and np.mean(batches) > 1000
    result.save(tmp_path / "result.npz")
    again = tid.load(tmp_path / "result.npz")
    assert again.evaluations == result.evaluations and again.accuracy.interval[1] <= 1e-7
    np.testing.assert_allclose(again[40, :, 7], 1 / (50 + np.arange(900)), rtol=1e-4)
    assert "estimate" in repr(again) and "<svg" in again.plot()


def test_a_mode_may_have_a_million_points():
    result = tid.cross(lambda i: np.sin(i[:, 0] / 1e5 + i[:, 1]), (10**6, 50), tol=1e-9)
    assert result.ranks == (2, 2) and result[765_432, 3] == pytest.approx(np.sin(10.65432))


def test_a_start_and_a_limit_are_passed_on():
    def spike(indices):
        return (indices == [7, 800, 9]).all(axis=1)

    with pytest.warns(tid.TidWarning, match="zero at all"):
        assert tid.cross(spike, [1000] * 3, tol=1e-3).ranks == (0, 0, 0)
    assert tid.cross(spike, [1000] * 3, tol=1e-3, start=(7, 800, 9))[7, 800, 9] == 1
    with pytest.warns(tid.TidWarning, match="limit of 20000"):
        assert tid.cross(hilbert, [1000] * 3, tol=1e-9, max_evaluations=20000).evaluations <= 20000


def test_the_users_exception_comes_through_unchanged():
    failure = KeyError("the simulation")

    def function(indices):
        raise failure

    with pytest.raises(KeyError) as caught:
        tid.cross(function, (50, 50), 3)
    assert caught.value is failure


def test_ctrl_c_ends_a_run():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        tid.cross(lambda indices: RNG.random(len(indices)), (20_000, 20_000), 1000)


@pytest.mark.parametrize(
    ("function", "kind", "message"),
    [
        (lambda i: np.where((i == [3, 1]).all(axis=1), np.nan, 1), ValueError, r"NaN.*\[3, 1\]"),
        (lambda i: hilbert(i)[1:], ValueError, r"for a batch of 20 indices.*\["),
        (lambda i: 1.0, ValueError, "one value for each"),
        (lambda i: hilbert(i).astype(str), TypeError, "real or complex"),
        (np.ones((5, 4)), TypeError, "must be a function"),
    ],
)
def test_bad_answers_are_named(function, kind, message):
    with pytest.raises(kind, match=message):
        tid.cross(function, (5, 4), 2)


def test_a_core_that_would_not_fit_is_refused():
    with pytest.raises(MemoryError, match="core"):
        tid.cross(hilbert, [1000] * 6, 200)


@pytest.mark.parametrize("goal", [{"rank": 20}, {"tol": 1e-3}, {"rank": 110}])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_an_operator_is_decomposed_about_as_its_matrix_is(goal, scale):
    result = tid.column_id(aslinearoperator(scale * MATRIX), **goal)
    kept = MATRIX[:, result.indices[1]]
    np.testing.assert_allclose(result.core / scale, kept)
    np.testing.assert_allclose(result.factors[1].T, np.linalg.lstsq(kept, MATRIX)[0], atol=1e-7)
    error = np.linalg.norm(kept @ result.factors[1].T - MATRIX) / np.linalg.norm(MATRIX)
    low, high = result.accuracy.interval
    assert 0.95 * low <= error <= 1.05 * high
    assert error <= goal.get("tol", 1)
    assert error <= 1.4 * tid.column_id(MATRIX, result.ranks[1]).error


def test_an_operator_is_asked_for_few_products_and_takes_wishes():
    vectors = []

    def counted(matrix):
        return lambda x: vectors.append(x) or matrix @ x

    operator = LinearOperator(MATRIX.shape, counted(MATRIX), counted(MATRIX.T), dtype=float)
    favourite = tid.column_id(operator, 5).indices[1][0]
    assert len(vectors) < 100
    chosen = tid.column_id(operator, 5, require=[299], exclude=[favourite]).indices[1]
    assert chosen[0] == 299 and favourite not in chosen


def test_what_an_operator_cannot_do_is_named():
    with pytest.raises(TypeError, match="needs rmatvec"):
        tid.column_id(LinearOperator(MATRIX.shape, MATRIX.dot), 3)
    with pytest.raises(TypeError, match="center is no option"):
        tid.column_id(aslinearoperator(MATRIX), 3, center=1)
    with pytest.raises(ValueError, match="not finite"):
        tid.column_id(aslinearoperator(np.full((4, 4), np.nan)), 3)
    with pytest.warns(tid.TidWarning, match="has rank 0"):
        assert tid.column_id(aslinearoperator(np.zeros((4, 5))), 3).error == 0


def test_an_operator_of_lower_rank_than_asked_ends_at_rounding():
    distances = np.subtract.outer(np.linspace(0, 1, 500), np.linspace(0, 1, 700))
    kernel = np.exp(-(distances**2) / 0.002)
    with pytest.warns(tid.TidWarning, match="not the 100 asked for"):
        result = tid.column_id(aslinearoperator(kernel), 100)
    assert result.measure(kernel).relative <= result.accuracy.interval[1] < 1e-12


@pytest.mark.filterwarnings("ignore:the tolerance")
def test_the_interval_holds_near_a_singularity():
    x = np.linspace(0, 1, 100)
    tensor = np.log(1e-3 + abs(x[:, None, None] - x[:, None])) * np.cos(x + x[:, None, None])
    for seed in range(3):
        result = tid.cross(lambda at: tensor[tuple(at.T)], tensor.shape, tol=0.05, seed=seed)
        assert result.measure(tensor).relative <= result.accuracy.interval[1] < 0.2


def test_every_block_is_found_and_no_sample_proves_an_error_of_zero():
    tensor = np.kron(np.eye(10)[:, :, None] * np.eye(10), np.ones((10, 10, 10)))
    for seed in range(5):
        result = tid.cross(lambda at: tensor[tuple(at.T)], tensor.shape, tol=0.01, seed=seed)
        np.testing.assert_allclose(result.reconstruct(), tensor, atol=1e-12)
        assert result.accuracy.interval[1] > 0
