"""The corpus on which the defaults are judged: its inputs, and what is asked of each."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Case(NamedTuple):
    family: str
    # The name of a file; or that of a formula, which then has a shape.
    source: str
    shape: tuple[int, ...]
    # `core_id`, `sat_id`, `column_id`, `operator` or `cur`.
    call: str
    options: dict[str, float]

    @property
    def name(self) -> str:
        words = [self.call, self.source, "x".join(map(str, self.shape))]
        words += [f"{option}={value}" for option, value in self.options.items()]
        return " ".join(word for word in words if word)


# For each family of tensors, its files with a low and a high rank.
TENSORS = {
    "graphs": {
        "codex-m.tsv": (10, 40),
        "fb15k-237.tns": (10, 40),
        "icews14.tns": (10, 30),
        "kinship.tns": (5, 20),
        "umls-train.tsv": (5, 20),
    },
    "counts": {
        "enron_compressed.npz": (10, 60),
        "nell_compressed.npz": (10, 60),
        "nell-like-tenth.npz": (10, 100),
    },
    "dense": {"indian_pines.npy": (10, 40), "nyc_taxi.npy": (5, 20), "cube.npy": (10, 100)},
    "CP": {"mixture-cp.npz": (8, 32)},
}
LARGE_TENSORS = {
    "large counts": {"nell-like.npz": (10, 100), "enron-like.npz": (10, 100)},
    "moments": {"rna_pairing.npz": (8, 32)},
}
# Those of a tolerance and of refinement, with the tolerance and the rank.
SEARCHED = {
    "codex-m.tsv": (0.8, 20),
    "fb15k-237.tns": (0.85, 20),
    "icews14.tns": (0.98, 20),
    "kinship.tns": (0.7, 10),
    "enron_compressed.npz": (0.2, 20),
    "nell_compressed.npz": (0.2, 20),
    "indian_pines.npy": (0.05, 10),
    "nyc_taxi.npy": (0.25, 10),
}
MATRIX_FILES = ["matrix-tall.npy", "matrix-square.npy"]
MATRIX_SHAPES = [(100, 100), (2000, 300), (300, 2000), (1500, 1500), (200, 50_000), (20_000, 1000)]
HARD_SHAPES = [(600, 300), (400, 2500), (1000, 5000)]
WITH_MEAN = "+mean"


def low_rank(rng: np.random.Generator, rows: int, columns: int, rank: int) -> Floats:
    return np.asarray(rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns)))


def decaying(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    terms = min(rows, columns, 300)
    left = rng.normal(size=(rows, terms)) / np.arange(1, terms + 1)
    return np.asarray(left @ rng.normal(size=(terms, columns)))


def kahan(_: np.random.Generator, rows: int, columns: int) -> Floats:
    cosine = 0.285
    triangle = np.eye(rows, columns) - cosine * np.triu(np.ones((rows, columns)), 1)
    scales = np.sqrt(1 - cosine**2) ** np.arange(rows)
    # This slight fall makes pivoted QR take the columns in order.
    return np.asarray(scales[:, None] * triangle * (1 - 1e-10) ** np.arange(columns))


def hilbert(_: np.random.Generator, *shape: int) -> Floats:
    return np.asarray(1 / (np.indices(shape).sum(axis=0) + len(shape) - 1))


def kernel(_: np.random.Generator, rows: int, columns: int) -> Floats:
    distances = np.subtract.outer(np.linspace(0, 1, rows), np.linspace(0, 1, columns))
    return np.asarray(np.exp(-(distances**2) / 0.002))


def noise(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    return rng.normal(size=(rows, columns))


def graded_rows(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    return np.asarray(noise(rng, rows, columns) / np.arange(1, rows + 1)[:, None])


def graded_columns(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    return np.asarray(noise(rng, rows, columns) / rng.permutation(np.arange(1, columns + 1)))


def duplicates(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Some columns have far more copies than others."""
    return np.asarray(noise(rng, rows, 100)[:, (100 * rng.random(columns) ** 3).astype(int)])


