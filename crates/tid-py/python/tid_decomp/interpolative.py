"""The functions of `scipy.linalg.interpolative`, so that changing one import is enough.

>>> import numpy as np
>>> from tid_decomp import interpolative as sli
>>> A = 1 / np.add.outer(np.arange(1.0, 101), np.arange(100.0))
>>> k, idx, proj = sli.interp_decomp(A, 1e-8)
>>> bool(np.allclose(A[:, idx[:k]] @ proj, A[:, idx[k:]], atol=1e-7))
True

A matrix is an array of float64 or complex128, or SciPy's `LinearOperator` of either type. It is
never changed. Columns are chosen as by a pivoted QR factorization. A precision `eps` ends that once
no column's residual is above `eps` times the largest column. An array's columns are always chosen
on the array itself, so `rand` changes nothing, and `rng` matters only for operators and for norms.
"""

from typing import Any

import numpy as np

from . import _native
from ._arrays import Entries, Floats, Indices, is_from, widened
from ._cross import adjoint_times

__all__ = [
    "estimate_rank",
    "estimate_spectral_norm",
    "estimate_spectral_norm_diff",
    "id_to_svd",
    "interp_decomp",
    "reconstruct_interp_matrix",
    "reconstruct_matrix_from_id",
    "reconstruct_skel_matrix",
    "svd",
]

# The sketch of an operator has twice as many rows as there are picks, and so many more.
_SPARE_ROWS = 16
# With so many rows, a residual is about twice as large as the sketch makes it seem.
_SKETCH_FLATTERS = 2
# The picks that the first sketch has room for, where a precision is given.
_FIRST_PICKS = 8


def interp_decomp(A: Any, eps_or_k: float, rand: bool = True, rng: Any = None) -> tuple[Any, ...]:
    """The ID `A[:, idx[k:]] ≈ A[:, idx[:k]] @ proj`, where `idx` lists every column.

    For a precision below 1 it gives `k, idx, proj`, and for a rank `idx, proj`. A rank above the
    matrix's own is filled up with columns whose coefficients are 0.
    """
    idx, proj = _decompose(A, eps_or_k, np.random.default_rng(rng))
    return (len(proj), idx, proj) if eps_or_k < 1 else (idx, proj)


def reconstruct_matrix_from_id(B: Any, idx: Any, proj: Any) -> Entries:
    """The approximation, from the chosen columns `B`."""
    skeleton = np.atleast_2d(B)
    _is_complex(skeleton)
    return np.asarray(skeleton @ reconstruct_interp_matrix(idx, proj))


def reconstruct_interp_matrix(idx: Any, proj: Any) -> Entries:
    """The matrix P with `A ≈ A[:, idx[:k]] @ P`."""
    _is_complex(proj)
    rank = len(proj)
    matrix = np.zeros((rank, len(idx)), proj.dtype)
    matrix[np.arange(rank), idx[:rank]] = 1
    matrix[:, idx[rank:]] = proj
    return matrix


def reconstruct_skel_matrix(A: Any, k: int, idx: Any) -> Any:
    """The chosen columns."""
    return A[:, idx[:k]]


def id_to_svd(B: Any, idx: Any, proj: Any) -> tuple[Entries, Floats, Entries]:
    """`U, S, V` with `U * S @ V.conj().T` the approximation from the chosen columns `B`."""
    skeleton = np.asarray(B)
    _is_complex(skeleton)
    basis, triangle = np.linalg.qr(reconstruct_interp_matrix(idx, proj).conj().T)
    left, values, right = np.linalg.svd(skeleton @ triangle.conj().T, full_matrices=False)
    return left, values, basis @ right.conj().T


def svd(
    A: Any, eps_or_k: float, rand: bool = True, rng: Any = None
) -> tuple[Entries, Floats, Entries]:
    """`U, S, V` with `A ≈ U * S @ V.conj().T`, through the ID of this precision or rank."""
    _is_complex(A)
    if eps_or_k >= 1 and int(eps_or_k) > min(A.shape):
        raise ValueError(f"the rank {int(eps_or_k)} is above the smaller side of {A.shape}")
    idx, proj = _decompose(A, eps_or_k, np.random.default_rng(rng))
    return id_to_svd(_columns(A, idx[: len(proj)]), idx, proj)


def estimate_rank(A: Any, eps: float, rng: Any = None) -> int:
    """The number of singular values above `eps` times the largest."""
    _is_complex(A)
    # What such an ID leaves has a spectral norm well below the threshold.
    precision = min(eps, 1) / (2 * np.sqrt(max(A.shape[-1], 1)))
    _, values, _ = svd(A, precision, rng=rng)
    return int(np.count_nonzero(values > eps * values.max(initial=0)))


def estimate_spectral_norm(A: Any, its: int = 20, rng: Any = None) -> float:
    """The largest singular value, from `its` steps of the power method. It is never too high."""
    return _norm_of_sum([(1, _as_operator(A))], its, np.random.default_rng(rng))


def estimate_spectral_norm_diff(A: Any, B: Any, its: int = 20, rng: Any = None) -> float:
    """The same of `A - B`, which is not formed."""
    first, second = _as_operator(A), _as_operator(B)
    if first.shape != second.shape:
        raise ValueError(f"the shapes {first.shape} and {second.shape} differ")
    return _norm_of_sum([(1, first), (-1, second)], its, np.random.default_rng(rng))


