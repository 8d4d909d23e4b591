"""Rows that would change every answer: totals, codes for missing values, other units, glitches."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base import Flags, Floats, serial_blas
from ..._methods.bayesian.estimate import Estimate
from ..._methods.bayesian.outliers import Outliers, isolated, tail_limit
from ..._polynomial import Basis

_CODES = np.ravel(10.0 ** np.arange(2, 10)[:, None] - [1, 0.1, 0.01]).round(2)  # 99, 999.9, ...
_OTHER_UNITS = 30.0  # times the reach of all the other values of a column


@serial_blas()
def on_bad_rows(
    x: Floats, values: Floats, whole: Estimate, refit: Callable[[Flags], Estimate]
) -> tuple[str, ...]:
    """A note, if there are any. Those that show without a fit go first: they bend the laws."""
    bad, causes = np.zeros(len(x), bool), list[str]()
    for rows, cause in _plainly_bad(np.c_[x, values], whole.task.inputs.names):
        if (rows & ~bad).any() and np.count_nonzero(~rows & ~bad) > 2:
            bad, causes = bad | rows, [*causes, cause]
    rest = refit(~bad) if causes else whole
    outliers = Outliers(Basis(rest.task.inputs).standardise(x), values, refit)
    outliers.found, outliers.tested, outliers.causes = bad, bad.copy(), causes
    outliers.search(rest.regression)
    return outliers.notes("Row", np.arange(len(x)))


def _plainly_bad(table: Floats, names: tuple[str, ...]) -> Iterator[tuple[Flags, str]]:
    """The table has the inputs with those names, and then the outputs."""
    is_sum = np.isclose(table / len(table), np.sum(table / len(table), axis=0) / 2, 2e-3, 0)
    is_sum &= (np.count_nonzero(table, axis=0) > 5) & (table != 0)
    is_sum[:-1] &= is_sum[:-1].sum(axis=1, keepdims=True) > 1  # one column may be so by chance
    if (totals := (is_sum & (np.abs(table) == np.abs(table).max(axis=0))).any(axis=1)).any():
        yield totals, "it is the sum of the others, like a row of totals"
    ends = np.array([table.min(axis=0), table.max(axis=0)])
    for side, i in np.argwhere(np.isin(np.abs(ends), _CODES)):
        code, where = ends[side, i], repr(names[i]) if i < len(names) else "y"
        others = np.unique(table[table[:, i] != code, i])
        if len(others) > 1 and (
            np.ptp(others) < np.abs(others - code).min() or code < 0 <= others[0]
        ):
            yield (
                table[:, i] == code,
                f"{code:.12g} in {where} looks like a code for a missing value",
            )
    for name, column in zip(names, table.T, strict=False):
        distances = np.abs(column - np.median(column))
        if (rows := isolated(distances, _OTHER_UNITS)).any():
            others = np.setdiff1d(distances[~rows], 0)
            if len(others) > 4 and distances[rows].min() > tail_limit(others):
                yield rows, f"{column[rows][0]:.6g} in {name!r} looks like a value in other units"
