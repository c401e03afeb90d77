"""The decompositions, and sketching."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from . import _native
from ._arrays import Floats, count, counts, floats, is_from
from ._axes import Axes, Mode, mode_number
from ._cross import operator_id
from ._folds import as_folds, as_noise
from ._labelled import is_frame
from ._points import POINT
from ._purpose import Slices, as_target, without_target
from ._result import Result
from ._tensor import Conversion, ReadOptions, Tensor, convert, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

Rank = int | Sequence[int] | Mapping[Any, int] | None
Wishes = Mapping[Any, Any] | Iterable[Any] | None


class Options(TypedDict, total=False):
    """The keywords of the decompositions: the command's options, but for those of reading.

    select: `auto` (default), `max`, `nuclear`, `sample`, `uniform`, or another rule.
    sketch: `auto` (default), `none` for the exact route, or the name of a sketch.
        Two names, as in `fjlt,kfjlt`, are the paper's S₁ and S₂ for a sparse tensor.
    sketch_dim: the rows of a sketch, or the paper's three sizes. It asks for a sketch.
    order: the order in which modes are processed, by their numbers or names.
    modes: compress only these modes.
    missing: `refuse` (default), `zero` or `fit`: what NaN, NA and masked entries mean. With `fit`
        they are estimated, and the error counts the observed entries.
    center: a mode of a dense tensor or of a sparse matrix. Each of its slices gets the mean 0, and
        the error is that of what is left. For the columns of a matrix, the mode is 1.
    standardize: the same, and each slice also gets the variance 1.
    require, exclude: `core_id` and `column_id`: the slices that must be chosen, and must not, as
        `{mode: labels, indices or a mask}`. For `column_id` the mode can be left out, and with
        `join` a list of points or a mask of them will do.
    target: `core_id` and `column_id`: choose what predicts this, for `result.predict`. It has a row
        of numbers or a class for each sample, or names columns of the DataFrame. Only with
        `center` or `standardize` does the prediction have a constant term.
    mix: beside a target, the weight of rebuilding the data, from 0 (default) to 1.
    cost: `core_id` and `column_id`: a positive cost for each slice, in order or by label; where
        several modes are compressed, `{mode: costs}` for one. Picks then gain most for their cost.
    budget: the most that the picks may cost. It can take the place of `rank`.
    weights: `core_id` and `column_id`: `{mode: numbers}`, how much each slice counts in the error.
    join: `core_id`: pick points of these modes together, and by default compress nothing else.
        Points that were never observed are left out. In other options they are the mode `point`.
    noise: `core_id` and `column_id`: choose for new data whose readings have this standard
        deviation. `auto` finds the noise that rebuilds held-out samples best, and validates too.
    validate: `core_id` and `column_id`: also find `result.validation` and `result.std`, on held-out
        slices of a whole mode. It is a number of contiguous folds, a label for each sample's fold,
        or (train, test) pairs of indices, as a splitter of scikit-learn gives them.
    refine: the most sweeps over the modes that improve the result; slower, and never worse.
    moment: the input is samples × features; decompose their moment of this order.
    error: `auto` (default), `exact`, `estimate`, `kfjlt` or `none`.
    no_core: leave the core out.
    seed: the seed; 0 by default, and for None. The result does not depend on `threads`.
    threads: the threads to use, for converting the input too; by default all.
    max_memory: the bytes that the work may take, by default the machine's.
    progress: `True` for a line on standard error, or a function of the stage, the mode and the
        share that is done. An exception in it cancels the work.
    refit: `core_id` and `column_id`: after a sketch has chosen, fit the factors to the data.
    method: `sat_id`: `auto` (default), `direct` or `marginalized`.
    core_terms, dense_core: `sat_id`: prune a CP core to so many terms, or contract it.
    """

    select: str
    sketch: str | None
    sketch_dim: int | Sequence[int] | None
    order: Sequence[Mode] | None
    modes: Sequence[Mode] | Mode | None
    missing: str | None
    center: Mode | None
    standardize: Mode | None
    require: Wishes
    exclude: Wishes
    target: Any
    mix: float
    cost: Any
    budget: float | None
    weights: Mapping[Any, Any] | None
    join: Sequence[Mode] | None
    noise: float | str | None
    validate: int | Iterable[Any] | None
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
    "mix": 0.0,
    "seed": 0,
    "no_core": False,
    "dense_core": False,
}
_SAT_ONLY = {"method", "core_terms", "dense_core"}
_NOT_FOR_SAT = {"refit"}
_LISTS = {"rank", "sketch_dim"}
_LISTS_OF_MODES = ("order", "modes", "join")
# The options that need the whole tensor in memory.
_IN_MEMORY = ("center", "standardize", "noise", "validate", "target", "weights", "join")
_SINGLE_MODES = ("center", "standardize")
_SLICES = ("require", "exclude")
_BY_SLICE = ("target", "cost", "weights")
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

    The arguments are those of `core_id`. `matrix` may also be a SciPy LinearOperator with a
    transpose. Only products with it are used then, the error is an estimate, and the options are
    `select`, `require`, `exclude`, `seed` and `threads`.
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
    if is_from(tensor, "scipy.sparse.linalg", "LinearOperator"):
        if kind != "columns":
            raise TypeError("only column_id takes a LinearOperator")
        fitted = operator_id(tensor, options, given)
        warn(fitted.warnings(), depth=_CALLER)
        return Result(fitted)
    threads = options["threads"]
    tensor, options["target"] = without_target(tensor, options["target"])
    has_points = options["join"] is not None
    how = Conversion(
        kind == "columns",
        options["moment"],
        threads,
        options["missing"],
        allows_gaps=has_points,
        may_stream=options["missing"] != "fit"
        and all(options[name] is None for name in _IN_MEMORY),
        max_memory=options["max_memory"],
    )
    data, own_labels = convert(tensor, how)
    if not isinstance(tensor, Tensor):
        warn(data.warnings(), depth=_CALLER)
    axes = Axes(data.shape(), data.labels(), own_labels)
    options = _with_numbers(options, axes)
    classes: dict[str, Any] = {}
    if options["target"] is not None:
        whole = [mode for mode in range(len(axes.shape)) if mode not in _compressed(options, axes)]
        options["target"], classes = as_target(options["target"], axes, whole)

    is_shown = options["progress"] is True
    callback = _show if is_shown else options["progress"] or None
    try:
        fitted = _native.fit(data, options, threads, callback)
    finally:
        if is_shown:
            print("\r" + " " * _WIDTH + "\r", end="", file=sys.stderr, flush=True)
    warn(fitted.warnings(), depth=_CALLER)
    return Result(fitted, own_labels, classes)


def _checked_options(kind: str, rank: Rank, tol: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Every option, given or not, as the native part takes it; but modes may still be names."""
    foreign = _NOT_FOR_SAT if kind == "sat" else _SAT_ONLY
    for name, value in given.items():
        if name not in _DEFAULTS or name in foreign:
            advice = "; give it to read_tensor" if name in ReadOptions.__annotations__ else ""
            raise TypeError(f"unexpected keyword argument {name!r}{advice}")
        if name in _SINGLE_MODES and isinstance(value, bool):
            raise TypeError(f"{name} takes a mode, not {value}; for the columns, give {name}=1")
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
        elif name == "noise":
            options[name] = as_noise(value)
        elif name == "validate":
            options[name] = as_folds(value)
        elif name in _SLICES and not isinstance(value, Mapping):
            if kind != "columns" and options["join"] is None:
                raise TypeError(f"{name} takes the slices of each mode, as in {{0: [3, 5]}}")
            options[name] = {1 if kind == "columns" else POINT: value}
        elif name == "weights" and not isinstance(value, Mapping):
            raise TypeError("weights takes the numbers of each mode, as in {0: weights}")
    options |= {"require_points": [], "exclude_points": []}
    # What a target and costs go with is checked once they have been matched to the input.
    if options["target"] is None and options["cost"] is None:
        named = _LISTS_OF_MODES + _SINGLE_MODES + _SLICES + _BY_SLICE
        _native.check(options | dict.fromkeys(named))
    return options


