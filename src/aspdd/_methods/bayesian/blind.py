"""What given runs cannot show, however well they are fitted."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..._base import Flags, Floats
from ..._inputs import Inputs
from ..._posterior.settings import FEWEST_RUNS
from . import settings

_SCORES = np.linspace(-6, 6, 1201)
_NAMED = 6  # inputs in a note


class BlindSpot(NamedTuple):
    inputs: list[int]
    share: float  # of the variance, that may hide there
    doubt: str = ""
    pairs: Flags | None = None  # (N, N): those whose interaction cannot be seen


def blind_spots(inputs: Inputs, t: Floats) -> list[BlindSpot]:
    """A learnt prior would set all this to zero, for lack of a sign of it."""
    spots: list[BlindSpot] = []
    if len(t) < FEWEST_RUNS:  # the error is then 1 in any case
        return spots
    levels = [np.unique(column) for column in t.T]
    counts = np.array(list(map(len, levels)))
    few = (counts <= np.minimum(settings.FEW_LEVELS, inputs.max_orders)) & (counts <= len(t) / 2)
    ordered = ~np.isin(np.arange(len(inputs)), list(inputs.levels))
    few &= ordered
    for i in inputs.levels:  # `fit_data` names those that have no row
        law = inputs.marginals[i]
        if (met := law.atoms[2, np.unique(law.nearest_atom(levels[i]))].sum()) < 1 - 1e-9:
            spots.append(BlindSpot([i], 1 / met - 1))
    for count in np.unique(counts[few]).tolist():
        which = np.flatnonzero(few & (counts == count))
        share = len(which) / inputs.n_varying * settings.NEXT_ORDER ** (count - 1)
        hidden = ["any effect", "curvature", "more than a parabola"][count - 1]
        doubt = (
            f"The rows have {['one level', 'two levels', 'three levels'][count - 1]} of "
            f"{_listed(inputs, which)}, which cannot show {hidden}. Add runs at other values."
        )
        spots.append(BlindSpot(which.tolist(), share, doubt))
    for i in np.flatnonzero(ordered & ~few & (inputs.max_orders > 0)).tolist():
        mass, low, high = _gap(inputs, i, levels[i], len(t))
        doubt = (
            f"No row has {inputs.names[i]!r} between {low:.4g} and {high:.4g}, where its law "
            f"has {mass:.1%} of its probability. Add runs there, or narrow the law."
        )
        if mass:
            spots.append(BlindSpot([i], mass / (1 - mass), doubt * (len(spots) < _NAMED)))
    if (pairs := _blind_pairs(t, (counts > 1) & (inputs.max_orders > 0))) is not None:
        which = np.flatnonzero(pairs.any(axis=0))
        share = settings.INTERACTIONS * pairs.sum() / (inputs.n_varying * (inputs.n_varying - 1))
        doubt = (
            f"The rows do not vary {_listed(inputs, which)} together, so interactions among them "
            "cannot be seen, and are taken as 0. Add runs that change several of them at once."
        )
        spots.append(BlindSpot(which.tolist(), share, doubt, pairs))
    return spots


def _gap(inputs: Inputs, i: int, levels: Floats, n_rows: int) -> tuple[float, float, float]:
    """The probability and the ends of the widest stretch without a row; 0 if chance explains it."""
    one = inputs.take([i])
    quantiles = one.standard_from_normal(_SCORES[:, None])[:, 0]
    slack = 1e-9 * (1 + np.abs(levels))
    starts = np.r_[0, quantiles.searchsorted(levels + slack, "right")]
    ends = np.r_[quantiles.searchsorted(levels - slack), len(quantiles)]
    edges = ndtr(np.r_[-np.inf, (_SCORES[1:] + _SCORES[:-1]) / 2, np.inf])
    masses = edges[ends] - edges[starts]
    # Of n random rows, none falls in a given stretch with the probability exp(-n * mass).
    tries = np.r_[2, np.full(len(levels) - 1, len(levels)), 2] * len(inputs)
    count = n_rows if one.marginals[0].is_discrete else len(levels)
    masses[
        (count * masses < np.log(tries / settings.BY_CHANCE)) | (masses < settings.LEAST_GAP)
    ] = 0
    k, law = int(masses.argmax()), one.marginals[0]
    low, high = np.r_[law.low, law.to_user(levels), law.high][k : k + 2]
    return min(float(masses[k]), 0.99), low, high


def _blind_pairs(t: Floats, varying: Flags) -> Flags | None:
    """Those that are never both away from their commonest values, as when inputs move in turn."""
    moved = np.zeros(t.shape, np.float32)
    for i in np.flatnonzero(varying):
        values, counts = np.unique(t[:, i], return_counts=True)
        moved[:, i] = t[:, i] != values[counts.argmax()]
    if (moved.mean(axis=0)[varying] > 0.5).all():  # then any two have moved together
        return None
    pairs = (moved.T @ moved == 0) & np.outer(varying, varying)
    return pairs if pairs.any() else None


def _listed(inputs: Inputs, which: np.ndarray) -> str:
    names = [repr(inputs.names[i]) for i in which[:_NAMED]]
    if len(which) > _NAMED:
        names.append(f"{len(which) - _NAMED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
