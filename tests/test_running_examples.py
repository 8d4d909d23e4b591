"""The examples of an external program, and of hosts in C and Fortran."""

import contextlib
import runpy
import sys

import numpy as np
import pytest
from embedding.export_heat_loss import heat_loss
from external_program import study_pipe
from toolchain import TESTS, need, run

import aspdd

EMBEDDING = TESTS.parent / "examples" / "embedding"


def test_the_external_program_resumes_from_its_journal(tmp_path, monkeypatch):
    for runs in (16, 24):
        options = ["--work", str(tmp_path), "--runs", str(runs), "--timeout", "5"]
        monkeypatch.setattr(sys, "argv", ["study_pipe.py", *options])
        study_pipe.main()
        assert len(list(tmp_path.glob("run-*/input.txt"))) == runs
    x, y = aspdd.read_journal(tmp_path / "journal.jsonl")
    assert 16 < len(y) <= len(list(tmp_path.glob("run-*/output.txt")))
    # For turbulent flow, Colebrook's equation gives the speed in closed form.
    diameter, roughness, viscosity, gradient = point = np.median(x, axis=0)
    shear = np.sqrt(2 * gradient * diameter / 1000)
    speed = -2 * shear * np.log10((roughness / 3.7 + 2.51 * viscosity / shear) / diameter)
    pdd = aspdd.load(tmp_path / "flow_rate.npz")
    assert pdd([point])[0] == pytest.approx(250 * np.pi * speed * diameter**2, rel=0.03)


def test_a_run_that_hangs_is_timed_out(tmp_path):
    inputs = dict(zip(study_pipe.INPUTS, [0.02, 5e-5, 1e-6, 12.0], strict=True))
    with pytest.raises(aspdd.ModelError, match="timed out"):
        aspdd.fit(study_pipe.flow_rate(tmp_path, 0.3), inputs)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("embedding")
    with contextlib.chdir(folder):
        runpy.run_path(str(EMBEDDING / "export_heat_loss.py"), run_name="__main__")
    return folder


@pytest.mark.parametrize(("compiler", "suffix"), [("cc", "c"), ("gfortran", "f90")])
def test_a_host_follows_the_true_cooling_curve(compiler, suffix, exported):
    sources = [f"heat_loss.{suffix}", EMBEDDING / f"host.{suffix}"]
    run(need(compiler), "-Wall", "-Wextra", "-Werror", *sources, "-lm", "-o", "host", cwd=exported)
    printed = [float(line.split()[2]) for line in run(exported / "host").splitlines()]
    curve = [900.0]
    for second in range(1, 1201):
        point = np.array([curve[-1], 5 + 3 * np.sin(second / 60), 0.8])
        curve.append(curve[-1] - heat_loss(point) / 4e4)
    np.testing.assert_allclose(printed, curve[200::200], atol=0.2)
