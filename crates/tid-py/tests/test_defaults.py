"""The default selection on matrices that mislead a simple rule, against exact nuclear scores."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import tid_decomp as tid

SHAPE = (400, 2500)


def nuclear(matrix, rank):
    return tid.column_id(matrix, rank, select="nuclear", sketch="none").error


@pytest.fixture(scope="module", params=[1, 2])
def loud(request):
    """Columns of rank 3, of which the hundred heaviest are replaced by noise."""
    rng = np.random.default_rng(request.param)
    signal = rng.standard_normal((SHAPE[0], 3)) @ rng.standard_normal((3, SHAPE[1]))
    matrix = rng.normal(signal / signal.std(axis=0), 0.01)
    matrix[:, rng.choice(SHAPE[1], 100, replace=False)] = rng.normal(0, 1.2, (SHAPE[0], 100))
    return matrix


def test_an_operator_and_cur_pass_over_loud_noise(loud):
    best = nuclear(loud, 20)
    assert tid.column_id(aslinearoperator(loud), 20).measure(loud).relative < 1.2 * best
    assert tid.cur(loud, 20).error < 1.2 * best


def test_a_mean_does_not_hide_loud_noise(loud):
    assert tid.column_id(loud + 10, 5).error < 1.1 * nuclear(loud + 10, 5)
    assert tid.column_id(loud + 10, tol=0.03).ranks[1] == 4


def test_the_error_of_kahans_matrix_falls_with_the_rank():
    row, column = np.indices(SHAPE)
    cosine = 0.285
    kahan = np.select([row == column, row < column], [1, -cosine]) * (1 - cosine**2) ** (row / 2)
    kahan *= (1 - 1e-10) ** column
    errors = {rank: tid.column_id(kahan, rank).error for rank in (15, 20)}
    assert errors[20] < errors[15]
    assert all(error < 1.1 * nuclear(kahan, rank) for rank, error in errors.items())
    assert tid.column_id(kahan, tol=1e-3).error <= 1e-3


def test_a_sketch_of_pure_noise_is_better_than_zeros():
    result = tid.column_id(np.random.default_rng(3).standard_normal((8000, 1500)), 10)
    assert "sketch" in result.steps[0].route
    assert result.error < 1
