"""Tensors: from arrays, from other libraries' types, and from files."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

import numpy as np

from . import _native
from ._anndata import from_anndata, is_anndata
from ._arrays import (
    Entries,
    Floats,
    Indices,
    coordinates,
    count,
    counts,
    floats,
    in_place,
    is_from,
    may_be_array,
    real,
    through_dlpack,
    wide_type,
    with_nan,
    with_zeros,
)
from ._axes import Axes, ByMode, OwnLabels
from ._labelled import Axis, Labelled, as_labelled, is_table, to_csv

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The numbers of a matrix of samples that are turned into float64 at a time.
_BLOCK = 1 << 20

_ACCEPTED = (
    "a tensor is an array of numbers, a pandas or polars DataFrame, an xarray DataArray, "
    "an AnnData, a SciPy or pydata/sparse array, (coords, values, shape), a list of CP factors, "
    "a tensor of pyttb or TensorLy, a Tensor, or a path"
)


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
    skip_rows: int
    max_rows: int
    index: str | int
    na: str | float | Sequence[str | float]
    drop: Sequence[str | int]
    bin: Mapping[str | int, str | float]
    missing: str


@dataclass(frozen=True)
class Conversion:
    """How an input becomes a tensor."""

    # Whether a matrix is needed, so that a table is wide.
    matrix: bool = False
    moment: int | None = None
    threads: int | None = None
    missing: str | None = None
    # Whether a dense array may have missing entries, if `missing` does not say.
    allows_gaps: bool = False
    # Whether the tensor outlasts the call. Only float64 and complex128 are then shared.
    is_kept: bool = False
    # Whether a file may stay on disk, and the limit above which it does, if not the machine's.
    may_stream: bool = False
    max_memory: int | None = None


class Converted(NamedTuple):
    data: _native.Data
    own_labels: OwnLabels


class Tensor:
    """A tensor that is ready to decompose: read, sorted and checked once, for any number of calls.

    `Tensor(x)` takes whatever `core_id` does.
    """

    def __init__(self, tensor: Any) -> None:
        self._data, self._own_labels = convert(tensor, Conversion(is_kept=True))
        if not isinstance(tensor, Tensor):
            warn(self._data.warnings())

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each mode."""
        return tuple(self._data.shape())

    @property
    def format(self) -> str:
        """`dense`, `sparse`, `cp`, or `incomplete` if it was read with missing entries."""
        return self._data.format()

    @property
    def data(self) -> Entries | Sparse | CP:
        """The entries."""
        return from_parts(self._data.parts())

    @property
    def mode_names(self) -> list[str | None]:
        """The name of each mode that has one."""
        return self._axes.names

    @property
    def labels(self) -> ByMode[Sequence[Any] | None]:
        """For each mode, the labels that the input gave its indices."""
        axes = self._axes
        return ByMode((axes.labels(mode) for mode in range(len(self.shape))), axes.names)

    @property
    def _axes(self) -> Axes:
        return Axes(self.shape, self._data.labels(), self._own_labels)

    def __repr__(self) -> str:
        return f"<tid_decomp.Tensor: {self.format}, shape {self.shape}>"


def read_tensor(path: Any, moment: int | None = None, **options: "Unpack[ReadOptions]") -> Tensor:
    """Read a tensor in any format that the command `tid` reads.

    In place of a path, a pandas or polars DataFrame is read as its CSV would be: by default with an
    entry a row. With `moment`, the input holds samples × features, and the tensor is their moment
    of that order. Of an AnnData, `key` names the layer.
    """
    order = None if moment is None else count(moment, "moment")
    if is_anndata(path):
        if others := sorted(set(options) - {"key", "missing"}):
            raise TypeError(f"an AnnData takes key and missing, not {others[0]}")
        how = Conversion(moment=order, missing=options.get("missing"), is_kept=True)
        return _quiet_tensor(convert(from_anndata(path, options.get("key")), how))
    data = read(path, options, {}, Conversion(moment=order))
    warn(data.warnings())
    return _quiet_tensor(Converted(data, {}))


def moment_tensor(samples: Any, order: int) -> Tensor:
    """The mean of x ⊗ x ⊗ … over the rows x of `samples`.

    It is never expanded: the distinct samples are stored once, and equal ones become weights.
    """
    converted = convert(samples, Conversion(moment=count(order, "moment")))
    warn(converted.data.warnings())
    return _quiet_tensor(converted)


def _quiet_tensor(converted: Converted) -> Tensor:
    """A tensor whose warnings were given already, with the user's line as their place."""
    tensor = Tensor.__new__(Tensor)
    tensor._data, tensor._own_labels = converted
    return tensor


