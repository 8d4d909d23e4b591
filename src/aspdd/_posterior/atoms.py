"""Learning an output's law from the values that its runs repeat."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base import Flags, Floats
from .._base.arrays import ROUND_OFF
from .._inputs.measure import Measure
from .._sampling.proposal import POINTS, weighted_points
from .output_law import SAME, OutputLaw
from .posterior import Posterior

_REPEATS = 3  # runs with one value, from which that is no coincidence
_COMMON = 0.1  # of the runs: an end of a discrete output's range that has fewer may not be its last
_MOST_ATOMS = 24
_FAR_OFF = 10.0  # times the fit's root mean squared error


def learn_law(
    posterior: Posterior, t: Floats, values: Floats, forecasts: Callable[[int], Floats]
) -> OutputLaw | None:
    """`forecasts` gives one output's latent values at the first runs, each from the other runs."""
    laws, rms = posterior.inputs.marginals, posterior.scale * np.sqrt(posterior.mean_square)
    continuous = t[:, [not law.is_discrete for law in laws]]
    # Repeats are natural if all inputs are discrete, and an exact fit knows the values unseen too.
    is_natural = (posterior.error < SAME) & (not continuous.size)
    ordered = np.sort(values, axis=0)
    has_ties = _are_equal(ordered[1:], ordered[:-1]).sum(axis=0) >= _REPEATS - 1
    is_whole = (values == np.rint(values)).all(axis=0) & (np.abs(values).max(axis=0) < 1 / SAME)
    suspects = np.flatnonzero(
        (has_ties | is_whole) & (posterior.scale > 0) & (len(t) > 2 * _REPEATS)
    )
    if not len(suspects):
        return None
    parts = [
        _law_of(values[:, o], None if is_natural[o] else continuous, partial(forecasts, o), rms[o])
        for o in suspects.tolist()
    ]
    law = OutputLaw.joined([*parts, OutputLaw.free(1)])

    # A designed table can give whole numbers by accident. The fit is then sure of others between.
    points, weights = weighted_points(Measure(posterior.inputs), POINTS // 4, n_outputs=len(parts))
    latent = posterior.outputs(suspects).evaluate_standard(points)
    moves = (law.outputs(slice(-1))(latent) - latent) / posterior.scale[suspects]
    agrees = weights @ moves**2 <= _FAR_OFF**2 * posterior.mean_square[suspects] + ROUND_OFF
    places = np.full(posterior.n_outputs, len(parts))
    places[suspects[agrees]] = np.flatnonzero(agrees)
    law = law.outputs(places)
    return law if law.lattice.any() or not np.isnan(law.atoms).all() else None


def _are_equal(one: Floats, other: Floats | float) -> Flags:
    return np.abs(one - other) <= ROUND_OFF * np.abs(one)


def _law_of(
    y: Floats, continuous: Floats | None, forecasts: Callable[[], Floats], rms: float
) -> OutputLaw:
    """`continuous` has those inputs at the runs, or is None if repeats say nothing."""
    ordered = np.sort(y)
    firsts = np.flatnonzero(np.r_[True, ~_are_equal(ordered[1:], ordered[:-1])])
    values, counts = ordered[firsts], np.diff(firsts, append=len(y))
    step = _step_between(values, counts)
    lattice = np.array([[values[np.abs(values).argmin()] * (step > 0)], [step]])
    if continuous is None:
        return OutputLaw(lattice, np.empty((0, 4, 1)))

    def is_atom(k: int) -> bool:
        """A grid repeats values too, but only where it repeats some input."""
        rows = np.sort(continuous[_are_equal(y, values[k])], axis=0)
        return bool(
            counts[k] >= _REPEATS
            and (np.count_nonzero(np.diff(rows, axis=0), axis=0) >= _REPEATS - 1).all()
        )

    # By Good and Turing, the runs whose values are their own tell how likely a new value is.
    is_closed = len(values) <= _MOST_ATOMS and counts.min() > 1
    is_dense = step > 0 and len(values) > np.ptp(values) / step * 0.75
    cells: list[tuple[Any, ...]] = []
    if is_closed and not is_dense and is_atom(int(counts.argmax())):
        edges = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
        lattice, cells = (
            0 * lattice,
            list(zip(values, edges[:-1], edges[1:], 0 * values, strict=True)),
        )
    elif step:
        for k, side in (0, -1), (len(values) - 1, 1):
            is_piled = counts[k] >= min(_COMMON * len(y), _REPEATS * (1 + counts[k - side]))
            # Two values make a flag, and a count that has met 0 does not go under it.
            if (is_piled and is_atom(k)) or len(values) == 2 or (side < 0 and values[0] == 0):
                cells.append((values[k], *sorted([side * np.inf, values[k] - side * step / 2]), 0))
    else:
        commonest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_ATOMS])
        for k in (k for k in commonest.tolist() if counts[k] >= _REPEATS and is_atom(k)):
            side = (k == len(values) - 1) - (k == 0)
            if continuous.size or not side or counts[k] >= _COMMON * len(y):
                cells.append(_cell(values[k], side, y, forecasts(), rms))
    return OutputLaw(lattice, _apart(np.reshape(cells, (-1, 4)))[:, :, None])


