"""Variance-based sensitivity indices."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from .._base import Floats, checks
from .._inputs import Inputs
from .outcome import Outcome, Provenance
from .shares import IndexIntervals, Shares, grouping

if TYPE_CHECKING:
    import pandas


def subset_of(inputs: Inputs, members: tuple[str | int, ...]) -> list[int]:
    """The positions of distinct inputs, given by name or position."""
    positions = [inputs.position(member) for member in members]
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"name one or more inputs, each once, got {members!r}")
    return positions


class Sobol:
    """The shares of each output's variance that are due to each input, or to a subset.

    ``sobol["a", "b"]`` or ``sobol[0, 2]`` is the share of exactly that interaction, the paper's
    G_u, shaped like one output. A vector's name stands for all its entries as one input. All
    indices are NaN for a constant output.

    Under dependence `first` is Var E[Y | X_i] / Var Y, and `total`, which may be less, is
    E Var[Y | the others] / Var Y. An interaction is refused if it splits a declared block.
    """

    def __init__(
        self, outcome: Outcome, provenance: Provenance, shares: Shares | None = None
    ) -> None:
        self._outcome, self._provenance = outcome, provenance
        self._shares = shares or Shares(outcome)
        self._shape = () if self._shares.aggregated else provenance.output_shape

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs or groups, in the order of the indices' first axis."""
        return self._shares.names

    @property
    def first(self) -> Floats:
        """Each input's share on its own, ``(N, *output_shape)``."""
        return self._indices[0]

    @property
    def shapley(self) -> Floats:
        """Each input's share with every interaction split evenly, ``(N, *output_shape)``."""
        return self._indices[1]

    @property
    def total(self) -> Floats:
        """Each input's share with all its interactions, ``(N, *output_shape)``."""
        return self._indices[2]

    @property
    def _indices(self) -> Floats:
        return self._shares.indices.reshape(3, len(self.names), *self._shape)

    def __getitem__(self, members: str | int | tuple[str | int, ...]) -> Any:
        keys = members if isinstance(members, tuple) else (members,)
        return self._shares.interaction(keys).reshape(self._shape)[()]

    __iter__ = None  # indexing takes subsets, so a loop over it would mislead

    def groups(self, groups: Mapping[str, Any] | None = None) -> Self:
        """The indices of groups of inputs, each of which counts as one input.

        So ``first`` is a group's closed index: the share of its inputs and of all the interactions
        among them.

        Parameters
        ----------
        groups : dict, optional
            A list of inputs or vectors, by name or position, for each group's name. No input may
            be in two groups. One that is in none is not listed, but keeps its own Shapley share.
            By default each dependent block is a group, as is each vector, field or other input.

        Returns
        -------
        Sobol
        """
        found = grouping(self._outcome.polynomial.inputs, groups)
        shares = Shares(self._outcome, found, self._shares.aggregated)
        return type(self)(self._outcome, self._provenance, shares)

    @cached_property
    def _by_field(self) -> Self:
        """With each field as one input, and all others as they are."""
        inputs = self._outcome.polynomial.inputs
        return self.groups({n: n for n in inputs.by_field.names}) if inputs.fields else self

    def aggregated(self) -> Self:
        """The indices of all outputs at once, each weighted by its variance.

        That suits a series or a field, whose outputs have one unit. Constant ones do not count.

        Returns
        -------
        Sobol
            Its indices have the shape ``(N,)``.
        """
        shares = Shares(self._outcome, self._shares.groups, aggregated=True)
        return type(self)(self._outcome, self._provenance, shares)

    def intervals(self, level: float = 0.95) -> IndexIntervals:
        """Intervals for these indices.

        Those of groups and of aggregated outputs are built from their members', and are cautious.

        Parameters
        ----------
        level : float
            The probability that an interval holds the true value.

        Returns
        -------
        IndexIntervals
            With ``first``, ``shapley`` and ``total``, each ``(low, high)``.
        """
        ends = self._shares.intervals(checks.level(level))
        return IndexIntervals(*map(tuple, ends.reshape(3, 2, len(self.names), *self._shape)))

    def to_frame(self, *, names: bool | None = None) -> "pandas.DataFrame":
        """The indices as a pandas DataFrame.

        Parameters
        ----------
        names : bool, optional
            Whether the outputs go by their names or by their positions. The default is names for
            the entries of a dict, and otherwise positions.

        Returns
        -------
        pandas.DataFrame
            The columns ``first``, ``shapley`` and ``total``, with a row for each input or, for
            array outputs, for each input and output.
        """
        import pandas

        index, own = pandas.Index(self.names, name="input"), self._provenance.output_names
        if self._shape and own and (own.from_dict if names is None else names):
            product = itertools.product(self.names, own.labels())
            index = pandas.MultiIndex.from_tuples(product, names=["input", "output"])
        elif self._shape:
            axes = ["output"] if len(self._shape) == 1 else range(len(self._shape))
            levels = ["input", *(a if isinstance(a, str) else f"output_{a}" for a in axes)]
            index = pandas.MultiIndex.from_product([index, *map(range, self._shape)], names=levels)
        columns = {"first": self.first, "shapley": self.shapley, "total": self.total}
        return pandas.DataFrame({name: v.ravel() for name, v in columns.items()}, index=index)

    def __repr__(self) -> str:
        return f"Sobol(names={self.names},\nfirst={self.first!r},\ntotal={self.total!r})"
