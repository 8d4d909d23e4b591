"""Install the package as users do, into a new environment, and run a job outside the checkout.

    python tools/check_wheel.py wheel    a wheel built from the sdist
    python tools/check_wheel.py git      pip install git+file://..., built without OpenMP

Both take the last commit, not the working tree.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JOB = """
import pathlib, sys
import numpy as np
from scipy import stats
import aspdd

def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

aspdd.fit(ishigami, [stats.uniform(-np.pi, 2 * np.pi)] * 3).save("fit.npz")
pdd = aspdd.load("fit.npz")
assert np.allclose(pdd.sobol.total, [0.5576, 0.4424, 0.2437], atol=0.01), pdd
assert abs(pdd.probability(above=3.5).estimate - 0.5) < 0.01
pdd.export("fit.c")

package, include = pathlib.Path(aspdd.__file__).parent, pathlib.Path(aspdd.get_include())
assert package.is_relative_to(sys.prefix), package
for file in "py.typed", "_core/evaluate.pyi", include / "aspdd.h", include / "aspdd.pxd":
    assert (package / file).is_file(), file
aspdd.show_config()
"""


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, **options)


def main(source):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if source == "wheel":
            # With neither --sdist nor --wheel, the wheel is built from the sdist.
            run(sys.executable, "-m", "build", "-qq", "--outdir", folder, ROOT)
            target = [*folder.glob("*.whl")]
        else:
            target = [f"git+{ROOT.as_uri()}", "--config-settings=setup-args=-Dopenmp=disabled"]
        run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
        python = folder / "venv" / "bin" / "python"
        run(
            sys.executable,
            "-m",
            "pip",
            "--python",
            python,
            "install",
            "-q",
            "--no-compile",
            *target,
        )
        config = run(python, "-I", "-c", JOB, cwd=folder, stdout=subprocess.PIPE).stdout
    print(config, end="")
    if source == "git" and "not available" not in config:
        sys.exit("show_config does not say that OpenMP is missing")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    main(sys.argv[1])
