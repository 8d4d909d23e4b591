"""The support of a joint law: equations and inequalities that all its points obey."""

from dataclasses import dataclass

import numpy as np

from ..._base import Flags, Floats

_NEWTON_STEPS = 20  # a linear constraint takes one, and a curved one about five
ROUND_OFF = 1e-11  # in standard deviations: a bound that is missed by no more is met
TINY = 1e-100  # the least value whose logarithm is taken


def with_logs(x: Floats) -> Floats:
    """A column that is not positive gets a finite logarithm, which no constraint uses."""
    return np.hstack([x, np.log(x.clip(TINY))])


@dataclass(frozen=True, eq=False)
class Constraints:
    """Bounds on quadratic forms in v: 1, the d columns and their logarithms, standardised."""

    units: Floats  # (2, 2d): the means and stds of the columns and of their logarithms
    forms: Floats  # (m, 2d + 1, 2d + 1), symmetric
    bounds: Floats  # (2, m): close together for an equation, with no upper one for an inequality
    anchors: Floats  # (k, d): some points that obey them, among which are each column's ends

    @property
    def of_equations(self) -> Flags:
        """For each equation, whether each column is in it."""
        used = np.abs(self.forms[np.isfinite(self.bounds[1]), 1:]).sum(axis=2) > np.sqrt(ROUND_OFF)
        return np.logical_or(*np.split(used, 2, axis=1))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """The forms' values, (n, m), and their gradients by x, (n, m, d)."""
        v = np.c_[np.ones(len(x)), (with_logs(x) - self.units[0]) / self.units[1]]
        halves = np.tensordot(v, self.forms, (1, 1))
        by_column, by_log = np.split(2 * halves[..., 1:] / self.units[1], 2, axis=2)
        return np.einsum("nmk,nk->nm", halves, v), by_column + by_log / x.clip(TINY)[:, None]

    def excess(self, values: Floats) -> Floats:
        beyond = values - values.clip(*self.bounds)
        return np.where(np.abs(beyond) > ROUND_OFF, beyond, 0)

    def broken(self, x: Floats) -> Flags:
        return np.asarray(self.excess(self.evaluate(x)[0]).any(axis=1))

    def moved_inside(self, x: Floats, held: Flags) -> Floats:
        """By Gauss-Newton steps in the coordinates that are not held. Some points may fail.

        A point is projected on an equation. It is reflected in an inequality, since projection
        would put a point mass on the edge.
        """
        x, rows, is_equation = x.copy(), np.arange(len(x)), np.isfinite(self.bounds[1])
        low, high = self.anchors.min(axis=0), self.anchors.max(axis=0)
        for _ in range(_NEWTON_STEPS * (not held.all())):
            values, slopes = self.evaluate(x[rows])
            outside = (excess := self.excess(values)).any(axis=1)
            misses = np.where(is_equation, values - self.bounds.mean(axis=0), 2 * excess)[outside]
            rows, slopes = rows[outside], slopes[outside]
            if not len(rows):
                break
            slopes *= (is_equation | (misses != 0))[..., None]
            # A value near an end of its range has little room, and moves little.
            room = np.abs((x[rows] - low) * (high - x[rows])) + 1e-4 * (high - low) ** 2
            directions = slopes * (room * ~held)[:, None]
            gram = np.einsum("nid,njd->nij", directions, slopes)
            # Levenberg's damping, since an inequality may all but repeat another constraint.
            gram += np.diag(np.where(is_equation, 1e-12, 0.1)) * gram + 1e-30 * np.eye(
                len(is_equation)
            )
            pulls = np.linalg.solve(gram, misses[..., None])
            moved = x[rows] - np.einsum("ni,nid->nd", pulls[..., 0], directions)
            x[rows] = np.where(held, x[rows], moved.clip(low, high))
        return x

    def nearest_anchors(self, x: Floats) -> Floats:
        scaled = self.anchors / self.units[1, : x.shape[1]]
        products = x / self.units[1, : x.shape[1]] @ scaled.T
        return self.anchors[np.argmin((scaled**2).sum(axis=1) - 2 * products, axis=1)]
