"""The result of a decomposition."""

import contextlib
import os
from functools import cached_property
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np

from . import _labelled, _native
from ._arrays import Floats, Indices, zeros
from ._axes import Axes, ByMode, Mode, OwnLabels, mode_number
from ._labelled import Axis, Labelled, column_names, is_frame, is_table
from ._tensor import CP, Conversion, Sparse, Tensor, convert, from_parts, read, warn

Part = Literal["approximation", "core", "factor"]


class Accuracy(NamedTuple):
    """A relative Frobenius error, with its 95% interval if it is an estimate."""

    relative: float
    interval: tuple[float, float] | None


class Step(NamedTuple):
    """How the indices of one mode were chosen."""

    mode: int
    rule: str
    route: str


class Result:
    """A Tucker approximation, core ×₀ factors[0] ×₁ factors[1] …, made of a tensor's own entries.

    Lists have an item for each mode, which its number or name picks, and `None` for a mode that was
    left whole. Indexing a result, as in `result[3, :, 5:9]`, multiplies out just that part of the
    approximation.
    """

    def __init__(self, fitted: _native.Fitted, own_labels: OwnLabels | None = None) -> None:
        self._fitted = fitted
        self._axes = Axes(fitted.shape(), fitted.labels(), own_labels or {})

    @property
    def kind(self) -> str:
        """`core`, `sat` or `columns`."""
        return self._fitted.kind()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor."""
        return tuple(self._fitted.shape())

    @property
    def ranks(self) -> tuple[int, ...]:
        """The shape of the core."""
        return tuple(self._fitted.ranks())

    @property
    def mode_names(self) -> list[str | None]:
        """The name of each mode that has one."""
        return list(self._axes.names)

    @cached_property
    def _modes(self) -> "list[_native._Mode | None]":
        return [self._fitted.mode(mode) for mode in range(len(self.shape))]

    @cached_property
    def indices(self) -> ByMode[Indices | None]:
        """The choices in order: slices, or for a SatID each fibre's indices in the other modes."""
        shape = (-1, len(self.shape) - 1) if self.kind == "sat" else (-1,)
        lists = [None if mode is None else mode["indices"].reshape(shape) for mode in self._modes]
        return ByMode(lists, self.mode_names)

    @cached_property
    def factors(self) -> ByMode[Floats | None]:
        """Each mode's size × its rank. For very long sparse modes see `stored_factors`."""

        def whole(size: int, rows: Indices, values: Floats) -> Floats:
            factor = zeros(size, values.shape[1], "a factor")
            factor[rows] = values
            return factor

        pairs = zip(self.shape, self.stored_factors, strict=True)
        factors = [None if stored is None else whole(size, *stored) for size, stored in pairs]
        return ByMode(factors, self.mode_names)

    @property
    def stored_factors(self) -> ByMode[tuple[Indices, Floats] | None]:
        """The indices of the factors' rows that may be nonzero, and those rows."""
        stored: list[tuple[Indices, Floats] | None] = []
        for mode in self._modes:
            if mode is None:
                stored.append(None)
            elif mode["rows"] is None:
                stored.append((np.arange(len(mode["values"])), mode["values"]))
            else:
                stored.append((mode["rows"], mode["values"]))
        return ByMode(stored, self.mode_names)

    @cached_property
    def core(self) -> Floats | Sparse | CP | None:
        """The core, unless it was left out. That of a CoreID has the input's format."""
        parts = self._fitted.core()
        return None if parts is None else from_parts(parts)

    @property
    def accuracy(self) -> Accuracy | None:
        """The error with its interval, unless it was not asked for."""
        found = self._fitted.error()
        return None if found is None else Accuracy(**found)

    @property
    def error(self) -> float | None:
        """The relative Frobenius error. `accuracy` says whether it is an estimate."""
        return None if self.accuracy is None else self.accuracy.relative

    @property
    def steps(self) -> list[Step]:
        """How each mode was done, in the order of processing."""
        return [Step(**step) for step in self._fitted.steps()]

    @property
    def warnings(self) -> list[str]:
        """The warnings that the decomposition gave."""
        return self._fitted.warnings()

    @property
    def labels(self) -> ByMode[list[Any] | None]:
        """`indices`, with each index replaced by its label where the input had one."""
        labels: list[list[Any] | None] = []
        for mode, chosen in enumerate(self.indices):
            if chosen is None:
                labels.append(None)
            elif self.kind == "sat":
                others = [other for other in range(len(self.shape)) if other != mode]
                lists = map(self._axes.labels_at, others, chosen.T.tolist())
                labels.append(list(zip(*lists, strict=True)))
            else:
                labels.append(self._axes.labels_at(mode, chosen.tolist()))
        return ByMode(labels, self.mode_names)

    def measure(self, tensor: Any, error: str = "auto") -> Accuracy:
        """The error against a tensor, by the method `auto`, `exact`, `estimate` or `kfjlt`.

        Where both have labels, slices meet by label and modes by name. A file, or a DataFrame with
        a column for each mode, is read with the options that the result's own input was read with.
        """
        recorded = self._fitted.options()
        is_matrix = self.kind == "columns"
        moment = int(recorded["moment"]) if "moment" in recorded else None
        if isinstance(tensor, str | os.PathLike) or self._is_long_table(tensor):
            data, found = self._measure_file(tensor, error, Conversion(is_matrix, moment))
        else:
            holds_samples = is_frame(tensor) and tensor.shape != self.shape
            how = Conversion(
                is_matrix, moment if holds_samples else None, missing=recorded.get("missing")
            )
            data = convert(tensor, how).data
            found = self._fitted.measure(data, error)
        if not isinstance(tensor, Tensor):
            warn(data.warnings())
        warn(found["warnings"])
        return Accuracy(**found["accuracy"])

    def _measure_file(
        self, source: Any, error: str, how: Conversion
    ) -> "tuple[_native.Data, _native._Measurement]":
        try:
            data = read(source, {}, self._fitted.options(), how)
            return data, self._fitted.measure(data, error)
        except ValueError:
            # It may be another kind of file than the result's input, and need none of its options.
            with contextlib.suppress(ValueError):
                data = read(source, {}, {}, how)
                return data, self._fitted.measure(data, error)
            raise

    def _is_long_table(self, x: Any) -> bool:
        return is_table(x) and set(self.mode_names) <= set(column_names(x))

    def reconstruct(self) -> Floats:
        """The whole approximation."""
        return self._fitted.section([range(size) for size in self.shape])

    def __getitem__(self, key: int | slice | tuple[int | slice, ...]) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > len(self.shape):
            raise IndexError(f"{len(keys)} indices for a tensor of shape {self.shape}")
        keys += (slice(None),) * (len(self.shape) - len(keys))
        picked = [range(size)[item] for size, item in zip(self.shape, keys, strict=True)]
        ranges = [range(i, i + 1) if isinstance(i, int) else i for i in picked]
        # A mode with a single index, and not a slice, is dropped.
        kept = tuple(0 if isinstance(i, int) else slice(None) for i in picked)
        return self._fitted.section(ranges)[kept]

    def __iter__(self) -> NoReturn:
        # Python would otherwise index from 0, and `core, factors = result` could give two slices.
        raise TypeError(
            "a Result cannot be unpacked: use result.core and result.factors, or "
            "result.to_tensorly(), or iterate over result.reconstruct()"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the `.npz` that the command `tid` writes, and that `load` and NumPy read."""
        self._fitted.save(path)

    def to_tensorly(self) -> Any:
        """The approximation as TensorLy's `TuckerTensor`, with a dense core."""
        import tensorly

        core, factors = self._tucker()
        parts = tensorly.tensor(core), [tensorly.tensor(factor) for factor in factors]
        return tensorly.tucker_tensor.TuckerTensor(parts)

    def to_pyttb(self) -> Any:
        """The approximation as pyttb's `ttensor`, with a dense core."""
        import pyttb

        core, factors = self._tucker()
        return pyttb.ttensor(pyttb.tensor(core), [np.asfortranarray(factor) for factor in factors])

    def to_xarray(self, part: Part = "approximation", mode: Mode | None = None) -> Any:
        """The `approximation`, the `core` or the `factor` of a mode, as a labelled `DataArray`.

        A factor has its stored rows, and for a CoreID a column for each label that was chosen.
        """
        labelled = self._part(part, mode)
        return _labelled.to_xarray(labelled.values, labelled.axes)

    def to_pandas(self, part: Part = "approximation", mode: Mode | None = None) -> Any:
        """As `to_xarray`, but a `DataFrame`; or a `Series` with a level for each of more modes."""
        labelled = self._part(part, mode)
        return _labelled.to_pandas(labelled.values, labelled.axes)

    def _part(self, part: Part, mode: Mode | None) -> Labelled:
        modes = range(len(self.shape))
        if part == "approximation" and mode is None:
            return Labelled(self.reconstruct(), [self._axis(each) for each in modes])
        if part == "core" and mode is None:
            return Labelled(self._dense_core(), [self._core_axis(each) for each in modes])
        if part != "factor" or mode is None:
            raise ValueError('the part is "approximation", "core", or "factor" with a mode')
        number = mode_number(mode, self.mode_names, "the factor")
        if number not in modes or (stored := self.stored_factors[number]) is None:
            raise ValueError(f"the mode {mode!r} has no factor")
        rows, values = stored
        name = "chosen" if self.mode_names[number] is None else f"chosen {self.mode_names[number]}"
        chosen = self._core_axis(number).labels
        columns = Axis(name, None if chosen is None else list(chosen))
        return Labelled(values.copy(), [self._axis(number, rows), columns])

    def _axis(self, mode: int, indices: Indices | None = None) -> Axis:
        """A mode with the labels of these indices, or of all."""
        name = self.mode_names[mode]
        own = self._axes.own.get(mode)
        if own is not None and not isinstance(own, list):
            return Axis(name, own if indices is None else own[indices])
        if indices is None and not self._axes.spelled.is_labelled(mode):
            return Axis(name)
        listed = list(range(self.shape[mode])) if indices is None else indices.tolist()
        return Axis(name, self._axes.labels_at(mode, listed))

    def _core_axis(self, mode: int) -> Axis:
        if self.kind == "sat" and self.indices[mode] is not None:
            return Axis(self.mode_names[mode])
        return self._axis(mode, self.indices[mode])

    def _dense_core(self) -> Floats:
        core = self._fitted.dense_core()
        if core is None:
            raise ValueError("the result was made without its core")
        return core

    def _tucker(self) -> tuple[Floats, list[Floats]]:
        core = self._dense_core()
        factors = []
        for size, factor in zip(self.shape, self.factors, strict=True):
            if factor is None:
                factor = zeros(size, size, "the identity for a whole mode")
                np.fill_diagonal(factor, 1)
            factors.append(factor)
        return core, factors

    def __reduce__(self) -> tuple[Any, tuple[bytes, OwnLabels]]:
        return _from_bytes, (self._fitted.to_bytes(), self._axes.own)

    def __repr__(self) -> str:
        name = {"core": "CoreID", "sat": "SatID", "columns": "matrix ID"}[self.kind]
        text = f"{name} of shape {self.shape}, ranks {self.ranks}"
        if self.accuracy is not None:
            method = "exact" if self.accuracy.interval is None else "estimate"
            text += f", error {self.accuracy.relative:.4g} ({method})"
        return f"<tid_decomp.Result: {text}>"


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` or the command `tid` wrote."""
    return Result(_native.Fitted.load(path))


def _from_bytes(saved: bytes, own_labels: OwnLabels | None = None) -> Result:
    return Result(_native.Fitted.from_bytes(saved), own_labels)