def blocks(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Thirty blocks of rank 2 and of uneven sizes."""
    of_rows, of_columns = ((30 * np.arange(n) ** 2 // n**2) for n in (rows, columns))
    return np.asarray(np.equal.outer(of_rows, of_columns) * low_rank(rng, rows, columns, 2))


def loud_columns(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """The heaviest columns are noise, and explain nothing of the others."""
    matrix = low_rank(rng, rows, columns, 3)
    matrix = matrix / matrix.std(axis=0) + 0.01 * noise(rng, rows, columns)
    matrix[:, : columns // 25] = 1.2 * noise(rng, rows, columns // 25)
    return np.asarray(matrix)


HARD: list[Callable[..., Floats]] = [
    kahan, hilbert, kernel, graded_rows, graded_columns, duplicates, blocks, noise, loud_columns,
]  # fmt: skip
# For those whose error falls with the rank. A mean makes every error ten times smaller.
TOLERANCES = {kahan: 1e-2, hilbert: 1e-7, kernel: 1e-4, graded_rows: 0.2, loud_columns: 0.25}


def communities(count: int) -> tuple[NDArray[np.int64], Floats, tuple[int, ...]]:
    """A sparse graph of so many dense blocks, and of four times as many hubs that share nothing."""
    members, spokes = 12, 80
    block, *inside = np.nonzero(np.random.default_rng(0).random((count, members, 2, members)) < 0.9)
    in_blocks = np.array([[members], [2], [members]]) * block + np.array(inside)
    hub, spoke = np.indices((4 * count, spokes)).reshape(2, -1)
    centre = members * count + (spokes + 1) * hub
    outwards = np.array([centre, 2 * count + hub % 2, centre + 1 + spoke])
    edges = np.hstack([in_blocks, np.where(hub % 2 == 0, outwards, outwards[::-1])])
    return edges, np.ones(edges.shape[1]), tuple((edges.max(axis=1) + 1).tolist())


def generated(source: str, shape: tuple[int, ...]) -> Floats:
    """The array that a formula gives."""
    formulas = {formula.__name__: formula for formula in [*HARD, decaying]}
    array = formulas[source.removesuffix(WITH_MEAN)](np.random.default_rng(0), *shape)
    if source.endswith(WITH_MEAN):
        array += 10 * np.sqrt(np.mean(array**2))
    return array


def cases(large: bool) -> Iterator[Case]:
    """Every case. Those of one input follow each other."""
    decompositions = {"core_id": "CoreID", "sat_id": "SatID"}
    for family, files in (TENSORS | (LARGE_TENSORS if large else {})).items():
        for file, ranks in files.items():
            for call, title in decompositions.items():
                for rank in ranks:
                    yield Case(f"{title}, {family}", file, (), call, {"rank": rank})
                if file in SEARCHED:
                    tolerance, rank = SEARCHED[file]
                    yield Case(f"{title}, tolerance", file, (), call, {"tol": tolerance})
                    yield Case(f"{title}, refined", file, (), call, {"rank": rank, "refine": 2})
    for call, title in decompositions.items():
        for rank in (3, 6):
            yield Case(f"{title}, dense", "hilbert", (25,) * 5, call, {"rank": rank})
        for count in (30, 60):
            yield Case(f"{title}, communities", "communities", (count,), call, {"rank": count})
    yield from matrix_cases()


def matrix_cases() -> Iterator[Case]:
    calls = {"column_id": "matrices", "operator": "operators", "cur": "CUR"}
    inputs: list[tuple[str, tuple[int, ...]]] = [(file, ()) for file in MATRIX_FILES]
    inputs += [("decaying", shape) for shape in MATRIX_SHAPES]
    for source, shape in inputs:
        for call, family in calls.items():
            for rank in (10, 60):
                yield Case(family, source, shape, call, {"rank": rank})
    for formula in HARD:
        for source in (formula.__name__, formula.__name__ + WITH_MEAN):
            for shape in HARD_SHAPES:
                for rank in (10, 40):
                    family = f"hard: {formula.__name__}"
                    yield Case(family, source, shape, "column_id", {"rank": rank})
                if shape == HARD_SHAPES[1]:
                    yield Case("hard: operators", source, shape, "operator", {"rank": 20})
                    yield Case("hard: CUR", source, shape, "cur", {"rank": 20})
                    if formula in TOLERANCES:
                        share = 0.1 if source.endswith(WITH_MEAN) else 1
                        goal = {"tol": share * TOLERANCES[formula]}
                        yield Case("hard: tolerance", source, shape, "column_id", goal)
