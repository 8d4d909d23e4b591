"""Reasons to doubt a table of runs: columns that depend on each other, and ill-kept categories."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy

from ..._base import Floats, limits, some
from ..._inputs import Inputs, Label
from ..._inputs.dependence.finding import (
    CLEAR_CORRELATION,
    FALSE_ALARMS,
    MOST_ROWS,
    Finding,
    find_dependence,
)
from ..._inputs.dependence.fitting import MOST_MIXED, fitted_block
from ..._inputs.dependence.support import equations_in


def with_dependence(laws: Inputs, points: Floats, declared: bool) -> tuple[Inputs, list[str]]:
    """The laws with a joint one for columns that clearly depend on each other, and a note on that.

    Laws that the user has `declared` stay as they are.
    """
    # A block is tested against the other inputs by its first member alone.
    left_out = laws.unordered | laws.dependent
    left_out[[block.positions[0] for block in laws.blocks]] = False
    findings = [*filter(None, [find_dependence(points * ~left_out, laws.names)])]
    findings += _dependent_choices(points, laws)
    findings += () if declared else _derived_columns(points, laws)
    if not findings:
        return laws, []
    columns = np.unique(np.concatenate([finding.columns for finding in findings]))
    evidence = next((own for own in findings if len(own.columns)), findings[0]).evidence
    if not len(columns):
        why_not = "as happens in a small Sobol design"
    elif declared:
        why_not = "but their laws are independent. Give an aspdd.Joint, or leave out inputs"
    elif len(columns) > limits.MAX_BLOCK or len(laws) > limits.MAX_BESIDE_DEPENDENT:
        why_not = "but there are too many columns for a joint law"
    else:
        own = laws.take(columns)
        block = fitted_block(points[:, columns], columns, own.marginals, declared=False)
        return replace(laws, blocks=(block,)), [
            f"{evidence}. The moments and the indices are those under a smooth "
            f"joint law of {some(own.names)}, fitted to the rows."
        ]
    return laws, [
        f"{evidence}, {why_not}. The moments and the indices are those of "
        "independent inputs, and so rest on points unlike any row."
    ]


def on_categories(points: Floats, laws: Inputs, declared: bool) -> list[str]:
    found = absent_levels(points, laws)
    for position, levels in () if declared else laws.levels.items():
        spellings = list(map(_spelling, levels))
        if alike := [level for level in levels if spellings.count(_spelling(level)) > 1]:
            found.append(
                f"The levels {some(alike)} of {laws.names[position]!r} differ only in spelling, "
                "and were kept apart. If they are the same, spell them alike."
            )
    return found


def absent_levels(points: Floats, laws: Inputs) -> list[str]:
    return [
        f"No run has {name!r} at {some(absent)}, so the result is only a guess there. Add such "
        "runs, or leave those levels out of the Choice."
        for name, absent in _levels_met(points, laws, 0)
    ]


def lone_levels(points: Floats, laws: Inputs) -> list[str]:
    return [
        f"Only one row has {name!r} at {'each of ' * (len(lone) > 1)}{some(lone)}, which cannot "
        "show how that level acts with the other inputs. Add rows, or merge rare levels."
        for name, lone in _levels_met(points, laws, 1)
        if laws.n_varying > 1
    ]


def _levels_met(points: Floats, laws: Inputs, times: int) -> Iterator[tuple[str, list[Label]]]:
    """Each Choice's name, with the levels that exactly so many of the points have, if any."""
    for position, levels in laws.levels.items():
        counts = np.bincount(points[:, position].astype(int), minlength=len(levels))
        if found := list(compress(levels, counts == times)):
            yield laws.names[position], found


def _spelling(level: Label) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(level)).casefold().rstrip(".").split())


def _dependent_choices(points: Floats, laws: Inputs) -> Iterator[Finding]:
    """By a test of counts, since a correlation would depend on the order of the levels."""
    unordered, n = np.flatnonzero(laws.unordered), len(points)
    for i in unordered:
        for j in np.flatnonzero(np.arange(len(laws)) != i):
            other = points[:, j]
            if not laws.unordered[j]:  # its thirds
                other = np.ceil(3 * scipy.stats.rankdata(other) / n)
            counts = scipy.stats.contingency.crosstab(points[:, i], other).count
            if min(counts.shape) < 2:
                continue
            # Freeman and Tukey's statistic raises no alarm over the chance meeting of rare levels.
            expected = scipy.stats.contingency.expected_freq(counts)
            roots = np.sqrt(counts) + np.sqrt(counts + 1) - np.sqrt(4 * expected + 1)
            statistic, freedom = (roots**2).sum(), np.prod(np.subtract(counts.shape, 1))
            by_chance = scipy.stats.chi2.sf(statistic, freedom) * len(unordered) * len(laws)
            if by_chance < FALSE_ALARMS and statistic - freedom > n * CLEAR_CORRELATION**2:
                evidence = (
                    f"Columns {laws.names[i]!r} and {laws.names[j]!r} of x depend on each other"
                )
                yield Finding(np.array([i, j]), evidence)


def _derived_columns(points: Floats, laws: Inputs) -> Iterator[Finding]:
    """A product of columns that change sign, for one, is correlated with neither."""
    # Columns that repeat values may be a design, whose equations nobody meant as a law.
    own = np.flatnonzero([not (law.is_discrete or law.point_masses) for law in laws.marginals])
    if 2 < len(own) <= MOST_MIXED:
        for columns in equations_in(
            points[:: 1 + len(points) // MOST_ROWS, own], (2, 3)
        ).of_equations:
            names = some([laws.names[i] for i in own[columns]])
            yield Finding(own[columns], f"Columns {names} of x obey an equation")
