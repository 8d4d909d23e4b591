"""Build fallback.pyx, fit its model, and let it cool a plate that starts hotter than any run.

python run_fallback.py     needs Cython, setuptools and a C compiler
"""

import importlib
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from scipy import stats
from setuptools import Extension, setup

import aspdd

STEPS = 600


def build(folder):
    source, include = Path(__file__).with_name("fallback.pyx"), [aspdd.get_include()]
    extension = Extension("fallback", [str(source)], include_dirs=include)
    modules = cythonize(
        extension, include_path=include, build_dir=folder, quiet=True,
        compiler_directives={"cdivision": True, "cpow": True},
    )  # fmt: skip
    setup(ext_modules=modules, script_args=["-q", "build_ext", "-b", folder, "-t", folder])
    sys.path.insert(0, folder)
    return importlib.import_module("fallback")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        host = build(folder)
        inputs = {"temperature": stats.norm(550, 60), "wind": stats.uniform(1, 9)}
        pdd = aspdd.fit(host.heat_loss, inputs, vectorized=False)
        print(f"A posterior from {pdd.n_evals} runs; a tolerance of 0 never trusts it.")
        for tolerance in 0, 20, float("inf"):
            temperature, fallbacks = host.cool(pdd.posterior, 1100, STEPS, 2, tolerance)
            ran = f"the model ran at {fallbacks} of {STEPS} steps"
            print(f"tolerance {tolerance:3}: {temperature:.3f} K, {ran}")
