"""Runs cases of the corpus with the package on the path, one for each line of JSON it reads."""

import functools
import json
import os
import sys
import time
import warnings
from typing import Any

import numpy as np
from corpus_cases import Case, communities, generated
from scipy.sparse.linalg import aslinearoperator

import tid_decomp as tid

# A case is run up to so many times, while that takes under so many seconds in all.
MOST_RUNS = 3
PATIENCE = 0.4


@functools.lru_cache(maxsize=1)
def loaded(source: str, shape: tuple[int, ...]) -> Any:
    if source == "communities":
        return communities(*shape)
    if shape:
        return generated(source, shape)
    if source.endswith(".npy"):
        return np.load(source).astype(float)
    return tid.read_tensor(source, moment=4 if "rna_pairing" in source else None)


def run(case: Case, select: str | None) -> dict[str, float]:
    """The real error, the picks, and the least seconds of the whole call."""
    data = loaded(case.source, tuple(case.shape))
    given = aslinearoperator(data) if case.call == "operator" else data
    function = getattr(tid, "column_id" if case.call == "operator" else case.call)
    options: dict[str, Any] = case.options | ({"select": select} if select else {})
    times: list[float] = []
    while len(times) < MOST_RUNS and sum(times) < PATIENCE:
        start = time.perf_counter()
        result = function(given, **options)
        times.append(time.perf_counter() - start)

    if case.call == "cur":
        error = float(np.linalg.norm(result.reconstruct() - data) / np.linalg.norm(data))
        return {"error": error, "picks": len(result.columns), "seconds": min(times)}
    error = result.measure(data).relative if case.call == "operator" else result.error
    picks = sum(len(indices) for indices in result.indices if indices is not None)
    return {"error": error, "picks": picks, "seconds": min(times)}


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        fields, without, select = json.loads(line)
        os.environ["TID_WITHOUT"] = without
        try:
            outcome = run(Case(*fields), select)
        except (ValueError, MemoryError) as refusal:
            print(f"{Case(*fields).name}: {refusal}", file=sys.stderr)
            outcome = {"error": float("nan"), "picks": 0, "seconds": float("nan")}
        print(json.dumps(outcome), flush=True)


if __name__ == "__main__":
    main()
