"""The result of a decomposition."""

import os
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np

from . import _labelled, _native
from ._arrays import Entries, Floats, Indices, is_from, zeros
from ._axes import Axes, ByMode, Mode, OwnLabels, mode_number
from ._labelled import Axis, Labelled
from ._new_data import use_as_fitted
from ._parts import Accuracy, Gaps, Mask, Picture, Prediction, Scaling, Step, Validation
from ._points import JoinedAxes
from ._tensor import CP, Converted, Sparse, from_parts, warn

Part = Literal["approximation", "core", "factor"]


class Result:
    """A Tucker approximation, core ×₀ factors[0] ×₁ factors[1] …, made of a tensor's own entries.

    Lists have an item for each mode, which its number or name picks, and `None` for a mode that was
    left whole. Indexing a result, as in `result[3, :, 5:9]`, multiplies out just that part of the
    approximation.

    After `join`, the lists and the core have one mode `point` in place of the joined ones. `shape`
    and all that is multiplied out keep the modes of the input.
    """

    def __init__(
        self,
        fitted: _native.Fitted,
        own_labels: OwnLabels | None = None,
        classes: dict[str, Any] | None = None,
    ) -> None:
        self._fitted = fitted
        self._classes = classes or {}
        self._input_axes = Axes(fitted.input_shape(), fitted.labels(), own_labels or {})
        join = fitted.join()
        self._joined = None if join is None else JoinedAxes(self._input_axes, fitted.shape(), join)
        self._axes = self._joined or self._input_axes

    @property
    def kind(self) -> str:
        """`core`, `sat` or `columns`."""
        return self._fitted.kind()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor."""
        return tuple(self._input_axes.shape)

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
        return [self._fitted.mode(mode) for mode in range(len(self.ranks))]

    @cached_property
    def indices(self) -> ByMode[Indices | None]:
        """The choices in order: slices, or for a SatID each fibre's indices in the other modes."""
        shape = (-1, len(self.shape) - 1) if self.kind == "sat" else (-1,)
        lists = [None if mode is None else mode["indices"].reshape(shape) for mode in self._modes]
        return ByMode(lists, self.mode_names)

    @property
    def points(self) -> Indices | None:
        """After `join`: a row for each pick, with its index in each of the joined modes."""
        joined = self._joined
        return None if joined is None else joined.points(self.indices[joined.mode])

    @cached_property
    def target(self) -> Prediction | None:
        """How the result predicts its target and how well, if it was given one."""
        found = self._fitted.prediction()
        if found is None:
            return None
        names = [self._classes.get(name, name) for name in found["names"]]
        weights = found["weights"].reshape(-1, len(names))
        errors = found["error"], found["held_out_error"]
        return Prediction(*errors, names, found["has_classes"], weights, found["means"])

    @cached_property
    def factors(self) -> ByMode[Entries | None]:
        """Each mode's size × its rank. For very long sparse modes see `stored_factors`."""

        def whole(size: int, rows: Indices, values: Entries) -> Entries:
            factor = zeros(size, values.shape[1], "a factor", values.dtype)
            factor[rows] = values
            return factor

        pairs = zip(self._axes.shape, self.stored_factors, strict=True)
        factors = [None if stored is None else whole(size, *stored) for size, stored in pairs]
        return ByMode(factors, self.mode_names)

    @property
    def stored_factors(self) -> ByMode[tuple[Indices, Entries] | None]:
        """The indices of the factors' rows that may be nonzero, and those rows."""
        stored: list[tuple[Indices, Entries] | None] = []
        for mode in self._modes:
            if mode is None:
                stored.append(None)
            elif mode["rows"] is None:
                stored.append((np.arange(len(mode["values"])), mode["values"]))
            else:
                stored.append((mode["rows"], mode["values"]))
        return ByMode(stored, self.mode_names)

    @cached_property
    def core(self) -> Entries | Sparse | CP | None:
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
    def evaluations(self) -> int | None:
        """For a result of `cross`, how many entries the function was asked for."""
        return self._fitted.evaluations()

    @property
    def scaling(self) -> Scaling | None:
        """The means and scales that `center` or `standardize` took out."""
        found = self._fitted.scaling()
        if found is None:
            return None
        real, imaginary = found["means"], found["imaginary_means"]
        means = real if imaginary is None else real + 1j * imaginary
        return Scaling(found["mode"], means, found["scales"])

    @property
    def gaps(self) -> Gaps | None:
        """What `missing="fit"` did, if any entry was missing."""
        found = self._fitted.gaps()
        if found is None:
            return None
        core = None if self.kind == "sat" else _mask(self.ranks, found["filled_in_core"])
        factors: list[Mask | None] = []
        for mode, filled in enumerate(found["filled_in_factors"]):
            has_fibres = self.kind == "sat" and self.indices[mode] is not None
            shape = self.shape[mode], self.ranks[mode]
            factors.append(_mask(shape, filled) if has_fibres else None)
        return Gaps(found["missing"], found["set_aside_error"], core, factors)

    @property
    def noise(self) -> float | None:
        """The standard deviation of the noise that was given, or that `noise="auto"` has found.

        What it finds for standardized data is in standard deviations of a slice.
        """
        return self._fitted.noise()

    @cached_property
    def validation(self) -> Validation | None:
        """The error on held-out samples and how often each slice was picked, after `validate`."""
        found = self._fitted.validation()
        if found is None:
            return None
        frequency = self._by_slice(found, "frequency")
        return Validation(found["error"], frequency, found["folds"], found["mode"])

    @cached_property
    def std(self) -> Floats | ByMode[Floats | None] | None:
        """The standard error of a rebuilt entry of each slice, in the data's units.

        It comes from held-out samples, so it needs `validate` or `noise="auto"`. It is an array, or
        where several modes are compressed, a list with one for each mode.
        """
        found = self._fitted.validation()
        return None if found is None else self._by_slice(found, "std")

    def _by_slice(
        self, found: "_native._Validation", figure: Literal["frequency", "std"]
    ) -> Floats | ByMode[Floats | None]:
        lists: list[Floats | None] = []
        for size, figures in zip(self._axes.shape, found["slices"], strict=True):
            if figures is None or figures["rows"] is None:
                lists.append(None if figures is None else figures[figure])
            else:
                whole = zeros(size, 1, f"the {figure} of every slice")[:, 0]
                whole[figures["rows"]] = figures[figure]
                lists.append(whole)
        if self._joined is not None and (of_points := lists[self._joined.mode]) is not None:
            lists[self._joined.mode] = self._joined.on_grid(of_points)
        compressed = [each for each in lists if each is not None]
        return compressed[0] if len(compressed) == 1 else ByMode(lists, self.mode_names)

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

        The tensor must have the slices that were fitted; for new rows, use `inverse_transform`.
        Where both have labels, slices meet by label and modes by name. A file, or a DataFrame with
        a column for each mode, is read with the options that the result's own input was read with.
        """
        found, _ = use_as_fitted(
            self._fitted, tensor, lambda data: self._fitted.measure(data, error), may_stream=True
        )
        warn(found["warnings"])
        return Accuracy(**found["accuracy"])

    def transform(self, x: Any) -> Any:
        """What the result keeps of new data: the chosen slices, or for a SatID the data's core.

        A mode that was left whole may have any length. Slices meet by label, as in `measure`, and
        come out in the order of choice. A dense DataFrame of pandas or a DataArray gives its like,
        and anything else an array, a `Sparse` or a `CP`. Entries that are needed and missing are
        estimated from the observed ones.
        """
        fits_gaps = self._fits_gaps(None)
        applied, given = use_as_fitted(
            self._fitted, self._by_point(x), lambda new: self._fitted.apply(new, False, fits_gaps)
        )
        warn(applied["warnings"])
        return self._in_form_of(x, applied, given, is_kept=True)

    def inverse_transform(self, kept: Any, missing: str | None = None) -> Any:
        """All of the new data, rebuilt densely from what `transform` keeps of them.

        A CoreID also takes all of the data, and reads only their chosen slices. With
        `missing="fit"`, a chosen slice may lack readings, or be absent from labelled data: it is
        then estimated from the others. By default `missing` is as it was for the fit.
        """
        fits_gaps = self._fits_gaps(missing)
        kept = self._by_point(kept)
        applied, given = use_as_fitted(
            self._fitted, kept, lambda new: self._fitted.apply(new, True, fits_gaps), True, missing
        )
        warn(applied["warnings"])
        return self._in_form_of(kept, applied, given, is_kept=False)

    def predict(self, x: Any, missing: str | None = None) -> Any:
        """The target of new data, which are as `inverse_transform` takes them.

        It is an array with a number or a class for each sample. A target of several columns gives
        it one more axis, at the end.
        """
        values, target = self._predicted(x, missing)
        if target.has_classes:
            return np.asarray(target.names)[values.argmax(axis=-1)]
        return values[..., 0] if len(target.names) == 1 else values

    def _predicted(self, x: Any, missing: str | None) -> tuple[Floats, Prediction]:
        """A number for each sample, and each column or class of the target."""
        if self.target is None:
            raise ValueError("the result was made without a target, so it predicts nothing")
        fits_gaps = self._fits_gaps(missing)
        found, _ = use_as_fitted(
            self._fitted,
            self._by_point(x),
            lambda new: self._fitted.predict(new, fits_gaps),
            True,
            missing,
        )
        warn(found["warnings"], depth=4)
        return found["values"].reshape(*found["samples"], len(self.target.names)), self.target

    def _by_point(self, x: Any) -> Any:
        joined = self._joined
        return x if joined is None else joined.in_order_of_choice(x, self.indices[joined.mode])

    def _fits_gaps(self, missing: str | None) -> bool:
        return (missing or self._fitted.options().get("missing")) == "fit"

    def _error_on_new(self, x: Any) -> float:
        """The relative error of rebuilding new data from their chosen slices."""
        return use_as_fitted(self._fitted, x, self._fitted.error_on_new)[0]

    def _in_form_of(
        self, x: Any, applied: "_native._Applied", given: Converted, is_kept: bool
    ) -> Any:
        """What was made of `x`, with labels if that is a DataFrame or a DataArray."""
        values = from_parts(applied["parts"])
        is_pandas = is_from(x, "pandas")
        if not isinstance(values, np.ndarray) or not (is_pandas or is_from(x, "xarray")):
            return values
        theirs = Axes(given.data.shape(), given.data.labels(), given.own_labels)
        axes = []
        for mode, source in enumerate(applied["sources"]):
            if self._joined is not None and mode == self._joined.mode and not is_kept:
                axes.append(Axis())
            elif self.indices[mode] is not None:
                axes.append(self._core_axis(mode) if is_kept else self._axes.axis(mode))
            elif self.scaling is not None and self.scaling.mode == mode:
                axes.append(self._axes.axis(mode))
            else:
                axes.append(theirs.axis(source))
        if self._joined is not None and not is_kept:
            axes = self._joined.taken_apart(axes)
        return (_labelled.to_pandas if is_pandas else _labelled.to_xarray)(values, axes)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Picture:
        """A picture: for each mode its picks in order, the error that each leaves, and its factor.

        It is SVG, which a notebook shows. With `path`, it is also written there.
        """
        picture = Picture(self._fitted.picture())
        if path is not None:
            picture.save(path)
        return picture

    def reconstruct(self) -> Entries:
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
        modes = range(len(self.ranks))
        if part == "approximation" and mode is None:
            axes = [self._input_axes.axis(each) for each in range(len(self.shape))]
            return Labelled(self.reconstruct(), axes)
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
        return Labelled(values.copy(), [self._axes.axis(number, rows), columns])

    def _core_axis(self, mode: int) -> Axis:
        if self.kind == "sat" and self.indices[mode] is not None:
            return Axis(self.mode_names[mode])
        return self._axes.axis(mode, self.indices[mode])

    def _dense_core(self) -> Entries:
        core = self._fitted.dense_core()
        if core is None:
            raise ValueError("the result was made without its core")
        return core

    def _tucker(self) -> tuple[Entries, list[Entries]]:
        core = self._dense_core()
        factors = []
        for size, factor in zip(self._axes.shape, self.factors, strict=True):
            if factor is None:
                factor = zeros(size, size, "the identity for a whole mode")
                np.fill_diagonal(factor, 1)
            factors.append(factor)
        if self.scaling is None:
            return core, factors
        # The means are one more term, with a column of its own in each factor.
        mode, means, scales = self.scaling
        if scales is not None:
            factors[mode] = scales[:, np.newaxis] * factors[mode]
        columns = [means if each == mode else np.ones(n) for each, n in enumerate(self._axes.shape)]
        core = np.pad(core, (0, 1))
        core[(-1,) * core.ndim] = 1
        return core, [np.column_stack(pair) for pair in zip(factors, columns, strict=True)]

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return _from_bytes, (self._fitted.to_bytes(), self._input_axes.own, self._classes)

    def _repr_html_(self) -> str:
        return self._fitted.table()

    def __repr__(self) -> str:
        name = {"core": "CoreID", "sat": "SatID", "columns": "matrix ID"}[self.kind]
        text = f"{name} of shape {self.shape}, ranks {self.ranks}"
        if self.accuracy is not None:
            method = "exact" if self.accuracy.interval is None else "estimate"
            text += f", error {self.accuracy.relative:.4g} ({method})"
        if (validation := self._fitted.validation()) is not None:
            text += f", held out {validation['error']:.4g}"
        if self.target is not None:
            what = f"{len(self.target.names)} classes" if self.target.has_classes else "target"
            text += f", error in the {what} {self.target.error:.4g}"
        return f"<tid_decomp.Result: {text}>"


def _mask(shape: tuple[int, ...], places: Indices) -> Mask:
    mask = np.zeros(shape, bool)
    mask.flat[places] = True
    return mask


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` or the command `tid` wrote."""
    return Result(_native.Fitted.load(path))


def _from_bytes(
    saved: bytes, own_labels: OwnLabels | None = None, classes: dict[str, Any] | None = None
) -> Result:
    return Result(_native.Fitted.from_bytes(saved), own_labels, classes)
