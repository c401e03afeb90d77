"""The peers that need no package: a few lines of NumPy and SciPy each."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[Any]
# The rows of a Gaussian sketch beyond the rank.
OVERSAMPLING = 10


def dominant_basis(matrix: Array, rank: int) -> Array:
    """The first left singular vectors, through the Gram matrix of the shorter side."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide = matrix.T if is_tall else matrix
    _, vectors = np.linalg.eigh(wide @ wide.T)
    vectors = np.flip(vectors, axis=1)[:, :rank]
    if is_tall:
        vectors, _ = np.linalg.qr(matrix @ vectors)
    return vectors


def truncate_from_first(tensor: Array, rank: int) -> list[Array]:
    """The factors of the sequentially truncated HOSVD. A finished mode moves to the back."""
    factors = []
    core = tensor
    for size in tensor.shape:
        unfolding = core.reshape(size, -1)
        factors.append(dominant_basis(unfolding, rank))
        core = unfolding.T @ factors[-1]
    return factors


def truncate_from_last(tensor: Array, rank: int) -> list[Array]:
    """The same from the last mode, where each moves to the front. Neither way copies the tensor."""
    factors: list[Array] = []
    core = tensor
    for size in reversed(tensor.shape):
        unfolding = core.reshape(-1, size).T
        factors.insert(0, dominant_basis(unfolding, rank))
        core = factors[0].T @ unfolding
    return factors


def pivoted_lu_id(matrix: Array, rank: int, seed: int) -> tuple[Array, Array]:
    """Columns by partial pivoting on a Gaussian sketch, and their least-squares coefficients."""
    height, width = matrix.shape
    gaussian = np.random.default_rng(seed).standard_normal((rank + OVERSAMPLING, height))
    _, swaps = scipy.linalg.lu_factor((gaussian @ matrix).T, check_finite=False)
    columns = list(range(width))
    for place, other in enumerate(swaps[:rank]):
        columns[place], columns[other] = columns[other], columns[place]
    picks = np.array(columns[:rank])
    basis, triangle = scipy.linalg.qr(matrix[:, picks], mode="economic", check_finite=False)
    return picks, scipy.linalg.solve_triangular(
        triangle, basis.conj().T @ matrix, check_finite=False
    )
