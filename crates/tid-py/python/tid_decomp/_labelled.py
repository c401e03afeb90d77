"""DataFrames and DataArrays, to and from plain arrays with labels.

pandas, polars and xarray are imported only to make or read an object of theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native, _spelling
from ._arrays import Floats, is_from

# The most columns that a message names.
_SHOWN = 8

# What pandas infers of objects that are all real numbers.
_NUMBER_TYPES = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


@dataclass
class Axis:
    """A mode of a labelled array."""

    name: str | None = None
    # A pandas Index or a list.
    labels: Any = None
    # The labels as they would be read from the object's file; or the first, if they count up by 1.
    # Durations come with the units in which that file counts them.
    spelled: list[str] | int | tuple[list[str], str] | None = None


@dataclass
class Labelled:
    values: Any
    axes: list[Axis]
    warnings: list[str] = field(default_factory=list)


def is_frame(x: object) -> bool:
    return is_from(x, "pandas", "DataFrame") or is_from(x, "polars", "DataFrame")


def is_table(x: object) -> bool:
    """Whether `x` has a CSV. A Series has one, with its index."""
    return is_frame(x) or is_from(x, "pandas", "Series")


def as_labelled(x: Any, is_wide: bool) -> Labelled | None:
    """The array in a DataFrame or DataArray. Only a frame that `is_wide` may have text columns."""
    if isinstance(x, Labelled):
        return x
    if is_from(x, "xarray", "DataArray"):
        return Labelled(x.data, [_xarray_axis(x, dimension) for dimension in x.dims])
    if is_from(x, "pandas", "DataFrame"):
        return _from_pandas(x, is_wide)
    if is_from(x, "polars", "DataFrame"):
        return _from_polars(x, is_wide)
    return None


def column_names(table: Any) -> list[str]:
    """The names in the header of a table's CSV."""
    if is_from(table, "polars"):
        return list(table.columns)
    columns = table.columns if is_frame(table) else [table.name]
    index = _level_names(table.index) if _has_own_index(table) else []
    return [str(name) for name in [*index, *columns]]


def to_csv(table: Any, is_wide: bool, value: object) -> bytes:
    """The table's CSV, with 0 and 1 for the booleans of a wide table or of the `value` column."""
    if is_from(table, "polars"):
        from polars import selectors

        names = table.select(selectors.boolean()).columns
        table = table.cast({name: int for name in names if is_wide or name == value})
        return str(table.write_csv()).encode()
    if not is_frame(table):
        table = table.to_frame("value" if table.name is None else table.name)
    if table.columns.nlevels > 1:
        raise ValueError("the DataFrame's columns have several levels; stack or flatten them")
    names = [name for name, dtype in table.dtypes.items() if dtype.kind == "b"]
    table = table.astype({name: "Int8" for name in names if is_wide or name == value})
    if not is_wide:
        table = table.rename_axis(index=_level_names(table.index))
    return str(table.to_csv(index=_has_own_index(table))).encode()


def _level_names(index: Any) -> list[Any]:
    """The names of an index's levels. If there are several, each is a mode and needs one.

    A first column without a name would be taken for the names of the rows, and left out.
    """
    if index.nlevels == 1:
        return [index.name]
    return [f"level_{at}" if name in (None, "") else name for at, name in enumerate(index.names)]


def _has_own_index(table: Any) -> bool:
    """Whether the index is more than the rows' numbers, perhaps filtered or sorted."""
    return table.index.dtype.kind not in "iu" or table.index.name is not None


def _from_pandas(frame: Any, is_wide: bool) -> Labelled:
    frame = _with_hidden_numbers(frame)
    kinds = [dtype.kind for dtype in frame.dtypes]
    has_numbers = [kind in "biufc" for kind in kinds]
    parts = _parts(list(frame.columns), has_numbers, not _has_own_index(frame), is_wide)
    if parts.labels is not None:
        frame = frame.set_index(frame.iloc[:, parts.labels])
    if not all(has_numbers):
        frame = frame.iloc[:, parts.values]
    # Naming what is missing costs a copy, and only pandas' own types need it.
    is_nullable = not all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    dtype = np.complex128 if "c" in kinds else np.float64
    values = frame.to_numpy(dtype, **({"na_value": np.nan} if is_nullable else {}))
    axes = [_pandas_axis(frame.index), _pandas_axis(frame.columns)]
    return Labelled(values, axes, parts.warnings)


def _with_hidden_numbers(frame: Any) -> Any:
    """The frame with floats for the numbers that it holds as categories or as Python's objects."""
    from pandas.api.types import infer_dtype

    frame = frame.copy(deep=False)
    for at, dtype in enumerate(frame.dtypes):
        if dtype.name in ("object", "category"):
            column = frame.iloc[:, at].astype(object)
            if infer_dtype(column.dropna()) in _NUMBER_TYPES:
                frame.isetitem(at, column.where(column.notna(), np.nan).astype(float))
    return frame


