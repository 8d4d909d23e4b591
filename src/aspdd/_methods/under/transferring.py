"""What a fit's error and its notes become under other laws."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._answers.dependent import notes_on
from ..._answers.outcome import Outcome, Provenance
from ..._base import serial_blas, some
from ..._inputs import Inputs, Marginal
from ..._inputs.restating import restated
from ..._posterior.posterior import Posterior
from ..._posterior.transfer import Transferred
from ..._sampling.proposal import POINTS, STRONG
from ..bayesian.blind import BlindSpot, blind_spots
from ..bayesian.given import fit_runs
from ..protocol import Task
from .deferred import ERROR_POINTS, DeferredOutcome, points_for

# The old law strays beyond the runs too, and the fit's own error counts that. A new law must do so
# this many times as much, in mean square, before it counts again.
_FAMILIAR = 10.0
_BEYOND = "The new laws reach where no run has been"


def under(outcome: Outcome, provenance: Provenance, laws: Any) -> Outcome:
    current, runs, notes = outcome.polynomial.inputs, provenance.runs, outcome.notes
    new, separated = restated(current, laws)
    if outcome.posterior is None:
        if runs is None:
            raise ValueError(
                "under() needs a posterior or the runs, and this result has neither. Pass the runs "
                "to fit_data, with the new inputs."
            )
        task = Task(current, None, provenance.tol, None, 0)
        outcome = fit_runs(task, runs.x, runs.y.reshape(len(runs.y), -1), is_designed=True)
    base = outcome.posterior
    is_local = base.is_local if isinstance(base, Transferred) else bool(outcome.calibrated)
    base = base.base if isinstance(base, Transferred) else base
    assert base is not None
    for name, before, after in zip(new.names, base.inputs.marginals, new.marginals, strict=True):
        if not before.max_order and (after.low, after.high) != (before.low, before.high):
            raise ValueError(f"input {name!r} was fixed, so the runs say nothing of its effect")
    with serial_blas():
        old_spots, spots = _blind_spots(base, new, notes)
        posterior = replace(Transferred.of(base, new), is_local=is_local)
        if old_spots:
            posterior = replace(posterior, unseen=base.scale * sum(s.share for s in spots) ** 0.5)
        posterior, beyond = _with_error(posterior, provenance.tol)
        found = DeferredOutcome.of(posterior, outcome, provenance)
    doubts = separated + [spot.doubt for spot in spots if spot.doubt] + beyond
    stale = {*notes_on(current), *(spot.doubt for spot in old_spots)}
    kept = [n for n in notes if n in doubts or not (n in stale or _is_of_old_law(n, posterior))]
    new_doubts = tuple(doubt for doubt in doubts if doubt not in kept)
    return replace(found, notes=(*kept, *notes_on(new)), doubts=new_doubts)


def _is_of_old_law(note: str, posterior: Transferred) -> bool:
    names = (posterior.inputs.names[i] for i in posterior.changed)
    return note.startswith(_BEYOND) or any(f"tail of {name!r}" in note for name in names)


def _blind_spots(
    base: Posterior, new: Inputs, notes: tuple[str, ...]
) -> tuple[list[BlindSpot], list[BlindSpot]]:
    """Those that a table had under the old laws, and those of the same inputs under the new."""
    if not base.blocks or not (notes or base.unseen.any()):
        return [], []
    t = base.blocks[0].t
    old = [spot for spot in blind_spots(base.inputs, t) if base.unseen.any() or spot.doubt in notes]
    if not (flagged := {i for spot in old for i in spot.inputs}):
        return [], []
    t = np.transpose(
        list(map(Marginal.to_finite_standard, new.marginals, base.inputs.to_user(t).T))
    )
    return old, [spot for spot in blind_spots(new, t) if flagged & set(spot.inputs)]


def _with_error(posterior: Transferred, tol: float) -> tuple[Transferred, list[str]]:
    """With the sizes of its error's parts, and a note if much of it lies beyond the runs."""
    base, unit = posterior.base, np.where(posterior.base.scale > 0, posterior.base.scale, 1)
    before = Transferred.of(base, base.inputs)
    # Both laws are sampled from the same normals, so a law that stays keeps its error.
    t, weights = points_for(before, ERROR_POINTS)
    sampled = np.sqrt(weights @ (base.std(t) / unit) ** 2)
    gain = np.divide(base.seen_error / unit, sampled, out=np.ones_like(unit), where=sampled > 0)
    t, weights = points_for(before, POINTS, STRONG)
    familiar = _FAMILIAR * weights @ before.squared_distances(t)

    t, weights = points_for(posterior, POINTS, STRONG)
    squares, y = (
        posterior.squared_distances(t),
        (posterior.evaluate_standard(t) - base.centre) / unit,
    )
    novelty = np.clip(1 - familiar / (weights @ squares + 1e-300), 0, 1) * squares.any(axis=0)
    distances, variance = squares @ novelty, weights @ (y - weights @ y) ** 2
    outside = weights * (distances > 0)
    # Out there the model may have any slope of the size of its spread, or of the fit's own.
    slope = np.sqrt(np.maximum(outside @ y**2 / (outside @ (1 + distances) + 1e-300), 1))
    beyond = slope**2 * (weights @ distances)

    posterior, (t, near) = replace(posterior, gain=gain), points_for(posterior, ERROR_POINTS)
    missed = near @ (posterior.std(t) / unit) ** 2 + beyond
    # If every input is fixed, there is no variance by which to judge but the old one.
    whole = missed + (variance if posterior.inputs.n_varying else 1) + 1e-300
    posterior = replace(posterior, novelty=novelty, slope=slope * base.scale, error=missed / whole)
    if not (beyond / whole).max() > (tol or 1e-4):
        return posterior, []
    by_axis, n_inputs = novelty * (weights @ squares), len(posterior.inputs)
    by_input = by_axis[:n_inputs] + base.coverage.axes**2 @ by_axis[n_inputs:]
    names = [posterior.inputs.names[i] for i in np.flatnonzero(by_input > by_input.max() / 10)]
    note = (
        f"{_BEYOND}: {outside.sum():.1%} of their probability lies beyond or between the runs' "
        f"values of {some(names)}. The fit is only a guess there. Add runs under the new laws."
    )
    return posterior, [note]
