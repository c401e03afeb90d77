"""Results: in other libraries' hands, in files, and while they are being made."""

import doctest
import multiprocessing
import pickle
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import sparse
import tensorly

import tid_decomp as tid

ROOT = Path(__file__).parents[3]
RNG = np.random.default_rng(1)
FACTORS = [RNG.normal(size=(n, 9)) * (RNG.random((n, 9)) < 0.4) for n in (8, 9, 10)]
DENSE = np.einsum("it,jt,kt->ijk", *FACTORS)


@pytest.fixture(
    params=[
        (kind, form, modes)
        for kind in ("core", "sat")
        for form in range(3)
        for modes in (None, [2])
    ]
)
def result(request):
    kind, form, modes = request.param
    tensor = [DENSE, sparse.COO.from_numpy(DENSE), FACTORS][form]
    return getattr(tid, f"{kind}_id")(tensor, 3, modes=modes)


def test_other_libraries_reconstruct_our_error(result):
    for whole in [tensorly.tucker_to_tensor(result.to_tensorly()), result.to_pyttb().full().data]:
        assert np.linalg.norm(whole - DENSE) / np.linalg.norm(DENSE) == pytest.approx(result.error)
    assert result.measure(DENSE) == (pytest.approx(result.error), None)


@pytest.mark.filterwarnings("ignore::tid_decomp.TidWarning")
@pytest.mark.parametrize(
    ("name", "moment", "rank"),
    [("rounded_samples.npy", 4, 6), ("exponentials.npz", None, 8), ("cancelling.npz", None, 6)],
)
def test_every_form_of_nearly_dependent_fibres_has_our_error(name, moment, rank):
    tensor = tid.read_tensor(ROOT / "crates/tid-cli/tests/numerics" / name, moment)
    whole = tensorly.cp_to_tensor(tuple(tensor.data))
    result = tid.sat_id(tensor, rank)
    stored = tensorly.tucker_to_tensor((tensorly.cp_to_tensor(tuple(result.core)), result.factors))
    converted = [tensorly.tucker_to_tensor(result.to_tensorly()), result.to_pyttb().full().data]
    assert result.error < 1e-9
    for form in [stored, result.reconstruct(), *converted]:
        real = np.linalg.norm(form - whole) / np.linalg.norm(whole)
        assert real == pytest.approx(result.error, rel=0.15, abs=1e-13)


def test_a_core_from_another_tensor_is_noticed():
    with pytest.warns(tid.TidWarning, match="another tensor"):
        tid.core_id(DENSE, 3).measure(1.01 * DENSE)


def test_the_core_or_the_factors_are_the_tensors_own(result):
    if result.kind == "sat":
        np.testing.assert_allclose(
            result.factors[2], DENSE[tuple(result.indices[2].T)].T, atol=1e-12
        )
        return
    core = result.core
    if isinstance(core, tid.Sparse):
        core = sparse.COO(core.coords, core.values, core.shape).todense()
    elif isinstance(core, tid.CP):
        core = tensorly.cp_to_tensor(tuple(core))
    chosen = [
        np.arange(n) if own is None else own
        for n, own in zip(DENSE.shape, result.indices, strict=True)
    ]
    np.testing.assert_allclose(core, DENSE[np.ix_(*chosen)], atol=1e-12)


def test_indexing_multiplies_out_a_part(result):
    whole = result.reconstruct()
    for key in [(1, 2, 3), -1, (slice(None), 4), (slice(6, 1, -2), slice(None), -2)]:
        np.testing.assert_allclose(result[key], whole[key], atol=1e-12)
    with pytest.raises(IndexError):
        result[8]


def test_saving_and_pickling_lose_nothing(result, tmp_path):
    result.save(tmp_path / "out.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npz")["indices_2"], result.indices[2])
    for again in [tid.load(tmp_path / "out.npz"), pickle.loads(pickle.dumps(result))]:
        assert repr(again) == repr(result) and again.steps == result.steps
        np.testing.assert_allclose(again.reconstruct(), result.reconstruct(), atol=1e-12)


def test_the_command_lines_files_open():
    folder = ROOT / "crates/tid-cli/tests/version-1"
    saved = tid.load(folder / "core-sparse.npz")
    assert saved.measure(folder / "sparse.tns").relative == pytest.approx(saved.error)
    with pytest.raises(ValueError, match="version"):
        tid.load(folder / "version-99.npz")


def test_a_very_long_mode_needs_no_dense_factor():
    result = tid.core_id(([[10**15, 3, 3], [0, 1, 2]], [3.0, 4.0, 0.0], (10**15 + 1, 3)), 1)
    assert result.error == pytest.approx(0.6) and result.stored_factors[0][0].tolist() == [
        3,
        10**15,
    ]


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 has at most 32 dimensions")
def test_a_result_of_more_than_32_modes_is_multiplied_out():
    array = np.arange(6.0).reshape((2, 3) + (1,) * 32)
    np.testing.assert_allclose(tid.core_id(array, 2, modes=[1]).reconstruct(), array, atol=1e-12)


def test_a_result_records_how_its_input_was_read(tmp_path):
    path = tmp_path / "mail.csv"
    path.write_text("sender,word,n\nann,gas,9\nbob,power,5\n")
    tensor = tid.read_tensor(path, value="n", columns=["word", 0], header=True)
    tid.core_id(tensor, 1).save(tmp_path / "out.npz")
    options = dict(np.load(tmp_path / "out.npz")["options"].tolist())
    assert options.items() >= {"value": "n", "columns": "word,0", "header": "true"}.items()
    assert "table" not in options


def long_work(**options):
    """Work of many seconds, unless it is interrupted."""
    noise = np.random.default_rng(0).normal(size=(3000, 3000))
    return tid.core_id(noise, 2000, select="nuclear", refine=3, **options)


def test_ctrl_c_interrupts_work_that_has_released_the_gil():
    # The timer's thread can only run, and raise the signal, if the work has let go of the GIL.
    # A job in the background of a shell starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        long_work(progress=lambda *_: timer.ident or timer.start())


def test_progress_is_reported_and_can_cancel(capsys):
    def stop(stage, mode, done):
        raise InterruptedError(stage, mode, done)

    with pytest.raises(InterruptedError, match="select|refine"):
        long_work(progress=stop)
    tid.core_id(DENSE, 3, progress=True)
    assert "select, mode" in capsys.readouterr().err


def error_at(rank):
    return tid.core_id(DENSE, rank).error


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_work_too():
    expected = error_at(3)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(error_at, [3]).get(timeout=120) == expected


def test_the_examples_in_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(tid)
    assert outcome.attempted > 0 and outcome.failed == 0


@pytest.mark.parametrize(("method", "name"), [("plot", "x.svg"), ("save", "x.npz")])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, method, name):
    resource = pytest.importorskip("resource")
    write = getattr(tid.core_id(np.eye(5), 5), method)
    write(tmp_path / name)
    earlier = (tmp_path / name).read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match=f"{name}.*ulimit -f"):
            write(tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [earlier]


def test_a_picture_that_cannot_be_written_raises_as_open_does(tmp_path):
    result = tid.core_id(np.eye(5), 5)
    with pytest.raises(FileNotFoundError):
        result.plot(tmp_path / "missing" / "x.svg")
    with pytest.raises(IsADirectoryError):
        result.plot(tmp_path)
