"""The result of a decomposition."""

import os
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arrays import Floats, Indices, zeros
from ._tensor import CP, Sparse, from_parts, to_data, warn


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

    Lists have an item for each mode, and `None` for a mode that was left whole. Indexing a result,
    as in `result[3, :, 5:9]`, multiplies out just that part of the approximation.
    """

    def __init__(self, fitted: _native.Fitted) -> None:
        self._fitted = fitted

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

    @cached_property
    def _modes(self) -> "list[_native._Mode | None]":
        return [self._fitted.mode(mode) for mode in range(len(self.shape))]

    @cached_property
    def indices(self) -> list[Indices | None]:
        """The choices in order: slices, or for a SatID each fibre's indices in the other modes."""
        shape = (-1, len(self.shape) - 1) if self.kind == "sat" else (-1,)
        return [None if mode is None else mode["indices"].reshape(shape) for mode in self._modes]

    @cached_property
    def factors(self) -> list[Floats | None]:
        """Each mode's size × its rank. For very long sparse modes see `stored_factors`."""

        def whole(size: int, rows: Indices, values: Floats) -> Floats:
            factor = zeros(size, values.shape[1], "a factor")
            factor[rows] = values
            return factor

        pairs = zip(self.shape, self.stored_factors, strict=True)
        return [None if stored is None else whole(size, *stored) for size, stored in pairs]

    @property
    def stored_factors(self) -> list[tuple[Indices, Floats] | None]:
        """The indices of the factors' rows that may be nonzero, and those rows."""
        stored: list[tuple[Indices, Floats] | None] = []
        for mode in self._modes:
            if mode is None:
                stored.append(None)
            elif mode["rows"] is None:
                stored.append((np.arange(len(mode["values"])), mode["values"]))
            else:
                stored.append((mode["rows"], mode["values"]))
        return stored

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
    def labels(self) -> list[list[Any] | None]:
        """`indices`, with each index replaced by its label where the input's file had one."""
        names = [labels or [] for labels in self._fitted.labels()]

        def label(mode: int, index: int) -> str | int:
            return names[mode][index] if index < len(names[mode]) else index

        def choice(mode: int, index: Any) -> Any:
            if self.kind != "sat":
                return label(mode, index)
            others = [other for other in range(len(self.shape)) if other != mode]
            return tuple(label(other, i) for other, i in zip(others, index, strict=True))

        return [
            None if chosen is None else [choice(mode, index) for index in chosen.tolist()]
            for mode, chosen in enumerate(self.indices)
        ]

    def measure(self, tensor: Any, error: str = "auto") -> Accuracy:
        """The error against a tensor, by the method `auto`, `exact`, `estimate` or `kfjlt`."""
        moment = self._fitted.moment() if isinstance(tensor, str | os.PathLike) else None
        data = to_data(tensor, matrix=self.kind == "columns", moment=moment)
        found = self._fitted.measure(data, error)
        warn(found["warnings"])
        return Accuracy(**found["accuracy"])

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

    def _tucker(self) -> tuple[Floats, list[Floats]]:
        core = self._fitted.dense_core()
        if core is None:
            raise ValueError("the result was made without its core")
        factors = []
        for size, factor in zip(self.shape, self.factors, strict=True):
            if factor is None:
                factor = zeros(size, size, "the identity for a whole mode")
                np.fill_diagonal(factor, 1)
            factors.append(factor)
        return core, factors

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        return _from_bytes, (self._fitted.to_bytes(),)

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


def _from_bytes(saved: bytes) -> Result:
    return Result(_native.Fitted.from_bytes(saved))