def _with_numbers(options: dict[str, Any], axes: Axes) -> dict[str, Any]:
    """The options with a number for each mode and each slice that they name."""
    joined = [mode_number(mode, axes.names, "join") for mode in options["join"] or []]
    slices = Slices(axes, joined)
    numbered = dict(options)
    for name in _SINGLE_MODES:
        if options[name] is not None:
            numbered[name] = slices.mode(options[name], name)
    for name in _SLICES:
        if options[name] is not None:
            numbered[name], numbered[f"{name}_points"] = slices.wishes(options[name], name)
    for name in _LISTS_OF_MODES:
        if options[name] is not None:
            numbered[name] = [slices.mode(mode, name) for mode in options[name]]
    if "is_rank_by_mode" in options:
        # As many ranks as there are modes would be taken in the order of the modes.
        places = [min(joined) if mode in joined else mode for mode in numbered["modes"]]
        pairs = sorted(zip(places, numbered["rank"], strict=True))
        numbered["modes"] = [mode for mode, _ in pairs]
        numbered["rank"] = [rank for _, rank in pairs]
    if options["weights"] is not None:
        each = [slices.numbers(key, own, "weights") for key, own in options["weights"].items()]
        numbered["weights"] = dict(each)
        if len(numbered["weights"]) < len(each):
            raise ValueError("weights gives a mode twice")
    if options["cost"] is not None:
        key, costs = _mode_and_costs(numbered, axes)
        numbered["cost"] = slices.numbers(key, costs, "cost")
    return numbered


def _compressed(options: dict[str, Any], axes: Axes) -> list[int]:
    """The modes that will be compressed, once the options have their numbers."""
    if options["kind"] == "columns":
        return [1]
    listed = [*(options["join"] or []), *(options["modes"] or [])]
    return listed or list(range(len(axes.shape)))


def _mode_and_costs(options: dict[str, Any], axes: Axes) -> tuple[Any, Any]:
    cost = options["cost"]
    if isinstance(cost, Mapping) and any(np.iterable(value) for value in cost.values()):
        if len(cost) != 1:
            raise ValueError("cost is for the slices of one mode")
        return next(iter(cost.items()))
    first, *others = _compressed(options, axes)
    if set(others) - set(options["join"] or []):
        raise TypeError("several modes are compressed, so cost needs its mode, as in {0: costs}")
    return first, cost


def _show(stage: str, mode: int, done: float) -> None:
    line = "finding the error" if stage == "error" else f"{stage}, mode {mode}: {done:.0%}"
    print("\r" + line.ljust(_WIDTH), end="", file=sys.stderr, flush=True)
