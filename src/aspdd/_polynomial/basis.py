"""The inputs' polynomials up to given orders, packed for the kernels."""

from functools import cached_property

import numpy as np

from .._base import Floats, Integers, threads, warn
from .._core import evaluate as kernels
from .._core import terms as term_kernels
from .._inputs import Inputs, Marginal, Warp
from .terms import Terms, int32

_LARGEST = np.finfo(float).max
_SLACK = 1e-6  # of a support's width: an end that went through single precision is still inside


class Basis:
    """A table has a row for each input and order: input i's orders 1, 2, ... from first_row[i]."""

    def __init__(self, inputs: Inputs, orders: Integers | None = None) -> None:
        """Without orders, it only maps points to the standard variables."""
        orders = np.zeros(len(inputs), int) if orders is None else orders
        self._inputs, marginals = inputs, inputs.marginals
        self.first_row = int32(np.r_[0, np.cumsum(orders)])
        packed = {m: (_header(m), _steps(m)) for m in set(marginals)}
        self._headers = np.array([packed[m][0] for m in marginals])
        steps = [packed[m][1][:order] for m, order in zip(marginals, orders, strict=True)]
        self.compiled = kernels.Basis(
            self._headers,
            int32(np.cumsum([0] + [len(m.map.knots) for m in marginals])),
            np.concatenate([m.map.knots for m in marginals]),
            self.first_row,
            np.concatenate(steps),
        )

    @property
    def n_rows(self) -> int:
        return int(self.first_row[-1])

    @cached_property
    def support(self) -> Floats:
        """The finite range of each input within which nothing is extrapolated, (2, N)."""
        return self._headers[:, -2:].T.copy()

    def check_support(self, x: Floats) -> None:
        """Refuse points that are not finite, and warn of those outside the support."""
        low, high = self.support
        outside = ~((x >= low) & (x <= high))
        if not outside.any():
            return
        bad = ~np.isfinite(x)
        row, column = np.argwhere(bad if bad.any() else outside)[0]
        name, marginal = self._inputs.names[column], self._inputs.marginals[column]
        if bad.any():
            raise ValueError(f"x must be finite, but row {row} has {name} = {x[row, column]}")
        warn(
            f"The expansion extrapolates at {outside.any(axis=1).sum():,} of {len(x):,} points: "
            f"row {row} has {name} = {x[row, column]:.6g}, outside its support, "
            f"{marginal.low:.6g} to {marginal.high:.6g}."
        )

    def rows(self, terms: Terms) -> Integers:
        """The table row of each factor."""
        return (self.first_row - 1).take(terms.inputs) + terms.orders

    def standardise(self, x: Floats) -> Floats:
        return self.compiled.standardise(np.ascontiguousarray(x), threads(20 * x.size))

    def table(self, t: Floats) -> Floats:
        """(n_rows, n), at points in the standard variables."""
        return self.compiled.table(np.ascontiguousarray(t), threads(10 * len(t) * self.n_rows))

    def design(self, terms: Terms, t: Floats) -> Floats:
        """Each term at each point, (n_terms, n)."""
        work = 5 * len(t) * len(terms.inputs)
        return kernels.design(self.table(t), terms.start, self.rows(terms), threads(work))

    def groups(self, terms: Terms, bundled: bool) -> tuple[kernels.Groups, Integers]:
        """The terms but the constant as the kernels walk them, and their positions in `terms`.

        Neighbouring groups have the same last factors if `bundled`, or else the same first ones.
        """
        rows = self.rows(terms)
        order = np.arange(len(terms), dtype=np.int32)
        # Small keys get a radix sort. Terms that share the other factors are already in order.
        for part, keys in terms.by_size(rows.astype(np.min_scalar_type(self.n_rows))):
            if keys.shape[1] > 1:
                order[part] = part.start + np.lexsort(keys.T[-2::-1])
        order = order[1:]
        start, rows = term_kernels.gather(terms.start, order, rows)
        first_term = term_kernels.run_starts(start, rows, trim=1)
        last = rows.take(start[1:] - 1)
        firsts = first_term[:-1]
        if bundled:
            alike = int32(np.lexsort([np.diff(first_term), last[firsts]]))
            firsts, order = firsts[alike], term_kernels.gather(first_term, alike, order)[1]
            first_term, last = term_kernels.gather(first_term, alike, last)
        shared = term_kernels.gather(start, firsts, rows, trim=1)
        return kernels.Groups(*shared, first_term, last), order


def _header(marginal: Marginal) -> tuple[float, ...]:
    """The fields of the kernels' `input_t`."""
    mapping, low, high = marginal.map, marginal.low, marginal.high
    slack = _SLACK * (high - low or abs(low)) if np.isfinite(high - low) else 0.0
    low, high = max(low - slack, -_LARGEST), min(high + slack, _LARGEST)
    if mapping.warp == Warp.LOG and not len(mapping.knots):  # infinite at the end itself
        if mapping.scale > 0:
            low = max(low, np.nextafter(mapping.shift, np.inf))
        else:
            high = min(high, np.nextafter(mapping.shift, -np.inf))
    scale, gain = float(mapping.scale), float(mapping.gain)
    if mapping.warp == Warp.IDENTITY and not len(mapping.knots) and np.isfinite(gain / scale):
        scale, gain = 1.0, gain / scale  # a division costs as much as ten terms
    return float(mapping.warp), mapping.shift, scale, gain, low, high


def _steps(marginal: Marginal) -> Floats:
    """The fields of the kernels' `step_t`, for each order."""
    a, b = marginal.a, marginal.b
    return np.column_stack([1 / b[1:], -a[:-1] / b[1:], -b[:-1] / b[1:]])
