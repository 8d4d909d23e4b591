"""The kernels against brute force, on expansions of any pattern that Hypothesis can find."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy import special, stats

import aspdd
from aspdd._answers.outcome import Outcome, Provenance
from aspdd._core import normals
from aspdd._inputs.reduce import reduce_inputs
from aspdd._polynomial.indices import Shape, all_terms
from aspdd._polynomial.polynomial import Polynomial
from aspdd._polynomial.projector import Projector
from aspdd._polynomial.terms import Terms

N, TOP = 4, 4
INPUTS = reduce_inputs([stats.uniform(-1, 2)] * N)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@st.composite
def problems(draw):
    """A box of orders, whose groups of terms are alike, with some terms added or taken out."""
    box = draw(st.tuples(*[st.integers(1, TOP + 1)] * N))
    odd_ones = draw(st.sets(st.tuples(*[st.integers(0, TOP)] * N), max_size=12))
    dense = np.array(sorted(set(itertools.product(*map(range, box))) ^ odd_ones | {(0,) * N}))
    rows, inputs = np.nonzero(dense)
    start = np.r_[0, np.count_nonzero(dense, axis=1).cumsum()]
    terms, order = Terms.canonical(N, start, inputs, dense[rows, inputs])

    rng = np.random.default_rng(draw(st.integers(0, 99)))
    n_outputs, n = draw(st.sampled_from([1, 3, 30])), draw(st.sampled_from([1, 3, 4, 33, 300]))
    polynomial = Polynomial(INPUTS, terms, rng.normal(size=(len(terms), n_outputs)))
    ranges = np.zeros((2, N)), np.zeros((2, n_outputs))
    provenance = Provenance("none", 0.0, 0, (n_outputs,), *ranges)
    pdd = aspdd.Expansion(Outcome(polynomial, np.zeros(n_outputs), "", ()), provenance)
    return pdd, dense[order], rng.uniform(-1, 1, (n, N))


def design(orders, x, differentiated=None):
    """(n, n_terms), from NumPy's Legendre series."""
    series = np.diag(np.sqrt(2 * np.arange(TOP + 1) + 1))
    factors = (
        legendre.legval(x[:, i], legendre.legder(series, int(i == differentiated)))[orders[:, i]]
        for i in range(N)
    )
    return np.prod(list(factors), axis=0).T


@seeded
@given(problems())
def test_values_and_gradients(problem):
    pdd, orders, x = problem
    np.testing.assert_array_equal(pdd.multi_indices.toarray(), orders)
    np.testing.assert_allclose(pdd(x), design(orders, x) @ pdd.coefficients, atol=1e-10)
    slopes = np.stack([design(orders, x, i) @ pdd.coefficients for i in range(N)], axis=1)
    np.testing.assert_allclose(pdd.gradient(x), slopes, atol=1e-9)


@seeded
@given(problems().filter(lambda problem: len(problem[0].mean) < 24))
def test_a_point_has_the_same_bits_alone_and_in_any_layout(problem):
    pdd, _, x = problem
    together = pdd(np.vstack([x] * 4))[: len(x)]
    np.testing.assert_array_equal(pdd(x[-1:]), together[-1:])
    for other in np.asfortranarray(x), x.repeat(2, axis=1)[:, ::2], x.astype(">f8"), x.tolist():
        np.testing.assert_array_equal(pdd(other), together)


@seeded
@given(problems(), st.booleans(), st.booleans())
def test_projections(problem, squared, rough):
    pdd, orders, x = problem
    weights, psi = pdd(x), design(orders, x) ** (1 + squared)
    sums = Projector(INPUTS, pdd._outcome.polynomial.terms, rough)(x * 3**0.5, weights, squared)
    allowed = (1e-6 if rough else 1e-11) * np.abs(psi).T @ np.abs(weights)
    assert (np.abs(sums - psi.T @ weights) <= allowed).all()


@pytest.mark.parametrize(("reach", "weight"), [(1, 1e-200), (1, 1e200), (1e6, 1)])
def test_a_rough_projection_has_the_range_of_an_exact_one(reach, weight):
    terms = all_terms(INPUTS.max_orders, [Shape.box(size, TOP) for size in (1, 2)])
    t = reach * np.random.default_rng(0).uniform(-1, 1, (50, N))
    rough, exact = (
        Projector(INPUTS, terms, rough)(t, np.full((50, 1), weight), squared=True)
        for rough in (True, False)
    )
    np.testing.assert_allclose(rough, exact, rtol=1e-5)


@seeded
@given(problems().filter(lambda problem: problem[0].n_terms > 1))
def test_indices(problem):
    pdd, orders, _ = problem
    shares, has = pdd.coefficients[1:] ** 2 / pdd.variance, orders[1:].T > 0
    sizes = has.sum(axis=0)
    for name, weights in ("first", has * (sizes == 1)), ("shapley", has / sizes), ("total", has):
        np.testing.assert_allclose(getattr(pdd.sobol, name), weights @ shares, atol=1e-12)


def test_normal_quantiles():
    tail = np.geomspace(2.0**-31, 0.5, 4001)
    u = np.rint(np.c_[tail, 1 - tail] * 2**31) / 2**31
    np.testing.assert_allclose(normals.from_uniform(u), special.ndtri(u), rtol=4e-15)


def test_stretched_normals_have_the_density_of_a_change_of_variables():
    normal, bend = np.random.default_rng(0).normal(size=(50, 3)), np.array([0, 0.1, 0.5])
    z, logs = normals.stretched(normal, bend)
    slopes = ((normal + 1e-30j) + bend * (normal + 1e-30j) ** 3).imag * 1e30
    np.testing.assert_allclose(z, normal + bend * normal**3)
    np.testing.assert_allclose(logs, -(normal**2 / 2 + np.log(slopes)).sum(axis=1))
