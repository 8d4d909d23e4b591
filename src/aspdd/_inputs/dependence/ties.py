"""Sums and curves that a table's columns keep more closely than a smooth copula would."""

from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from ..._base import Flags, Floats

_FLAT = 3e-3  # the variance of a near-constant sum of standardised columns, with unit weights
_ON_CURVE = 0.01  # of a column's std: the usual distance of its rows from the line through others
_MOST_TURNS = 16  # of a curve; more are noise
_FEW_LEVELS = 8  # a discrete column with no more is left out of the sums, as too coarse
_KNOTS = 512
_PASSES = 40  # of projecting on the sums and back into the ranges; two or three usually do


@dataclass(frozen=True, eq=False)
class Ties:
    """In the user's units."""

    ranges: Floats  # (2, d)
    sums: Floats  # (m, d): the weights of sums that hardly vary
    totals: Floats  # (3, m): their means, their stds, and the share of a miss that is kept
    curves: Floats  # (c, 2): a column, and one that is a function of it
    knots: Floats  # (c, 2, _KNOTS): their values along it

    def mended(self, x: Floats, known: Flags) -> Floats:
        """The points with their other coordinates moved onto the relations."""
        if self.sums[:, ~known].any():
            self._mend_sums(x, known)
        curves = list(zip(self.curves.astype(int), self.knots, strict=True))
        held = known.copy()
        for (i, j), knots in curves:
            if known[j] and not held[i]:
                x[:, i], held[i] = _nearest_root(knots, x[:, j], x[:, i]), True
        for (i, j), knots in curves:
            if not known[j]:
                x[:, j] = np.interp(x[:, i], *knots)
        return x

    def _mend_sums(self, x: Floats, known: Flags) -> None:
        (low, high), (mean, std, kept), sums = self.ranges, self.totals, self.sums
        wanted, rows = mean + kept * (x @ sums.T - mean), np.arange(len(x))
        for _ in range(_PASSES):
            own = x[rows]
            # A value near an end of its range has little room, and moves little.
            room = ((own - low) * (high - own) + 1e-4 * (high - low) ** 2) * ~known
            gram = np.tensordot(room, sums.T[:, :, None] * sums.T[:, None], 1)
            gram += np.diag(std**2 + 1e-13)
            pull = np.linalg.solve(gram, (wanted[rows] - own @ sums.T)[..., None])[..., 0]
            own += room * (pull @ sums)
            x[rows] = np.where(known, own, own.clip(low, high))
            rows = rows[(np.abs((own - x[rows]) @ sums.T) > std + 1e-12).any(axis=1)]
            if not len(rows):
                return


def _turns(heights: Floats) -> list[int]:
    return [0, *(1 + np.flatnonzero(np.diff(np.diff(heights) > 0))).tolist(), len(heights) - 1]


def _nearest_root(knots: Floats, height: Floats, near: Floats) -> Floats:
    best, least = near, np.full(len(near), np.inf)
    for start, stop in pairwise(_turns(knots[1])):
        x, y = knots[:, start : stop + 1][:, :: 1 if knots[1, stop] > knots[1, start] else -1]
        root = np.interp(height, y, x)
        distance = np.where((y[0] <= height) & (height <= y[-1]), np.abs(root - near), np.inf)
        best, least = np.where(distance < least, root, best), np.minimum(distance, least)
    return best


def ties_in(rows: Floats, ranges: Floats, continuous: Flags, untied: Floats) -> Ties | None:
    """`untied` is a sample of the law as it would be without them."""
    (n, d), columns = rows.shape, np.flatnonzero(continuous)
    curves: dict[int, tuple[int, Floats]] = {}
    for i, j in permutations(columns.tolist(), 2):
        is_free = not {i, j} & set(curves) and all(j != source for source, _ in curves.values())
        if is_free and (knots := _curve(rows[:, i], rows[:, j])) is not None:
            curves[j] = i, knots
    fine = [i for i in range(d) if continuous[i] or len(np.unique(rows[:, i])) > _FEW_LEVELS]
    columns, sums = np.setdiff1d(fine, list(curves)).astype(int), np.empty((0, d))
    if 1 < len(columns) < n / 2:
        values, vectors = np.linalg.eigh(np.corrcoef(rows[:, columns].T))
        sums = np.zeros((np.count_nonzero(values < _FLAT), d))
        sums[:, columns] = vectors.T[values < _FLAT] / rows[:, columns].std(axis=0)
    if not curves and not len(sums):
        return None
    mean, std = (rows @ sums.T).mean(axis=0), (rows @ sums.T).std(axis=0)
    kept = np.minimum(std / ((untied @ sums.T).std(axis=0) + 1e-300), 1)
    pairs = np.array([(i, j) for j, (i, _) in curves.items()], float).reshape(-1, 2)
    tables = np.array([knots for _, knots in curves.values()]).reshape(-1, 2, _KNOTS)
    return Ties(ranges, sums, np.array([mean, std, kept]), pairs, tables)


def _curve(x: Floats, y: Floats) -> Floats | None:
    """Knots of y as a function of x, if it is one."""
    order = np.argsort(x)
    x, y = x[order], y[order]
    misses = np.abs(np.interp(x[1::2], x[::2], y[::2]) - y[1::2])
    if np.quantile(misses, 0.9) > _ON_CURVE * y.std():
        return None
    places = np.interp(np.linspace(0, len(x) - 1, _KNOTS), np.arange(len(x)), x)
    heights = np.interp(places, x, y)
    return np.array([places, heights]) if len(_turns(heights)) <= _MOST_TURNS else None