def warn(messages: Iterable[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, TidWarning, stacklevel=depth)


def from_parts(parts: tuple[Any, ...]) -> Entries | Sparse | CP:
    """A tensor as the native part hands it over."""
    match parts:
        case ("sparse", coords, values, shape):
            return Sparse(np.array(coords), values, tuple(shape))
        case ("cp", weights, factors):
            return CP(weights, factors)
        case _:
            return np.asarray(parts[1], wide_type(parts[1]))


def read(
    source: Any, options: Mapping[str, Any], recorded: dict[str, str], how: Conversion
) -> _native.Data:
    """The tensor in a file, or in the CSV of a table. Options not given come from `recorded`."""
    given = {"missing": how.missing} | dict(options)
    # `header=None` is pandas' way to say that there is none. Any other None is the default.
    words = {k: _words(v) for k, v in given.items() if v is not None or k == "header"}
    if "bin" in words and not isinstance(given["bin"], Mapping):
        raise TypeError('bin takes a column and its bin, as in bin={"time": "month"}')
    if is_table(source):
        if "skip_rows" in words:
            raise TypeError("skip_rows is for files; slice the DataFrame")
        settled = recorded | given
        is_wide = settled.get("table", "wide" if how.matrix or how.moment else "long") == "wide"
        source = to_csv(source, is_wide, settled.get("value", "value"))
    elif not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"read_tensor takes a path or a DataFrame, not {type(source).__name__}; "
            "Tensor(x) takes arrays"
        )

    def with_words(words: dict[str, list[str]]) -> _native.Data:
        return _native.Data.read(source, words, recorded, how.matrix, how.moment, how.threads)

    is_path = isinstance(source, str | os.PathLike)
    if how.may_stream and is_path and (os.path.isfile(source) or os.path.isdir(source)):
        limit = {} if how.max_memory is None else {"max_memory": _words(how.max_memory)}
        try:
            return _native.Data.open(
                source, words | limit, recorded, how.matrix, how.moment, how.threads
            )
        except ValueError:
            # A format that cannot be streamed may still fit in the machine.
            if not limit:
                raise
    try:
        return with_words(words)
    except ValueError:
        if how.allows_gaps and "missing" not in words:
            with contextlib.suppress(ValueError):
                return with_words(words | {"missing": ["fit"]}).without_record("missing")
        raise


