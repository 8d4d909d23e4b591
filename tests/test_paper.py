"""The paper's own results."""

import functools
import math

import numpy as np
import pytest
import spring_mass
from problems import PROBLEMS
from scipy import stats

import aspdd

EXAMPLE_1_VARIANCE = 0.49749297576843


@pytest.mark.parametrize(
    ("max_interaction", "variance"),
    list(
        enumerate(
            [
                0.43665776408791,
                0.49433034490615,
                0.49742204499357,
                0.49749241460724,
                0.49749297576843,
            ],
            start=1,
        )
    ),
)
@pytest.mark.parametrize(
    "method", [aspdd.TensorGrid(6), aspdd.FullGrid(reduction=5), aspdd.SparseGrid(reduction=5)]
)
def test_example_1_truncated(method, max_interaction, variance):
    truncation = aspdd.Fixed(max_interaction, 5)
    pdd = aspdd.fit(*PROBLEMS["product_polynomial"], method=method, truncation=truncation, tol=0)
    assert pdd.mean == pytest.approx(1, abs=1e-12)
    assert pdd.variance == pytest.approx(variance, abs=1e-12)
    assert pdd.n_terms == sum(math.comb(5, k) * 5**k for k in range(max_interaction + 1))


@pytest.mark.parametrize(
    ("epsilon", "terms", "error"),
    [(1e-3, 309, 2.9e-3), (1e-4, 693, 3.1e-4), (1e-5, 4026, 5.6e-6), (1e-6, 7776, 0)],
)
def test_example_1_adaptive(epsilon, terms, error):
    rule = aspdd.Adaptive(component_tol=epsilon, order_tol=epsilon, ranking="full", order_floor=0)
    pdd = aspdd.fit(*PROBLEMS["product_polynomial"], method=aspdd.TensorGrid(6), truncation=rule)
    assert pdd.n_terms == terms
    assert 1 - pdd.variance / EXAMPLE_1_VARIANCE == pytest.approx(error, rel=0.02, abs=1e-13)


@functools.cache
def remembered(points):
    return spring_mass.eigenvalues(np.frombuffer(points).reshape(-1, 9))


def eigenvalues(x):
    """The two million runs are made once for all the tests here."""
    return remembered(x.tobytes())


@pytest.fixture(scope="module", autouse=True)
def forget():
    yield
    remembered.cache_clear()


@pytest.mark.slow
def test_example_2_and_table_2():
    exact = {
        1: [0.05719039, 1.15177489, 7.28896527],
        2: [0.06004984, 1.20465679, 7.57618924],
        3: [0.06024285, 1.21473728, 7.58577774],
    }
    grid = aspdd.TensorGrid(5)
    for max_interaction, published in spring_mass.TABLE_2.items():
        rule = aspdd.Fixed(max_interaction, 4)
        pdd = aspdd.fit(eigenvalues, spring_mass.INPUTS, method=grid, truncation=rule, tol=0)
        np.testing.assert_allclose(pdd.variance, exact[max_interaction], atol=1e-8)
        full, reduced = (
            spring_mass.paper_fit(max_interaction, ranking, eigenvalues)
            for ranking in ("full", "reduced")
        )
        np.testing.assert_allclose([full.variance, reduced.variance], [published] * 2, atol=0.002)
    saved = full.history[-1].n_coefficients - reduced.history[-1].n_coefficients
    assert saved > 0


@pytest.mark.parametrize("max_interaction", [0, 1, 2])
def test_theorem_1(max_interaction):
    """For prod(1 + a_i x_i), the ANOVA component u has the variance prod(a_i^2 for i in u)."""
    a, S, N = np.array([0.9, 0.7, 0.5, 0.3]), max_interaction, 4

    def model(x):
        return np.prod(1 + a * x, axis=1)

    by_size = np.polynomial.polynomial.polyfromroots(-1 / a**2) * np.prod(a**2)
    anova_error = by_size[S + 1 :].sum()
    # The error is linear in each input and each coordinate of the anchor: two nodes are exact.
    nodes = aspdd.quadrature.gauss(stats.norm(), 2)[0]
    grid = np.stack(np.meshgrid(*[nodes] * N), axis=-1).reshape(-1, N)
    expected = np.mean([(aspdd.anchored(model, c, S)(grid) - model(grid)) ** 2 for c in grid])

    def factor(size):
        return 1 + sum(
            math.comb(size - S + k - 1, k) ** 2 * math.comb(size, S - k) for k in range(S + 1)
        )

    assert 2 ** (S + 1) * anova_error <= expected * (1 + 1e-12)
    assert expected <= factor(N) * anova_error * (1 + 1e-12)
    assert expected == pytest.approx(sum(factor(s) * by_size[s] for s in range(S + 1, N + 1)))


def test_anchored_is_exact_on_its_cuts_for_array_outputs():
    def model(x):
        return np.stack([np.exp(x.sum(axis=1)), x[:, 0] * x[:, 1] + x[:, 2]], axis=1)

    anchor, x = np.array([0.1, 0.2, 0.3]), np.random.default_rng(0).random((5, 3))
    bivariate = aspdd.anchored(model, anchor, 2)
    np.testing.assert_allclose(bivariate(x)[:, 1], model(x)[:, 1])
    assert not np.allclose(bivariate(x)[:, 0], model(x)[:, 0])
    np.testing.assert_allclose(aspdd.anchored(model, anchor, 3)(x), model(x))
    x[:, 1] = anchor[1]
    np.testing.assert_allclose(bivariate(x), model(x))
