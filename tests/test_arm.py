"""The C kernels, compiled for 64-bit ARM and run under QEMU."""

import platform
import re
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest
from toolchain import TESTS, need, run

CORE = TESTS.parent / "_core"


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    native = platform.machine() in ("aarch64", "arm64")
    compiler = [need("cc")] if native else [need("aarch64-linux-gnu-gcc"), "-static"]
    program = tmp_path_factory.mktemp("arm") / "kernels"
    flags = "-std=c11", "-O2", "-ffp-contract=off", "-Wall", "-Werror", "-Wno-unknown-pragmas"
    sources = TESTS / "arm" / "kernels.c", *CORE.glob("*.c")
    run(*compiler, *flags, "-DASPDD_ISA=baseline", f"-I{CORE}", *sources, "-lm", "-o", program)
    lines = map(str.split, run(*[] if native else [need("qemu-aarch64")], program).splitlines())
    return {name: np.array(values, float) for name, *values in lines}


def test_multiply_adds_are_fused(printed):
    assert printed["fused"].tolist() == [2.0**-60] * 2


def test_extended_precision_needs_no_long_double(printed):
    with localcontext(prec=50):
        assert abs(sum(map(Decimal, printed["ratio"])) - Decimal(2).sqrt() / 3) < 1e-31
    for source in map(Path.read_text, CORE.glob("*.*")):
        assert "long double" not in re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL)


def test_an_expansion(printed):
    a, b = printed["x"].reshape(-1, 2).T
    terms = np.array([a, a**2, b, a * b])
    assert printed["evaluate"] == pytest.approx(1 + [2, 3, 4, 5] @ terms, rel=1e-14)
    assert np.array_equal(printed["evaluate"], printed["evaluate_point"])
    assert printed["project"] == pytest.approx(terms @ printed["evaluate"], rel=1e-14)
    assert printed["project_single"] == pytest.approx(printed["project"], rel=1e-6)


def test_covariances(printed):
    left, right, weights = (
        printed["left"].reshape(4, -1),
        printed["right"].reshape(4, -1),
        printed["weights"],
    )
    product = (right[:2].T @ left[:2]) * (right[2:].T @ left[2:])
    assert printed["product"] == pytest.approx(product.ravel(), rel=1e-14)
    assert printed["product_sums"] == pytest.approx(weights @ product, rel=1e-14)
    squares = ((right[:3, :, None] - left[:3, None]) ** 2).sum(axis=0)
    bells = np.exp(-np.multiply.outer(squares, 4.0 ** np.arange(4)) / 2) @ printed["parts"]
    assert printed["mixture"] == pytest.approx(
        (bells * np.outer(right[3], left[3])).ravel(), rel=1e-11
    )
    assert printed["log1p"] == pytest.approx(np.log1p(left[0]), rel=1e-15)


def test_a_network(printed):
    a = printed["a"]
    expected = (a + np.sqrt((a + 1) ** 2 + 1)) / 2 + np.sin(9 * a)
    assert printed["network"] == pytest.approx(expected, abs=1e-14)
