"""Threads, processes, Dask and MPI all give the serial result."""

import importlib.util
import logging
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from concurrent.futures import ThreadPoolExecutor as Threads
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from formats.write_samples import echo, with_field
from studies import (
    FIXED_GRID,
    INPUTS,
    SAMPLES,
    SETTINGS,
    Spy,
    assert_same,
    extrapolates,
    model,
    rows,
    serial,
)
from test_neighbours import fails_first
from toolchain import FORK, child_environment, forks, need, run, unavailable

import aspdd
from aspdd._running import runner


class Unpicklable(Exception):
    def __init__(self, code, text):
        super().__init__(f"{text} ({code})")


def fails(x):
    if (x[..., 2] > 1.5).any():
        raise Unpicklable(3, "no mesh")
    return model(x)


def crashes(x):
    return os._exit(1) if (x[..., 2] > 1.5).any() else model(x)


def check(executor, names=("full grid", "Bayesian")):
    for name in names:
        assert_same(aspdd.fit(model, INPUTS, executor=executor, **SETTINGS[name]), serial(name))
    skipping = SAMPLES | {"on_failure": "skip"}
    pdd = aspdd.fit(fails, INPUTS, executor=executor, chunk_size=4, **skipping)
    assert_same(pdd, aspdd.fit(fails, INPUTS, **skipping))
    with pytest.raises(aspdd.ModelError, match=r"Unpicklable: no mesh \(3\)") as caught:
        aspdd.fit(fails, INPUTS, executor=executor, vectorized=False, **SETTINGS["Bayesian"])
    assert caught.value.y.tolist() == model(caught.value.x).tolist()
    with tempfile.TemporaryDirectory() as folder:
        inputs = with_field()
        x, y = aspdd.fit(echo(folder), inputs, executor=executor, tol=0, max_evals=16).runs
    np.testing.assert_allclose(y, np.c_[inputs["k"](x[:, :-1])[:, 8], x[:, -1]], rtol=1e-11)


@extrapolates
def test_threads():
    with Threads(5) as pool:
        check(pool, SETTINGS)


@forks
@extrapolates
def test_processes():
    with ProcessPoolExecutor(2, mp_context=FORK) as pool:
        check(pool)
        with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
            aspdd.fit(lambda x: x, INPUTS, executor=pool, on_failure="skip")
        with pytest.raises(BrokenExecutor) as caught:
            aspdd.fit(crashes, INPUTS, executor=pool, on_failure="skip", **SAMPLES)
        np.testing.assert_array_equal(caught.value.y, model(caught.value.x))


def on_dask(folder, processes):
    from distributed import Client, LocalCluster

    def fails_during_another_run(x):
        try:
            (folder / "first").mkdir()
        except FileExistsError:
            (folder / "second").touch()
            wait_for(folder / "stopping")
            return model(x)
        wait_for(folder / "second")
        raise ZeroDivisionError

    def wait_for(path):
        deadline = time.monotonic() + 60
        while not path.exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=2, processes=processes, **loopback)
    with cluster, Client(cluster) as client:
        check(client, ["Bayesian"])
        # The log says when the fit has cancelled what it can, and begins to wait.
        logging.getLogger("aspdd").addHandler(logging.FileHandler(folder / "stopping", delay=True))
        with pytest.raises(aspdd.ModelError) as caught:
            aspdd.fit(fails_during_another_run, INPUTS, executor=client)
        assert 1 <= len(caught.value.y) <= 2


@forks
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dask(processes, tmp_path):
    if not importlib.util.find_spec("distributed"):
        unavailable("Dask is not installed")
    # In a child, since a cluster leaves threads behind.
    child = FORK.Process(target=on_dask, args=[tmp_path, processes])
    child.start()
    child.join(300)
    child.kill()
    assert child.exitcode == 0


def on_mpi():
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor() as pool:
        check(pool, ["Bayesian"])
        print("checked on", pool.num_workers)


