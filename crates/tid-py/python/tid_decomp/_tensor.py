"""Tensors: from arrays, from other libraries' types, and from files."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

import numpy as np

from . import _native
from ._arrays import Floats, Indices, coordinates, count, counts, floats, real

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The numbers of a matrix of samples that are turned into float64 at a time.
_BLOCK = 1 << 20


class TidWarning(UserWarning):
    """A rank that fell short, a tolerance that was missed, or a guess about a file."""


class Sparse(NamedTuple):
    """A sparse tensor: `values[e]` lies at `coords[:, e]`, counted from 0."""

    coords: Indices
    values: Floats
    shape: tuple[int, ...]


class CP(NamedTuple):
    """A weighted sum of rank-one terms. Each factor has a column for each term."""

    weights: Floats
    factors: list[Floats]


class ReadOptions(TypedDict, total=False):
    """What a file may leave unclear. They are the command line's options of the same names."""

    format: str
    index_base: int
    shape: Sequence[int]
    value: str | int
    columns: Sequence[str | int]
    header: bool
    delimiter: str
    decimal: str
    encoding: str
    key: str
    table: str
    matrix_order: str
    max_memory: int


class Tensor:
    """A tensor that is ready to decompose: read, sorted and checked once, for any number of calls.

    `Tensor(x)` takes whatever `core_id` does.
    """

    def __init__(self, tensor: Any) -> None:
        self._data = to_data(tensor)
        if not isinstance(tensor, Tensor):
            warn(self._data.warnings())

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each mode."""
        return tuple(self._data.shape())

    @property
    def format(self) -> str:
        """`dense`, `sparse` or `cp`."""
        return self._data.format()

    @property
    def data(self) -> Floats | Sparse | CP:
        """The entries."""
        return from_parts(self._data.parts())

    @property
    def labels(self) -> list[list[str] | None]:
        """For each mode, the labels that its file gave its indices."""
        return self._data.labels()

    def __repr__(self) -> str:
        return f"<tid_decomp.Tensor: {self.format}, shape {self.shape}>"


def read_tensor(
    path: str | os.PathLike[str], moment: int | None = None, **options: "Unpack[ReadOptions]"
) -> Tensor:
    """Read a tensor in any format that the command `tid` reads.

    With `moment`, the file holds samples × features, and the tensor is their moment of that order.
    """
    words = {name: _words(value) for name, value in options.items()}
    order = None if moment is None else count(moment, "moment")
    return Tensor(_native.Data.read(path, words, matrix=False, moment=order, threads=None))


def moment_tensor(samples: Any, order: int) -> Tensor:
    """The mean of x ⊗ x ⊗ … over the rows x of `samples`.

    It is never expanded: the distinct samples are stored once, and equal ones become weights.
    """
    return Tensor(to_data(samples, moment=order))


def warn(messages: Iterable[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, TidWarning, stacklevel=depth)


def from_parts(parts: tuple[Any, ...]) -> Floats | Sparse | CP:
    """A tensor as the native part hands it over."""
    match parts:
        case ("sparse", coords, values, shape):
            return Sparse(np.array(coords), values, tuple(shape))
        case ("cp", weights, factors):
            return CP(weights, factors)
        case _:
            return np.asarray(parts[1])


def to_data(
    x: Any, matrix: bool = False, moment: int | None = None, threads: int | None = None
) -> _native.Data:
    """The native tensor for any input. `matrix` says that a table in a file is wide."""
    order = None if moment is None else count(moment, "moment")
    if isinstance(x, str | os.PathLike):
        return _native.Data.read(x, {}, matrix, order, threads)
    if order is not None:
        return _moment(x, order, threads)
    if isinstance(x, Tensor):
        return x._data
    if isinstance(x, _native.Data):
        return x
    if (sparse := _as_sparse(x)) is not None:
        shape = counts(sparse.shape, "shape")
        values = floats(sparse.values, "values", 1)
        coords = coordinates(sparse.coords, len(shape), len(values))
        return _native.Data.sparse(shape, coords, values, threads)
    if (cp := _as_cp(x)) is not None:
        weights = None if cp.weights is None else floats(cp.weights, "weights", 1).tolist()
        factors = [floats(factor, "a CP factor", 2) for factor in cp.factors]
        return _native.Data.cp(factors, weights, threads)
    return _native.Data.dense(floats(x.data if _is_from(x, "pyttb") else x, "a tensor"))


def _words(value: object) -> list[str]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [str(item) for item in items]


def _is_from(x: object, package: str) -> bool:
    """Whether `x` is of a type of this package, which then need not be imported, nor installed."""
    return any(f"{own.__module__}.".startswith(f"{package}.") for own in type(x).__mro__)


def _as_sparse(x: Any) -> Sparse | None:
    """The parts of a sparse input, still unchecked."""
    if _is_from(x, "scipy.sparse"):
        coo = x.tocoo()
        # Older versions of SciPy have only matrices, without `coords`.
        coords: Any = getattr(coo, "coords", None) or (coo.row, coo.col)
        return Sparse(coords, coo.data, coo.shape)
    if _is_from(x, "sparse"):
        if x.fill_value != 0:
            raise ValueError(f"a sparse tensor's fill value must be 0, not {x.fill_value}")
        coo = x.asformat("coo")
        return Sparse(coo.coords, coo.data, coo.shape)
    if _is_from(x, "pyttb") and hasattr(x, "subs"):
        return Sparse(x.subs.T, x.vals.ravel(), x.shape)
    if isinstance(x, tuple) and len(x) == 3:
        coords, values, shape = x
        if np.ndim(values) == 1 and np.ndim(shape) == 1:
            if np.ndim(coords) == 2 or isinstance(x, Sparse):
                return Sparse(coords, values, shape)
    return None


class _Terms(NamedTuple):
    weights: Any | None
    factors: Any


def _as_cp(x: Any) -> _Terms | None:
    """The parts of a CP input, still unchecked."""
    if _is_from(x, "pyttb") and hasattr(x, "weights"):
        return _Terms(x.weights, x.factor_matrices)
    if _is_from(x, "pyttb") and not hasattr(x, "data"):
        raise TypeError(f"pyttb's {type(x).__name__} is not a tensor, sptensor or ktensor")
    if _is_from(x, "tensorly"):
        if not hasattr(x, "weights") or len(x) != 2:
            raise TypeError(f"TensorLy's {type(x).__name__} is not a CP tensor")
        return _Terms(x.weights, x.factors)
    if isinstance(x, tuple) and len(x) == 2 and _are_matrices(x[1]):
        return _Terms(*x)
    return _Terms(None, x) if _are_matrices(x) else None


def _are_matrices(x: Any) -> bool:
    is_sequence = isinstance(x, list | tuple) and len(x) > 0
    return is_sequence and all(isinstance(item, np.ndarray) and item.ndim == 2 for item in x)


def _moment(samples: Any, order: int, threads: int | None) -> _native.Data:
    is_sparse = _is_from(samples, "scipy.sparse")
    if isinstance(samples, Tensor):
        samples = samples.data
    rows: Any = samples.tocsr() if is_sparse else real(samples, "samples")
    if rows.ndim != 2 or 0 in rows.shape:
        raise ValueError(f"samples must be a matrix of samples × features, not {rows.shape}")
    step = max(1, _BLOCK // rows.shape[1])
    parts = (rows[first : first + step] for first in range(0, rows.shape[0], step))
    blocks = (floats(part.toarray() if is_sparse else part, "samples") for part in parts)
    return _native.Data.moment_of(map(np.ascontiguousarray, blocks), rows.shape[1], order, threads)
