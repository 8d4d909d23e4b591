"""Compiled code calling an expansion, and a fit calling compiled code."""

import ctypes
import importlib.util
import re
import signal
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from expansions import every_kind_of_input, random_expansion
from scipy import LowLevelCallable, stats
from studies import (
    FIXED_GRID,
    INPUTS,
    SAMPLES,
    SETTINGS,
    assert_same,
    model,
    serial,
)
from threadpoolctl import threadpool_limits
from toolchain import TESTS, need, run

import aspdd
from aspdd._base.runtime import threads

HOST = """
from aspdd cimport ASPDD_OUTSIDE, aspdd_borrow, aspdd_evaluate, aspdd_expansion
from aspdd cimport ASPDD_NO_STD, aspdd_borrow_posterior, aspdd_posterior, aspdd_predict

def evaluate(pdd, points, values, size_t n, between):
    cdef const aspdd_expansion *compiled = aspdd_borrow(pdd)
    # Memoryviews would take several times as long to compile.
    cdef double *x = <double *><size_t>points.ctypes.data
    cdef double *y = <double *><size_t>values.ctypes.data
    cdef size_t calls = len(points) // n
    cdef int status = 0
    between()
    with nogil:
        for _ in range(calls):
            status |= aspdd_evaluate(compiled, n, x, y)
            x += n * compiled.n_inputs
            y += n * compiled.n_outputs
    return compiled.n_inputs, compiled.n_outputs, status == ASPDD_OUTSIDE

cdef double *data(array):
    return NULL if array is None else <double *><size_t>array.ctypes.data

def predict(posterior, points, mean, gradient, std, new_work):
    cdef const aspdd_posterior *compiled = aspdd_borrow_posterior(posterior)
    work = new_work(compiled.n_work)
    cdef double *x = data(points)
    cdef double *scratch = data(work)
    cdef double *out[3]
    out[:] = [data(mean), data(gradient), data(std)]
    cdef size_t n = len(points)
    with nogil:
        status = aspdd_predict(compiled, n, x, out[0], out[1], out[2], scratch)
    return {0: "ok", ASPDD_OUTSIDE: "outside", ASPDD_NO_STD: "no std"}[status]
"""

MODELS = """
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

double plain(int n, double *x)
{
    double load = x[0] / 5e4, gap = x[1] * 1e3, tilt = x[n - 1];
    x[0] = NAN;
    return load * load / gap + 0.1 * tilt * (load + 0.1 * tilt);
}
double scaled(int n, double *x, void *factor) { return *(double *)factor * plain(n, x); }
double failing(int n, double *x) { return x[2] > 1 ? NAN : plain(n, x); }
double interrupts(int n, double *x)
{
    static _Atomic int runs;
    if (++runs == 300)
        kill(getpid(), SIGINT);
    usleep(500);
    return plain(n, x);
}
double thread(int n, double *x) { usleep(2000); return (size_t)pthread_self() + 0 * x[n - 1]; }
"""


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    pytest.importorskip("Cython")
    folder = tmp_path_factory.mktemp("host")
    (folder / "host.pyx").write_text(HOST)
    include = f"-I{aspdd.get_include()}"
    run(sys.executable, "-m", "cython", "-3", include, "host.pyx", cwd=folder)
    flags = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    flags += ["-shared", "-fPIC", include, f"-I{sysconfig.get_path('include')}"]
    run(need("cc"), *flags, "host.c", "-o", "host.so", cwd=folder)
    specification = importlib.util.spec_from_file_location("host", folder / "host.so")
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


