"""Converting data for a result, as its own input was converted."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from . import _native
from ._labelled import column_names, is_frame, is_table
from ._tensor import Conversion, Converted, Tensor, check_missing, convert, read, warn

T = TypeVar("T")

# The frames from `warn` up to the user's call: `warn`, `use_as_fitted`, a method, the caller.
_CALLER = 4


def use_as_fitted(
    fitted: _native.Fitted,
    x: Any,
    use: Callable[[_native.Data], T],
    is_kept: bool = False,
    missing: str | None = None,
    may_stream: bool = False,
) -> tuple[T, Converted]:
    """What `use` makes of the data in `x`, and those data.

    A file, or a DataFrame with a column for each mode, is read with the options that the result's
    own input was read with. `is_kept` says that `x` should be what the result keeps of a tensor.
    `missing` takes the place of the result's own option. With `may_stream`, a large file stays on
    disk.
    """
    check_missing(missing)
    recorded = fitted.options()
    is_matrix = fitted.kind() == "columns"
    moment = int(recorded["moment"]) if "moment" in recorded else None
    if isinstance(x, str | os.PathLike) or _is_long_table(fitted, x):
        how = Conversion(is_matrix, moment, None, missing, fitted.join() is not None)
        how = replace(how, may_stream=may_stream and not how.allows_gaps)
        outcome, converted = _use_file(x, fitted, how, use)
    else:
        holds_samples = is_frame(x) and not is_kept and list(x.shape) != fitted.shape()
        if missing is None and recorded.get("missing") == "zero":
            missing = "zero"
        elif missing == "fit":
            # Dense data keep their gaps anyway, and sparse data have none to refuse.
            missing = None
        how = Conversion(is_matrix, moment if holds_samples else None, None, missing, True)
        converted = convert(x, how)
        outcome = use(converted.data)
    if not isinstance(x, Tensor):
        warn(converted.data.warnings(), depth=_CALLER)
    return outcome, converted


def _use_file(
    source: Any, fitted: _native.Fitted, how: Conversion, use: Callable[[_native.Data], T]
) -> tuple[T, Converted]:
    def attempt(inherited: dict[str, str]) -> tuple[tuple[T, Converted], _native.Spelled]:
        data = read(source, {}, inherited, how)
        return (use(data), Converted(data, {})), data.labels()

    is_repeatable = is_table(source) or os.path.isfile(source)
    order = len(fitted.input_shape())
    used: tuple[T, Converted] = _native.as_fitted(
        fitted.options(), fitted.labels(), order, is_repeatable, attempt
    )
    return used


def _is_long_table(fitted: _native.Fitted, x: Any) -> bool:
    labels = fitted.labels()
    names = {labels.name(mode) for mode in range(len(fitted.input_shape()))}
    return is_table(x) and names <= set(column_names(x))
