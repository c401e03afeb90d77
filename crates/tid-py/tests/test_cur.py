"""The CUR decomposition."""

import numpy as np
import pytest
import scipy.sparse

import tid_decomp as tid

KERNEL = np.exp(-(np.subtract.outer(np.linspace(0, 1, 500), np.linspace(0, 1, 700)) ** 2) / 0.002)


def relative(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_cur_keeps_rows_and_columns_and_has_the_best_middle(form):
    matrix = np.random.default_rng(0).normal(size=(20, 15))
    found = tid.cur(form(matrix), 4)
    np.testing.assert_array_equal(found.C, matrix[:, found.columns])
    np.testing.assert_array_equal(found.R, matrix[found.rows])
    assert relative(found.U, np.linalg.pinv(found.C) @ matrix @ np.linalg.pinv(found.R)) < 1e-9
    assert found.error == pytest.approx(relative(found.reconstruct(), matrix))


@pytest.mark.filterwarnings("ignore:the matrix has rank")
def test_the_error_is_that_of_the_product_at_any_rank():
    results = [tid.cur(KERNEL, rank) for rank in (50, 70, 100)]
    for found in results:
        assert found.error == pytest.approx(relative(found.reconstruct(), KERNEL), rel=0.03)
    assert results[2].error < results[1].error < 2e-8


def test_a_missed_tolerance_is_named_with_its_cause():
    assert relative(tid.cur(KERNEL, tol=1e-6).reconstruct(), KERNEL) <= 1e-6
    for options, cause in [
        ({}, "nearly dependent"),
        ({"rank": 9}, "the rank is too low"),
        ({"max_memory": 10**6}, "would not fit in memory"),
    ]:
        with pytest.warns(tid.TidWarning, match=f"1e-12 was not met.*{cause}"):
            tid.cur(KERNEL, tol=1e-12, **options)


def test_a_rank_that_does_not_fit_is_refused():
    assert tid.cur(KERNEL, 10, max_memory=10**6).U.shape == (10, 10)
    for rank, limit in [(50, 10**6), (1, 1000)]:
        with pytest.raises(MemoryError, match=f"a CUR of rank {rank} needs"):
            tid.cur(KERNEL, rank, max_memory=limit)