def _is_complex(matrix: Any) -> bool:
    """Whether it is complex128. Raise unless it is that or float64."""
    if not hasattr(matrix, "dtype"):
        raise TypeError(f"an array or a LinearOperator is needed, not {type(matrix).__name__}")
    if matrix.dtype not in (np.float64, np.complex128):
        raise ValueError(f"the dtype must be float64 or complex128, not {matrix.dtype}")
    return bool(matrix.dtype == np.complex128)


def _decompose(matrix: Any, eps_or_k: float, rng: np.random.Generator) -> tuple[Indices, Entries]:
    _is_complex(matrix)
    is_array = isinstance(matrix, np.ndarray)
    if not is_array and not is_from(matrix, "scipy.sparse.linalg", "LinearOperator"):
        raise TypeError(f"an array or a LinearOperator is needed, not {type(matrix).__name__}")
    if len(matrix.shape) != 2:
        raise ValueError(f"a matrix is needed, not the shape {matrix.shape}")
    if not eps_or_k >= 0:
        raise ValueError(f"a precision or a rank is a number from 0 up, not {eps_or_k}")
    columns = matrix.shape[1]
    rank, eps = (columns, float(eps_or_k)) if eps_or_k < 1 else (int(eps_or_k), 0.0)
    if rank > columns:
        raise ValueError(f"the rank {rank} is above the number of columns, {columns}")
    idx, proj = _of_array(matrix, rank, eps) if is_array else _of_operator(matrix, rank, eps, rng)
    if eps_or_k < 1 or len(proj) == rank:
        return idx, proj
    idle = rank - len(proj)
    return idx, np.pad(proj[:, idle:], [(0, idle), (0, 0)])


def _of_array(array: Entries, rank: int, eps: float) -> tuple[Indices, Entries]:
    data = _native.Data.dense(widened(np.asarray(array), array.dtype.kind == "c"))
    return _native.skeleton(data, rank, eps)


def _of_operator(
    operator: Any, rank: int, eps: float, rng: np.random.Generator
) -> tuple[Indices, Entries]:
    """The ID of a Gaussian sketch, which grows until it has room for its picks."""
    height, width = operator.shape
    planned = min(rank, _FIRST_PICKS) if eps > 0 else rank
    sketch = np.zeros((0, width), operator.dtype)
    while (rows := 2 * planned + _SPARE_ROWS) < height:
        random = rng.standard_normal((height, rows - len(sketch))).astype(operator.dtype)
        sketch = np.vstack([sketch, adjoint_times(operator, random).conj().T])
        idx, proj = _of_array(sketch, planned, eps / _SKETCH_FLATTERS)
        if len(proj) < planned or planned == rank:
            return idx, proj
        planned = min(2 * planned, rank)
    whole = adjoint_times(operator, np.eye(height, dtype=operator.dtype)).conj().T
    return _of_array(whole, rank, eps)


def _columns(matrix: Any, columns: Indices) -> Entries:
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix)[:, columns]
    units = np.zeros((matrix.shape[1], len(columns)), matrix.dtype)
    units[columns, np.arange(len(columns))] = 1
    if len(columns) == 0:
        return np.zeros((matrix.shape[0], 0), matrix.dtype)
    return np.asarray(matrix.matmat(units), np.result_type(matrix.dtype))


def _as_operator(matrix: Any) -> Any:
    """An array as it is, and anything else as SciPy's operator."""
    if isinstance(matrix, np.ndarray):
        if matrix.ndim > 2:
            raise ValueError(f"a matrix is needed, not the shape {matrix.shape}")
        matrix = np.atleast_2d(np.asarray(matrix))
    else:
        from scipy.sparse.linalg import aslinearoperator

        matrix = aslinearoperator(matrix)
    _is_complex(matrix)
    return matrix


def _norm_of_sum(terms: list[tuple[int, Any]], steps: int, rng: np.random.Generator) -> float:
    """The power method on the sum of some matrices, each with a sign."""

    def adjoint(matrix: Any, y: Entries) -> Any:
        return (y.conj() @ matrix).conj() if isinstance(matrix, np.ndarray) else matrix.rmatvec(y)

    dtype = np.result_type(*(matrix.dtype for _, matrix in terms))
    x, _ = _normalized(rng.standard_normal(terms[0][1].shape[1]).astype(dtype))
    norm = 0.0
    for _ in range(steps):
        y, _ = _normalized(sum(sign * (matrix @ x) for sign, matrix in terms))
        x, norm = _normalized(sum(sign * adjoint(matrix, y) for sign, matrix in terms))
    return norm


def _normalized(vector: Any) -> tuple[Entries, float]:
    """A vector over its norm, and that norm, without overflow on the way."""
    largest = float(np.abs(vector).max(initial=0))
    if not np.isfinite(largest):
        raise ValueError("a product with the matrix is not finite")
    if largest == 0:
        return vector, 0.0
    scaled = vector / largest
    norm = float(np.linalg.norm(scaled))
    return scaled / norm, largest * norm
