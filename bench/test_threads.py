"""Every numerical kernel with an OpenMP loop, on one thread and on two."""

import timeit
from collections import defaultdict
from itertools import product

import numpy as np
from scipy import stats
from threadpoolctl import ThreadpoolController
from workloads import BIVARIATE, TOTAL_ORDER_3, expansion, points

from aspdd._base import linear
from aspdd._base.blas import serial_blas
from aspdd._base.runtime import threads
from aspdd._core import covariance, mixture, reduction
from aspdd._inputs.reduce import reduce_inputs
from aspdd._polynomial.basis import Basis
from aspdd._polynomial.indices import Shape
from aspdd._polynomial.projector import Projector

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


def kernel_matrix():
    features, starts = points(200, 1200), np.arange(0, 201, 5)
    return lambda: covariance.product(features, features, starts, True, threads())


def kernel_gradient():
    features, starts, weights = 1 + points(200, 1200) / 9, np.arange(0, 201, 5), points(1200, 1200)
    return lambda: covariance.contract(
        features, features, starts, weights, weights, True, threads()
    )


def cholesky_factor():
    matrix = np.cov(points(1200, 2400))
    return serial_blas()(lambda: linear.cholesky(matrix.copy()))  # as in a fit


def triangular_solves():
    root, rows = linear.cholesky(np.cov(points(1200, 2400))), points(600, 1200)
    return lambda: linear.solved(root, rows)


def gram_matrix():
    rows, out = points(1200, 600), np.zeros((1200, 1200))
    return lambda: linear.add_gram(out, 1.0, rows)


def mixture_matrix():
    matrix, row = np.full((1200, 1200), 0.5), 1 + points(1, 1200)[0]
    return lambda: mixture.mix(matrix, row, row, row[: mixture.PARTS], threads())


def mixture_gradient():
    matrix, row = np.full((1200, 1200), 0.5), 1 + points(1, 1200)[0]
    return lambda: mixture.row_sums(matrix, row, matrix, row, threads())


def product_sums():
    at, runs, starts = points(50, 20_000), points(50, 300), np.arange(0, 51, 5)
    return lambda: covariance.sums(at, runs, starts, runs[:1], threads())


def mixture_sums():
    at, runs = points(10, 20_000), points(10, 300)
    return lambda: mixture.sums(at, runs, np.ones(mixture.PARTS), runs[:1], threads())


KERNELS = [
    evaluation, gradient, projection, design_matrix, polynomial_table, input_maps, sampling_maps,
    reduction_sums, kernel_matrix, kernel_gradient, mixture_matrix, mixture_gradient, product_sums,
    mixture_sums, cholesky_factor, triangular_solves, gram_matrix,
]  # fmt: skip


def test_kernels(note):
    """Medians count, since a best time on two threads needs twice the luck.

    A shared core can be slow for seconds, so each kernel's turns are spread over the whole test.
    """
    jobs = {kernel.__name__.replace("_", " "): kernel() for kernel in KERNELS}
    seconds = defaultdict(list)
    for _, (name, job), turn, count in product(range(12), jobs.items(), range(4), (1, 2)):
        with POOLS.limit(limits=count):
            taken = timeit.timeit(job, number=1)
        if turn:  # the first brings the data into the cache
            seconds[f"{name}, {count}"].append(taken)
    for name, times in seconds.items():
        note(name, np.median(times))
