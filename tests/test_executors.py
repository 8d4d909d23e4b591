"""Threads, processes, Dask and MPI all give the serial result."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from concurrent.futures import ThreadPoolExecutor as Threads
from pathlib import Path

import numpy as np
import pytest
from studies import FIXED_GRID, INPUTS, SETTINGS, Spy, assert_same, model, rows
from toolchain import child_environment, need, run, unavailable

import aspdd

SAMPLES = SETTINGS["quasi-Monte Carlo"]


class Unpicklable(Exception):
    def __init__(self, code, text):
        super().__init__(f"{text} ({code})")


def fails(x):
    if (x[..., 2] > 1.5).any():
        raise Unpicklable(3, "no mesh")
    return model(x)


def crashes(x):
    return os._exit(1) if (x[..., 2] > 1.5).any() else model(x)


def check(executor):
    for settings in SETTINGS.values():
        pdd = aspdd.fit(model, INPUTS, executor=executor, **settings)
        assert_same(pdd, aspdd.fit(model, INPUTS, **settings))
    skipping = SAMPLES | {"on_failure": "skip"}
    pdd = aspdd.fit(fails, INPUTS, executor=executor, chunk_size=4, **skipping)
    assert_same(pdd, aspdd.fit(fails, INPUTS, **skipping))
    with pytest.raises(aspdd.ModelError, match=r"Unpicklable: no mesh \(3\)") as caught:
        aspdd.fit(fails, INPUTS, executor=executor, vectorized=False, **SAMPLES)
    np.testing.assert_array_equal(caught.value.y, model(caught.value.x))


def test_threads():
    with Threads(5) as pool:
        check(pool)


def test_processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        check(pool)
        with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
            aspdd.fit(lambda x: x, INPUTS, executor=pool, on_failure="skip")
        with pytest.raises(BrokenExecutor) as caught:
            aspdd.fit(crashes, INPUTS, executor=pool, on_failure="skip", **SAMPLES)
        np.testing.assert_array_equal(caught.value.y, model(caught.value.x))


def on_dask():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        with Client(cluster) as client:
            check(client)
        print("checked")


def test_dask():
    assert "checked" in run(sys.executable, "-c", "import test_executors as t; t.on_dask()")


def on_mpi():
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor() as pool:
        check(pool)
        print("checked on", pool.num_workers)


def test_mpi(tmp_path):
    mpiexec = need("mpiexec")
    # Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
    permits = ["ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"]
    environment = child_environment() | {f"OMPI_{name}": "1" for name in permits}
    # Debian's MPICH lacks the library name that mpi4py's wheel looks for.
    if library := next(Path("/usr/lib").glob("*/libmpich.so.12"), None):
        (tmp_path / "libmpi.so.12").symlink_to(library)
        environment["LD_LIBRARY_PATH"] = f"{os.environ.get('LD_LIBRARY_PATH', '')}:{tmp_path}"
    probe = [sys.executable, "-c", "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI"]
    if subprocess.run(probe, env=environment, capture_output=True).returncode:
        unavailable("mpi4py is not installed, or finds no MPI library")
    command = [mpiexec, "-n", 3, sys.executable, "-m", "mpi4py.futures", __file__]
    assert "checked on 2" in run(*command, env=environment)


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


def test_a_failure_waits_for_the_runs_under_way_and_starts_no_more(tmp_path):
    together = threading.Barrier(4, timeout=60)

    def one_fails(x):
        if len(spy.calls) <= 4 and together.wait() == 0:
            raise ZeroDivisionError
        time.sleep(0.2)
        return model(x)

    spy = Spy(one_fails)
    with Threads(4) as pool, pytest.raises(aspdd.ModelError) as caught:
        aspdd.fit(spy, INPUTS, executor=pool, journal=tmp_path / "runs", **SAMPLES)
    assert len(spy.points) < 64
    assert rows(caught.value.x) == rows(spy.points) - rows(caught.value.failed)
    np.testing.assert_array_equal(aspdd.read_journal(tmp_path / "runs")[0], caught.value.x)


def test_ctrl_c_keeps_the_finished_runs_and_does_not_wait(tmp_path):
    release = threading.Event()

    def interrupts(x):
        if len(spy.calls) == 10:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if len(spy.calls) >= 10:
            release.wait(60)
        return model(x)

    spy = Spy(interrupts)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Threads(1) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            aspdd.fit(spy, INPUTS, executor=pool, journal=tmp_path / "runs", **SAMPLES)
        release.set()
    signal.signal(signal.SIGINT, previous)
    np.testing.assert_array_equal(caught.value.x, spy.points[:9])
    np.testing.assert_array_equal(aspdd.read_journal(tmp_path / "runs")[0], spy.points[:9])


if __name__ == "__main__":
    on_mpi()