def _from_polars(frame: Any, is_wide: bool) -> Labelled:
    from polars import selectors

    numbers = frame.select(selectors.numeric() | selectors.boolean()).columns
    has_numbers = [name in numbers for name in frame.columns]
    may_label = frame.width > 0 and not frame.dtypes[0].is_nested()
    parts = _parts(frame.columns, has_numbers, may_label, is_wide)
    rows = Axis()
    if parts.labels is not None:
        column = frame.to_series(parts.labels)
        rows = Axis(column.name, column.to_list(), column.cast(str).fill_null("").to_list())
    frame = frame.select(frame.columns[at] for at in parts.values)
    values = frame.cast(float).to_numpy()
    return Labelled(values, [rows, Axis(None, frame.columns, frame.columns)], parts.warnings)


@dataclass
class _Parts:
    """The places of the column that labels the rows and of those that hold the matrix."""

    labels: int | None
    values: list[int]
    warnings: list[str]


def _parts(names: list[Any], has_numbers: list[bool], may_label: bool, is_wide: bool) -> _Parts:
    """The parts of a frame's columns, as in a file. Only a frame that `is_wide` may have text."""
    labels, values, text = _native.parts_of_frame(has_numbers, may_label)
    if not all(has_numbers) and not (is_wide and values):
        others = [name for name, is_number in zip(names, has_numbers, strict=True) if not is_number]
        raise TypeError(
            f"the DataFrame's columns {_listed(others)} do not hold numbers. read_tensor(frame) "
            'reads a table with an entry a row, and read_tensor(frame, table="wide") a matrix'
        )
    notes = []
    if labels is not None:
        notes.append(f"the column {names[labels]!r} labels the rows")
    if text:
        left_out = _listed([names[at] for at in text])
        notes.append(f"left out the columns {left_out}, which do not hold numbers")
    warnings = [f"{'; '.join(notes)}; indices count the other columns"] if notes else []
    return _Parts(labels, values, warnings)


def _listed(names: list[Any]) -> str:
    return ", ".join(map(repr, names[:_SHOWN])) + (", …" if len(names) > _SHOWN else "")


def _pandas_axis(index: Any) -> Axis:
    name = None if index.name is None else str(index.name)
    if is_from(index, "pandas", "RangeIndex") and index.step == 1 and index.start in (0, 1):
        return Axis(name, index, index.start)
    return Axis(name, index, _spelling.as_in_pandas(index))


def _xarray_axis(array: Any, dimension: Any) -> Axis:
    if dimension not in array.indexes:
        return Axis(str(dimension))
    index = array.indexes[dimension]
    spelled = _spelling.as_in_netcdf(index)
    units = array[dimension].encoding.get("units")
    if index.dtype.kind == "m" and isinstance(units, str):
        return Axis(str(dimension), index, (spelled, units))
    return Axis(str(dimension), index, spelled)


def to_xarray(values: Floats, axes: Sequence[Axis]) -> Any:
    import xarray

    names = [axis.name for axis in axes]
    dimensions = []
    coordinates = {}
    # The stacked indexes, and the names of their levels.
    stacked = []
    taken: set[Any] = set()
    for mode, axis in enumerate(axes):
        is_distinct = axis.name is not None and names.count(axis.name) == 1
        dimension = axis.name if is_distinct else f"{axis.name or 'dim'}_{mode}"
        dimensions.append(dimension)
        if axis.labels is None:
            continue
        index = _index(axis, values.shape[mode])
        levels = set(index.names) - {None, *names, *taken}
        if index.nlevels > 1 and len(levels) == index.nlevels:
            stacked.append(xarray.Coordinates.from_pandas_multiindex(index, dimension))
            taken |= levels
        else:
            coordinates[dimension] = index.to_flat_index().rename(dimension)
    array = xarray.DataArray(values, coordinates, dimensions)
    for each in stacked:
        array = array.assign_coords(each)
    return array


def to_pandas(values: Floats, axes: Sequence[Axis]) -> Any:
    import pandas

    indexes = [_index(axis, size) for axis, size in zip(axes, values.shape, strict=True)]
    if values.ndim == 2:
        return pandas.DataFrame(values, *indexes)
    levels = [index.to_flat_index() for index in indexes]
    return pandas.Series(values.ravel(), pandas.MultiIndex.from_product(levels), name="value")


def _index(axis: Axis, size: int) -> Any:
    import pandas

    if isinstance(axis.labels, pandas.Index):
        return axis.labels
    return pandas.Index(range(size) if axis.labels is None else axis.labels, name=axis.name)
