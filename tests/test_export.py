"""Exported C and Fortran, compiled strictly and called."""

import ctypes
import re
from dataclasses import replace

import numpy as np
import pytest
from expansions import every_kind_of_input, random_expansion
from scipy import stats
from toolchain import need, run

import aspdd
from aspdd._posterior import learner, priors
from aspdd._posterior.link import Column, Transformed
from aspdd._posterior.priors.network.prior import NetworkPrior
from aspdd._posterior.priors.network.starts import random_network
from aspdd._posterior.priors.network.warping import Warping
from aspdd._posterior.priors.polynomial import code as polynomial_code
from aspdd._posterior.priors.stationary import code as stationary_code
from aspdd._posterior.transforms import Family, transforms_for

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-fPIC"]
BINDING = """
subroutine surrogate_for_c(n, x, y) bind(c)
  use iso_c_binding
  use surrogate
  integer(c_size_t), value :: n
  real(c_double) :: x(n_inputs, n), y(n_outputs, n)
  call evaluate(int(n), x, y)
end subroutine
"""


@pytest.fixture(params=["c", "f90"])
def check(request, tmp_path):
    """Exports an expansion, compares the compiled code with it, and returns the source."""
    is_c = request.param == "c"
    compiler = [need("cc"), "-std=c99"] if is_c else [need("gfortran"), "-std=f2003"]

    def check(pdd, x, level="-O2", posterior=False):
        source = tmp_path / f"surrogate.{request.param}"
        predictor = pdd.posterior if posterior else pdd
        predictor.export(source)
        run(*compiler, level, *STRICT, "-c", source, cwd=tmp_path)
        symbols = run(need("nm"), "surrogate.o", cwd=tmp_path)
        assert not re.search(r" [bBdDC] |alloc|_gfortran", symbols), "state or allocation"
        (tmp_path / "binding.f90").write_text(BINDING)
        parts = ["surrogate.o", "-lm"] if is_c else ["surrogate.o", "binding.f90"]
        run(*compiler, "-shared", "-fPIC", *parts, "-o", "library.so", cwd=tmp_path)
        library = ctypes.CDLL(str(tmp_path / "library.so"))
        function = library.surrogate if is_c else library.surrogate_for_c
        expected = predictor(x)
        y = np.full_like(expected, np.nan)
        function(ctypes.c_size_t(len(x)), x.ctypes, y.ctypes)
        slack = 1e-6 if posterior else 1e-13  # a posterior's weights are large, and cancel
        np.testing.assert_allclose(y, expected, rtol=1e-12, atol=slack * np.max(pdd.std))
        return source.read_text()

    return check


@pytest.mark.filterwarnings("ignore:The expansion extrapolates")
@pytest.mark.parametrize("level", ["-O0", pytest.param("-O3", marks=pytest.mark.slow)])
def test_every_kind_of_input(check, level):
    pdd, x = random_expansion(every_kind_of_input(), 3, 3, (2, 3))
    x[:8, 4] = [0, 1e-12, -1e-5, 1e9, -1e9, 1e200, -1e200, 1]
    x[8:12, 5] = [1, 0.5, -3, 1e300]
    check(pdd, x, level)


def peak(x):
    return 1 / (1 + (x[:, :2] ** 2).sum(axis=1))


@pytest.mark.parametrize(
    ("model", "routines"),
    [
        (lambda x: np.c_[peak(x), np.exp(x[:, 0] / 3) * x[:, 3]], ["add_bells", "add_products"]),
        (lambda x: np.sin(np.outer(x[:, 0], np.linspace(0, 1, 20))) + x[:, 3:], ["combine"]),
        (lambda x: x[:, 2], ["add_constants"]),
    ],
    ids=["both priors", "many outputs", "constant"],
)
def test_a_posterior(check, model, routines, monkeypatch):
    monkeypatch.setattr(priors, "PRIORS", priors.PRIORS[:2])
    monkeypatch.setattr(learner, "proposed", lambda *arguments: None)
    for module in polynomial_code, stationary_code:
        monkeypatch.setattr(module, "MOST_ENTRIES", 100)
    laws = [stats.norm(), stats.t(3), 2.0, stats.randint(0, 4)]
    pdd = aspdd.fit(model, laws, tol=0, max_evals=60)
    source = check(pdd, pdd.runs.x * [0.9, 1.1, 1, 1], posterior=True)
    assert all(routine in source for routine in routines)


