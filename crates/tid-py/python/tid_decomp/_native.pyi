import os
from collections.abc import Callable, Iterable
from typing import Any, TypedDict, final

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]
_Path = str | os.PathLike[str]

class _Measured(TypedDict):
    relative: float
    interval: tuple[float, float] | None

class _Measurement(TypedDict):
    accuracy: _Measured
    warnings: list[str]

class _Step(TypedDict):
    mode: int
    rule: str
    route: str

class _Mode(TypedDict):
    indices: _Indices
    values: _Floats
    rows: _Indices | None

class _Scaling(TypedDict):
    mode: int
    means: _Floats
    scales: _Floats | None

class _Gaps(TypedDict):
    missing: int
    set_aside_error: float | None
    filled_in_core: _Indices
    filled_in_factors: list[_Indices]

class _SliceFigures(TypedDict):
    rows: _Indices | None
    frequency: _Floats
    std: _Floats

class _Validation(TypedDict):
    error: float
    folds: int
    mode: int
    slices: list[_SliceFigures | None]

class _Prediction(TypedDict):
    names: list[str]
    has_classes: bool
    weights: _Floats
    means: _Floats
    error: float
    held_out_error: float | None

class _Predicted(TypedDict):
    values: _Floats
    samples: list[int]
    warnings: list[str]

class _Join(TypedDict):
    modes: list[int]
    observed: _Indices | None

class _Applied(TypedDict):
    parts: tuple[Any, ...]
    sources: list[int]
    warnings: list[str]

class _Cur(TypedDict):
    columns: _Indices
    rows: _Indices
    c: _Floats
    u: _Floats
    r: _Floats
    error: float
    is_cut_short: bool

VERSION: str

@final
class Spelled:
    def name(self, mode: int) -> str | None: ...
    def is_labelled(self, mode: int) -> bool: ...
    def position(self, mode: int, label: str) -> int | None: ...
    def listed(self, mode: int) -> list[str] | None: ...
    def at(self, mode: int, indices: list[int]) -> list[str | None]: ...

@final
class Data:
    @staticmethod
    def dense(array: NDArray[Any]) -> Data: ...
    @staticmethod
    def with_missing(array: _Floats, threads: int | None) -> Data: ...
    @staticmethod
    def sparse(
        shape: list[int], coords: list[NDArray[Any]], values: _Floats, threads: int | None
    ) -> Data: ...
    @staticmethod
    def cp(factors: list[_Floats], weights: list[float] | None, threads: int | None) -> Data: ...
    @staticmethod
    def moment_of(
        blocks: Iterable[_Floats], features: int, order: int, threads: int | None
    ) -> Data: ...
    @staticmethod
    def read(
        source: _Path | bytes,
        options: dict[str, list[str]],
        recorded: dict[str, str],
        matrix: bool,
        moment: int | None,
        threads: int | None,
    ) -> Data: ...
    @staticmethod
    def open(
        path: _Path,
        options: dict[str, list[str]],
        recorded: dict[str, str],
        matrix: bool,
        moment: int | None,
        threads: int | None,
    ) -> Data: ...
    def with_labels(
        self, names: list[str | None], labels: list[list[str] | int | tuple[list[str], str] | None]
    ) -> Data: ...
    def with_warnings(self, warnings: list[str]) -> Data: ...
    def without_record(self, option: str) -> Data: ...
    def with_record(self, option: str, word: str) -> Data: ...
    def shape(self) -> list[int]: ...
    def is_lent(self) -> bool: ...
    def format(self) -> str: ...
    def warnings(self) -> list[str]: ...
    def labels(self) -> Spelled: ...
    def parts(self) -> tuple[Any, ...]: ...

@final
class Fitted:
    @staticmethod
    def load(path: _Path) -> Fitted: ...
    @staticmethod
    def from_bytes(bytes: bytes) -> Fitted: ...
    def save(self, path: _Path) -> None: ...
    def to_bytes(self) -> bytes: ...
    def kind(self) -> str: ...
    def shape(self) -> list[int]: ...
    def ranks(self) -> list[int]: ...
    def mode(self, mode: int) -> _Mode | None: ...
    def core(self) -> tuple[Any, ...] | None: ...
    def dense_core(self) -> _Floats | None: ...
    def error(self) -> _Measured | None: ...
    def steps(self) -> list[_Step]: ...
    def warnings(self) -> list[str]: ...
    def labels(self) -> Spelled: ...
    def options(self) -> dict[str, str]: ...
    def measure(self, data: Data, method: str) -> _Measurement: ...
    def scaling(self) -> _Scaling | None: ...
    def gaps(self) -> _Gaps | None: ...
    def evaluations(self) -> int | None: ...
    def picture(self) -> str: ...
    def table(self) -> str: ...
    def input_shape(self) -> list[int]: ...
    def join(self) -> _Join | None: ...
    def prediction(self) -> _Prediction | None: ...
    def predict(self, data: Data, fits_gaps: bool) -> _Predicted: ...
    def noise(self) -> float | None: ...
    def validation(self) -> _Validation | None: ...
    def apply(self, data: Data, inverse: bool, fits_gaps: bool) -> _Applied: ...
    def error_on_new(self, data: Data) -> float: ...
    def section(self, ranges: list[range]) -> _Floats: ...

def as_fitted(
    recorded: dict[str, str],
    labels: Spelled,
    order: int,
    is_repeatable: bool,
    read: Callable[[dict[str, str]], tuple[Any, Spelled]],
) -> Any: ...
def parts_of_frame(
    has_numbers: list[bool], may_label: bool
) -> tuple[int | None, list[int], list[int]]: ...
def write_text(path: _Path, text: str) -> None: ...
def mode_named(names: list[str | None], name: str) -> int | None: ...
def check(options: dict[str, Any]) -> None: ...
def fit(
    data: Data,
    options: dict[str, Any],
    threads: int | None,
    progress: Callable[[str, int, float], object] | None,
) -> Fitted: ...
def cross(
    function: Callable[[Any], _Floats],
    shape: list[int],
    options: dict[str, Any],
    record: dict[str, str],
) -> Fitted: ...
def operator_id(
    times: Callable[[_Floats, bool], _Floats],
    shape: list[int],
    options: dict[str, Any],
    record: dict[str, str],
) -> Fitted: ...
def cur(data: Data, options: dict[str, Any]) -> _Cur: ...
def landmarks(
    array: _Floats, formula: tuple[str, list[float]] | None, options: dict[str, Any]
) -> dict[str, Any]: ...
def landmarks_of_function(
    block: Callable[[Any, Any], _Floats], points: int, options: dict[str, Any]
) -> dict[str, Any]: ...
def features(
    array: _Floats,
    kernel: tuple[tuple[str, list[float]], _Floats] | None,
    lower: _Floats,
    threads: int | None,
) -> _Floats: ...
def sketch_dense(a: _Floats, name: str, rows: int, seed: int) -> _Floats: ...
def sketch_sparse(data: Data, name: str, rows: int, seed: int) -> _Floats: ...