@pytest.mark.parametrize("n", [1, 2, 50])
def test_cython_evaluates_without_the_gil(host, n):
    for pdd, x in [
        random_expansion(every_kind_of_input(), 2, 3, (2, 3)),
        random_expansion([stats.uniform()] * 300, 1, 8, (6,)),  # too large for the stack
    ]:
        y = np.empty((50, 6))

        def between(pdd=pdd, x=x, y=y):
            host.evaluate(pdd, x, y.copy(), 1, list)  # borrowing again must not free the first

        assert host.evaluate(pdd, x, y, n, between) == (x.shape[1], 6, False)
        np.testing.assert_array_equal(y, pdd(x).reshape(50, 6))
        x[7, 1] = -1
        assert host.evaluate(pdd, x, y, n, list)[2]


def predicted(host, posterior, x, with_std=True):
    """The status and the three results. The workspace starts as NaN, between two guards."""
    shape, guarded = np.shape(posterior.error), []

    def new_work(size):
        guarded.append(np.full(size + 2001, np.nan))
        return guarded[0][1001:-1000]

    out = [np.full((len(x), *own, *shape), np.nan) for own in [(), x.shape[1:], ()]]
    status = host.predict(posterior, x, *out[:2], out[2] if with_std else None, new_work)
    assert np.isnan(guarded[0][:1001]).all() and np.isnan(guarded[0][-1000:]).all()
    return status, *out


LAWS = [stats.lognorm(0.3), stats.uniform(1, 1), 2.0, stats.gumbel_r()]
POSTERIORS = {
    "a jump": lambda x: x[:, 3] + 2 * (x[:, 0] + x[:, 1] > 2.5),
    "a power law and a cap": lambda x: np.c_[x[:, 0] ** 3 / x[:, 1] ** 5, x[:, 3].clip(max=1)],
    "a series": lambda x: np.sin(np.outer(x[:, 0], np.linspace(0, 3, 40))) + x[:, 3:],
    "a constant": lambda x: x[:, 2],
}


@pytest.mark.parametrize("name", POSTERIORS)
def test_threads_of_a_host_predict_as_python_does(host, name):
    posterior = aspdd.fit(POSTERIORS[name], LAWS, tol=0, max_evals=70).posterior
    rng = np.random.default_rng(0)
    x = np.c_[
        rng.lognormal(0, 0.3, 150), 1 + rng.random(150), np.full(150, 2), rng.gumbel(size=150)
    ]
    expected = posterior(x), posterior.gradient(x), posterior.std(x)
    counts = [150, 1, 0, 64, 150, 7]
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(lambda n: predicted(host, posterior, x[:n]), counts))
    for n, (status, mean, gradient, std) in zip(counts, answers, strict=True):
        assert status == "ok"
        np.testing.assert_array_equal(mean, expected[0][:n])
        np.testing.assert_allclose(gradient, expected[1][:n], atol=1e-7 * np.abs(expected[1]).max())
        np.testing.assert_allclose(std, expected[2][:n], rtol=0.05 if n % 150 else 0)
    for bad in 2.5, np.nan:
        x[70, 1] = bad
        assert predicted(host, posterior, x)[0] == "outside"


def test_a_host_is_told_where_it_cannot_have_the_std(host):
    x = np.random.default_rng(0).uniform(-1, 1, (600, 2))
    y = x[:, 0] + np.exp(1.5 * x[:, 1]) * np.random.default_rng(1).normal(0, 0.1, 600)
    laws = {"a": stats.uniform(-1, 2), "b": stats.uniform(-1, 2)}
    moved = aspdd.fit(lambda x: np.exp(x[:, 0] * x[:, 1]), laws).under(
        {"a": stats.uniform(-1, 1.5)}
    )
    for pdd in aspdd.fit_data(x, y, laws, tol=0), moved:
        status, *out = predicted(host, pdd.posterior, x[:5] / 2)
        assert status == "no std" and all(np.isnan(each).all() for each in out)
        status, mean, gradient, _ = predicted(host, pdd.posterior, x[:5] / 2, with_std=False)
        assert status == "ok"
        np.testing.assert_allclose(mean, pdd.posterior(x[:5] / 2), atol=1e-7)
        np.testing.assert_array_equal(gradient, pdd.posterior.gradient(x[:5] / 2))
    with pytest.raises(TypeError, match="expected the posterior of"):
        host.predict(moved, x, None, None, None, np.empty)


