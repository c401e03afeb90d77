"""Time CoreID at rank 100 from Python and from the command `tid`: bench.py FILE.npz.

The file holds a sparse tensor as `key`, `value` and `shape`. Both sides go from its entries to the
result, without the error, in a new process for each run. `tid` must be on the path.
"""

import json
import subprocess
import sys
import time

import numpy as np

import tid_decomp

RUNS = 30


def from_python(path: str) -> float:
    saved = np.load(path)
    entries = saved["key"], saved["value"], saved["shape"]
    start = time.perf_counter()
    tid_decomp.core_id(entries, 100, select="max", error="none")
    return time.perf_counter() - start


def output_of(*command: str) -> str:
    return subprocess.run(command, capture_output=True, check=True, text=True).stdout


def compare(path: str) -> None:
    python = []
    rust = []
    options = "--rank 100 --select max --error none --json".split()
    for _ in range(RUNS):
        python.append(float(output_of(sys.executable, __file__, path, "--once")))
        rust.append(json.loads(output_of("tid", "core", path, *options))["seconds"]["decompose"])
    ours = np.median(python)
    theirs = np.median(rust)
    print(
        f"Python {ours:.4f} s, Rust {theirs:.4f} s, ratio {ours / theirs:.2f} (medians of {RUNS})"
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path]:
            compare(path)
        case [path, "--once"]:
            print(from_python(path))
        case _:
            sys.exit(__doc__)
