"""Programs against two real solvers, ngspice and CalculiX."""

import re

import numpy as np
import pytest
from calculix import study_cantilever
from ngspice import study_amplifier
from toolchain import need

import aspdd

# A unit cube under a unit tension along z, so that its top moves by 1 / modulus.
CUBE = """*NODE, NSET=ALL
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
*NSET, NSET=BASE, GENERATE
1, 4
*NSET, NSET=TOP, GENERATE
5, 8
*ELEMENT, TYPE=C3D8, ELSET=CUBE
1, 1, 2, 3, 4, 5, 6, 7, 8
*MATERIAL, NAME=STEEL
*ELASTIC
{{modulus}}, 0
*DENSITY
1
*SOLID SECTION, ELSET=CUBE, MATERIAL=STEEL
*BOUNDARY
BASE, 1, 3
*STEP
*STATIC
*CLOAD
TOP, 3, {{load}}
*NODE PRINT, NSET=TOP
U
*END STEP
"""
STRETCH = {"stretch": ("cube.dat", r"^ +8 +\S+ +\S+ +(\S+)")}


@pytest.fixture
def cube(tmp_path):
    def program(deck=CUBE, read=STRETCH, **options):
        (path := tmp_path / "cube.inp").write_text(deck)
        command = [need("ccx"), "cube"]
        return aspdd.Program(command, templates=[path], read=read, folder=tmp_path, **options)

    return program


def test_the_amplifier_matches_its_closed_form(tmp_path):
    need("ngspice")
    point = {"r1": 1e3, "r2": 5e4, "c2": 1e-10, "open_loop": 8e4}
    found = study_amplifier.amplifier(tmp_path)(**point)
    assert list(found.values()) == pytest.approx(study_amplifier.closed_form(**point), rel=1e-6)
    pdd, exact = study_amplifier.main(tmp_path)
    np.testing.assert_allclose(pdd.mean, exact.mean(axis=1), rtol=1e-3)
    np.testing.assert_allclose(pdd.std, exact.std(axis=1), rtol=0.01)


def test_the_cantilever_matches_its_closed_form(tmp_path):
    need("ccx")
    pdd, exact = study_cantilever.main(tmp_path)
    assert pdd.mean == pytest.approx(exact.mean(), rel=0.005)
    assert pdd.std == pytest.approx(exact.std(), rel=0.03)


def test_calculix_cuts_a_field_at_twenty_characters(cube):
    point = {"modulus": 2e11 / 3, "load": -1e-10 / 3}
    exact = 4 * point["load"] / point["modulus"]
    assert cube()(**point)["stretch"] / exact == pytest.approx(1, rel=1e-6)
    # With more digits the exponent loses its last one, and nothing says so.
    cut = cube(CUBE.replace("{{modulus}}", "{{modulus:.15e}}"), fail_on=["ERROR", "WARNING"])
    assert cut(**point)["stretch"] / exact == pytest.approx(1e9, rel=1e-6)
    with pytest.raises(ValueError, match="wider than 20"):
        cube(CUBE.replace("{{modulus}}", "{{modulus:20.15e}}"))(**point)


def test_calculix_can_print_an_error_and_exit_with_zero(tmp_path):
    options = {"read": lambda folder: 0.0, "folder": tmp_path}
    assert aspdd.Program([need("ccx"), "absent"], **options)() == 0
    with pytest.raises(RuntimeError, match=r"printed '\*ERROR in .*absent.inp"):
        aspdd.Program(["ccx", "absent"], fail_on=[r"\*ERROR"], **options)()


def test_calculix_prints_one_heading_for_each_mode(cube):
    deck = CUBE.replace("*STATIC\n*CLOAD\nTOP, 3, {{load}}", "*FREQUENCY\n2")
    node = r"\s+displacements.*\s+5 +(\S+) +(\S+) +(\S+)"
    read = {
        "last": ("cube.dat", node),
        "first": ("cube.dat", r"N U M B E R +1" + node),
        "every": lambda folder: np.double(re.findall(node, (folder / "cube.dat").read_text())),
    }
    found = cube(deck, read)(modulus=1.0)
    assert found["every"].shape == (2, 3) and found["first"] != found["last"]
    assert [found["first"], found["last"]] == found["every"][[0, -1]].tolist()
