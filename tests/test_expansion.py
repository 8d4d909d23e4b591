"""What an expansion gives, against brute force and closed forms."""

import itertools
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from problems import PROBLEMS, draw
from scipy import stats
from threadpoolctl import threadpool_limits
from toolchain import TESTS

import aspdd
from aspdd import Fixed, SparseGrid

INPUTS = {
    "a": stats.norm(1, 0.5),
    "b": stats.uniform(0, 2),
    "c": aspdd.lognormal(1, 0.2),
    "d": stats.t(3),
}


def fitted(shape):
    weights = np.linspace(0.5, 1.5, math.prod(shape))

    def model(x):
        y = np.sin(np.outer(x[:, 0] * x[:, 1] / x[:, 2], weights) + np.arctan(x[:, 3:]))
        return y.reshape(len(x), *shape)

    return aspdd.fit(model, INPUTS, method=SparseGrid(), truncation=Fixed(3, 4), tol=0)


@pytest.fixture(scope="module", params=[(), (1,), (2, 3), (30,)], ids=str)
def pdd(request):
    return fitted(request.param)


def terms_at(pdd, x):
    psi = [aspdd.polynomials(law, c, 4) for law, c in zip(INPUTS.values(), x.T, strict=True)]
    return np.prod([p[:, j] for p, j in zip(psi, pdd.multi_indices.toarray().T, strict=True)], 0)


@pytest.mark.parametrize("n", [0, 1, 3, 4, 31, 33, 700])
def test_values_are_the_sum_of_the_terms(pdd, n):
    x = draw(INPUTS.values(), n, seed=n)
    expected = np.tensordot(terms_at(pdd, x), pdd.coefficients, 1)
    assert pdd(x).shape == (n, *np.shape(pdd.mean))
    np.testing.assert_allclose(pdd(x), expected, atol=1e-11)


def test_a_value_does_not_depend_on_its_neighbours_or_the_threads():
    pdd, x = fitted(()), draw(INPUTS.values(), 20_000, seed=0)
    with threadpool_limits(2, "openmp"):
        y, slopes = pdd(x), pdd.gradient(x)
    with threadpool_limits(1, "openmp"):
        assert np.array_equal(pdd(x), y)
        assert np.array_equal(pdd.gradient(x), slopes)
    assert [pdd(point[None])[0] for point in x[:50]] == y[:50].tolist()


@pytest.mark.parametrize("method", [aspdd.FullGrid(), aspdd.QuasiMonteCarlo(4096)])
def test_a_fit_does_not_depend_on_the_threads(method):
    results = []
    for threads in 1, 2:
        with threadpool_limits(threads, "openmp"):
            pdd = aspdd.fit(*PROBLEMS["morris"], method=method, truncation=Fixed(2, 8), tol=0)
        results.append(pdd.coefficients)
    assert np.array_equal(*results)


@pytest.mark.parametrize("instruction_set", ["baseline", "avx2"])
def test_every_build_of_the_kernels_agrees(instruction_set):
    script = """
import aspdd, numpy as np
from scipy import stats
aspdd.show_config()
pdd = aspdd.fit(lambda x: x[:, 0] ** 2 * x[:, 1] + x[:, 2], [stats.uniform()] * 3,
                method=aspdd.QuasiMonteCarlo(300), tol=1e-20)
x = np.random.default_rng(0).random((77, 3))
assert np.allclose(pdd(x), x[:, 0] ** 2 * x[:, 1] + x[:, 2], atol=1e-10, rtol=0)
assert pdd(x[:1]) == pdd(x)[0]
import test_networks as networks
networks.test_values_and_the_jacobians_factors(17)
for n in 30, 150:
    networks.test_the_evidence_and_the_weights_that_the_runs_determine(n)
"""
    environment = os.environ | {"ASPDD_INSTRUCTION_SET": instruction_set, "PYTHONPATH": str(TESTS)}
    report = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "OpenMP" in report
    assert "AVX-512" not in report
    assert instruction_set != "baseline" or "baseline" in report


