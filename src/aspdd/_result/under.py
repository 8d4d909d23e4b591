"""A fit under other laws of its inputs, from no new runs."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._answers.conditional import weighted_sample
from .._answers.outcome import Outcome, Provenance
from .._base import Flags, Floats
from .._base.blas import serial_blas
from .._base.tables import some
from .._inputs.designs import sobol
from .._inputs.inputs import Inputs
from .._inputs.reduce import is_named, reduce_inputs
from .._inputs.seen import SeenPoints
from .._inputs.tails import tail_sample
from .._methods.bayesian.caveats import Caveats
from .._methods.bayesian.given import fit_runs
from .._methods.protocol import Task
from .._polynomial.basis import Basis
from .._posterior.posterior import Posterior
from .._posterior.settings import REACH

_POINTS = 128, 512  # the fewest and the most at which the old fit stands in for the model
_POINTS_A_RUN = 3
_AVERAGED = 4096  # points, over which the old fit's error is averaged
_STEP = 0.01  # of a point's distance beyond the old laws, over which the fit's slope is taken
_BEYOND = 2.0  # times the old law's extent along an axis
_SAME = 1e-6  # of an input's range


def under(outcome: Outcome, provenance: Provenance, laws: Any) -> Outcome:
    """The posterior mean is expanded anew, and its own variance under the new law joins the error.

    A fit to the runs themselves would have to drop those that the new law does not allow.
    """
    old, runs = outcome.polynomial.inputs, provenance.runs
    new = _completed(old, laws)
    if outcome.posterior is None:
        if runs is None:
            raise ValueError(
                "under() needs a posterior or the runs, and this result has neither. Pass the runs "
                "to fit_data, with the new inputs."
            )
        task = Task(old, None, provenance.tol, None, 0)
        outcome = fit_runs(task, runs.x, runs.y.reshape(len(runs.y), -1))
    posterior = outcome.posterior
    assert posterior is not None
    count = int(np.clip(_POINTS_A_RUN * provenance.n_evals, *_POINTS))
    u = sobol(count, len(new), 0)
    x = tail_sample(new, ndtri(u), np.random.default_rng(0).random(u.shape), REACH)[0]
    x = x[SeenPoints().unseen(x)]
    with serial_blas():
        values = posterior.evaluate_standard(_standard(old, x))
        share, noise_share = _missed(outcome, posterior, new, provenance.n_evals)
    task = Task(new, None, provenance.tol, None, 0)
    found = fit_runs(task, x, values, Caveats(share))
    error = 1 - (1 - found.error) / (1 + noise_share)
    error = np.where(noise_share > 0, error, found.error)
    last = found.history[-1]._replace(n_evals=provenance.n_evals, error=float(error.max()))
    return replace(
        found,
        error=error,
        noise=outcome.noise,
        history=(last,),
        message="The runs were made under other laws, and the error counts what they leave open.",
        doubts=(),
    )


def _completed(old: Inputs, laws: Any) -> Inputs:
    """In the old order. Inputs that a dict leaves out keep their laws."""
    given = reduce_inputs(laws)
    if not is_named(laws):
        if len(given) != len(old):
            raise ValueError(f"inputs must have {len(old)} laws, got {len(given)}")
        given = replace(given, names=old.names)
    if unknown := [name for name in given.names if name not in old.names]:
        raise ValueError(f"there is no input {some(unknown)}; there are {some(old.names)}")
    stated = np.isin(old.names, given.names)
    for block in old.blocks:
        if stated[block.positions].any() and not stated[block.positions].all():
            names = [old.names[i] for i in block.positions]
            raise ValueError(f"{some(names)} depend on each other, so give laws for all or none")
    both = given + old.take(np.flatnonzero(~stated))
    new = both.take([both.position(name) for name in old.names])
    for name, before, after in zip(old.names, old.marginals, new.marginals, strict=True):
        if before.levels != after.levels:
            raise ValueError(f"input {name!r} must keep its levels, {list(before.levels)}")
        if not before.max_order and (after.low, after.high) != (before.low, before.high):
            raise ValueError(f"input {name!r} was fixed, so the runs say nothing of its effect")
    return new


def _standard(old: Inputs, x: Floats) -> Floats:
    """Where a map has no value, as for the log of a negative number, its nearest end serves."""
    with np.errstate(all="ignore"):
        t = Basis(old).standardise(x)
    below = x < old.apart.from_normal(0 * x[:1])
    return np.where(np.isfinite(t), t, np.where(below, *_ends(old, 2 * REACH)))


def _missed(
    outcome: Outcome, posterior: Posterior, new: Inputs, n_runs: int
) -> tuple[Floats, Floats]:
    """The old fit's mean squared error and its noise, over its variance under the new law."""
    old, unit = posterior.inputs, outcome.polynomial.scale
    own, weights = weighted_sample(new, _AVERAGED, 1)
    x = np.column_stack([law.to_possible(t) for law, t in zip(new.marginals, own.T, strict=True)])
    t = _standard(old, x)
    y = posterior.evaluate_standard(t) / unit
    variance = weights @ (y - weights @ y) ** 2
    noise = (outcome.noise.std / unit) ** 2 if outcome.noise else 0 * unit
    missed = weights @ (posterior.std(t) / unit) ** 2 - noise
    missed = np.maximum(missed, noise * (1 + old.n_varying) / n_runs)  # as for a plane
    # Beyond the old laws, no run vouches for more than the slope with which the fit leaves them.
    edge = t.clip(*_ends(old, REACH))
    at_edge, inside = (
        posterior.evaluate_standard(edge - step * (t - edge)) / unit for step in (0, _STEP)
    )
    missed += weights @ (y - at_edge - (at_edge - inside) / _STEP) ** 2
    missed += (
        weights @ _unknown(old, x, t) * np.maximum(variance, (outcome.moments.std / unit) ** 2)
    )
    whole = np.where(variance > 0, variance, np.inf)
    return missed / whole, noise / whole


def _unknown(old: Inputs, x: Floats, t: Floats) -> Flags:
    """The points of which the fit knows nothing, although its own variance may not show it."""
    # A map that is constant beyond its ends hides how far out a point is.
    back = np.column_stack([law.map.inverse(c) for law, c in zip(old.marginals, t.T, strict=True)])
    hidden = np.abs(back - x) > _SAME * np.ptp(x, axis=0) + 1e-9 * np.abs(x)
    unknown = hidden[:, [not law.levels for law in old.marginals]].any(axis=1)
    # Inputs that moved together cannot have shown which of them acts.
    for block in old.blocks:
        before = weighted_sample(old.take(block.positions), _AVERAGED, 1)[0]
        axes = np.linalg.eigh(np.cov(before.T))[1]
        before, after = before @ axes, t[:, block.positions] @ axes
        reach = np.abs(before - before.mean(axis=0)).max(axis=0) + _SAME
        unknown |= (np.abs(after - before.mean(axis=0)) > _BEYOND * reach).any(axis=1)
    return unknown


def _ends(inputs: Inputs, reach: float) -> Floats:
    return inputs.apart.standard_from_normal(np.outer([-reach, reach], np.ones(len(inputs))))
