"""Quantities that factorise over the inputs, and so are known for every term there is."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Integers, blocks, threads
from ..._core import covariance, likeliest
from ..._inputs.inputs import Inputs
from ..._polynomial.polynomial import WORK_PER_CALL
from ..._polynomial.terms import Terms, int32, union

_TINY = 1e-100  # added to a factor at order 0, which may vanish and is divided by


class Products:
    """For each term, a row of numbers: a sum of products, with a factor for each input's order."""

    def __init__(self, inputs: Inputs, orders: Integers) -> None:
        self.inputs, self._first_row = inputs, np.r_[0, np.cumsum(orders)]
        # For each product, the constant term's row, and what each input and order multiplies it by.
        self._products: list[tuple[Floats, Floats]] = []

    def add(self, inputs: Integers, factors: list[Floats]) -> None:
        """One more product, from some inputs' factors at the orders 0, 1, and so on."""
        base = np.ones(factors[0].shape[1])
        table = np.zeros((self._first_row[-1], len(base)))
        for first, factor in zip(self._first_row[inputs], factors, strict=True):
            base *= factor[0] + _TINY
            table[first : first + len(factor) - 1] = factor[1:] / (factor[0] + _TINY)
        self._products.append((base, table))

    def sums(self, terms: Terms, weights: Floats) -> Floats:
        """Each term's row times each row of weights, (n_terms, len(weights))."""
        # One more, so that the constant alone has an array to point at.
        rows = int32(np.r_[self._first_row[terms.inputs] + terms.orders - 1, 0])
        sums = np.zeros((len(terms), len(weights)))
        for base, table in self._products:
            weighted, work = weights * base, len(base) * (len(weights) + terms.sizes[-1])
            for block in blocks(len(terms), WORK_PER_CALL / work):
                start, team = terms.start[block.start : block.stop + 1], threads(len(sums) * work)
                sums[block] += covariance.term_sums(table, start, rows, weighted, team)
        return sums

    def values(self, terms: Terms) -> Floats:
        """For rows of one number, that of each term."""
        return self.sums(terms, np.ones((1, 1)))[:, 0]

    def largest(self, limit: int, least: float) -> Terms:
        """For rows of one number: the constant, and up to `limit` terms of each product."""
        n_inputs, first_row = len(self.inputs), self._first_row
        input_of = np.repeat(np.arange(n_inputs), np.diff(first_row))
        sets = [Terms.constant(n_inputs)]
        for base, table in self._products:
            rows = np.flatnonzero(table > 0)
            if not len(rows) or not base[0] > 0:
                continue
            score = np.log(table[rows, 0])
            best = np.full(n_inputs, -np.inf)
            np.maximum.at(best, input_of[rows], score)
            order = np.lexsort((-score, input_of[rows], -best[input_of[rows]]))
            rows, score = rows[order], score[order]
            start = np.flatnonzero(np.diff(input_of[rows], prepend=-1, append=-1))
            floor = np.log(least) - np.log(base[0])
            term_start, entries = likeliest.likeliest(score, start, rows, limit, floor)
            inputs = input_of[entries]
            sets.append(Terms(n_inputs, term_start, inputs, entries - first_row[inputs] + 1))
        return union(sets)[0]


class Spectrum(NamedTuple):
    """What a prior says of each term's coefficient."""

    variances: Products  # as one column
    covariances: Products  # with each run