def test_networks_under_every_kind_of_transform(check):
    laws, rng = [stats.lognorm(0.3), stats.uniform(1, 1), 2.0], np.random.default_rng(0)
    pdd = aspdd.fit(lambda x: x[:, :1] * np.arange(1, 6), laws, tol=0, max_evals=12)
    posterior, y = pdd._outcome.posterior, np.linspace(0.1, 0.9, 12)
    shape = "2 hinge + 2 sine > 2 step + 1 square > 1 linear"
    networks = [random_network(2, shape, 1.0, rng) for _ in range(2)]
    networks = [replace(each, weights=rng.normal(size=len(each.weights))) for each in networks]
    prior = NetworkPrior(Warping.of(posterior.inputs), tuple(networks), (0.7, 0.3))
    kinds = {(each.family, each.power): each for each in transforms_for(y)}
    keys = (Family.POWER, 0), (Family.POWER, -2), (Family.LOGIT, 0), (Family.ASINH, 0)
    scales = [Transformed.of(Column(y, 0.0, 0.3), kinds[key]) for key in keys]
    links = [None, *(scale.link(0.1, 0.1 * (k % 2)) for k, scale in enumerate(scales))]
    blocks = tuple(
        replace(block, priors=(prior,), weights=np.full((1, 1, 12), 1 / 12), link=link)
        for block, link in zip(posterior.blocks, links, strict=True)
    )
    posterior = replace(posterior, blocks=blocks, floor=np.array([1.0, *[-np.inf] * 4]))
    pdd = aspdd.Expansion(replace(pdd._outcome, posterior=posterior), pdd._provenance)
    x = np.c_[rng.lognormal(0, 0.3, 50), rng.uniform(1.1, 1.9, 50), np.full(50, 2.0)]
    check(pdd, x, posterior=True)
    slopes = [(pdd.posterior(x + h) - pdd.posterior(x - h)) / 2e-7 for h in 1e-7 * np.eye(3)[:2]]
    assert pdd.posterior.gradient(x)[:, :2] == pytest.approx(
        np.stack(slopes, 1), rel=1e-4, abs=1e-5
    )


def test_a_posterior_keeps_to_its_caps(check):
    x = np.random.default_rng(0).normal(size=(500, 2))
    pdd = aspdd.fit_data(x[:60], x[:60].sum(axis=1).clip(-1, 0.5), [stats.norm()] * 2, tol=0)
    assert (pdd.posterior(x).min(), pdd.posterior(x).max()) == (-1, 0.5)
    check(pdd, x, posterior=True)


def test_a_constant(check):
    check(*random_expansion([stats.norm(), 2.0], 0, 1))


@pytest.mark.slow
def test_fifteen_thousand_terms(check):
    pdd, x = random_expansion([stats.norm()] * 35, 2, 5)
    assert pdd.n_terms > 15_000
    check(pdd, x)


@pytest.mark.slow
def test_more_coefficients_and_outputs_than_one_constant_holds(check):
    check(*random_expansion([stats.uniform()], 1, 2, (66_000,)))


def test_any_input_name_stays_text(check):
    names = [
        "*/ syntax error /*",
        "line\nbreak\r#error no",
        "backslash\\",
        "trigraph??/",
        "'\"&!$omp ;",
        "Ø μ 弾性 \ud800 \0",
        "${name} {body} %s",
        "long " * 100,
        "load [kN]",
    ]
    source = check(*random_expansion(dict.fromkeys(names, stats.norm()), 1, 1))
    assert '"load [kN]"' in source
    assert max(map(len, source.splitlines())) <= 132


@pytest.mark.parametrize(
    "file",
    ["a.py", "a", "my-model.c", "2d.f90", "double.c", "exp.c", "evaluate.f90", "a" * 64 + ".f90"],
)
def test_a_name_that_would_not_compile_is_refused(file, tmp_path):
    pdd, _ = random_expansion([stats.norm()], 1, 1)
    with pytest.raises(ValueError, match="path"):
        pdd.export(tmp_path / file)
    assert not list(tmp_path.iterdir())
