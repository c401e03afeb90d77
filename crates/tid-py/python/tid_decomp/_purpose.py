"""Options that have something for each slice, sample or point, as the native part takes them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Floats, floats, is_from, with_nan
from ._axes import Axes, mode_number
from ._labelled import is_frame
from ._points import POINT
from ._tensor import warn

# Whole numbers with up to so many different values are classes.
_MOST_NUMBERED_CLASSES = 20
# The frames from `warn` up to the user's call.
_CALLER = 6


class Target(NamedTuple):
    """A matrix and its columns' names, or each sample's class; and the classes by their text."""

    native: tuple[Floats, list[str]] | list[str]
    classes: dict[str, Any]


def without_target(tensor: Any, target: Any) -> tuple[Any, Any]:
    """The tensor and the target. If that names columns of a DataFrame, they are taken out of it."""
    names = [target] if isinstance(target, str) or not isinstance(target, Iterable) else target
    if is_frame(tensor) and isinstance(names, list | tuple) and 0 < len(names) < tensor.shape[1]:
        columns = list(tensor.columns)
        if all(np.ndim(name) == 0 and name in columns for name in names):
            if len(names) != len(tensor) or len(names) == 1:
                others = [name for name in columns if name not in names]
                return tensor[others], tensor[list(names)]
    if names is not target and target is not None:
        raise ValueError(f"target is {target!r}, which is no column of a DataFrame to decompose")
    return tensor, target


def as_target(given: Any, axes: Axes, whole: list[int]) -> Target:
    """The target for the samples in the `whole` modes. Text and a few whole numbers are classes."""
    names = []
    if is_frame(given):
        names = [str(name) for name in given.columns]
        given = given[given.columns[0]] if len(names) == 1 else given
    elif isinstance(getattr(given, "name", None), str):
        names = [given.name]
    if is_from(given, "xarray", "DataArray"):
        dimensions = [axes.names[mode] for mode in whole]
        if set(dimensions) <= set(given.dims):
            given = given.transpose(*dimensions, ...)
    is_category = str(getattr(given, "dtype", "")).lower().startswith(("categor", "enum"))
    array = np.asarray(with_nan(given))
    if len(whole) == 1 and array.ndim > 0:
        array = array[_order_by_label(given, axes, whole[0], "target")]
    if array.ndim == 0 or array.size == 0:
        raise ValueError("target must have a row for each sample")

    samples = int(np.prod([axes.shape[mode] for mode in whole], dtype=object))
    has_columns = array.size != samples and array.ndim > 1
    array = array.reshape(-1, array.shape[-1] if has_columns else 1)
    if array.shape[1] == 1 and (is_category or _are_classes(array)):
        labels = array[:, 0].tolist()
        if gaps := [row for row, label in enumerate(labels) if _is_gap(label)]:
            raise ValueError(f"the target has a gap: sample {gaps[0]} has no class")
        return Target([str(label) for label in labels], {str(label): label for label in labels})
    if array.dtype == object:
        array = np.where(np.vectorize(_is_gap)(array), np.nan, array).astype(float)
    return Target((floats(array, "target"), names), {})


def _is_gap(label: Any) -> bool:
    return label is None or is_from(label, "pandas", "NAType") or label != label


def _are_classes(column: Any) -> bool:
    if column.dtype.kind in "iu":
        count = len(np.unique(column))
        if count > _MOST_NUMBERED_CLASSES:
            advice = "give floats to say so, or text for classes"
            warn([f"took the target's {count} whole numbers as a quantity; {advice}"], _CALLER)
        return count <= _MOST_NUMBERED_CLASSES
    if column.dtype == object:
        return any(isinstance(label, str | bool) for label in column.flat)
    return column.dtype.kind in "bUST"


def _order_by_label(given: Any, axes: Axes, mode: int, what: str, axis: int = 0) -> Any:
    """What puts an axis of a Series, DataFrame or DataArray in the order of a mode's labels."""
    if is_from(given, "xarray", "DataArray"):
        index = given.indexes.get(given.dims[axis])
    else:
        index = given.index if is_from(given, "pandas") and hasattr(given, "index") else None
    labels = None if index is None else axes.labels(mode)
    if index is None or labels is None or list(index) == list(labels):
        return slice(None)
    # Labels that only count say nothing of the order.
    if any(list(each) == list(range(len(each))) for each in (index, labels)):
        if set(index) != set(labels):
            return slice(None)
    return _places(list(index), labels, what)


