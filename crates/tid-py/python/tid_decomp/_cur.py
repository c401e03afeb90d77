"""The CUR decomposition."""

from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arrays import Entries, Indices, count
from ._axes import Axes
from ._tensor import Conversion, Tensor, convert, warn


class CUR(NamedTuple):
    """`matrix ≈ C @ U @ R`, where `C = matrix[:, columns]` and `R = matrix[rows]`.

    `error` is the relative Frobenius error of that product. The labels are the indices where the
    input has none.
    """

    C: Entries
    U: Entries
    R: Entries
    columns: Indices
    rows: Indices
    column_labels: list[Any]
    row_labels: list[Any]
    error: float

    def reconstruct(self) -> Entries:
        """The approximation."""
        return np.asarray(self.C @ self.U @ self.R)


def cur(
    matrix: Any,
    rank: int | None = None,
    tol: float | None = None,
    *,
    select: str = "auto",
    seed: int | None = 0,
    threads: int | None = None,
    max_memory: int | None = None,
) -> CUR:
    """Choose the columns and the rows of a dense or sparse matrix that explain the rest.

    `matrix` is any matrix that `column_id` takes. At most `rank` of each are kept, or as many as
    reach the relative error `tol`. `select` names the rule, such as `auto`, `max` or `nuclear`.

    Where singular values fall gradually, C and R become so nearly dependent that the error ends
    near 1e-8, and a lower `tol` gets a warning. A `rank` that needs more bytes than `max_memory`
    raises MemoryError; with `tol`, fewer are kept.
    """
    if rank is None and tol is None:
        raise ValueError("a rank or a tolerance is needed")
    if rank is not None and (rank := count(rank, "rank")) == 0:
        raise ValueError("a rank is at least 1, not 0")
    if tol is not None and not 0 < tol < 1:
        raise ValueError(f"a tolerance is a relative error above 0 and below 1, not {tol}")
    limits = {
        name: None if limit is None else count(limit, name)
        for name, limit in {"threads": threads, "max_memory": max_memory}.items()
    }
    data, own_labels = convert(matrix, Conversion(matrix=True, threads=limits["threads"]))
    if not isinstance(matrix, Tensor):
        warn(data.warnings())
    seed = 0 if seed is None else count(seed, "seed")
    found = _native.cur(data, {"rank": rank, "tol": tol, "select": select, "seed": seed} | limits)

    columns, rows, error = found["columns"], found["rows"], found["error"]
    kept = min(len(columns), len(rows))
    if tol is not None and error > tol:
        if found["is_cut_short"]:
            cause = "a higher rank would not fit in memory"
        elif max(len(columns), len(rows)) == rank:
            cause = "the rank is too low for it"
        else:
            cause = "the chosen columns and rows are too nearly dependent to reach it"
        warn([f"the tolerance {tol:g} was not met: the error is {error:.4g}, and {cause}"])
    elif tol is None and rank is not None and kept < rank:
        warn([f"the matrix has rank {kept}, not the {rank} asked for"])
    axes = Axes(data.shape(), data.labels(), own_labels)
    labels = axes.labels_at(1, columns.tolist()), axes.labels_at(0, rows.tolist())
    return CUR(found["c"], found["u"], found["r"], columns, rows, *labels, error)
