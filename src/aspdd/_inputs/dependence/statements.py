"""From the ways in which a user states dependence to each input's own law, and blocks."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._base import Floats, checks, column_labels, silenced, some
from ..discrete import law_of_column
from ..marginal import Marginal
from .block import Dependent
from .copulas import Gaussian
from .correlation import gaussian_correlation, read_matrix, require_ordered
from .finding import FEWEST_ROWS
from .fitting import constrained, fitted_block
from .foreign import Reading, is_copula, read_copula, split_law

# From the members' names and laws to blocks, whose positions count among the members.
Link = Callable[[Sequence[str], Sequence[Marginal]], list[Dependent]]


class Joint:
    """Inputs with these laws, joined by a copula.

    Give it as ``inputs``, or in their dict under a tuple of names. It takes exactly one of the
    four keywords. The first three set a Gaussian copula from a number for all pairs, a matrix, a
    labelled DataFrame, or a dict of pairs by name or position. Pairs that are left out have 0.

    Parameters
    ----------
    laws : list or dict
        Each input's own law, which may be discrete.
    spearman : float, array_like, DataFrame or dict, optional
        The correlations of the ranks.
    pearson : float, array_like, DataFrame or dict, optional
        The correlations of the values. Skewed or discrete laws cannot reach all from -1 to 1.
    gaussian : float, array_like, DataFrame or dict, optional
        The correlations in the Gaussian space.
    copula : object, optional
        A copula of OpenTURNS, statsmodels or pyvinecopulib, with a dimension for each law.

    Examples
    --------
    >>> laws = {"wind": stats.weibull_min(2), "wave": stats.lognorm(0.4)}
    >>> inputs = aspdd.Joint(laws, spearman={("wind", "wave"): 0.7})
    """

    def __init__(
        self,
        laws: Any,
        *,
        spearman: Any = None,
        pearson: Any = None,
        gaussian: Any = None,
        copula: Any = None,
    ) -> None:
        options = {"spearman": spearman, "pearson": pearson, "gaussian": gaussian, "copula": copula}
        given = {kind: value for kind, value in options.items() if value is not None}
        if len(given) != 1:
            raise TypeError(
                "Joint takes exactly one of spearman, pearson, gaussian and copula, got "
                + (" and ".join(given) or "none")
            )
        if not isinstance(laws, Mapping | list | tuple):
            raise TypeError(f"laws must be a list or a dict of laws, got {reprlib.repr(laws)}")
        if copula is not None and not is_copula(copula):
            raise TypeError(
                "copula must be a copula of OpenTURNS, statsmodels or pyvinecopulib, got "
                f"{reprlib.repr(copula)}"
            )
        self._laws = dict(laws) if isinstance(laws, Mapping) else list(laws)
        ((self._kind, self._value),) = given.items()

    def __repr__(self) -> str:
        return f"Joint({self._laws!r}, {self._kind}={self._value!r})"

    def _link(self, names: Sequence[str], marginals: Sequence[Marginal]) -> list[Dependent]:
        kind, value = self._kind, self._value
        if kind == "copula":
            return _link_copula(partial(read_copula, value, len(names)), names, marginals)
        matrix = read_matrix(kind, value, names)
        return _gaussian_blocks(gaussian_correlation(kind, matrix, names, marginals), marginals)


class Statement(NamedTuple):
    laws: Any  # a list, or a dict by name
    link: Link


def whole_statement(inputs: Any) -> Statement | None:
    """If one law stands for all the inputs."""
    if isinstance(inputs, Joint):
        return Statement(inputs._laws, inputs._link)
    if isinstance(inputs, Mapping | Sequence) or not (split := split_law(inputs)):
        return None
    laws, read = split
    return Statement(laws, partial(_link_copula, read))


def block_statement(names: tuple[str, ...], law: Any) -> Statement:
    """Of what stands under a tuple of names. Its laws are a list in their order."""
    if (statement := whole_statement(law)) is None:
        rows = _rows(names, law)
        return Statement([law_of_column(column) for column in rows.T], partial(_link_rows, rows))
    laws, link = statement
    if isinstance(laws, Mapping):
        if tuple(laws) != names:
            raise ValueError(f"the block {names} has a Joint of other inputs, {some(list(laws))}")
        laws = list(laws.values())
    if len(laws) != len(names):
        raise ValueError(f"the block {names} has {len(names)} names, but {len(laws)} laws")
    return Statement(laws, link)


def _rows(names: tuple[str, ...], table: Any) -> Floats:
    what = f"the block {names}"
    if (labels := column_labels(table)) is not None and set(names) & set(labels):
        if missing := [name for name in names if name not in labels]:
            raise ValueError(f"{what} has no column {some(missing)}, only {some(labels)}")
        table = np.column_stack([table[name] for name in names])
    try:
        rows = checks.real_array(what, table)
    except TypeError:
        raise TypeError(
            f"{what} must be an aspdd.Joint, a multivariate normal, t, Dirichlet or multinomial "
            "law, a joint law of OpenTURNS or statsmodels, or rows of numbers, got "
            f"{reprlib.repr(table)}"
        ) from None
    if rows.ndim != 2 or rows.shape[1] != len(names) or len(rows) < FEWEST_ROWS:
        raise ValueError(
            f"the measurements of {what} must have shape (n, {len(names)}), with n at least "
            f"{FEWEST_ROWS}, got {rows.shape}"
        )
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        raise ValueError(f"{what} has NaN or inf for {names[column]!r} in row {row}. Drop that row")
    return rows


def _link_rows(rows: Floats, _: Sequence[str], marginals: Sequence[Marginal]) -> list[Dependent]:
    varying = np.flatnonzero([law.max_order for law in marginals])
    own = [marginals[i] for i in varying.tolist()]
    return [fitted_block(rows[:, varying], varying, own, declared=True)] if len(own) > 1 else []


def _link_copula(
    read: Callable[[], Reading], names: Sequence[str], marginals: Sequence[Marginal]
) -> list[Dependent]:
    if len(names) < 2:
        return []
    with silenced():  # densities are tried far out in the tails
        copula, n_rows, points, former = read()
    if isinstance(copula, Gaussian):
        blocks = _gaussian_blocks(copula.correlation, marginals)
    else:
        everyone = np.arange(len(names))
        whole = Dependent(everyone, tuple(marginals), copula, n_rows=n_rows, former_copula=former)
        blocks = [whole if points is None else constrained(whole, points)]
    for block in blocks:
        for i in block.positions:
            require_ordered(names[i], marginals[i])
    return blocks


def _gaussian_blocks(correlation: Floats, marginals: Sequence[Marginal]) -> list[Dependent]:
    """As small as they can be, so that an input without a partner stays independent."""
    count, labels = scipy.sparse.csgraph.connected_components(correlation != 0)
    blocks = []
    for label in range(count):
        if len(own := np.flatnonzero(labels == label)) > 1:
            laws = tuple(marginals[i] for i in own.tolist())
            blocks.append(Dependent(own, laws, Gaussian(correlation[np.ix_(own, own)])))
    return blocks