@pytest.mark.slow
def test_the_example_falls_back_where_it_must(tmp_path):
    pytest.importorskip("setuptools")
    example = TESTS.parent / "examples" / "embedding" / "run_fallback.py"
    lines = run(sys.executable, example, cwd=tmp_path).splitlines()[-3:]
    (true, every), (mixed, some), (blind, none) = (
        map(float, re.search(r"([\d.]+) K, the model ran at (\d+)", line).groups())
        for line in lines
    )
    assert (every, none) == (600, 0) and 0 < some < 400
    assert abs(mixed - true) < min(0.1, abs(blind - true) + 0.01)


def test_only_an_expansion_can_be_borrowed(host):
    with pytest.raises(TypeError, match=r"expected an aspdd\.Expansion"):
        host.evaluate(model, np.ones((1, 1)), np.ones((1, 1)), 1, list)


@pytest.mark.parametrize(("compiler", "language"), [("cc", "c"), ("c++", "c++")])
def test_the_header_is_clean(compiler, language):
    flags = ["-fsyntax-only", "-Wall", "-Wextra", "-Werror", f"-I{aspdd.get_include()}"]
    flags += ["-isystem", sysconfig.get_path("include"), "-x", language, "-"]
    assert run(need(compiler), *flags, input='#include "aspdd.h"\n') == ""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "models.so"
    flags = ["-shared", "-fPIC", "-ffp-contract=off", "-x", "c", "-"]
    run(need("cc"), *flags, "-o", path, input=MODELS)

    def compiled(name, data=None):
        function = ctypes.CDLL(str(path))[name]
        function.restype = ctypes.c_double
        arguments = [ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p]
        function.argtypes = arguments[: 3 if data else 2]
        return LowLevelCallable(function, data)

    return compiled


@pytest.mark.parametrize("name", ["full grid", "Bayesian"])
def test_a_compiled_model_gives_the_result_of_a_python_one(compiled, name, tmp_path):
    expected = serial(name)
    with ThreadPoolExecutor(2) as pool, threadpool_limits(2, "openmp"):
        for options in [{}, {"vectorized": False}, {"executor": pool}, {"journal": tmp_path / "j"}]:
            assert_same(aspdd.fit(compiled("plain"), INPUTS, **options, **SETTINGS[name]), expected)


def test_a_compiled_model_gets_its_data_and_may_fail(compiled):
    factor = ctypes.c_double(4)
    scaled = compiled("scaled", ctypes.cast(ctypes.pointer(factor), ctypes.c_void_p))
    expected = aspdd.fit(lambda x: 4 * model(x), INPUTS, **FIXED_GRID)
    assert_same(aspdd.fit(scaled, INPUTS, **FIXED_GRID), expected)
    with pytest.raises(aspdd.ModelError, match="gave NaN"):
        aspdd.fit(compiled("failing"), INPUTS, **FIXED_GRID)


def test_a_compiled_model_runs_on_every_thread(compiled, tmp_path):
    with threadpool_limits(2, "openmp"):
        aspdd.fit(compiled("thread"), INPUTS, journal=tmp_path / "runs", **SAMPLES)
        assert len(set(aspdd.read_journal(tmp_path / "runs")[1])) == threads()


def test_ctrl_c_stops_a_compiled_model(compiled):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as caught:
        aspdd.fit(compiled("interrupts"), INPUTS, method=aspdd.QuasiMonteCarlo(2**12))
    signal.signal(signal.SIGINT, previous)
    assert 0 < len(caught.value.y) < 2**11
    np.testing.assert_array_equal(caught.value.y, model(caught.value.x))


def test_another_signature_is_refused():
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    with pytest.raises(ValueError, match=r"signature.*got 'double \(double\)'"):
        aspdd.fit(LowLevelCallable(function), INPUTS)
