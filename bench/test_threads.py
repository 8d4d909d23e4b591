"""Every numerical kernel with an OpenMP loop, on one thread and on two."""

import timeit
from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np
from scipy import stats
from threadpoolctl import ThreadpoolController
from workloads import BIVARIATE, TOTAL_ORDER_3, expansion, points

from aspdd._base.runtime import threads
from aspdd._core import reduction
from aspdd._core.factor import Factor
from aspdd._inputs.reduce import reduce_inputs
from aspdd._polynomial.basis import Basis
from aspdd._polynomial.indices import Shape
from aspdd._polynomial.projector import Projector
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout
from aspdd._posterior.priors.polynomial.prior import PolynomialPrior
from aspdd._posterior.priors.stationary.kernel import MixtureKernel
from aspdd._posterior.priors.stationary.prior import StationaryPrior

POOLS = ThreadpoolController()


def evaluation():
    pdd, x = expansion(34, BIVARIATE), points(40_000, 34)
    return lambda: pdd(x)


def gradient():
    pdd, x = expansion(34, BIVARIATE), points(300, 34)
    return lambda: pdd.gradient(x)


def projection():
    polynomial, t = expansion(34, BIVARIATE)._outcome.polynomial, points(2**15, 34)
    project = Projector(polynomial.inputs, polynomial.terms)
    return lambda: project(t, t[:, :1])


def design_matrix():
    polynomial, t = expansion(10, TOTAL_ORDER_3)._outcome.polynomial, points(7000, 10)
    return lambda: polynomial.basis.design(polynomial.terms, t)


def polynomial_table():
    basis, t = Basis(reduce_inputs([stats.norm()] * 20), np.full(20, 10)), points(10_000, 20)
    return lambda: basis.table(t)


def input_maps():
    basis, x = Basis(reduce_inputs([stats.cauchy()] * 10), np.ones(10, int)), points(50_000, 10)
    return lambda: basis.standardise(x)


def sampling_maps():
    inputs, z = reduce_inputs([stats.gumbel_r()] * 10), points(100_000, 10)
    return lambda: inputs.standard_from_normal(z)


def reduction_sums():
    indices = Shape.box(2, 6).indices(faces=True)
    rows = np.arange(20_000 * len(indices), dtype=np.int32).reshape(20_000, -1)
    values, matrices = points(rows.size, 1), points(7, 7)[None, None]
    arrays = values, rows, np.zeros((len(rows), 2), np.int32), indices, reduction.lines(indices)
    return lambda: reduction.project_components(*arrays, matrices, threads())


def cholesky_factor():
    matrix = np.cov(points(1200, 2400))
    return lambda: Factor.of(matrix, 0.0, threads())


def priors():
    inputs, orders = reduce_inputs([stats.uniform()] * 20), np.full((1, 20), 4)
    return {
        "polynomial": PolynomialPrior(
            inputs, ProductKernel.initial(Layout(inputs, orders, 0 * orders))
        ),
        "stationary": StationaryPrior(inputs, MixtureKernel.initial(np.arange(20)).made_flexible()),
    }


def newton_steps(prior):
    t = points(600, 20)
    return lambda: prior.kernel.evidence(t, np.abs(t[None, :, 0])).descend(2)


def mean(prior):
    own, at = prior.mean(points(300, 20), points(1, 300)), points(20_000, 20)
    return lambda: own.values(at, threads())


def prediction(prior):
    return partial(prior.condition(points(300, 20), points(1, 300)).predict, points(2000, 20))


KERNELS = [
    evaluation, gradient, projection, design_matrix, polynomial_table, input_maps, sampling_maps,
    reduction_sums, cholesky_factor,
]  # fmt: skip


def test_kernels(note):
    """Medians count, since a best time on two threads needs twice the luck.

    A shared core can be slow for seconds, so each kernel's turns are spread over the whole test.
    """
    jobs = {kernel.__name__.replace("_", " "): kernel() for kernel in KERNELS}
    for (name, prior), job in product(priors().items(), (newton_steps, mean, prediction)):
        jobs[f"{name} prior's {job.__name__.replace('_', ' ')}"] = job(prior)
    seconds = defaultdict(list)
    for _, (name, job), turn, count in product(range(12), jobs.items(), range(4), (1, 2)):
        with POOLS.limit(limits=count):
            taken = timeit.timeit(job, number=1)
        if turn:  # the first brings the data into the cache
            seconds[f"{name}, {count}"].append(taken)
    for name, times in seconds.items():
        note(name, np.median(times))
