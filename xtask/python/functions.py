"""Times `tid_decomp.cross` and teneva's cross on functions, and prints a table.

It needs both packages. Each function is the same Python code on both sides.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import teneva
from numpy.typing import NDArray

import tid_decomp

Indices = NDArray[np.int64]
Values = NDArray[np.float64]

LENGTH = 1000
TOLERANCE = 1e-8
SEEDS = 20
CHECKED = 5000
# The peer begins no further sweep after so many seconds.
PEER_SECONDS = 60


class Job(NamedTuple):
    order: int
    function: Callable[[Indices], Values]


def points(indices: Indices) -> Values:
    """The indices as a grid on [-1, 1]."""
    return np.asarray(2 * indices / (LENGTH - 1) - 1)


def squares(indices: Indices, centre: float = 0) -> Values:
    return np.asarray(np.square(points(indices) - centre).sum(axis=1))


def hilbert(indices: Indices) -> Values:
    return np.asarray(1 / (indices + 1).sum(axis=1))


JOBS = {
    "hilbert": Job(3, hilbert),
    "runge": Job(3, lambda i: 1 / (1 + 25 * squares(i))),
    "log": Job(3, lambda i: np.log1p(squares(i) + points(i[:, :2]).prod(axis=1))),
    "wave": Job(3, lambda i: np.cos(10 * np.sqrt(squares(i) + 0.1))),
    "hilbert-4": Job(4, hilbert),
    "bumps": Job(3, lambda i: np.exp(-500 * squares(i, -0.6)) + np.exp(-500 * squares(i, 0.7))),
}


class Counted:
    """A function that counts its entries and its seconds."""

    def __init__(self, function: Callable[[Indices], Values]) -> None:
        self.function = function
        self.entries = 0
        self.seconds = 0.0

    def __call__(self, indices: Indices) -> Values:
        start = time.perf_counter()
        values = self.function(indices)
        self.seconds += time.perf_counter() - start
        self.entries += len(indices)
        return values


class Run(NamedTuple):
    evaluations: int
    seconds: float
    error: float


def fresh_entries(job: Job, seed: int) -> tuple[Indices, Values]:
    indices = np.random.default_rng(seed).integers(LENGTH, size=(CHECKED, job.order))
    return indices, job.function(indices)


def relative(found: Values, expected: Values) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def ours(job: Job, seed: int) -> tuple[Run, tuple[int, ...]]:
    """A run with its seconds outside the function, and its ranks."""
    counted = Counted(job.function)
    start = time.perf_counter()
    result = tid_decomp.cross(counted, [LENGTH] * job.order, tol=TOLERANCE, seed=seed)
    seconds = time.perf_counter() - start - counted.seconds
    indices, expected = fresh_entries(job, seed)
    found = np.array([result[tuple(index)] for index in indices.tolist()])
    return Run(counted.entries, seconds, relative(found, expected)), result.ranks


def theirs(job: Job, seed: int) -> Run:
    """A run without the cache. Each sweep adds two ranks, until a sample is met or time is up."""
    counted = Counted(job.function)
    indices, expected = fresh_entries(job, seed)
    start = time.perf_counter()
    first = teneva.rand([LENGTH] * job.order, 1, seed=seed)
    stop = {"I_vld": indices[:1000], "y_vld": expected[:1000], "e_vld": TOLERANCE, "nswp": 12}

    def is_late(*_: object) -> bool:
        return time.perf_counter() - start > PEER_SECONDS

    train = teneva.cross(counted, first, dr_min=2, dr_max=2, cb=is_late, **stop)
    seconds = time.perf_counter() - start
    return Run(counted.entries, seconds, relative(teneva.get_many(train, indices), expected))


def peer_cells(job: Job, our_seconds: float) -> list[str]:
    """The peer's run, and our time as a share of its own."""
    try:
        peer = theirs(job, 0)
    except MemoryError:
        return ["Out of memory", ""]
    run = f"{peer.evaluations:,}, {peer.seconds:.2f}, {peer.error:.1e}"
    return [run, f"{our_seconds / peer.seconds:.1%}"]


def main() -> None:
    print(
        "| Function | Ranks | Most evaluations | Worst error | Own seconds "
        "| teneva: evaluations, seconds, error | Share of its time |\n" + "|---" * 7 + "|"
    )
    for name, job in JOBS.items():
        runs, ranks = zip(*(ours(job, seed) for seed in range(SEEDS)), strict=True)
        seconds = float(np.median([run.seconds for run in runs]))
        cells = [
            f"`{name}`",
            ", ".join(map(str, ranks[0])),
            f"{max(run.evaluations for run in runs):,}",
            f"{max(run.error for run in runs):.1e}",
            f"{seconds:.3f}",
            *peer_cells(job, seconds),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        # The peer's threads spin for a while.
        time.sleep(0.5)


if __name__ == "__main__":
    main()
