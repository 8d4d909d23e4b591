"""The grid methods and quasi-Monte Carlo, under `Fixed`."""

import itertools
import math

import numpy as np
import pytest
from problems import PROBLEMS, draw, error
from scipy import stats

import aspdd
from aspdd import Adaptive, Fixed, FullGrid, QuasiMonteCarlo, SparseGrid, TensorGrid

LAWS = [stats.norm(1, 2), stats.uniform(-1, 3), aspdd.lognormal(2, 0.3), stats.gamma(3)]


class Polynomial:
    """Random orthonormal terms within a truncation. It records where it is run."""

    def __init__(self, laws, rule, n_terms=40):
        rng, self.laws, self.points = np.random.default_rng(0), laws, []
        corner = (*[rule.order] * rule.max_interaction, *[0] * (len(laws) - rule.max_interaction))
        self.terms = {(0,) * len(laws): 2.0} | ({} if rule.total_order else {corner: 1.0})
        for _ in range(n_terms):
            orders = np.zeros(len(laws), int)
            subset = rng.choice(len(laws), rng.integers(rule.max_interaction) + 1, replace=False)
            orders[subset] = rng.integers(rule.order, size=len(subset)) + 1
            if orders.sum() <= (rule.total_order or math.inf):
                self.terms[tuple(orders.tolist())] = rng.normal()
        self.order = rule.order

    def __call__(self, x):
        self.points.append(x.copy())
        psi = [aspdd.polynomials(law, c, self.order) for law, c in zip(self.laws, x.T, strict=True)]
        return sum(
            c * np.prod([psi[i][:, j] for i, j in enumerate(orders) if j] or [psi[0][:, 0]], axis=0)
            for orders, c in self.terms.items()
        )

    def assert_recovered_by(self, pdd):
        points = np.vstack(self.points)
        assert len(np.unique(points, axis=0)) == len(points) == pdd.n_evals
        found = dict(zip(map(tuple, pdd.multi_indices.toarray()), pdd.coefficients, strict=True))
        for orders in found.keys() | self.terms.keys():
            assert found.get(orders, 0) == pytest.approx(self.terms.get(orders, 0), abs=1e-10)


@pytest.mark.parametrize("method", [FullGrid(), SparseGrid()])
@pytest.mark.parametrize("laws", [[stats.norm()] * 34, (LAWS * 9)[:34]], ids=["gaussian", "mixed"])
def test_recovery_at_34_inputs(method, laws):
    model = Polynomial(laws, Fixed(2, 5))
    pdd = aspdd.fit(model, laws, method=method, truncation=Fixed(2, 5))
    model.assert_recovered_by(pdd)
    assert pdd.n_terms == 14_196
    assert pdd.converged
    assert pdd.n_evals <= {FullGrid: 20_401, SparseGrid: 14_196}[type(method)] * 1.06


@pytest.mark.parametrize(
    "method",
    [
        FullGrid(),
        SparseGrid(),
        TensorGrid(6),
        FullGrid(reduction=4, anchor=[0.3, 1.7, 1.1, 5.0]),
        SparseGrid(reduction=4, anchor=[0.3, 1.7, 1.1, 5.0]),
    ],
)
@pytest.mark.parametrize("rule", [Fixed(1, 5), Fixed(3, 3), Fixed(4, 5, total_order=5)])
@pytest.mark.parametrize("adaptive", [False, True])
def test_recovery(method, rule, adaptive):
    model = Polynomial(LAWS, rule)
    truncation = Adaptive(rule.max_interaction) if adaptive else rule
    pdd = aspdd.fit(model, LAWS, method=method, truncation=truncation, tol=1e-20)
    model.assert_recovered_by(pdd)


@pytest.mark.parametrize("sequence", ["sobol", "halton", "lattice"])
def test_averages_recover_a_sparse_polynomial_and_nothing_else(sequence):
    laws = [stats.uniform()] * 6
    model = Polynomial(laws, Fixed(2, 3), n_terms=15)
    pdd = aspdd.fit(model, laws, method=QuasiMonteCarlo(1000, sequence), truncation=Fixed(2, 3))
    model.assert_recovered_by(pdd)
    assert pdd.n_terms <= len(model.terms) + 5
    assert pdd.n_evals == 1000


def test_averages_do_not_inflate_the_variance():
    """Plain averages of these 4,561 terms from 1,024 points would add several times the truth."""
    pdd = aspdd.fit(
        lambda x: 1000 + np.exp(x.sum(axis=1) / 20),
        [stats.norm()] * 20,
        method=QuasiMonteCarlo(1024),
        truncation=Fixed(2, 5),
        tol=0,
    )
    assert pdd.variance == pytest.approx(np.exp(0.1) - np.exp(0.05), rel=0.01)


