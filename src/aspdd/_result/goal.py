"""A goal's answer in words and tables."""

import numpy as np
from scipy.special import ndtri

from .._answers.goals import Finding
from .._answers.outcome import Outcome, Provenance
from .._answers.probability import BASIS_OF_BOUND, as_probability
from .markup import Bar, Table, short_name

_MOST_BOUNDS = 3  # outputs that the name of a joint event lists


def shortfall_of(goal: Finding) -> str:
    estimate, _, _, high = goal.probability[:, goal.pursued]
    if (estimate == 0).any():
        bound = high[estimate == 0].max()
        return (
            f"The event was not found, so its probability has only an upper bound, {bound:.2g}. "
            + BASIS_OF_BOUND
        )
    if (widest := goal.widths[goal.pursued].max()) > goal.rtol:
        return f"The goal is not met: its interval reaches {widest:.1%}, rtol {goal.rtol:g}."
    return "The goal is not met: the search for other regions of the event was not finished."


def event_name(goal: Finding, provenance: Provenance, row: int, column: int) -> str:
    if goal.is_quantile:
        return f"the {goal.q:.12g} quantile of {provenance.label(column)}"
    parts = []
    for o in goal.events.outputs_of(row, column).tolist():
        name = provenance.label(o)
        above, below = goal.events.above[row, o], goal.events.below[row, o]
        if np.isfinite(below):
            parts.append(f"{above:.6g} < " * bool(np.isfinite(above)) + f"{name} < {below:.6g}")
        else:
            parts.append(f"{name} > {above:.6g}")
    if len(parts) > _MOST_BOUNDS:
        parts[_MOST_BOUNDS - 1 :] = [f"{len(parts) - _MOST_BOUNDS + 1:,} more"]
    return f"P({(' or ' if goal.events.joint == 'any' else ' and ').join(parts)})"


def verdict(goal: Finding) -> str:
    if not goal.is_met:
        return f"Not converged. {shortfall_of(goal)}"
    widest = goal.widths[goal.pursued].max()
    return f"Converged: the goal's interval reaches {widest:.1%} (rtol {goal.rtol:g})"


def answer(outcome: Outcome, provenance: Provenance) -> Table:
    goal = outcome.goal
    assert goal is not None
    header = ["goal", "estimate", "95% interval"]
    table = Table(header if goal.is_quantile else [*header, "reliability index"], [])
    for row, column in np.argwhere(goal.pursued).tolist():
        estimate, low, high = goal.trace[-1, :, row, column]
        if goal.is_quantile:
            cells = [f"{estimate:.5g}", f"{low:.5g} to {high:.5g}"]
        elif estimate:
            cells = [f"{estimate:.3g}", f"{low:.3g} to {high:.3g}", f"{-ndtri(estimate):.3f}"]
        else:
            cells = ["not found", f"at most {high:.2g}", f"at least {-ndtri(high):.2f}"]
        table.rows.append([event_name(goal, provenance, row, column), *cells])
    return table


def drivers(outcome: Outcome, most: int) -> list[Table]:
    """The design point and the inputs' shares, for a goal of one event that was found."""
    goal, inputs = outcome.goal, outcome.polynomial.inputs
    assert goal is not None
    if goal.pursued.sum() > 1 or not np.nansum(goal.probability[0]):
        return []
    found = as_probability(outcome, goal.events, goal.probability)
    point, shares = (each[:, goal.pursued][:, 0] for each in (found.design_point, found.importance))
    if np.isnan(point).any():
        return []
    table = Table(["input", "design point", "importance", ""], [])
    for i in np.argsort(-shares.round(3), kind="stable")[:most].tolist():
        value = inputs.spell(i, point[i]) if i in inputs.levels else f"{point[i]:.5g}"
        bar = Bar(shares[i], shares[i])
        table.rows.append([short_name(inputs.names[i]), value, f"{shares[i]:.3f}", bar])
    return [table]
