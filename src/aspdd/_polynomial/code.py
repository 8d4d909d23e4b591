"""A polynomial as calls for exported code."""

from collections.abc import Iterator

import numpy as np

from .._base import MOST_ENTRIES, Call, Floats, Integers, Place, blocks
from .._inputs import Inputs, Warp
from .polynomial import Polynomial

_MAP = """
def map_{name}(point: Reals, shift: float, width: float, gain: float, t: Sums):
    w = (point[0] - shift) / width
    t[0] = gain * {warped}
"""
# A row of knots is (w, c0, c1, c2, c3). The spline is constant beyond its ends.
_SPLINE = """
def spline_{name}(point: Reals, shift: float, width: float, n_knots: int, knots: Reals, t: Sums):
    w = (point[0] - shift) / width
    w = min(max({warped}, knots[0]), knots[5 * (n_knots - 1)])
    at: int = 0
    left: int = n_knots
    while left > 1:
        half: int = left // 2
        if knots[at + 5 * half] <= w:
            at += 5 * half
        left -= half
    w -= knots[at]
    t[0] = knots[at + 1] + w * (knots[at + 2] + w * (knots[at + 3] + w * knots[at + 4]))
"""
_TABULATE = """
def tabulate(t: Reals, n_orders: int, steps: Reals, table: Sums):
    before = 0.0
    now = 1.0
    for j in range(n_orders):
        table[j] = ((t[0] - steps[3 * j]) * now - steps[3 * j + 1] * before) * steps[3 * j + 2]
        before = now
        now = table[j]
"""
_ADD_TERMS = """
def add_terms(
    n_terms: int, n_factors: int, rows: Ints, table: Reals, n_sums: int, c: Reals, y: Sums
):
    for k in range(n_terms):
        term = table[rows[k * n_factors]]
        for f in range(1, n_factors):
            term *= table[rows[k * n_factors + f]]
        for o in range(n_sums):
            y[o] += term * c[k * n_sums + o]
"""
_CLEAR = """
def clear(n_sums: int, y: Sums):
    for o in range(n_sums):
        y[o] = 0.0
"""
_ADD = """
def add_constants(n_sums: int, constants: Reals, y: Sums):
    for o in range(n_sums):
        y[o] += constants[o]
"""


def standardise(inputs: Inputs, used: Integers) -> Iterator[Call]:
    """Those inputs' standard variables go to their places in "t"."""
    for i in used.tolist():
        mapping, t = inputs.marginals[i].map, Place("t", i, 1)
        knots, name = mapping.knots, Warp(mapping.warp).name.lower()
        warped = ["w", "log(max(w, 1e-307))" if len(knots) else "log(w)", "asinh(w)"][mapping.warp]
        routine = (_SPLINE if len(knots) else _MAP).format(name=name, warped=warped)
        shape = (len(knots), knots) if len(knots) else (float(mapping.gain),)
        yield Call(routine, (Place("x", i), float(mapping.shift), float(mapping.scale), *shape, t))


def tabulate(inputs: Inputs, first_row: Integers) -> Iterator[Call]:
    """From "t", each input's polynomials of orders 1 and up go to "table"."""
    for i in np.flatnonzero(np.diff(first_row)).tolist():
        law, first = inputs.marginals[i], int(first_row[i])
        count = int(first_row[i + 1]) - first
        steps = np.column_stack([law.a[:-1], law.b[:-1], 1 / law.b[1:]])[:count]
        yield Call(_TABULATE, (Place("t", i), count, steps, Place("table", first, count)))


def clear(array: str, size: int) -> Call:
    return Call(_CLEAR, (size, Place(array, 0, size)))


def add_constants(array: str, constants: Floats) -> Iterator[Call]:
    for part in blocks(len(constants), MOST_ENTRIES):
        yield Call(_ADD, (part.stop - part.start, constants[part], Place(array, part.start)))


def polynomial_calls(polynomial: Polynomial, array: str = "y") -> Iterator[Call]:
    """The terms go in blocks with equally many factors. The means go last, to save digits."""
    terms, basis = polynomial.terms, polynomial.basis
    yield from standardise(polynomial.inputs, np.unique(terms.inputs))
    yield from tabulate(polynomial.inputs, basis.first_row)
    yield clear(array, polynomial.n_outputs)
    for alike, rows in terms.by_size(basis.rows(terms)):
        for outputs in blocks(polynomial.n_outputs, MOST_ENTRIES):
            c = polynomial.coefficients[alike, outputs]
            for part in blocks(len(rows), MOST_ENTRIES / max(rows.shape[1], c.shape[1])):
                factors = *rows[part].shape, rows[part], Place("table")
                yield Call(_ADD_TERMS, (*factors, c.shape[1], c[part], Place(array, outputs.start)))
    yield from add_constants(array, polynomial.coefficients[0])
