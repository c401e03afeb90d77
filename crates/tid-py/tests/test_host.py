"""The package as a guest: it harms no process, and uses only the threads that it is given.

Each scenario runs in an interpreter of its own, which a fault would crash or leave changed.
"""

import ctypes
import mmap
import multiprocessing
import os
import platform
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import tid_decomp as tid

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="reads /proc, and glibc")

RNG = np.random.default_rng(2)
# The threads of a pool without `threads=`: many more than any scenario asks for.
DEFAULT_THREADS = 24


def in_new_process(scenario: Callable[..., None], *arguments: object) -> None:
    settings = {
        "RAYON_NUM_THREADS": str(DEFAULT_THREADS),
        "OPENBLAS_NUM_THREADS": "1",
        "NUMPY_MADVISE_HUGEPAGE": "0",
    }
    command = [sys.executable, __file__, scenario.__name__, *map(str, arguments)]
    # The limit only ends a hang.
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()


def thread_count() -> int:
    return len(os.listdir("/proc/self/task"))


def wait_for_threads(is_enough: Callable[[int], bool]) -> None:
    while not is_enough(thread_count()):
        threading.Event().wait(0.001)


def interrupt_the_next_call(times: int) -> None:
    """Press Ctrl-C once a call has started its threads and let go of the GIL."""
    wait_for_threads(lambda count: count == 1)

    def press() -> None:
        wait_for_threads(lambda count: count > DEFAULT_THREADS)
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
            threading.Event().wait(0.06)

    threading.Thread(target=press).start()


def unmap_after_an_exception(call: str, presses: str) -> None:
    shape = (300, 300, 300)
    memory = mmap.mmap(-1, 8 * int(np.prod(shape)))
    array = np.ndarray(shape, buffer=memory)
    RNG.random(out=array)
    result = tid.core_id(([[0], [0], [0]], [1.0], shape), 1)

    def stop(stage: str, *_: object) -> None:
        # Each step of refinement reads the array.
        if stage == "refine":
            raise KeyboardInterrupt

    calls: dict[str, Callable[[], object]] = {
        "fit": lambda: tid.core_id(array, 20, refine=10**15),
        "callback": lambda: tid.core_id(array, 20, refine=10**15, progress=stop),
        "measure": lambda: result.measure(array, "exact"),
        "cur": lambda: tid.cur(array.reshape(5400, -1), 4000, select="nuclear"),
        # Uninterrupted, this would outlast the limit on the process.
        "sketch": lambda: tid.sketch(array.reshape(-1, 1), 50_000, "gaussian"),
    }
    interrupt_the_next_call(int(presses))
    try:
        calls[call]()
        signal.pause()
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        memory.close()
    # Work that was left behind would now read the unmapped array.
    wait_for_threads(lambda count: count <= 2)
    os._exit(0)


@pytest.mark.parametrize(
    ("call", "presses"),
    [("fit", 1), ("fit", 2), ("callback", 0), ("measure", 1), ("cur", 1), ("sketch", 1)],
)
def test_an_array_can_be_unmapped_once_a_call_has_raised(call: str, presses: int) -> None:
    in_new_process(unmap_after_an_exception, call, presses)


def interrupt_a_sparse_sketch() -> None:
    rows = 10**6
    coords = [np.arange(rows), np.zeros(rows, int)]
    matrix = tid.Tensor((coords, np.ones(rows), (rows, 1)))
    interrupt_the_next_call(1)
    with pytest.raises(KeyboardInterrupt):
        tid.sketch(matrix, 10**6, "gaussian")


def test_ctrl_c_ends_a_sparse_sketch() -> None:
    in_new_process(interrupt_a_sparse_sketch)


def count_threads_of_conversions(folder: str) -> None:
    def most_threads(tensor: Any, function: Any = tid.core_id, **options: Any) -> int:
        wait_for_threads(lambda count: count == 1)
        call = threading.Thread(target=function, args=(tensor, 1), kwargs=options)
        call.start()
        most = 0
        while call.is_alive():
            most = max(most, thread_count())
        return most

    samples = RNG.random((20_000, 10))
    np.save(Path(folder) / "samples.npy", samples)
    entries = RNG.integers(0, 300, (3, 10**5)), RNG.random(10**5), (300, 300, 300)
    # The count must be able to see a large pool.
    while most_threads(entries) < DEFAULT_THREADS:
        pass
    assert most_threads(entries, threads=1) < DEFAULT_THREADS
    assert most_threads(samples, tid.cur, threads=1) < DEFAULT_THREADS
    with_gaps = np.where(samples < 0.1, np.nan, samples)
    assert most_threads(with_gaps, missing="fit", threads=1) < DEFAULT_THREADS
    assert most_threads([samples, samples], threads=1) < DEFAULT_THREADS
    assert most_threads(samples[:2000], moment=3, threads=1) < DEFAULT_THREADS
    assert most_threads(Path(folder) / "samples.npy", threads=1) < DEFAULT_THREADS


