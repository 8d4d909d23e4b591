"""The time of one point through aspdd.h, for 286 terms in 10 inputs."""

import ctypes
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import aspdd


def seconds_per_call(pdd, x, repeats=7):
    """The least over some passes through the points x, (n, N), of the CPU time for each."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        flags += [f"-I{aspdd.get_include()}", f"-I{sysconfig.get_path('include')}"]
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/c_call.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", *flags, source, "-o", library], check=True)
        timer = ctypes.PyDLL(library).seconds_per_call
    timer.restype = ctypes.c_double
    expected = pdd(x)
    y = np.empty_like(expected)
    arguments = ctypes.py_object(pdd), ctypes.c_size_t(len(x)), x.ctypes, y.ctypes
    best = min(timer(*arguments) for _ in range(repeats))
    np.testing.assert_allclose(y, expected, rtol=1e-12)
    return best


def main():
    inputs = [stats.uniform(-1, 2)] * 10
    plan = {"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(3, 3, total_order=3), "tol": 0}
    pdd = aspdd.fit(lambda x: np.exp(x.mean(axis=1)), inputs, **plan)
    x = np.random.default_rng(0).uniform(-1, 1, (100_000, 10))
    print(f"{pdd.n_terms} terms: {1e6 * seconds_per_call(pdd, x):.2f} µs for each call from C")


if __name__ == "__main__":
    main()
