"""Landmarks for kernel methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._arrays import Floats, Indices, count, floats, is_from, may_be_array
from ._tensor import warn

Function = Callable[[Any, Any], Any]
Formula = tuple[str, list[float]]

PRECOMPUTED = "precomputed"

# Each built-in kernel's parameters with their defaults. That of gamma is 1 over the features.
_PARAMETERS: dict[str, dict[str, float | None]] = {
    "rbf": {"gamma": None},
    "laplacian": {"gamma": None},
    "matern": {"nu": 1.5, "length_scale": 1.0},
    "polynomial": {"gamma": None, "coef0": 1.0, "degree": 3},
}
_ALIASES = {"poly": "polynomial"}


@dataclass(frozen=True)
class FeatureMap:
    """What gives the features of new points: all of a result but its factor."""

    # None for a stored matrix.
    kernel: Formula | Function | None
    # The landmarks themselves, or their indices in a stored matrix of so many points.
    landmarks: Any
    points: int
    # The landmarks' own rows of the factor.
    lower: Floats
    threads: int | None

    def features(self, points: Any) -> Floats:
        if isinstance(self.kernel, tuple):
            known = (self.kernel, self.landmarks)
            return _native.features(floats(points, "points", 2), known, self.lower, self.threads)
        if self.kernel is not None:
            points = _as_points(points)
            block = _checked_block(self.kernel, points, self.landmarks)
        else:
            block = floats(points, "the kernel matrix", 2)
            if block.shape[1] == self.points:
                block = np.ascontiguousarray(block[:, self.landmarks])
        return _native.features(block, None, self.lower, self.threads)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The approximation `K ≈ factor @ factor.T` of a kernel matrix, from the points `indices`.

    Those are in the order of choice, and the first columns of `factor` are the factor of the first
    landmarks alone. `error` is the share of the trace that is left.
    """

    indices: Indices
    factor: Floats = field(repr=False)
    error: float
    _map: FeatureMap = field(repr=False)

    def transform(self, points: Any) -> Floats:
        """The rows that `factor` would have for new points.

        For a precomputed kernel, give that between the new points and all the old ones, or the
        landmarks alone.
        """
        return self._map.features(points)


def landmarks(
    points: Any,
    rank: int | None = None,
    tol: float | None = None,
    *,
    kernel: str | Function = "rbf",
    gamma: float | None = None,
    coef0: float | None = None,
    degree: float | None = None,
    nu: float | None = None,
    length_scale: float | None = None,
    seed: int | None = 0,
    threads: int | None = None,
    max_memory: int | None = None,
) -> Landmarks:
    """Choose the points from which a kernel matrix is best rebuilt, without forming it.

    `points` has a row for each. At most `rank` are kept, or as many as leave the share `tol` of the
    trace.

    >>> points = np.random.default_rng(0).normal(size=(5000, 3))
    >>> found = landmarks(points, tol=0.01, gamma=0.2)
    >>> found.error <= 0.01, np.allclose(found.transform(points[:5]), found.factor[:5])
    (True, True)

    `kernel` is `rbf` or `laplacian`, with `gamma`; `polynomial`, with `gamma`, `coef0` and
    `degree`; or `matern`, with `nu` and `length_scale`. These and their defaults are
    scikit-learn's. With `precomputed`, `points` is the kernel matrix. A function takes two blocks
    of rows of `points`, which may then hold anything, and gives the matrix between them.

    A factor that needs more bytes than `max_memory` raises MemoryError.
    """
    if rank is None and tol is None:
        raise ValueError("a rank or a tolerance is needed")
    counted = {"rank": rank, "threads": threads, "max_memory": max_memory, "seed": seed or 0}
    options: dict[str, Any] = {"tol": tol}
    options |= {name: None if own is None else count(own, name) for name, own in counted.items()}
    given = {"gamma": gamma, "coef0": coef0, "degree": degree}
    given |= {"nu": nu, "length_scale": length_scale}
    parameters = {name: value for name, value in given.items() if value is not None}

    known: Formula | Function | None = None
    if callable(kernel):
        _refuse_others(parameters, {}, "a function")
        known = kernel
        rows = _as_points(points)
        found = _native.landmarks_of_function(
            lambda i, j: _checked_block(kernel, rows[i], rows[j]), rows.shape[0], options
        )
    elif kernel == PRECOMPUTED:
        _refuse_others(parameters, {}, "a precomputed kernel")
        rows = floats(points, "the kernel matrix", 2)
        found = _native.landmarks(rows, None, options)
    else:
        rows = floats(points, "points", 2)
        known = _formula(kernel, parameters, rows.shape[1])
        found = _native.landmarks(rows, known, options)
    warn(found["warnings"])

    indices, factor = found["indices"], found["factor"]
    chosen = indices if known is None else rows[indices]
    if isinstance(known, tuple):
        chosen = np.ascontiguousarray(chosen)
    lower = np.ascontiguousarray(np.tril(factor[indices]))
    feature_map = FeatureMap(known, chosen, len(factor), lower, options["threads"])
    return Landmarks(indices, factor, found["error"], feature_map)


def is_built_in(kernel: object) -> bool:
    return isinstance(kernel, str) and _ALIASES.get(kernel, kernel) in _PARAMETERS


def parameters_of(kernel: str) -> list[str]:
    return list(_PARAMETERS[_ALIASES.get(kernel, kernel)])


def _formula(kernel: str, given: dict[str, float], features: int) -> Formula:
    if not is_built_in(kernel):
        names = ", ".join([*_PARAMETERS, PRECOMPUTED])
        raise ValueError(f"the kernel is a function or one of {names}, not {kernel!r}")
    name = _ALIASES.get(kernel, kernel)
    _refuse_others(given, _PARAMETERS[name], f"the kernel {name}")
    if features == 0:
        raise ValueError("the points have no features")
    parameters = _PARAMETERS[name] | given
    for parameter, value in given.items():
        if np.ndim(value) > 0:
            raise TypeError(f"{parameter} is one number; scale the features to weigh them apart")
    degree = given.get("degree", 1)
    if not (1 <= degree < 2**32 and degree == int(degree)):
        raise ValueError(f"the degree must be a whole number from 1, not {degree}")
    return name, [1 / features if own is None else float(own) for own in parameters.values()]


def _refuse_others(given: dict[str, float], known: dict[str, Any], kernel: str) -> None:
    for name in given:
        if name not in known:
            raise TypeError(f"{name} is no parameter of {kernel}")


def _as_points(points: Any) -> Any:
    """The points in a form whose rows an array of indices selects."""
    if is_from(points, "scipy.sparse"):
        return points.tocsr()
    if hasattr(points, "__array__") or may_be_array(points):
        array = np.asarray(points)
        if array.ndim > 0:
            return array
    if not isinstance(points, list | tuple):
        raise TypeError(f"points must be an array or a list, not {type(points).__name__}")
    return np.fromiter(points, object, len(points))


def _checked_block(kernel: Function, rows: Any, columns: Any) -> Floats:
    block = floats(kernel(rows, columns), "the kernel's answer")
    wanted = (rows.shape[0], columns.shape[0])
    if block.shape != wanted:
        raise ValueError(f"the kernel gave the shape {block.shape} for a block of {wanted}")
    return block