def test_threads_bind_the_conversion_of_the_input(tmp_path: Path) -> None:
    in_new_process(count_threads_of_conversions, tmp_path)


def use_every_part(folder: str) -> None:
    """Each input is large enough that a kernel would share its work among threads."""
    dense = RNG.normal(size=(3000, 200))
    with_gaps = np.where(dense > 3, np.nan, dense)
    entries = RNG.integers(0, 10**5, (2, 2 * 10**5)), RNG.random(2 * 10**5), (10**5, 10**5)
    terms = [RNG.random((3000, 200)) for _ in range(2)]
    for given, options in [(dense, {"center": 1}), (with_gaps, {"missing": "fit"}), (terms, {})]:
        for decompose in [tid.core_id, tid.sat_id]:
            result = decompose(given, 3, **options)
            assert result.factors[1].shape[1] == 3 and result.core is not None
            assert np.isfinite(result[:50]).all() and result._repr_html_()
    for result in [tid.sat_id(entries, 10), tid.column_id(dense, 190)]:
        assert result.factors[1].size > 0 and result.core is not None and result.plot()
        result.save(Path(folder) / "result.npz")
        assert tid.load(Path(folder) / "result.npz").ranks == result.ranks
    assert result.measure(dense).relative < 1
    assert result.inverse_transform(result.transform(dense)).shape == dense.shape
    assert tid.Tensor(entries).data is not None and tid.sketch(dense, 50).shape == (50, 200)
    assert tid.cur(dense, 3).error < 1
    assert tid.cross(lambda at: dense[tuple(at.T)], dense.shape, 3).ranks == (3, 3)


def fork_after_every_call(folder: str) -> None:
    use_every_part(folder)
    # A call's own threads end just after it. Those of rayon's global pool never would.
    for _ in range(10_000):
        if thread_count() == 1:
            break
        threading.Event().wait(0.001)
    assert thread_count() == 1
    child = multiprocessing.get_context("fork").Process(target=use_every_part, args=(folder,))
    child.start()
    child.join()
    assert child.exitcode == 0


def test_no_call_leaves_threads_that_a_forked_child_would_wait_for(tmp_path: Path) -> None:
    in_new_process(fork_after_every_call, tmp_path)


def look_at_malloc() -> None:
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    size = 12 << 20

    def mappings() -> str:
        return Path("/proc/self/smaps").read_text()

    def is_on_the_heap(address: int) -> bool:
        for line in mappings().splitlines():
            if line.endswith("[heap]"):
                start, end = (int(bound, 16) for bound in line.split()[0].split("-"))
                if start <= address < end:
                    return True
        return False

    def work() -> None:
        tid.core_id(factors, 2, sketch_dim=8, error=None)
        wait_for_threads(lambda count: count == 1)

    # The package copies these factors, of 24 MB each.
    factors = [RNG.random((3000, 1000)) for _ in range(2)]
    work()
    block = libc.malloc(2 * size)
    assert not is_on_the_heap(block), "malloc no longer maps large blocks"

    # Now the host itself teaches malloc to keep such blocks on its heaps.
    libc.free(ctypes.c_void_p(block))
    assert is_on_the_heap(libc.malloc(size))
    work()
    assert " hg" not in mappings(), "memory of the host was left on huge pages"


def test_the_hosts_malloc_is_left_alone() -> None:
    in_new_process(look_at_malloc)


def ask_for_too_much() -> None:
    def one_entry(*shape: int) -> tid.Sparse:
        return tid.Sparse(np.zeros((len(shape), 1), int), np.ones(1), shape)

    long = tid.core_id(one_entry(2**62, 3), 1)
    wide = tid.core_id(one_entry(2**20, 2**62), 1, modes=[0])
    too_large: list[Callable[[], object]] = [
        lambda: long[:, 0],
        lambda: long[::-1],
        lambda: long[:, 0:0],
        lambda: long.factors,
        long.reconstruct,
        wide.to_tensorly,
        lambda: tid.sketch(one_entry(2**62, 2), 4),
        lambda: tid.sketch(one_entry(2, 2**62), 4),
        lambda: tid.Tensor([np.zeros((2**50, 0))] * 2),
        lambda: tid.Tensor([np.zeros((0, 2**50))] * 2),
    ]
    for call in too_large:
        with pytest.raises(MemoryError):
            call()
    for name in ["stack", "gaussian", "fjlt", "fourier", "kfjlt", "tensorsketch", "khatri-rao"]:
        with pytest.raises(MemoryError, match="fewer rows"):
            tid.sketch(np.ones((2, 10**4)), 2**32 - 1, name)


def test_what_cannot_fit_is_a_memory_error() -> None:
    in_new_process(ask_for_too_much)


if __name__ == "__main__":
    # A job in the background of a shell starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore", tid.TidWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