def _words(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [str(word) for pair in value.items() for word in pair]
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [str(item) for item in items]


def check_missing(missing: Any) -> None:
    """Raise unless this says what missing entries mean."""
    if missing not in (None, "refuse", "zero", "fit"):
        raise ValueError(f'missing must be "refuse", "zero" or "fit", not {missing!r}')


def convert(x: Any, how: Conversion) -> Converted:
    """The native tensor for any input."""
    check_missing(how.missing)
    if isinstance(x, str | os.PathLike):
        return Converted(read(x, {}, {}, how), {})
    if isinstance(x, Tensor):
        # An array that is lent to the native part has not been searched for NaN.
        may_have_gaps = x._data.is_lent() or x.format == "incomplete"
        is_settled = how.missing is None or (how.missing != "fit" and not may_have_gaps)
        if how.moment is None and is_settled:
            return Converted(x._data, x._own_labels)
        labelled: Labelled | None = _taken_apart(x)
    elif is_anndata(x):
        labelled = from_anndata(x, None)
    else:
        labelled = as_labelled(x, is_wide=how.matrix or how.moment is not None)
    if labelled is None:
        return Converted(_unlabelled(x, how), {})

    data = _unlabelled(labelled.values, how)
    # Every mode of a moment runs over the features.
    axes = labelled.axes if how.moment is None else [labelled.axes[1]] * how.moment
    names = [axis.name for axis in axes]
    data = data.with_labels(names, [axis.spelled for axis in axes])
    own = {mode: axis.labels for mode, axis in enumerate(axes) if axis.labels is not None}
    return Converted(data.with_warnings(labelled.warnings), own)


def _taken_apart(tensor: Tensor) -> Labelled:
    axes = tensor._axes
    named = enumerate(axes.names)
    parts = [Axis(name, axes.own.get(mode), axes.spelling(mode)) for mode, name in named]
    return Labelled(tensor.data, parts)


def _unlabelled(x: Any, how: Conversion) -> _native.Data:
    if how.moment is not None:
        _refuse_to_fit(how, "a moment is formed from complete samples")
        data = _moment(x, how.moment, how)
    elif (sparse := _as_sparse(x, how)) is not None:
        _refuse_to_fit(how, "this is a sparse tensor, in which what is not listed is 0")
        shape = counts(sparse.shape, "shape")
        values = floats(_filled(sparse.values, how), "the values of a sparse tensor", 1)
        coords = coordinates(sparse.coords, len(shape), len(values))
        data = _native.Data.sparse(shape, coords, values, how.threads)
    elif (cp := _as_cp(x)) is not None:
        _refuse_to_fit(how, "this is a CP tensor, which has every entry")
        weights = None if cp.weights is None else floats(cp.weights, "weights", 1).tolist()
        factors = [floats(factor, "a CP factor", 2) for factor in cp.factors]
        data = _native.Data.cp(factors, weights, how.threads)
        if cp.factors is x and len(x) > 1 and all(item.shape == x[0].shape for item in x):
            data = data.with_warnings([_may_be_slices(x)])
    else:
        array = _as_array(x.data if is_from(x, "pyttb") else x)
        data = _dense(array, how)
    return data if how.missing is None else data.with_record("missing", how.missing)


def _refuse_to_fit(how: Conversion, reason: str) -> None:
    if how.missing == "fit":
        raise ValueError(f'missing="fit" takes a dense array or a table, but {reason}')


def _dense(array: Any, how: Conversion) -> _native.Data:
    fits_gaps = how.missing == "fit" or (how.missing is None and how.allows_gaps)
    values = in_place(with_nan(array) if fits_gaps else _filled(array, how), "a tensor")
    # The least value is NaN if any is, and finding it takes no memory.
    if fits_gaps and values.size > 0 and np.isnan(values.min()):
        if values.dtype.kind == "c":
            raise ValueError("the tensor has missing entries, which a complex one cannot have")
        return _native.Data.with_missing(floats(values, "a tensor"), how.threads)
    if how.is_kept and values.dtype not in (np.float64, np.complex128):
        values = values.copy("K")
    return _native.Data.dense(values)


def _filled(values: Any, how: Conversion) -> Any:
    return with_zeros(values) if how.missing == "zero" else values


def _may_be_slices(matrices: Sequence[Any]) -> str:
    return (
        f"took the {len(matrices)} arrays of shape {matrices[0].shape} as CP factors. If they are "
        "slices, pass np.stack(arrays); (None, arrays) says that they are factors"
    )


def _as_array(x: Any) -> Any:
    """`x` as an array, unless it is nothing of the kind."""
    if is_from(x, "xarray", "Dataset"):
        raise TypeError(f"choose one variable of the Dataset, of {list(x.data_vars)}")
    if is_from(x, "pandas", "Series") and x.index.nlevels > 1:
        raise TypeError("read_tensor(series) reads a Series with a level for each mode")
    if not may_be_array(x):
        raise TypeError(f"{_ACCEPTED}; not {type(x).__name__}")
    try:
        array = np.asanyarray(through_dlpack(x))
    except ValueError as error:
        raise TypeError(f"{_ACCEPTED}; this {type(x).__name__} is no array ({error})") from None
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        items = f" of {array.dtype}" if array.ndim else ""
        raise TypeError(f"{_ACCEPTED}; not {type(x).__name__}{items}")
    return array


def _as_sparse(x: Any, how: Conversion) -> Sparse | None:
    """The parts of a sparse input, still unchecked."""
    if is_from(x, "scipy.sparse"):
        coo = x.tocoo(copy=False)
        if coo.dtype == bool and not coo.has_canonical_format:
            # True and True at one place are True, and not 2.
            coo = coo.copy()
            coo.sum_duplicates()
        # Older versions of SciPy have only matrices, without `coords`.
        coords: Any = getattr(coo, "coords", None) or (coo.row, coo.col)
        return Sparse(coords, coo.data, coo.shape)
    if is_from(x, "sparse"):
        if _filled(x.fill_value, how) != 0:
            raise ValueError(f"a sparse tensor's fill value must be 0, not {x.fill_value}")
        coo = x.asformat("coo")
        return Sparse(coo.coords, coo.data, coo.shape)
    if is_from(x, "pyttb") and hasattr(x, "subs"):
        return Sparse(x.subs.T, x.vals.ravel(), x.shape)
    if isinstance(x, tuple) and len(x) == 3 and all(map(may_be_array, x)):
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
    if is_from(x, "pyttb") and hasattr(x, "weights"):
        return _Terms(x.weights, x.factor_matrices)
    if is_from(x, "pyttb") and not hasattr(x, "data"):
        raise TypeError(f"pyttb's {type(x).__name__} is not a tensor, sptensor or ktensor")
    if is_from(x, "tensorly"):
        if not hasattr(x, "weights") or len(x) != 2:
            raise TypeError(f"TensorLy's {type(x).__name__} is not a CP tensor")
        return _Terms(x.weights, x.factors)
    if isinstance(x, tuple) and len(x) == 2 and _are_matrices(x[1]):
        return _Terms(*x)
    return _Terms(None, x) if _are_matrices(x) else None


def _are_matrices(x: Any) -> bool:
    is_sequence = isinstance(x, list | tuple) and len(x) > 0
    return is_sequence and all(isinstance(item, np.ndarray) and item.ndim == 2 for item in x)


def _moment(samples: Any, order: int, how: Conversion) -> _native.Data:
    if is_from(samples, "sparse") and samples.ndim == 2:
        samples = samples.asformat("coo").tocsr()
    is_sparse = is_from(samples, "scipy.sparse")
    rows: Any = samples.tocsr() if is_sparse else real(_filled(_as_array(samples), how), "samples")
    if rows.ndim != 2 or 0 in rows.shape:
        raise ValueError(f"samples must be a matrix of samples × features, not {rows.shape}")
    step = max(1, _BLOCK // rows.shape[1])
    parts = (rows[first : first + step] for first in range(0, rows.shape[0], step))
    arrays = (_filled(part.toarray(), how) if is_sparse else part for part in parts)
    blocks = (np.ascontiguousarray(floats(array, "samples")) for array in arrays)
    return _native.Data.moment_of(blocks, rows.shape[1], order, how.threads)