def test_anchored_components_agree_with_the_alternating_sum_of_cuts():
    """The paper's own formula, written out for four inputs and bivariate cuts."""
    law, anchor = stats.uniform(), np.array([0.2, 0.4, 0.6, 0.9])

    def model(x):
        return 1 / (1 + x @ [1, 2, 0.5, 1])

    rule = Fixed(2, 2)
    pdd = aspdd.fit(model, [law] * 4, method=FullGrid(anchor=anchor), truncation=rule, tol=0)
    nodes, weights = aspdd.quadrature.gauss(law, 3)
    psi = aspdd.polynomials(law, nodes, 2)
    for orders, coefficient in zip(pdd.multi_indices.toarray(), pdd.coefficients, strict=True):
        total = 0
        for i in range(3):
            for cut in map(list, itertools.combinations(range(4), 2 - i)):
                if set(np.flatnonzero(orders)) <= set(cut):
                    for at in map(list, itertools.product(range(3), repeat=len(cut))):
                        x = anchor.copy()
                        x[cut] = nodes[at]
                        weight = np.prod(weights[at] * psi[at, orders[cut]])
                        total += (-1) ** i * math.comb(1 + i, i) * weight * model(x)
        assert coefficient == pytest.approx(total, abs=1e-13)


def test_sparse_grid_takes_genz_keister_nodes_and_goes_on_past_them():
    seen = []

    def model(x):
        seen.append(x[:, 0].copy())
        return np.cos(3 * x[:, 0])

    pdd = aspdd.fit(model, [stats.norm()], method=SparseGrid(), truncation=Fixed(1, 50))
    nine = np.sort(aspdd.quadrature.genz_keister(1, 8)[0].ravel())
    np.testing.assert_allclose(np.sort(seen[0][:9]), nine, atol=1e-14)
    assert pdd.variance == pytest.approx((1 + np.exp(-18)) / 2 - np.exp(-9), rel=1e-9)


@pytest.mark.parametrize("method", [FullGrid(), SparseGrid(), TensorGrid(4), QuasiMonteCarlo(512)])
def test_error_shows_what_the_truncation_leaves_out(method):
    problem = PROBLEMS["ishigami"]
    with pytest.warns(UserWarning, match="not converged"):
        pdd = aspdd.fit(*problem, method=method, truncation=Fixed(1, 3))
    assert not pdd.converged
    assert 0.5 < pdd.error / error(pdd, problem, 5000) < 2


def test_a_plan_that_fills_the_budget_says_that_it_is_unchecked():
    with pytest.warns(UserWarning, match="no runs were left"):
        pdd = aspdd.fit(
            lambda x: x[:, 0], LAWS[:2], method=TensorGrid(3), truncation=Fixed(2, 2), max_evals=9
        )
    assert (pdd.n_evals, pdd.converged) == (9, False)
    assert pdd.std == pytest.approx(2)


def test_many_outputs_of_very_different_sizes_by_averages():
    times, laws = np.linspace(0, 1, 300), [stats.uniform()] * 3

    def model(x):
        return np.exp(20 * times) * np.sin(times * (x[:, :1] + x[:, 1:2] * x[:, 2:]))

    pdd = aspdd.fit(model, laws, method=QuasiMonteCarlo(512))
    x = draw(laws, 2000, seed=1)
    true = np.mean((pdd(x) - model(x))[:, 1:] ** 2, axis=0) / model(x)[:, 1:].var(axis=0)
    assert true.max() < 3e-4
    assert (true < 4 * pdd.error[1:]).all()
    assert (pdd.variance[0], pdd.error[0]) == (0, 0)


def never(x):
    raise AssertionError("the model was run")


@pytest.mark.parametrize(
    ("options", "text"),
    [
        (lambda: {"truncation": Fixed(0, 2)}, "max_interaction"),
        (lambda: {"truncation": Fixed(2, 2.5)}, "order"),
        (lambda: {"truncation": Fixed(2, 2, 0)}, "total_order"),
        (lambda: {"truncation": Adaptive(component_tol=-1)}, "component_tol"),
        (lambda: {"truncation": Adaptive(order_tol=math.nan)}, "order_tol"),
        (lambda: {"truncation": Adaptive(rank_tol=2)}, "rank_tol"),
        (lambda: {"truncation": Adaptive(ranking="best")}, "ranking"),
        (lambda: {"truncation": Adaptive(max_order=1000)}, "max_order"),
        (lambda: {"method": FullGrid(reduction=1), "truncation": Fixed(2, 2)}, "reduction"),
        (lambda: {"method": FullGrid(anchor=[0, 0])}, "anchor"),
        (lambda: {"method": SparseGrid(anchor=[0, 5, 1, 1])}, "anchor.*x1"),
        (lambda: {"method": TensorGrid(3), "truncation": Fixed(2, 3)}, "points"),
        (lambda: {"method": TensorGrid(3), "max_evals": 80}, "81 runs.*max_evals"),
        (lambda: {"method": FullGrid(), "truncation": Fixed(2, 3), "max_evals": 99}, "max_evals"),
        (lambda: {"method": QuasiMonteCarlo(64), "max_evals": 63}, "max_evals"),
        (lambda: {"method": QuasiMonteCarlo(64, "faure")}, "sequence"),
    ],
)
def test_a_wrong_argument_is_named_before_any_run(options, text):
    with pytest.raises((TypeError, ValueError), match=text):
        aspdd.fit(never, LAWS, **options())