def test_mpi(tmp_path):
    mpiexec = need("mpiexec")
    # Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
    permits = ["ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"]
    environment = child_environment() | {f"OMPI_{name}": "1" for name in permits}
    # Debian's MPICH lacks the library name that mpi4py's wheel looks for.
    if library := next(Path("/usr/lib").glob("*/libmpich.so.12"), None):
        (tmp_path / "libmpi.so.12").symlink_to(library)
        paths = [os.environ.get("LD_LIBRARY_PATH"), str(tmp_path)]
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
    # The package imports without an MPI library; only this module of it does not.
    probe = [sys.executable, "-c", "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI"]
    if subprocess.run(probe, env=environment, capture_output=True).returncode:
        unavailable("mpi4py is not installed, or finds no MPI library")
    command = [mpiexec, "-n", 3, sys.executable, "-m", "mpi4py.futures", __file__]
    assert "checked on 2" in run(*command, env=environment)
    page = (Path(__file__).parent.parent / "docs" / "expensive-models.md").read_text()
    (script,) = (own for own in re.findall(r"```python\n(.*?)```", page, re.S) if "MPI" in own)
    (tmp_path / "script.py").write_text(script)
    assert run(*command[:-1], tmp_path / "script.py", env=environment) == "mean 6.00\n"


@pytest.mark.slow
def test_joblibs_pool_starts_no_run_after_a_failure(tmp_path):
    from joblib.externals import loky

    with loky.ProcessPoolExecutor(2) as pool, pytest.raises(aspdd.ModelError):
        aspdd.fit(partial(fails_first, tmp_path), INPUTS, executor=pool, journal=tmp_path / "runs")
    assert len(list(tmp_path.glob("*.*"))) == 2


class Immediate(Executor):
    def __init__(self):
        self.sent = []

    def submit(self, function, /, *arguments):
        self.sent.append(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_workers_get_only_the_model_and_points():
    executor = Immediate()
    pdd = aspdd.fit(model, INPUTS, executor=executor, **FIXED_GRID)
    assert len(executor.sent) == pdd.n_evals
    for message in executor.sent:
        _, (function, x) = pickle.loads(message)
        assert function is model
        assert x.shape == (1, 3)
        assert len(message) < 400


def test_all_workers_run_at_once():
    together = threading.Barrier(32, timeout=60)
    with Threads(32) as pool:
        pdd = aspdd.fit(lambda x: (together.wait(), model(x))[1], INPUTS, executor=pool, **SAMPLES)
    assert pdd.n_evals == 64


def test_a_failure_waits_for_the_runs_under_way_and_starts_no_more(tmp_path, caplog):
    together, deadline = threading.Barrier(4, timeout=60), time.monotonic() + 60

    def one_fails(x):
        if len(spy.calls) <= 4 and together.wait() == 0:
            raise ZeroDivisionError
        while "The fit is stopping" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.01)
        return model(x)

    spy = Spy(one_fails)
    with Threads(4) as pool, pytest.raises(aspdd.ModelError) as caught:
        aspdd.fit(spy, INPUTS, executor=pool, journal=tmp_path / "runs", **SAMPLES)
    assert len(spy.points) <= 5
    assert rows(caught.value.x) == rows(spy.points) - rows(caught.value.failed)
    np.testing.assert_array_equal(aspdd.read_journal(tmp_path / "runs")[0], caught.value.x)


@pytest.fixture
def ctrl_c():
    """A job started in the background ignores the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("presses", [1, 2])
def test_only_a_second_ctrl_c_breaks_into_an_executors_code(presses, ctrl_c):
    class Interrupted(Immediate):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            for _ in range(presses if len(self.sent) == 10 else 0):
                signal.raise_signal(signal.SIGINT)
            return future

    executor = Interrupted()
    with pytest.raises(KeyboardInterrupt) as caught:
        aspdd.fit(model, INPUTS, executor=executor, **SAMPLES)
    assert len(caught.value.y) == len(executor.sent) - (presses - 1)


@pytest.mark.parametrize(("grace", "last_run"), [(0, 60), (60, 0.4)])
def test_ctrl_c_keeps_the_runs_that_finish_in_time(grace, last_run, tmp_path, ctrl_c, monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_SECONDS", grace)
    release = threading.Event()

    def interrupts(x):
        if len(spy.calls) == 10:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if len(spy.calls) >= 10:
            release.wait(last_run)
        return model(x)

    spy = Spy(interrupts)
    with Threads(1) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            aspdd.fit(spy, INPUTS, executor=pool, journal=tmp_path / "runs", **SAMPLES)
        release.set()
    assert len(spy.points) < 64
    finished = spy.points if grace else spy.points[:9]
    np.testing.assert_array_equal(caught.value.x, finished)
    np.testing.assert_array_equal(aspdd.read_journal(tmp_path / "runs")[0], finished)


if __name__ == "__main__":
    on_mpi()
