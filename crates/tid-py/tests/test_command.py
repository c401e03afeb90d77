"""The command as pip installs it: a script that runs the native part."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import tid_decomp as tid

SCRIPT = [sys.executable, "-c", "import _tid_command; _tid_command.main()"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's signals or limits")


def run(*arguments, **options):
    return subprocess.run([*SCRIPT, *arguments], capture_output=True, encoding="utf-8", **options)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    # A relative PYTHONPATH would no longer lead to the package.
    monkeypatch.setenv("PYTHONPATH", str(Path(tid.__file__).resolve().parents[1]))
    monkeypatch.chdir(tmp_path)


def test_it_gives_the_result_of_the_package():
    tensor = 1 / (np.indices((9, 10, 11)).sum(axis=0) + 1)
    np.save("größe 1.npy", tensor)
    done = run("core", "größe 1.npy", "--rank", "3", "--json", "-o", "result.npz")
    expected = tid.core_id(tensor, 3)
    assert json.loads(done.stdout)["error"]["relative"] == pytest.approx(expected.error)
    assert np.array_equal(tid.load("result.npz").core, expected.core)


@pytest.mark.parametrize(
    "arguments, status, words",
    [
        (["--version"], 0, f"tid {tid.__version__}"),
        (["info", "absent.npy"], 1, "error: absent.npy"),
        (["core"], 2, "Usage: tid core"),
    ],
)
def test_the_status_tells_success_from_failure_and_bad_usage(arguments, status, words):
    done = run(*arguments)
    assert done.returncode == status and words in done.stdout + done.stderr


def test_it_does_not_start_numpy(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    imports = run("--version").stderr
    assert "_tid_command" in imports and "numpy" not in imports


@on_linux
def test_a_signal_leaves_no_temporary_file(tmp_path):
    line = "generate hilbert --shape 400,400,400 --max-memory 1M -o out.tns.gz"
    for number in (signal.SIGINT, signal.SIGTERM):
        # A test that runs in the background would pass on that it ignores Ctrl-C.
        job = subprocess.Popen(
            [*SCRIPT, *line.split()],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while not any(size_or_zero(file) for file in tmp_path.iterdir()):
            assert job.poll() is None
            time.sleep(0.01)
        job.send_signal(number)
        assert job.communicate() == (None, b"") and job.returncode == -number
        assert not list(tmp_path.iterdir())


def size_or_zero(file):
    try:
        return file.stat().st_size
    except FileNotFoundError:
        return 0


@on_linux
def test_a_lack_of_memory_is_an_error_and_no_abort():
    import resource

    def under(megabytes):
        # The limit that it is told is untrue, so no plan refuses the job.
        cap = (megabytes << 20, megabytes << 20)
        line = "demo --threads 1 --max-memory 10G"
        return run(*line.split(), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap))

    endings = [under(megabytes) for megabytes in (16, 20, 25, 32, 40, 1000)]
    assert {done.returncode for done in endings} == {0, 1}
    assert any("error: out of memory" in done.stderr for done in endings)
