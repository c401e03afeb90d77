"""Decompositions of what is computed on demand: a function of indices, or a linear operator."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _native
from ._arrays import Entries, Indices, count, counts, floats, numeric, widened
from ._result import Result
from ._tensor import warn

_FOR_OPERATORS = {"select", "require", "exclude", "seed", "threads"}


def cross(
    function: Callable[[Indices], Any],
    shape: Sequence[int],
    rank: int | Sequence[int] | None = None,
    tol: float | None = None,
    *,
    max_evaluations: int | None = None,
    start: Any = None,
    max_memory: int | None = None,
    seed: int | None = 0,
) -> Result:
    """The CoreID of a tensor that is given by a function, from few of its entries.

    `function` takes an array of indices, entries × order, and gives a value for each row. It is
    called on this thread, in large batches, and never twice for one entry.

    >>> result = cross(lambda index: 1 / (index.sum(axis=1) + 3), (1000, 1000, 1000), tol=1e-6)
    >>> result.evaluations < 100_000, result.error < 1e-6
    (True, True)

    `tol` is the relative Frobenius error to reach. `rank` is the most slices to keep, for all modes
    or for each; with `tol`, that is a cap. At `max_evaluations`, the best result so far is returned
    with a warning. Ranks whose core needs more bytes than `max_memory` raise MemoryError.

    The error is an estimate from fresh entries. No method that samples can see an isolated spike,
    and neither can that estimate. If you know of one, give its index, or several, as `start`.
    """
    if rank is None and tol is None:
        raise ValueError("a rank or a tolerance is needed")
    if not callable(function):
        raise TypeError(f"the first argument must be a function, not {type(function).__name__}")
    lengths = counts(shape, "shape")
    if max(lengths, default=0) >= 2**63:
        raise ValueError(f"the indices of the shape {tuple(lengths)} do not fit in int64")

    batches = _Batches(function, len(lengths))
    limits = {"max_evaluations": max_evaluations, "max_memory": max_memory}
    options = {
        "rank": None if rank is None else counts(rank, "rank"),
        "tol": tol,
        "seed": 0 if seed is None else count(seed, "seed"),
        **{name: None if most is None else count(most, name) for name, most in limits.items()},
    }
    starts = [] if start is None or np.size(start) == 0 else np.atleast_2d(start).tolist()
    given = options | {"start": [counts(index, "start") for index in starts]}
    try:
        fitted = _native.cross(batches, lengths, given | {"is_complex": False}, _record(options))
    except _TurnedComplex:
        if max_evaluations is not None:
            given["max_evaluations"] = max_evaluations - batches.wasted
        fitted = _native.cross(batches, lengths, given | {"is_complex": True}, _record(options))
    warn(fitted.warnings())
    return Result(fitted)


class _TurnedComplex(Exception):
    """Ends a search among real numbers at the first complex answer."""


class _Batches:
    """A function whose answers are checked. They are complex from the first one that is."""

    def __init__(self, function: Callable[[Indices], Any], order: int) -> None:
        self.function = function
        self.order = order
        self.is_complex = False
        # The evaluations of the real search that the complex one cannot use.
        self.wasted = 0
        # The batch that ended the real search. If it was the first, the complex one starts with it.
        self.unused: tuple[Indices, Entries] | None = None

    def __call__(self, flat: Indices) -> Entries:
        unused, self.unused = self.unused, None
        if unused is not None and np.array_equal(unused[0], flat):
            return unused[1]
        values = self._answer(flat.copy().reshape(-1, self.order))
        if values.dtype.kind == "c" and not self.is_complex:
            self.is_complex = True
            self.unused = flat, widened(values, True)
            self.wasted += len(values) if self.wasted else 0
            raise _TurnedComplex
        self.wasted += 0 if self.is_complex else len(values)
        return widened(values, self.is_complex)

    def _answer(self, indices: Indices) -> Entries:
        first = indices[0].tolist()
        values = numeric(self.function(indices), "the function's answer")
        if values.shape not in [(len(indices),), (len(indices), 1)]:
            raise ValueError(
                f"the function gave the shape {values.shape} for a batch of {len(indices)} "
                f"indices, of which the first is {first}; it must give one value for each"
            )
        return values.ravel()


def operator_id(operator: Any, options: dict[str, Any], given: dict[str, Any]) -> _native.Fitted:
    """The matrix ID of a LinearOperator, from the checked `options`, of which some were `given`."""
    for name, value in given.items():
        if name not in _FOR_OPERATORS and value is not None:
            raise TypeError(f"{name} is no option for a LinearOperator")
    rank = options["rank"]
    if rank is not None and len(rank) != 1:
        raise ValueError(f"the matrix ID has one rank, not {len(rank)}")

    is_complex = np.dtype(operator.dtype).kind == "c"

    def times(x: Entries, is_adjoint: bool) -> Entries:
        product = adjoint_times(operator, x) if is_adjoint else operator.matmat(x)
        if is_complex:
            return widened(numeric(product, "a product with the operator"), True)
        return floats(product, "a product with an operator whose dtype is real", 2)

    own = {
        "rank": rank and rank[0],
        "tol": options["tol"],
        "select": None if options["select"] == "auto" else options["select"],
        "seed": options["seed"],
    }
    wishes = {name: _columns(options[name], name) for name in ("require", "exclude")}
    shape = counts(operator.shape, "shape")
    return _native.operator_id(
        times,
        shape,
        own | wishes | {"threads": options["threads"], "is_complex": is_complex},
        _record(own),
    )


def adjoint_times(operator: Any, x: Entries) -> Any:
    """The product with the conjugate transpose of a LinearOperator."""
    try:
        return operator.rmatmat(x)
    except (TypeError, NotImplementedError):
        # Only `rmatvec` tells a transpose that is lacking from one that fails.
        try:
            operator.rmatvec(x[:, 0])
        except NotImplementedError:
            raise TypeError("the LinearOperator needs rmatvec, for its transpose") from None
        raise


def _columns(slices: dict[Any, Any] | None, what: str) -> list[int]:
    if slices is None:
        return []
    if set(slices) - {1}:
        raise ValueError(f"{what} takes columns, which are the slices of mode 1")
    items = np.asarray(slices.get(1, []))
    return counts(np.flatnonzero(items) if items.dtype == bool else slices.get(1, []), what)


def _record(options: dict[str, Any]) -> dict[str, str]:
    """The options that are set, as a result file spells them."""
    record = {}
    for name, value in options.items():
        if value is not None:
            record[name] = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return record
