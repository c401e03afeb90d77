"""The names of a tensor's modes, and the labels of their indices."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any, SupportsIndex, TypeVar

import numpy as np

from . import _native
from ._arrays import Indices, count
from ._labelled import Axis

Mode = int | str
# For each labelled mode, a pandas Index or a list.
OwnLabels = dict[int, Any]
T = TypeVar("T")

# The most whole-number labels that are written out as a list.
_LONGEST_LIST = 1 << 20


class Axes:
    """The native part holds labels as text. Those of a DataFrame or DataArray are also kept as the
    objects that they were, so that a year comes back as a number and a date as a date.
    """

    def __init__(self, shape: Sequence[int], spelled: _native.Spelled, own: OwnLabels) -> None:
        self.shape = shape
        self.spelled = spelled
        self.own = own
        self.names = [spelled.name(mode) for mode in range(len(shape))]

    def labels_at(self, mode: int, indices: list[int]) -> list[Any]:
        """The label of each index, or the index itself if it has none."""
        if mode in self.own:
            return [_plain(self.own[mode][index]) for index in indices]
        labels = self.spelled.at(mode, indices)
        return [i if label is None else label for i, label in zip(indices, labels, strict=True)]

    def axis(self, mode: int, indices: Indices | None = None) -> Axis:
        """A mode with the labels of these indices, or of all."""
        name = self.names[mode]
        own = self.own.get(mode)
        if own is not None and not isinstance(own, list):
            return Axis(name, own if indices is None else own[indices])
        if indices is None and not self.spelled.is_labelled(mode):
            return Axis(name)
        listed = list(range(self.shape[mode])) if indices is None else indices.tolist()
        return Axis(name, self.labels_at(mode, listed))

    def index_of(self, mode: int, item: Any, what: str) -> int:
        """The index that has this label, or else the whole number itself."""
        if mode in self.own:
            with contextlib.suppress(ValueError):
                return list(self.own[mode]).index(item)
        if hasattr(item, "__index__"):
            return count(item, what)
        index = self.spelled.position(mode, str(item))
        if index is None or index >= self.shape[mode]:
            raise ValueError(f"mode {mode} has no label {item!r} to {what}")
        return index

    def spelling(self, mode: int) -> list[str] | int | None:
        """A mode's labels as text; or the first, if they count up by 1."""
        listed = self.spelled.listed(mode)
        [first] = self.spelled.at(mode, [0])
        return listed if listed is not None or first is None else int(first.partition(".")[0])

    def labels(self, mode: int) -> Sequence[Any] | None:
        """All labels of a mode."""
        if mode in self.own:
            return list(self.own[mode])
        if (listed := self.spelled.listed(mode)) is not None:
            return listed
        if not self.spelled.is_labelled(mode):
            return None
        indices = range(self.shape[mode])
        numbered = _Numbered(self.spelled, mode, indices)
        return numbered if len(indices) > _LONGEST_LIST else numbered[:]


class _Numbered(Sequence[Any]):
    """The labels of a mode of ids, which may be far too long for a list."""

    def __init__(self, spelled: _native.Spelled, mode: int, indices: range) -> None:
        self._spelled = spelled
        self._mode = mode
        self._indices = indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return self._spelled.at(self._mode, list(self._indices[at]))
        return self._spelled.at(self._mode, [self._indices[at]])[0]

    def __repr__(self) -> str:
        return f"<the labels from {self[0]!r} to {self[-1]!r}>"


class ByMode(list[T]):
    """A list with an item for each mode, which a mode's name indexes too."""

    def __init__(self, items: Iterable[T], names: list[str | None]) -> None:
        super().__init__(items)
        self._names = names

    def __getitem__(self, mode: SupportsIndex | slice | str) -> Any:
        if isinstance(mode, str):
            mode = mode_number(mode, self._names, "the index")
        return super().__getitem__(mode)


def mode_number(mode: Mode, names: list[str | None], what: str) -> int:
    """The number of a mode that is given by its number or its name."""
    if not isinstance(mode, str):
        return count(mode, what)
    number = _native.mode_named(names, mode)
    if number is None:
        known = f"the modes are {names}" if any(names) else "the modes have no names"
        raise ValueError(f"there is no mode {mode!r} for {what}: {known}")
    return number


def _plain(label: Any) -> Any:
    """The label with Python's numbers in place of NumPy's."""
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return label.item() if isinstance(label, np.number | np.bool_) else label
