"""Times the matrix ID of small blocks, with its error, beside SciPy's, and prints a table.

It needs `tid_decomp` and `scipy`. A block is 1/r between random points in two cubes, as in a fast
solver.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import interpolative

import tid_decomp

Matrix = NDArray[np.float64]

SHAPES = [(60, 30), (200, 100), (600, 300)]
TOLERANCE = 1e-6
BLOCKS = 100
RUNS = 5


def block(rng: np.random.Generator, rows: int, columns: int) -> Matrix:
    targets = rng.random((rows, 1, 3)) + (2, 0, 0)
    return np.asarray(1 / np.linalg.norm(targets - rng.random((columns, 3)), axis=2))


def ours(matrix: Matrix) -> tuple[int, Any]:
    result = tid_decomp.column_id(matrix, tol=TOLERANCE)
    return len(result.indices[1]), result.error


def scipys(matrix: Matrix) -> tuple[int, Any]:
    rank, order, weights = interpolative.interp_decomp(matrix, TOLERANCE)
    residual = matrix[:, order[rank:]] - matrix[:, order[:rank]] @ weights
    return rank, np.linalg.norm(residual) / np.linalg.norm(matrix)


def measured(method: Callable[[Matrix], tuple[int, Any]], blocks: list[Matrix]) -> Matrix:
    """The milliseconds of a block in the fastest run, and its mean rank and error."""
    # The threads of the method before spin for a while.
    time.sleep(0.5)
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        found = [method(matrix) for matrix in blocks]
        seconds.append(time.perf_counter() - start)
    return np.array([1e3 * min(seconds) / len(blocks), *np.mean(found, axis=0)])


def main() -> None:
    print("| Block | tid: ms, rank, error | SciPy: ms, rank, error | Ratio |\n|---|---|---|---|")
    rng = np.random.default_rng(0)
    for rows, columns in SHAPES:
        blocks = [block(rng, rows, columns) for _ in range(BLOCKS)]
        own, peer = measured(ours, blocks), measured(scipys, blocks)
        cells = [f"{ms:.2f}, {rank:.1f}, {error:.1e}" for ms, rank, error in (own, peer)]
        print(f"| {rows}×{columns} | {' | '.join(cells)} | {peer[0] / own[0]:.2f}× |")


if __name__ == "__main__":
    main()
