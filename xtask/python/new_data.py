"""Judges `noise="auto"` on rows that it has not seen, beside PySensors, and prints two tables.

It needs `tid_decomp` and `python-sensors`, and takes Indian Pines and the taxi trips from the
folder that TID_DATA names. Each argument adds a job, as FILE.npy:ROWS:RANK. The first ROWS rows of
that matrix are known, and the others are new.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pysensors
from numpy.typing import NDArray

import tid_decomp

Matrix = NDArray[np.float64]

RUNS = 5
# The ranks of the second table, as multiples of a job's own.
RANK_FACTORS = (0.125, 0.25, 0.5, 1, 1.5, 2, 3)


class Job(NamedTuple):
    name: str
    known: Matrix
    new: Matrix
    rank: int
    # The noise that is added to new readings, and is given to both sides.
    noise: float | None = None

    def readings(self) -> Matrix:
        draws = np.random.default_rng(0).standard_normal(self.new.shape)
        return self.new + (self.noise or 0) * draws

    def error_of(self, rebuilt: Matrix) -> float:
        """The error on the new rows, relative to their distance from the mean of the known ones."""
        distance = np.linalg.norm(self.new - self.known.mean(axis=0))
        return float(np.linalg.norm(rebuilt - self.new) / distance)

    def plain(self) -> tid_decomp.Result:
        return tid_decomp.column_id(self.known, self.rank, center=1)

    def with_noise(self) -> tid_decomp.Result:
        noise = self.noise or "auto"
        return tid_decomp.column_id(self.known, self.rank, center=1, noise=noise, validate=5)

    def rebuilt_by(self, result: tid_decomp.Result) -> Matrix:
        return np.asarray(result.inverse_transform(result.transform(self.readings())))


def usual_jobs(folder: Path) -> list[Job]:
    image = np.load(folder / "indian_pines.npy").astype(float)
    known, new = image[:100].reshape(-1, 200), image[100:].reshape(-1, 200)
    hours = np.ascontiguousarray(np.load(folder / "nyc_taxi.npy").reshape(900, -1).T, dtype=float)
    return [
        Job("Pines, every 241st pixel", known[::241], new, 40),
        Job("Pines", known, new, 10),
        Job("Pines, noisy readings", known, new, 40, 0.05 * float(np.sqrt(np.mean(known**2)))),
        Job("Taxi, 72 hours", hours[:72], hours[72:], 60),
        Job("Taxi, 168 hours", hours[:168], hours[168:], 100),
    ]


def given_job(argument: str) -> Job:
    path, rows, rank = argument.rsplit(":", 2)
    matrix = np.load(path).astype(float)
    return Job(Path(path).stem, matrix[: int(rows)], matrix[int(rows) :], int(rank))


def rebuilt_by_peer(job: Job, noise: float) -> Matrix:
    """TPGR on all singular vectors, with its regularised reconstruction."""
    mean = job.known.mean(axis=0)
    basis = pysensors.basis.SVD(n_basis_modes=min(job.known.shape) - 1, random_state=0)
    optimizer = pysensors.optimizers.TPGR(job.rank, noise=noise)
    model = pysensors.SSPOR(basis, optimizer, job.rank).fit(job.known - mean, quiet=True)
    readings = (job.readings() - mean)[:, model.selected_sensors]
    return np.asarray(model.predict(readings, noise=noise) + mean)


def least_seconds(work: Callable[[], Any]) -> float:
    # The peer's threads spin for a while.
    time.sleep(0.5)
    seconds = []
    for _ in range(RUNS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def cells_of(job: Job) -> list[str]:
    plain, result = job.plain(), job.with_noise()
    assert result.validation is not None and result.noise is not None
    rebuilt = job.rebuilt_by(result)
    # The picks are read and not rebuilt, so they would flatter the bars.
    is_covered = np.abs(rebuilt - job.new) <= 1.96 * np.asarray(result.std)
    covered = np.delete(is_covered, result.indices[1], axis=1).mean()
    # The peer divides by the noise, so it cannot be given none.
    peer_noise = result.noise or 1e-3 * float(job.known.std(axis=0).mean())
    return [
        f"{job.name}, {job.known.shape[0]}×{job.known.shape[1]}",
        str(job.rank),
        f"{plain.error:.3f}, {job.error_of(job.rebuilt_by(plain)):.3f}",
        f"{result.validation.error:.3f}, {job.error_of(rebuilt):.3f}",
        f"{job.error_of(rebuilt_by_peer(job, peer_noise)):.3f}",
        f"{covered:.0%}",
        f"{least_seconds(job.with_noise) / least_seconds(job.plain):.0f}×",
    ]


def errors_by_rank(job: Job) -> list[str]:
    cells = [job.name]
    for factor in RANK_FACTORS:
        other = job._replace(rank=min(round(factor * job.rank), job.known.shape[1]))
        cells.append(f"{other.rank}: {other.error_of(other.rebuilt_by(other.with_noise())):.3f}")
    return cells


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", tid_decomp.TidWarning)
    jobs = [given_job(argument) for argument in sys.argv[1:]]
    if "TID_DATA" in os.environ:
        jobs = usual_jobs(Path(os.environ["TID_DATA"])) + jobs
    heads = ["Known rows", "Rank", "Plain: printed, new", "With noise: held out, new", "PySensors"]
    heads += ["Within 1.96 `std`", "Time over plain"]
    print_row(heads)
    print("|---" * len(heads) + "|")
    for job in jobs:
        print_row(cells_of(job))
    print("\nThe error on new rows at each rank:\n")
    for job in jobs:
        print_row(errors_by_rank(job))


if __name__ == "__main__":
    main()
