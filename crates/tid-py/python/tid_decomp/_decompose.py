"""The decompositions, and sketching."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import _native
from ._arrays import Floats, count, counts, floats
from ._axes import Mode, mode_number
from ._labelled import is_frame
from ._result import Result
from ._tensor import Conversion, Tensor, convert, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

Rank = int | Sequence[int] | Mapping[Any, int] | None


class Options(TypedDict, total=False):
    """The keywords of the decompositions: the command line's options.

    select: `auto` (default), `max`, `nuclear`, `sample`, `uniform`, or another rule.
    sketch: `auto` (default), `none` for the exact route, or the name of a sketch.
    sketch_dim: the rows of a sketch, or the paper's three sizes. It asks for a sketch.
    order: the order in which modes are processed, by their numbers or names.
    modes: compress only these modes.
    missing: `refuse` (default) or `zero`: what NaN, NA and masked entries mean.
    refine: sweeps that improve the fit after selection.
    moment: the input is samples × features; decompose their moment of this order.
    error: `auto` (default), `exact`, `estimate`, `kfjlt` or `none`.
    no_core: leave the core out.
    seed: the seed; 0 by default, and for None. The result does not depend on `threads`.
    threads: the threads to use, for converting the input too; by default all.
    max_memory: the bytes that the work may take, by default the machine's.
    progress: `True` for a line on standard error, or a function of the stage, the mode and the
        share that is done. An exception in it cancels the work.
    refit: `core_id` and `column_id`: after a sketch has chosen, fit the coefficients to the data.
    method: `sat_id`: `auto` (default), `direct` or `marginalized`.
    core_terms, dense_core: `sat_id`: prune a CP core to so many terms, or contract it.
    """

    select: str
    sketch: str | None
    sketch_dim: int | Sequence[int] | None
    order: Sequence[Mode] | None
    modes: Sequence[Mode] | Mode | None
    missing: str | None
    refine: int
    moment: int | None
    error: str | None
    no_core: bool
    seed: int | None
    threads: int | None
    max_memory: int | None
    progress: bool | Callable[[str, int, float], object] | None
    refit: bool | None
    method: str
    core_terms: int | None
    dense_core: bool


_DEFAULTS: dict[str, Any] = dict.fromkeys(Options.__annotations__) | {
    "select": "auto",
    "sketch": "auto",
    "error": "auto",
    "method": "auto",
    "refine": 0,
    "seed": 0,
    "no_core": False,
    "dense_core": False,
}
_SAT_ONLY = {"method", "core_terms", "dense_core"}
_NOT_FOR_SAT = {"refit"}
_LISTS = {"rank", "sketch_dim"}
_LISTS_OF_MODES = ("order", "modes")
_WHOLE_NUMBERS = {"refine", "seed", "threads", "max_memory", "core_terms", "moment"}
# The width of the line that shows progress.
_WIDTH = 30
# The frames from `warn` up to the user's call: `warn`, `_decompose`, `core_id`, the caller.
_CALLER = 4


def core_id(
    tensor: Any, rank: Rank = None, tol: float | None = None, **options: "Unpack[Options]"
) -> Result:
    """CoreID: choose the slices that matter, and keep their subtensor as the Tucker core.

    `tensor` is a NumPy array; a pandas or polars DataFrame; an xarray DataArray; a SciPy or
    pydata/sparse array; pyttb's tensor, sptensor or ktensor; TensorLy's CP tensor; a list of CP
    factors; `(coords, values, shape)`; a `Tensor`; or a path. It is never changed.

    `rank` is the most indices to keep: for all modes, for each, or as `{mode: rank}` for just those
    modes. `tol` is the relative Frobenius error to reach; with `rank`, that is a cap. See `Options`
    for the rest.

    Raises ValueError or TypeError for bad input, and MemoryError for work that would not fit.
    """
    return _decompose("core", tensor, rank, tol, dict(options))


def sat_id(
    tensor: Any, rank: Rank = None, tol: float | None = None, **options: "Unpack[Options]"
) -> Result:
    """SatID: choose the fibres that matter, and keep them as the Tucker factors.

    The arguments are those of `core_id`.
    """
    return _decompose("sat", tensor, rank, tol, dict(options))


def column_id(
    matrix: Any, rank: int | None = None, tol: float | None = None, **options: "Unpack[Options]"
) -> Result:
    """The matrix ID: `matrix ≈ matrix[:, result.indices[1]] @ result.factors[1].T`.

    The arguments are those of `core_id`.
    """
    return _decompose("columns", matrix, rank, tol, dict(options))


def sketch(matrix: Any, rows: int, name: str = "stack", *, seed: int | None = 0) -> Floats:
    """S @ matrix, for a random S of `rows` rows with E‖Sx‖² = ‖x‖².

    `matrix` is a vector, or a dense or sparse matrix. S depends only on `name`, `rows`, `seed` and
    the number of rows of `matrix`, so sketches of several matrices are consistent. The names are
    `stack`, `countsketch`, `gaussian`, `fjlt`, `fourier` and those of the command's `--sketch`.
    """
    rows = count(rows, "rows")
    seed = 0 if seed is None else count(seed, "seed")
    data = convert(matrix, Conversion(matrix=True)).data
    if is_frame(matrix):
        warn(data.warnings())
    if data.format() != "dense":
        return _native.sketch_sparse(data, name, rows, seed)
    _, array = data.parts()
    if array.ndim == 1:
        return sketch(array[:, np.newaxis], rows, name, seed=seed)[:, 0]
    return _native.sketch_dense(floats(array, "the matrix", 2), name, rows, seed)


def _decompose(kind: str, tensor: Any, rank: Rank, tol: Any, given: dict[str, Any]) -> Result:
    options = _checked_options(kind, rank, tol, given)
    threads = options["threads"]
    how = Conversion(kind == "columns", options["moment"], threads, options["missing"])
    data, own_labels = convert(tensor, how)
    if not isinstance(tensor, Tensor):
        warn(data.warnings(), depth=_CALLER)
    spelled = data.labels()
    options = _with_numbers(options, [spelled.name(mode) for mode in range(len(data.shape()))])

    is_shown = options["progress"] is True
    callback = _show if is_shown else options["progress"] or None
    try:
        fitted = _native.fit(data, options, threads, callback)
    finally:
        if is_shown:
            print("\r" + " " * _WIDTH + "\r", end="", file=sys.stderr, flush=True)
    warn(fitted.warnings(), depth=_CALLER)
    return Result(fitted, own_labels)


def _checked_options(kind: str, rank: Rank, tol: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Every option, given or not, as the native part takes it; but modes may still be names."""
    foreign = _NOT_FOR_SAT if kind == "sat" else _SAT_ONLY
    for name in given:
        if name not in _DEFAULTS or name in foreign:
            raise TypeError(f"unexpected keyword argument {name!r}")
    options: dict[str, Any] = _DEFAULTS | given | {"kind": kind, "rank": rank, "tol": tol}
    if isinstance(rank, Mapping):
        if options["modes"] is not None:
            raise TypeError("a rank for each of some modes says which are compressed; omit modes")
        options |= {"rank": list(rank.values()), "modes": list(rank), "is_rank_by_mode": True}
    for name, value in options.items():
        if value is None:
            options[name] = "none" if name in ("sketch", "error") else _DEFAULTS.get(name)
        elif name in _LISTS:
            options[name] = counts(value, name)
        elif name in _LISTS_OF_MODES:
            options[name] = list(value) if np.ndim(value) else [value]
        elif name in _WHOLE_NUMBERS:
            options[name] = count(value, name)
    _native.check(options | dict.fromkeys(_LISTS_OF_MODES))
    return options


def _with_numbers(options: dict[str, Any], names: list[str | None]) -> dict[str, Any]:
    """The options with a number for each mode that they name."""
    numbered = dict(options)
    for name in _LISTS_OF_MODES:
        if options[name] is not None:
            numbered[name] = [mode_number(mode, names, name) for mode in options[name]]
    if "is_rank_by_mode" in options:
        # As many ranks as there are modes would be taken in the order of the modes.
        pairs = sorted(zip(numbered["modes"], numbered["rank"], strict=True))
        numbered["modes"] = [mode for mode, _ in pairs]
        numbered["rank"] = [rank for _, rank in pairs]
    return numbered


def _show(stage: str, mode: int, done: float) -> None:
    line = "finding the error" if stage == "error" else f"{stage}, mode {mode}: {done:.0%}"
    print("\r" + line.ljust(_WIDTH), end="", file=sys.stderr, flush=True)