def _places(keys: list[Any], labels: Iterable[Any], what: str) -> list[int]:
    """The place among `keys` of each label. Labels from a file are text."""
    places = {str(key): place for place, key in enumerate(keys)}
    if len(places) < len(keys):
        raise ValueError(f"{what} has a label twice, so it cannot be matched")
    places |= {key: place for place, key in enumerate(keys)}
    try:
        return [places[label] for label in labels]
    except KeyError as error:
        raise ValueError(f"{what} has nothing for the label {error.args[0]!r}") from None


class Slices:
    """Reads options by the modes and labels of a tensor, some of whose modes may be joined."""

    def __init__(self, axes: Axes, joined: list[int]) -> None:
        self.axes = axes
        self.joined = joined

    def is_of_points(self, key: Any) -> bool:
        """Whether a mode is given as all that are joined, or by their common name."""
        if isinstance(key, tuple | list):
            modes = [mode_number(each, self.axes.names, "the points") for each in key]
            if modes != self.joined:
                raise ValueError(f"{key!r} are not the modes that are joined, in their order")
            return True
        return bool(self.joined) and key == POINT and POINT not in self.axes.names

    def mode(self, key: Any, what: str) -> int:
        """The number of a mode. The first that is joined stands for the points."""
        return self.joined[0] if self.is_of_points(key) else mode_number(key, self.axes.names, what)

    def numbers(self, key: Any, given: Any, what: str) -> tuple[int, list[float]]:
        """A mode, and a number for each of its slices or points."""
        mode = self.mode(key, what)
        if mode >= len(self.axes.shape):
            raise ValueError(f"there is no mode {mode} for {what}")
        if isinstance(given, Mapping):
            labels = self.axes.labels(mode) or range(self.axes.shape[mode])
            values = floats(list(given.values()), what, 1)
            return mode, values[_places(list(given), labels, what)].tolist()
        if mode in self.joined and np.ndim(given) > 1:
            return mode, floats(self._on_grid(given, what), what).ravel().tolist()
        values = floats(with_nan(given), what, 1)
        return mode, values[_order_by_label(given, self.axes, mode, what)].tolist()

    def _on_grid(self, given: Any, what: str) -> Any:
        """An array over the joined modes, in their order and that of their labels."""
        array = np.asarray(with_nan(given))
        if is_from(given, "xarray", "DataArray"):
            names = [self.axes.names[mode] for mode in self.joined]
            given = given.transpose(*names) if set(names) == set(given.dims) else given
            array = np.asarray(given)
            for axis, mode in enumerate(self.joined[: array.ndim]):
                order = _order_by_label(given, self.axes, mode, what, axis)
                array = array[(slice(None),) * axis + (order,)]
        sizes = tuple(self.axes.shape[mode] for mode in self.joined)
        if array.shape != sizes:
            raise ValueError(f"{what} has the shape {array.shape}, but the points have {sizes}")
        return array

    def wishes(
        self, slices: Mapping[Any, Any], what: str
    ) -> tuple[dict[int, list[int]], list[list[int]]]:
        """The slices of each mode, and the points, that `require` or `exclude` names."""
        indices: dict[int, list[int]] = {}
        points = []
        for key, items in slices.items():
            is_one = isinstance(items, str) or not isinstance(items, Iterable)
            items = [items] if is_one else items if hasattr(items, "__len__") else list(items)
            if self.is_of_points(key):
                points += self._points(items, what)
            else:
                mode = self.mode(key, what)
                indices.setdefault(mode, []).extend(self._indices(mode, items, what))
        return indices, points

    def _indices(self, mode: int, items: Any, what: str) -> list[int]:
        if not _is_mask(items):
            return [self.axes.index_of(mode, item, what) for item in items]
        mask = np.asarray(items, bool)
        if mode >= len(self.axes.shape) or mask.shape != (self.axes.shape[mode],):
            raise ValueError(f"a mask to {what} must have an entry for each slice of mode {mode}")
        return np.flatnonzero(mask[_order_by_label(items, self.axes, mode, what)]).tolist()

    def _points(self, items: Any, what: str) -> list[list[int]]:
        if _is_mask(items):
            return list(np.argwhere(self._on_grid(items, f"the mask to {what}")).tolist())
        if not all(np.shape(point) == (len(self.joined),) for point in items):
            raise TypeError(f"{what} takes points, each with an index or a label for each mode")
        return [
            [self.axes.index_of(mode, point[at], what) for at, mode in enumerate(self.joined)]
            for point in items
        ]


def _is_mask(items: Any) -> bool:
    if hasattr(items, "dtype"):
        return str(items.dtype).lower() in ("bool", "boolean")
    first = next(iter(items), None)
    return isinstance(first, bool | np.bool_) or (isinstance(first, list) and _is_mask(first))
