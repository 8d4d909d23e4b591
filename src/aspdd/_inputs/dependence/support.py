"""Which equations and inequalities some rows obey.

Equations are found by Taubin's fit of an implicit surface: a plane, a plane in the logarithms, or
a quadric, which covers products and ratios. An inequality is a face of the rows' convex hull that
they crowd against, where the rows of a smooth law would thin out.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import scipy

from ..._base import Floats
from .constraints import ROUND_OFF, TINY, Constraints, with_logs

_ON_SURFACE = 5e-3  # stds: the rows' rms distance from an equation, which allows for rounding
_MOST_SUBSETS = 220  # of the columns, of any one size; sizes that have more are not searched
_PLAIN_CROWD = 0.5  # rows that a nudge, and the smooth law, must put beyond a bound such as a < b


def equations_in(rows: Floats, sizes: tuple[int, ...] = (2, 3, 4)) -> Constraints:
    """Among so many columns at a time, and for a plane among all of them too."""
    (n, d), coordinates = rows.shape, with_logs(rows)
    size = np.abs(coordinates).max(axis=0) + TINY  # whose square may overflow
    units = size * [(coordinates / size).mean(axis=0), (coordinates / size).std(axis=0)]
    units[1, units[1] == 0] = 1
    v = np.c_[np.ones(n), (coordinates - units[0]) / units[1]]
    anchors = np.vstack([rows[:128], rows[rows.argmin(axis=0)], rows[rows.argmax(axis=0)]])
    found = Constraints(units, np.empty((0, 2 * d + 1, 2 * d + 1)), np.empty((2, 0)), anchors)
    distinct = v[np.unique(rows, axis=0, return_index=True)[1]]
    distinct = distinct[:: 1 + len(distinct) // 500]
    subsets = list(dict.fromkeys([*_subsets(d, *sizes), tuple(range(d))]))
    # Repeats vouch for a plane, as in one-hot columns, but few points lie on many a curved surface.
    searches = [(v, np.add(own, 1), False) for own in subsets]
    positive = (own for own in subsets if rows[:, own].min() > TINY)
    searches += [(distinct, np.add(own, 1 + d), False) for own in positive]
    searches += [(distinct, np.add(own, 1), True) for own in _subsets(d, *sizes)]
    for points, places, is_curved in searches:
        for form in _surfaces(points, np.r_[0, places], is_curved):
            values = np.sum(v @ form * v, axis=1)
            more = _with(found, form, values.min(), values.max())
            # One that follows from the others has a gradient in the span of theirs.
            slopes = more.evaluate(anchors)[1] * units[1, :d]
            slopes /= np.linalg.norm(slopes, axis=2, keepdims=True) + ROUND_OFF
            if np.median(np.linalg.matrix_rank(slopes, tol=10 * _ON_SURFACE)) == len(more.forms):
                found = more
    return found


def _subsets(d: int, *sizes: int) -> list[tuple[int, ...]]:
    few = (size for size in sizes if scipy.special.comb(d, size) <= _MOST_SUBSETS)
    return [own for size in few for own in combinations(range(d), size)]


def _with(known: Constraints, form: Floats, low: float, high: float) -> Constraints:
    forms = np.concatenate([known.forms, form[None]])
    return replace(known, forms=forms, bounds=np.c_[known.bounds, [low, high]])


def _surfaces(v: Floats, places: np.ndarray, is_curved: bool) -> Iterator[Floats]:
    """The forms in those coordinates that are constant on the rows."""
    own, size = v[:, places], len(places)
    first, second = (each[1 : None if is_curved else size] for each in np.triu_indices(size))
    if len(own) < 2 * len(first) + 4:  # so few rows would lie on some surface by chance
        return
    basis = np.eye(size)[first, :, None] * np.eye(size)[second, None]
    basis = (basis + basis.swapaxes(1, 2)) / 2
    gradients = 4 * np.tensordot(
        basis[:, 1:] @ (own.T @ own / len(own)), basis[:, 1:], ((1, 2), (1, 2))
    )
    scatter = np.cov((own[:, first] * own[:, second]).T)
    squares, weights = scipy.linalg.eigh(scatter, gradients + ROUND_OFF * np.eye(len(first)))
    # Columns that merely move together lie near many surfaces, of which none stands out.
    stands_out = squares[0] < min(_ON_SURFACE**2, squares[1] / 100)
    for own_weights in weights.T[: max(int(stands_out), np.count_nonzero(squares < ROUND_OFF))]:
        form = np.zeros((v.shape[1], v.shape[1]))
        form[np.ix_(places, places)] = np.tensordot(own_weights, basis, 1)
        yield form


def constraints_in(rows: Floats, smooth: Floats, nudged: Floats) -> Constraints | None:
    """Those that `smooth`, a sample of the law as it would be without them, plainly breaks.

    `nudged` is a sample of the rows, each after a small random step.
    """
    (n, d), found = rows.shape, equations_in(rows)
    kept = (found.excess(found.evaluate(smooth)[0]) != 0).mean(axis=0) > 5 / n
    found = replace(found, forms=found.forms[kept], bounds=found.bounds[:, kept])
    (mean, std), of_equations, faces = found.units[:, :d], found.of_equations, list(_faces(rows))
    # A step off an equation says nothing of an inequality.
    smooth, nudged = (found.moved_inside(x, np.zeros(d, bool)) for x in (smooth, nudged))
    for weights in faces:
        values = rows @ weights
        if (spread := values.std()) < _ON_SURFACE * np.linalg.norm(weights * std):
            continue  # it is an equation
        # An order, or a sum of at most 1 or 100, is likely enough to need little evidence.
        ends = (-1, -100) if set(weights) <= {0, -1} else (0,) * (set(weights) - {0} == {1, -1})
        corners, least = int(np.count_nonzero(weights)), values.min()
        if plain := [end for end in ends if -ROUND_OFF <= (least - end) / spread < 1 / 4]:
            bound, crowd = plain[0], _PLAIN_CROWD * max(n / 150, 1)
        elif (of_equations[:, weights != 0].sum(axis=1) > 1).any():
            continue  # the columns' own ranges give an equation such edges
        elif len(found.forms) >= d:
            continue  # rows along a curve have no end of faces, and each slows every draw
        else:  # the more faces are tried, the more rows chance puts near one
            bound, crowd = least, (corners + np.log(len(faces))) / 2 + _PLAIN_CROWD
        beyond = (n * np.mean(x @ weights < bound - ROUND_OFF * spread) for x in (nudged, smooth))
        if all(count > crowd for count in beyond) and _is_sharp(values - bound, corners):
            form = np.zeros(found.forms.shape[1:])
            form[0, 1 : d + 1] = form[1 : d + 1, 0] = weights * std / spread / 2
            found = _with(found, form, (least - mean @ weights) / spread, np.inf)
            smooth, nudged = (found.moved_inside(x, np.zeros(d, bool)) for x in (smooth, nudged))
    return found if len(found.forms) else None


def _is_sharp(depths: Floats, corners: int) -> bool:
    """Four times as many rows reach four times as deep at an edge, and under twice in a tail."""
    counts = int(np.sqrt(len(depths) / 2)) * np.array([1, 4]) + corners
    near, far = np.sort(depths)[counts.clip(max=len(depths) - 1)]
    return bool(near <= 0.42 * far)


def _faces(rows: Floats) -> Iterator[Floats]:
    """Inward normals: of plain sums and differences, and then of the hulls' largest faces."""
    d, std = rows.shape[1], rows.std(axis=0)
    for own in map(list, _subsets(d, 2, 3)):
        yield from np.array(list(product([1, -1], repeat=len(own)))) @ np.eye(d)[own]
    yield -np.ones(d)
    for own in map(list, _subsets(d, 2, 3)):
        with suppress(scipy.spatial.QhullError):  # the rows are flat
            hull = scipy.spatial.ConvexHull(points := rows[:, own] / std[own])
            sides = np.diff(points[hull.simplices], axis=1)
            largest = np.argsort(-np.linalg.det(sides @ sides.swapaxes(1, 2)))[:6]
            yield from -hull.equations[largest, :-1] / std[own] @ np.eye(d)[own]
