"""The options for new data, as the native part takes them."""

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from ._arrays import count, counts

Folds = int | list[int] | list[tuple[list[int], list[int]]]

_FORMS = "a number of folds, a label for each sample, or (train, test) pairs of indices"


def as_noise(given: Any) -> str:
    """`auto` or a number, as text."""
    if isinstance(given, str):
        return given
    if isinstance(given, bool | np.bool_) or np.ndim(given) != 0:
        raise TypeError(f'noise takes one standard deviation or "auto", not {given!r}')
    return repr(float(given))


def as_folds(given: Any) -> Folds:
    """A number of folds, a number for each sample's fold, or pairs of lists of indices."""
    if hasattr(given, "get_n_splits"):
        raise TypeError(f"validate takes {_FORMS}; for a splitter, give its split(X)")
    if isinstance(given, bool | np.bool_ | str):
        raise TypeError(f"validate takes {_FORMS}, not {given!r}")
    if not isinstance(given, Iterable):
        return count(given, "validate")
    items = list(given)
    if not any(np.iterable(item) and not isinstance(item, str) for item in items):
        numbers: dict[Any, int] = {}
        if any(label != label for label in items):
            raise ValueError("validate has a missing label; every sample needs a fold")
        return [numbers.setdefault(label, len(numbers)) for label in items]
    if not all(isinstance(item, Sized) and len(item) == 2 for item in items):
        raise TypeError(f"validate takes {_FORMS}")
    return [(_samples(train), _samples(test)) for train, test in items]


def _samples(given: Any) -> list[int]:
    array = np.asarray(given)
    if array.ndim != 1:
        raise TypeError(f"validate takes {_FORMS}")
    return counts(np.flatnonzero(array) if array.dtype == bool else array, "validate")
