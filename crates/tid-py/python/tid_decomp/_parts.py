"""The small values that a result hands out."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Entries, Floats
from ._axes import ByMode

Mask = NDArray[np.bool_]


class Accuracy(NamedTuple):
    """A relative Frobenius error, with its 95% interval if it is an estimate."""

    relative: float
    interval: tuple[float, float] | None


class Step(NamedTuple):
    """How the indices of one mode were chosen."""

    mode: int
    rule: str
    route: str


class Scaling(NamedTuple):
    """Each slice of `mode` had its mean subtracted, and was divided by its scale if there are any.

    The core, the factors and every error are those of the changed tensor.
    """

    mode: int
    means: Entries
    scales: Floats | None


class Gaps(NamedTuple):
    """What a fit did about its `missing` entries.

    `set_aside_error` is the relative error on observed entries that were hidden from a second fit.
    Expect about as much on the missing ones. It is None if too few were observed. The masks mark
    the kept entries that are estimates: those of a CoreID's core, or of a SatID's factors.
    """

    missing: int
    set_aside_error: float | None
    filled_in_core: Mask | None
    filled_in_factors: list[Mask | None]


class Validation(NamedTuple):
    """How a result did on held-out samples: the slices of `mode`, in so many `folds`.

    Each fold made its picks and its centring anew. `error` is the relative error of all folds
    together, and `frequency` the share of them that picked each slice. That is an array, or where
    several modes are compressed, a list with one for each mode.
    """

    error: float
    frequency: Floats | ByMode[Floats | None]
    folds: int
    mode: int


class Prediction(NamedTuple):
    """How a result predicts its target: as the core times `weights`, plus `means`.

    `names` are its columns, or its classes if it `has_classes`. `error` is relative to the target's
    distance from those means, and `held_out_error` is the same after validation.
    """

    error: float
    held_out_error: float | None
    names: list[Any]
    has_classes: bool
    weights: Floats
    means: Floats


class Picture(str):
    """The text of an SVG picture, which a notebook shows."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, whose name should end in `.svg`. A failure leaves an earlier one."""
        if Path(path).suffix.lower() not in ("", ".svg"):
            raise ValueError(f"the picture is SVG, so {os.fspath(path)!r} should end in .svg")
        _native.write_text(path, self)

    def _repr_svg_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<tid_decomp.Picture: SVG>"
