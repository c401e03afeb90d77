"""The modes of a result whose picks are points of several modes together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import Floats, Indices, is_from
from ._axes import Axes
from ._labelled import Axis

POINT = "point"


class JoinedAxes(Axes):
    """The modes of the joined tensor: one of points in place of the lowest of those joined."""

    def __init__(self, given: Axes, shape: Sequence[int], join: "_native._Join") -> None:
        self.given = given
        self.shape = shape
        self.joined = join["modes"]
        self.observed = join["observed"]
        self.mode = min(self.joined)
        self.sizes = tuple(given.shape[mode] for mode in self.joined)
        # For each mode, the one that it was.
        modes = range(len(given.shape))
        self.sources = [mode for mode in modes if mode == self.mode or mode not in self.joined]
        self.names = [POINT if each == self.mode else given.names[each] for each in self.sources]

    def points(self, indices: Any) -> Indices:
        """A row for each of these slices, with its index in each joined mode."""
        slices = np.asarray(indices, np.int64)
        numbers = slices if self.observed is None else self.observed[slices]
        return np.column_stack(np.unravel_index(numbers, self.sizes)).astype(np.int64)

    def on_grid(self, values: Floats) -> Floats:
        """A number for each slice, in the shape of the joined modes. It is NaN where none is."""
        if self.observed is None:
            return values.reshape(self.sizes)
        grid = np.full(self.sizes, np.nan)
        grid.flat[self.observed] = values
        return grid

    def labels_at(self, mode: int, indices: list[int]) -> list[Any]:
        if mode != self.mode:
            return self.given.labels_at(self.sources[mode], indices)
        lists = map(self.given.labels_at, self.joined, self.points(indices).T.tolist())
        return list(zip(*lists, strict=True))

    def axis(self, mode: int, indices: Indices | None = None) -> Axis:
        if mode != self.mode:
            return self.given.axis(self.sources[mode], indices)
        import pandas

        points = self.points(np.arange(self.shape[mode]) if indices is None else indices)
        levels = [
            self.given.labels_at(each, points[:, place].tolist())
            for place, each in enumerate(self.joined)
        ]
        names = [self.given.names[each] for each in self.joined]
        return Axis(POINT, pandas.MultiIndex.from_arrays(levels, names=names))

    def taken_apart(self, axes: list[Axis]) -> list[Axis]:
        """The axes of the input, from those of the joined tensor."""
        return [
            self.given.axis(mode) if mode in self.joined else axes[self.sources.index(mode)]
            for mode in range(len(self.given.shape))
        ]

    def in_order_of_choice(self, x: Any, chosen: Indices) -> Any:
        """If `x` has a stacked index of the joined modes: its chosen points, without that index."""
        if not is_from(x, "xarray", "DataArray"):
            return x
        wanted = self.axis(self.mode, chosen).labels
        for dimension in x.dims:
            index = x.indexes.get(dimension)
            if index is None or set(index.names) != set(wanted.names) or index.nlevels == 1:
                continue
            places = index.reorder_levels(wanted.names).get_indexer(wanted)
            if (places < 0).all():
                raise ValueError(f"the data have none of the chosen points, such as {wanted[0]}")
            kept = x.isel({dimension: places}).drop_vars([dimension, *index.names])
            kept = kept.rename({dimension: POINT})
            # A point that is absent has no reading.
            return kept.where(type(x)(places >= 0, dims=POINT)) if -1 in places else kept
        return x
