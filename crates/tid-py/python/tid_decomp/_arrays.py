"""Checked conversions of what users pass to what the native part takes."""

import operator
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
# float64, or complex128 where the data are complex.
Entries = NDArray[Any]
Indices = NDArray[np.int64]

# NumPy's limit.
_MOST_MODES = 64

# The types that the native part reads in place, beside float64 and complex128.
_NARROW = [np.dtype(name) for name in ("f4", "c8", "i1", "i2", "i4", "u1", "u2", "u4")]

_NUMPY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
_ARRAY_PROTOCOLS = (*_NUMPY_PROTOCOLS, "__dlpack__")


def is_from(x: object, package: str, name: str | None = None) -> bool:
    """Whether `x` is of a type of this package, which then need not be imported, nor installed."""
    for own in type(x).__mro__:
        if f"{own.__module__}.".startswith(f"{package}.") and name in (None, own.__name__):
            return True
    return False


def may_be_array(x: Any) -> bool:
    """Whether `x` is an array or a scalar, or its first item is, or that item's first, and so on.

    NumPy takes whatever has a length and items for a nested list, and visits every item before it
    gives up. That takes hours for a large AnnData, whose rows are AnnData again.
    """
    for _ in range(_MOST_MODES + 1):
        if np.isscalar(x) or any(hasattr(x, name) for name in _ARRAY_PROTOCOLS) or _is_buffer(x):
            return True
        if isinstance(x, Mapping):
            return False
        try:
            if len(x) == 0:
                return True
            x = x[0]
        except (TypeError, LookupError):
            return False
    return False


def through_dlpack(x: Any) -> Any:
    """`x` as NumPy's array, without a copy, if DLPack is the only protocol that it speaks."""
    if not hasattr(x, "__dlpack__") or any(hasattr(x, name) for name in _NUMPY_PROTOCOLS):
        return x
    try:
        return np.from_dlpack(x)
    except (BufferError, RuntimeError) as error:
        raise TypeError(
            f"this {type(x).__name__} cannot be shared through DLPack ({error}); "
            "it must be in the CPU's memory, and of a type that NumPy has"
        ) from None


def _is_buffer(x: Any) -> bool:
    try:
        with memoryview(x):
            return True
    except TypeError:
        return False


def with_zeros(values: Any) -> Any:
    """The values with 0 for each that is NaN or masked. An array without any is not copied."""
    if not may_be_array(values):
        # `real` refuses it.
        return values
    array = np.asarray(values.filled(0) if is_from(values, "numpy.ma") else through_dlpack(values))
    if array.dtype.kind not in "fc":
        return array
    is_missing = np.isnan(array)
    return np.where(is_missing, 0, array) if is_missing.any() else array


def with_nan(values: Any) -> Any:
    """The values with NaN for each that is masked."""
    return (
        values.astype(wide_type(values)).filled(np.nan) if is_from(values, "numpy.ma") else values
    )


def real(values: Any, what: str) -> NDArray[Any]:
    """The values as an array of a real type, without a copy."""
    array = _as_array(values, what, "real")
    if array.dtype.kind == "c":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    return array


def numeric(values: Any, what: str) -> NDArray[Any]:
    """The values as an array of a real or complex type, without a copy."""
    return _as_array(values, what, "real or complex")


def wide_type(array: Any) -> DTypeLike:
    """The type in which an array's numbers are worked with."""
    return np.complex128 if array.dtype.kind == "c" else np.float64


def widened(array: NDArray[Any], is_complex: bool) -> Entries:
    """The array as complex128 or float64, contiguous in either order."""
    return _contiguous(array, np.complex128 if is_complex else np.float64)


def _as_array(values: Any, what: str, kinds: str) -> NDArray[Any]:
    # NumPy imports `ma` on first use, which takes as long as a small decomposition.
    if "numpy.ma" in sys.modules and np.ma.is_masked(values):
        raise ValueError(f'{what} has masked entries; fill them first, or give missing="fit"')
    if not may_be_array(values):
        raise TypeError(f"{what} must hold {kinds} numbers, not {type(values).__name__}")
    array = np.asarray(through_dlpack(values))
    if array.dtype.kind not in "biufc":
        found = array.dtype if array.ndim else type(values).__name__
        raise TypeError(f"{what} must hold {kinds} numbers, not {found}")
    return array


def floats(values: Any, what: str, ndim: int | None = None) -> Floats:
    """The values as float64, contiguous in either order. An array that is so is not copied."""
    array = real(values, what)
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{what} must have {ndim} dimensions, not the shape {array.shape}")
    return _contiguous(array, np.float64)


def in_place(values: Any, what: str) -> NDArray[Any]:
    """As `floats`, but values may be complex, and those of a narrow type keep it."""
    array = numeric(values, what)
    return _contiguous(array, array.dtype if array.dtype in _NARROW else wide_type(array))


def _contiguous(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    return np.require(array, dtype, ["F" if array.flags.f_contiguous else "C", "ALIGNED"])


def count(value: Any, what: str) -> int:
    """A whole number from 0 to 2**64 - 1."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} must be a whole number, not {value!r}")
    if not 0 <= operator.index(value) < 2**64:
        raise ValueError(f"{what} must be from 0 to 2**64 - 1, not {value}")
    return operator.index(value)


def counts(value: Any, what: str) -> list[int]:
    """One whole number or several, as a list."""
    items = value if np.ndim(value) else [value]
    return [count(item, what) for item in items]


def coordinates(coords: Any, order: int, entries: int) -> list[NDArray[Any]]:
    """One list for each mode, from an array of order × entries, or else of entries × order."""
    array = real(coords, "coords")
    if array.size == 0 and entries == 0:
        return [np.zeros(0, np.uint64)] * order
    if array.dtype.kind not in "iu":
        raise TypeError(f"coords must hold integers, not {array.dtype}")
    if array.shape not in [(order, entries), (entries, order)]:
        raise ValueError(
            f"coords of shape {array.shape} do not fit {entries} values in {order} modes"
        )
    if array.min() < 0:
        raise ValueError(f"coords count from 0, but hold {array.min()}")
    by_mode = array if array.shape == (order, entries) else array.T
    unsigned = np.uint32 if array.max() < 2**32 else np.uint64
    return [row.astype(unsigned) for row in by_mode]


def zeros(rows: int, columns: int, what: str, dtype: DTypeLike = np.float64) -> Entries:
    """A matrix of zeros that may be far too large, as the factor of a very long mode is."""
    try:
        return np.zeros((rows, columns), dtype)
    except (MemoryError, ValueError):
        # NumPy raises ValueError where the bytes cannot even be counted.
        raise MemoryError(
            f"{what} of shape {(rows, columns)} does not fit in memory; see stored_factors"
        ) from None
