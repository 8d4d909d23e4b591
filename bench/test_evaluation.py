"""Evaluating an expansion, beside the peers' evaluation of the very same polynomial."""

import c_call
import chaospy
import numpy as np
import openturns as ot
import pytest
from workloads import BIVARIATE, TOTAL_ORDER_3, curves, expansion, points

X = points(200_000, 10)


def dgemm(name):
    a, b, out = points(3000, 1000).reshape(3, 1000, 1000)
    return name, lambda: np.matmul(a, b, out=out), 1000**3


@pytest.fixture(scope="module")
def small():
    pdd = expansion(10, TOTAL_ORDER_3)
    assert pdd.n_terms == 286
    return pdd


def test_small(measure, small):
    measure("small", lambda: small(X), len(X), rounds=60, beside=dgemm("small, dgemm"))


def test_small_by_openturns(measure, small):
    product = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 10)
    terms = [product.build(ot.Indices(row)) for row in small.multi_indices.toarray().tolist()]
    chaos, x = ot.LinearCombinationFunction(terms, small.coefficients), ot.Sample(X[:20_000])
    ot.TBB.SetThreadsNumber(1)
    y = measure("small, OpenTURNS", lambda: chaos(x), len(x), rounds=3)
    np.testing.assert_allclose(np.ravel(y), small(X[:20_000]))


def test_small_by_chaospy(measure, small):
    legendre = chaospy.generate_expansion(3, chaospy.Uniform(-1, 1), normed=True)
    factors = [legendre(q0=variable) for variable in chaospy.variable(10)]
    orders = small.multi_indices.toarray()
    terms = factors[0][orders[:, 0]]
    for factor, column in zip(factors[1:], orders.T[1:], strict=True):
        terms = terms * factor[column]
    chaos, columns = chaospy.sum(terms * small.coefficients.copy()), X.T.copy()
    y = measure("small, chaospy", lambda: chaos(*columns), len(X), rounds=3)
    np.testing.assert_allclose(y, small(X))


def test_large(measure):
    pdd, x = expansion(34, BIVARIATE), points(20_000, 34)
    assert pdd.n_terms == 14_196
    measure("large", lambda: pdd(x), len(x), rounds=60, beside=dgemm("large, dgemm"))


def test_one_point(measure, small):
    rows = list(X[:2000, None])

    def job():
        for x in rows:
            small(x)

    measure("one point", job, len(rows), rounds=50)


def test_one_point_from_c(note, small):
    seconds = c_call.seconds_per_call(small, X[:5000], repeats=1000)
    note("one point from C", seconds)
    note("small, unvectorised", seconds)


def test_many_outputs(measure):
    pdd = expansion(10, TOTAL_ORDER_3, curves(1000))
    design, coefficients = points(10_000, 286), points(286, 1000)
    product = "outputs, dgemm", lambda: design @ coefficients, 1
    measure("outputs", lambda: pdd(X[:10_000]), beside=product)