def test_gradient_matches_differences(pdd):
    x = draw(INPUTS.values(), 5, seed=1)
    differences = [(pdd(x + step) - pdd(x - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(pdd.gradient(x), np.stack(differences, axis=1), atol=1e-6)


def test_components_add_up_and_carry_their_variance(pdd):
    x = draw(INPUTS.values(), 9, seed=2)
    active, total, share = pdd.multi_indices.toarray() > 0, pdd.mean, 0
    for size in range(1, 5):
        for subset in itertools.combinations(range(4), size):
            own = (active == np.isin(range(4), subset)).all(axis=1)
            squares = (pdd.coefficients[own] ** 2).sum(axis=0)
            np.testing.assert_allclose(pdd.sobol[subset], squares / pdd.variance, atol=1e-14)
            total, share = total + pdd.component(*subset)(x), share + pdd.sobol[subset]
    np.testing.assert_allclose(total, pdd(x), atol=1e-12)
    np.testing.assert_allclose(share, 1)


def test_a_component_takes_its_own_inputs_alone(pdd):
    x = draw(INPUTS.values(), 9, seed=3)
    component = pdd.component("c", 0)
    assert np.array_equal(component(x[:, [2, 0]]), component(x))
    assert np.array_equal(component({"a": x[:, 0], "c": x[:, 2]}), component(x))
    assert np.array_equal(pdd.sobol["c", "a"], pdd.sobol[0, 2])


@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e150])
def test_indices_in_closed_form(unit):
    def model(x):
        return unit * (5 + x[:, 0] + 2 * x[:, 0] * x[:, 1] + 3 * x.prod(axis=1))

    pdd = aspdd.fit(model, [stats.norm()] * 3, method=aspdd.FullGrid())
    np.testing.assert_allclose([pdd.mean / unit, pdd.std / unit], [5, math.sqrt(14)])
    np.testing.assert_allclose(pdd.sobol.first * 14, [1, 0, 0], atol=1e-12)
    np.testing.assert_allclose(pdd.sobol.shapley * 14, [6, 5, 3])
    np.testing.assert_allclose(pdd.sobol.total * 14, [14, 13, 9])


@pytest.mark.parametrize("method", [aspdd.FullGrid(), SparseGrid(), aspdd.QuasiMonteCarlo(256)])
def test_intervals_from_the_error_hold_the_truth(method):
    pdd = aspdd.fit(*PROBLEMS["ishigami"], method=method, tol=0.02)
    bounds = pdd.intervals()
    truths = 3.5, 13.8446, [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]
    for (low, high), truth in zip(bounds, truths, strict=True):
        assert np.all((low <= truth) & (truth <= high))
    assert bounds.mean[0] < pdd.intervals(0.5).mean[0]
    assert bounds.mean[1] - bounds.mean[0] < 1.5


def test_it_is_immutable_and_pickles(pdd):
    with pytest.raises(AttributeError):
        pdd.mean = 0
    for array in pdd.coefficients, pdd.sobol.total:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    x = draw(INPUTS.values(), 5, seed=4)
    assert np.array_equal(pickle.loads(pickle.dumps(pdd))(x), pdd(x))


def test_points_outside_the_support_warn_and_others_are_refused(pdd):
    for n in 1, 100:
        x = np.ones((n, 4))
        x[-1, 1] = 2.5
        with pytest.warns(UserWarning, match=r"extrapolates.*b = 2\.5"):
            assert np.isfinite(pdd(x)).all()
        x[-1, 3] = np.nan
        with pytest.raises(ValueError, match=f"row {n - 1} has d = nan"):
            pdd(x)
    with pytest.raises(ValueError, match=r"shape \(n, 4\)"):
        pdd(np.ones(4))


def test_the_summary_ranks_the_inputs_and_keeps_names_as_text():
    inputs = {"small": stats.norm(), "<b>large</b>": stats.norm()}
    pdd = aspdd.fit(lambda x: x @ [1, 3], inputs, method=SparseGrid())
    text = str(pdd)
    assert text.index("<b>large</b>  0.9000") < text.index("small         0.1000")
    assert all(part in text for part in ("Converged", "3.1623", f"{pdd.n_evals} runs"))
    assert "&lt;b&gt;large" in pdd._repr_html_()
    assert "<b>" not in pdd._repr_html_()


def test_indices_as_a_frame(pdd):
    frame = pdd.sobol.to_frame()
    assert len(frame) == pdd.sobol.total.size
    np.testing.assert_array_equal(np.ravel(frame.loc["c", "total"]), np.ravel(pdd.sobol.total[2]))
    assert "b" in str(pdd)