def _step_between(values: Floats, counts: np.ndarray) -> float:
    """That of a lattice which holds all the values, or 0."""
    is_whole = (values == np.rint(values)).all() and np.abs(values).max() < 1 / SAME
    if is_whole:  # with few values, a common factor may be chance
        factor = np.gcd.reduce(np.diff(values).astype(int))
        return float(factor if len(values) > 2 * _REPEATS or counts.min() > 1 else 1)
    if len(values) <= _REPEATS and counts.min() == 1:
        return 0.0
    if np.diff(values).min() < 1e-300 * np.ptp(values):  # a count of such steps would overflow
        return 0.0
    for parts in range(1, 2 * _REPEATS):
        steps = (values - values[0]) / (np.diff(values).min() / parts)
        if steps[-1] < SAME**-0.5 * 100 and np.abs(steps - np.rint(steps)).max() < SAME:
            return float(f"{np.ptp(values) / np.rint(steps[-1]):.12g}")
    return 0.0


def _cell(atom: float, side: int, y: Floats, forecasts: Floats, rms: float) -> tuple[Any, ...]:
    """About a point mass, or beyond it if it is a cap on that `side`.

    As many forecasts must fall in it as runs did. Within that, its reach balances two losses. By
    Chebyshev's inequality the fit strays further on at most (rms / reach)^2 of the law, and other
    values that it takes in hold about reach / std.
    """
    distances = np.sort(side * (atom - forecasts) if side else np.abs(forecasts - atom))
    count = np.clip(np.sum(_are_equal(y[: len(forecasts)], atom)), 1, len(forecasts) - 1)
    balanced = 2 * np.cbrt(rms / y.std()) ** 2 * y.std()
    reach = np.clip(balanced, *distances[count - 1 : count + 1])
    reach = np.clip(reach, rms / _FAR_OFF, _FAR_OFF * balanced)
    # Its true end lies anywhere between those two forecasts. Half as much again allows for a
    # density that falls away from it.
    slack = min(1.5 * np.abs(distances[count - 1 : count + 1] - reach).max(), _FAR_OFF * reach)
    return atom, -np.inf if side < 0 else atom - reach, np.inf if side > 0 else atom + reach, slack


def _apart(cells: Floats) -> Floats:
    """With any that overlap cut back to halfway between their values."""
    middles = (cells[1:, 0] + cells[:-1, 0]) / 2
    overlap = cells[:-1, 2] >= cells[1:, 1]
    cells[:-1, 2][overlap] = cells[1:, 1][overlap] = middles[overlap]
    return cells
