"""What a surrogate does beyond the reach of the runs, where a moment may yet have most of its mass.

Importance sampling goes there, and a closed form counts it too. That is right for a long tail that
the fit has learnt, and wrong for a polynomial that only swings.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base import BLOCK_ENTRIES, Flags, Floats, Integers, Predictor, Uncertain
from .._base.predictor import Wrapper
from .._polynomial import Polynomial
from .._posterior.settings import REACH
from .._sampling.far import far_points

_NEGLIGIBLE = 1e-3  # a share of a moment
_VOUCHED = 10.0  # standard deviations of its error, from which an excursion is the model's own


@dataclass(frozen=True, eq=False)
class Held(Wrapper):
    """A predictor some of whose outputs are constant beyond a box."""

    box: Floats  # (2, N), in the standard variables
    which: Flags  # (n_outputs,)

    @property
    def used_inputs(self) -> Integers:
        return np.arange(len(self.inputs))

    def on_used_inputs(self) -> Self:
        return self

    def outputs(self, chosen: Any) -> Self:
        return replace(self, inner=self.inner.outputs(chosen), which=self.which[chosen])

    def evaluate_standard(self, t: Floats) -> Floats:
        inside = t.clip(*self.box)
        y, rows = self.inner.evaluate_standard(inside), (inside != t).any(axis=1)
        if not self.which.all():
            y[rows] = np.where(self.which, y[rows], self.inner.evaluate_standard(t[rows]))
        return y


def held(predictor: Predictor, posterior: Uncertain | None, std: Floats, power: int) -> Predictor:
    """Without the excursions that would move its moment of that power, and are not vouched for."""
    inputs, (t, masses) = predictor.inputs, _far_sample(predictor)
    box = inputs.apart.standard_from_normal(np.outer([-REACH, REACH], np.ones(len(inputs))))
    inside = t.clip(*box)
    with np.errstate(all="ignore"):
        y = predictor.evaluate_standard(t)
        excursions = np.abs(y - predictor.evaluate_standard(inside))
        shares = masses[:, None] * (excursions / std) ** power
        rows = np.flatnonzero((shares > _NEGLIGIBLE / (len(t) or 1)).any(axis=1))
        if posterior is not None:
            errors = np.hypot(
                posterior.std(t[rows]), posterior.evaluate_standard(t[rows]) - y[rows]
            )
            shares[rows] *= ~(excursions[rows] > _VOUCHED * errors)
    which = np.nansum(shares[rows], axis=0) > _NEGLIGIBLE
    if not which.any():
        return predictor
    # Only the sides on which that happens, since another input's long tail may be real.
    blame = np.nan_to_num(shares[rows][:, which]).max(axis=1) > _NEGLIGIBLE / len(t)
    sides = [(t[rows][blame] < box[0]).any(axis=0), (t[rows][blame] > box[1]).any(axis=0)]
    return Held(predictor, np.where(sides, box, [[-np.inf], [np.inf]]), which)


def is_tame(polynomial: Polynomial, predictor: Predictor) -> bool:
    """Whether it follows the predictor out there too.

    Terms of high order can agree with that on every sample, and yet have any variance.
    """
    t, masses = _far_sample(predictor)
    with np.errstate(all="ignore"):
        gaps = polynomial.evaluate_standard(t) - predictor.evaluate_standard(t)
        shares = masses @ (gaps / np.where(polynomial.std > 0, polynomial.std, np.inf)) ** 2
    return bool(np.all(shares <= _NEGLIGIBLE))


def _far_sample(predictor: Predictor) -> tuple[Floats, Floats]:
    most = max(BLOCK_ENTRIES // (len(predictor.inputs) + predictor.n_outputs), 64)
    return far_points(predictor.inputs, REACH, most, np.random.default_rng(0))
