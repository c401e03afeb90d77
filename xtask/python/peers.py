"""Time one job of a peer: peers.py JOB, where JOB is the JSON object of `cargo xtask bench`.

Prints the seconds from arrays in memory to the result, and the peak memory. The result is saved in
tid's format, so that one program finds both sides' errors.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Job = dict[str, Any]
Arrays = dict[str, Any]
Finish = Callable[[], Arrays]
# A peer's entry does the untimed preparation and returns the timed work, which returns the
# untimed conversion of its result.
Work = Callable[[], Finish]
# Of its three methods, the fastest whose error is as low as ours.
LIBRLA_METHOD = "lstsq"
# A peer is timed warm, in the faster of two runs, unless one takes longer than this.
LONG_SECONDS = 5
LARGEST_KEPT_BLOCK = 32_000_000


class SparseInput(NamedTuple):
    """TensorID's tensor without its empty slices, each mode's kept indices, and the shape."""

    tensor: Any
    rows: list[NDArray[Any]]
    shape: NDArray[Any]


def sparse_input(job: Job) -> SparseInput:
    from tensorID.util import SpTensor

    if job["input"].endswith(".tns"):
        table = np.loadtxt(job["input"])
        key = table[:, :-1].astype(np.int64) - 1
        value = table[:, -1]
        shape = key.max(axis=0) + 1
    else:
        saved = np.load(job["input"])
        if "key" in saved:
            key = saved["key"]
            value = saved["value"]
        else:
            key = np.ascontiguousarray(saved["coords"].T)
            value = saved["data"]
        shape = saved["shape"]
    tensor = SpTensor(key, value, tuple(int(n) for n in shape), device="cpu")
    rows = [tensor.prune(mode, return_map=True) for mode in range(len(shape))]
    return SparseInput(tensor, rows, shape)


def cp_input(job: Job) -> list[NDArray[Any]]:
    saved = np.load(job["input"])
    if job["moment"]:
        return [np.ascontiguousarray(saved["samples"].T, dtype=float)] * job["moment"]
    if "factors" in saved:
        return list(saved["factors"])
    factors = [saved[key] for key in sorted(saved) if key.startswith("factor_")]
    return [factors[0] * saved["weights"], *factors[1:]]


def header(kind: str, shape: Any) -> Arrays:
    return {"format_version": 1, "kind": kind, "shape": np.array(shape)}


def satellites(shape: Any, columns: list[NDArray[Any]]) -> Arrays:
    """A SatID without a core. Its error depends on the factors alone, so the indices are zeros."""
    result = header("sat", shape)
    for mode, factor in enumerate(columns):
        result[f"factor_{mode}"] = factor
        result[f"indices_{mode}"] = np.zeros((factor.shape[1], len(shape) - 1), dtype=np.int64)
    return result


def sparse_core(job: Job) -> Work:
    from tensorID.coreid import SparseSolver

    tensor, rows, shape = sparse_input(job)
    order = [2, 0, 1, 3][: len(shape)]
    outer, kronecker, count = job["sketch"]

    def work() -> Finish:
        picks, weights = SparseSolver().fit(
            tensor,
            [job["rank"]] * len(order),
            axis=order,
            selection_rule={"max": "inf", "nuclear": "nuc"}[job["rule"]],
            sketch_dim=(kronecker, count, outer),
            seed=job["seed"],
        )

        def finish() -> Arrays:
            result = header("core", shape)
            for mode, own, coefficients in zip(order, picks, weights, strict=True):
                result[f"indices_{mode}"] = rows[mode][own]
                result[f"factor_{mode}"] = coefficients.T
                result[f"rows_{mode}"] = rows[mode]
            return result

        return finish

    return work


def sparse_sat(job: Job) -> Work:
    from tensorID.satid import SparseSolver

    tensor, rows, shape = sparse_input(job)

    def work() -> Finish:
        solver = SparseSolver()
        _, fibres = solver.fit(tensor, [job["rank"]] * 3, selection_rule="inf", seed=job["seed"])
        if job["core"]:
            solver.solve_core(tensor, [fibres[mode] for mode in (2, 0, 1)], axis=[2, 0, 1])

        def finish() -> Arrays:
            dense = [np.asarray(own.todense()) for own in fibres]
            columns = [a if len(a) == len(own) else a.T for a, own in zip(dense, rows, strict=True)]
            return satellites(shape, columns) | {f"rows_{m}": own for m, own in enumerate(rows)}

        return finish

    return work


def cp_core(job: Job) -> Work:
    from tensorID.coreid import CPSolver

    factors = cp_input(job)
    order = len(factors)
    rows = job["sketch"][0] if job["sketch"] else None

    def work() -> Finish:
        picks, weights, _ = CPSolver().fit(
            factors, [job["rank"]] * order, selection_rule="inf", sketch_dim=rows, seed=job["seed"]
        )

        def finish() -> Arrays:
            result = header("core", [len(factor) for factor in factors])
            for mode in range(order):
                result[f"indices_{mode}"] = np.array(picks[mode])
                result[f"factor_{mode}"] = weights[mode].T
            return result

        return finish

    return work


def cp_sat(job: Job) -> Work:
    from tensorID.satid import CPSolver

    factors = cp_input(job)
    shape = [len(factor) for factor in factors]

    def work() -> Finish:
        ranks = [job["rank"]] * len(shape)
        rows = job["sketch"][0]
        _, fibres, _ = CPSolver().fit(factors, ranks, sketch_dim=rows, seed=job["seed"])
        return lambda: satellites(shape, [a if len(a) > job["rank"] else a.T for a in fibres])

    return work


def sthosvd(job: Job) -> Work:
    import plain

    tensor = np.load(job["input"])
    truncate = plain.truncate_from_last if job["backwards"] else plain.truncate_from_first

    def work() -> Finish:
        factors = truncate(tensor, job["rank"])
        return lambda: satellites(tensor.shape, factors)

    return work


def pivoted_lu(job: Job) -> Work:
    import plain

    matrix = np.load(job["input"])

    def work() -> Finish:
        picks, weights = plain.pivoted_lu_id(matrix, job["rank"], job["seed"])
        parts = {"indices_1": picks, "factor_1": weights.T}
        if np.iscomplexobj(matrix):
            parts["format_version"] = np.array(4)
        return lambda: header("columns", matrix.shape) | parts

    return work


def librla_id(job: Job) -> Work:
    import librla

    matrix = np.load(job["input"])

    def work() -> Finish:
        rng = np.random.default_rng(job["seed"])
        rank, pivots, weights = librla.id_sketch(matrix, job["rank"], method=LIBRLA_METHOD, rng=rng)

        def finish() -> Arrays:
            factor = np.vstack([np.eye(rank), weights.T])[np.argsort(pivots)]
            return header("columns", matrix.shape) | {
                "indices_1": pivots[:rank],
                "factor_1": factor,
            }

        return finish

    return work


PEERS: dict[str, Callable[[Job], Work]] = {
    entry.__name__: entry
    for entry in (sparse_core, sparse_sat, cp_core, cp_sat, sthosvd, pivoted_lu, librla_id)
}


def peak_bytes() -> int:
    """The most memory that this process has had. `getrusage` would count its parent's too."""
    with open("/proc/self/status", encoding="utf-8") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def timed(work: Work) -> tuple[float, Finish]:
    start = time.perf_counter()
    finish = work()
    return time.perf_counter() - start, finish


def main(job: Job) -> None:
    try:
        work = PEERS[job["peer"]](job)
    except ModuleNotFoundError as error:
        print(json.dumps({"missing": error.name}))
        return
    # After this, glibc keeps freed blocks of that size, as in a process that has done large jobs.
    np.ones(LARGEST_KEPT_BLOCK // 8)
    seconds, finish = timed(work)
    peak = peak_bytes()
    if seconds < LONG_SECONDS:
        del finish
        again, finish = timed(work)
        seconds = min(seconds, again)
    np.savez(job["output"], **finish())
    print(json.dumps({"seconds": seconds, "peak": peak}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
