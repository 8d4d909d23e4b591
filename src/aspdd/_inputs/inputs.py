"""All the inputs of a model, as plain data."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._base import Flags, Floats, Integers, Members, grouped, read_only, some
from . import packing
from .dependence.block import Dependent
from .marginal import Marginal
from .modes import Modes, read_field
from .points import Levels, read_matrix, vectors_among
from .quantiles import QuantileTables

_EDGE = 2.0**-53  # from 1 to the double below it
_SCORES = np.linspace(-8.2, 8.2, 411)


@dataclass(frozen=True, eq=False)
class Inputs:
    """In the order of a point's columns. Equal laws share one `Marginal`.

    They are independent, but for the members of each block.
    """

    names: tuple[str, ...]
    marginals: tuple[Marginal, ...]
    blocks: tuple[Dependent, ...] = ()
    fields: Mapping[str, Modes] = field(default_factory=dict)  # by the name of a vector

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Inputs, (self.names, self.marginals, self.blocks, self.fields)  # without the caches

    def __add__(self, other: "Inputs") -> "Inputs":
        later = tuple(replace(own, positions=own.positions + len(self)) for own in other.blocks)
        names, marginals = self.names + other.names, self.marginals + other.marginals
        return Inputs(names, marginals, self.blocks + later, {**self.fields, **other.fields})

    @cached_property
    def apart(self) -> "Inputs":
        """The same laws, independent."""
        return replace(self, blocks=()) if self.blocks else self

    @cached_property
    def dependent(self) -> Flags:
        return self._members_of(self.blocks)

    @cached_property
    def on_thin_set(self) -> Flags:
        """Those that cannot be moved on their own."""
        return self._members_of([block for block in self.blocks if block.is_thin])

    @cached_property
    def movable(self) -> Flags:
        """Those that can take a small step while the others stay."""
        return ~self.on_thin_set & [not law.is_discrete for law in self.marginals]

    @cached_property
    def can_go_out(self) -> Flags:
        """Those for which it is known where the others lie as they go far into a tail."""
        return ~self._members_of([block for block in self.blocks if not block.is_gaussian])

    def pull_along(self, point: Floats, position: int, score: float) -> None:
        """Move an input's partners to where they likely are if it has that Gaussian score."""
        for block in self.blocks:
            if position in (own := block.positions):
                z = score * block.correlations(own == position)
                point[own] = self.apart.take(own).from_normal(z)

    @property
    def n_rows(self) -> float:
        """The fewest that any part of the law was fitted to; infinite if none was."""
        counts = (part.n_rows for parts in (self.blocks, self.marginals) for part in parts)
        return min(filter(None, counts), default=np.inf)

    @property
    def declared_blocks(self) -> list[Dependent]:
        return [block for block in self.blocks if block.declared]

    def _members_of(self, blocks: Sequence[Dependent]) -> Flags:
        return read_only(np.isin(range(len(self)), [i for own in blocks for i in own.positions]))

    def with_partners(self, positions: Integers) -> Integers:
        """Those, and the rest of their blocks."""
        touched = (own.positions for own in self.blocks if np.isin(own.positions, positions).any())
        return np.unique(np.concatenate([positions, *touched]))

    @cached_property
    def max_orders(self) -> Integers:
        return read_only(np.array([m.max_order for m in self.marginals], dtype=np.int64))

    @property
    def n_varying(self) -> int:
        return int(np.count_nonzero(self.max_orders))

    @cached_property
    def unordered(self) -> Flags:
        return read_only(np.array([m.is_unordered for m in self.marginals]))

    @property
    def is_lattice(self) -> bool:
        """Whether all are discrete, and every combination of their values is possible."""
        return all(law.is_discrete for law in self.marginals) and not self.on_thin_set.any()

    @property
    def most_levels(self) -> int:
        """Of any unordered input, each of which some run must meet."""
        return int((self.max_orders[self.unordered] + 1).max(initial=0))

    @cached_property
    def levels(self) -> Levels:
        return {i: m.levels for i, m in enumerate(self.marginals) if m.levels}

    @cached_property
    def vectors(self) -> dict[str, list[int]]:
        return vectors_among(self.names)

    @cached_property
    def by_vector(self) -> dict[str, int | list[int]]:
        """In order, the positions of each vector, and the position of each other input."""
        vector_of = {i: name for name, own in self.vectors.items() for i in own}
        return {vector_of.get(i, name): i for i, name in enumerate(self.names)} | self.vectors

    @cached_property
    def by_field(self) -> "Inputs":
        """With each field as one input, that has the law of its values. They are not linked."""
        field_of = {i: name for name in self.fields for i in self.vectors[name]}
        laws = {field_of.get(i, name): self.marginals[i] for i, name in enumerate(self.names)}
        laws |= {name: own._law for name, own in self.fields.items()}
        return Inputs(tuple(laws), tuple(laws.values()))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @cached_property
    def _columns_by_law(self) -> dict[Marginal, list[int]]:
        columns: dict[Marginal, list[int]] = {}
        for column, marginal in enumerate(self.marginals):
            columns.setdefault(marginal, []).append(column)
        return columns

    @cached_property
    def _quantile_tables(self) -> QuantileTables:
        return QuantileTables(self.marginals)

    def take(self, positions: Sequence[int] | Integers) -> "Inputs":
        """Only blocks that are taken whole stay dependent."""
        names, place = (
            tuple(self.names[i] for i in positions),
            {i: k for k, i in enumerate(positions)},
        )
        blocks = tuple(
            replace(block, positions=np.array([place[i] for i in block.positions]))
            for block in self.blocks
            if all(i in place for i in block.positions)
        )
        return Inputs(names, tuple(self.marginals[i] for i in positions), blocks)

    def position(self, key: object) -> int:
        """The column of an input, given by name or by position (from the end, if negative)."""
        if isinstance(key, str):
            if key not in self._positions:
                raise KeyError(f"there is no input named {key!r}; there are {some(self.names)}")
            return self._positions[key]
        if isinstance(key, bool) or not isinstance(key, numbers.Integral):
            raise TypeError(f"an input is given by its name or its position, got {key!r}")
        if not -len(self) <= int(key) < len(self):
            raise IndexError(f"there is no input {key}; positions run from 0 to {len(self) - 1}")
        return int(key) % len(self)

    def members(self, key: object) -> list[int]:
        """The same, as a list, or all the columns of a vector."""
        is_vector = isinstance(key, str) and key in self.vectors
        return self.vectors[str(key)] if is_vector else [self.position(key)]

    def columns(self, x: Any, name: str = "x") -> Floats:
        """Points as C-contiguous (n, N) doubles, from an array or a table of named columns."""
        points = read_matrix(x, self.names, self.levels, name)
        for i, levels in self.levels.items():
            if len(possible := self.marginals[i].atoms[0]) == len(levels):
                continue
            if len(left_out := np.setdiff1d(points[:, i], possible)):
                raise ValueError(
                    f"the law of {self.names[i]!r} leaves out {self.spell(i, left_out[0])}, so "
                    "this result says nothing of it. Ask the result that it was made from."
                )
        return points

    def spell(self, position: int, value: float) -> str:
        """One coordinate of a point, for a message."""
        levels = self.marginals[position].levels
        return repr(levels[int(value)]) if levels else f"{value:.10g}"

    def standard_from_normal(self, z: Floats, coins: Floats | None = None) -> Floats:
        """Standard variables that have the inputs' law if z, (n, N), is standard Gaussian.

        An independent input has the same probability as its z. `coins` has a column for each block.
        """
        t = self._quantile_tables(z := read_matrix(z, self.names, {}, "z"))
        for k, block in enumerate(self.blocks):
            coin = None if coins is None else coins[:, k]
            t[:, block.positions] = block.draw(z[:, block.positions], coin).t
        return t

    def scores(self, t: Floats) -> Floats:
        """Each input's own Gaussian score. A discrete value gets the middle of its range."""
        table, scores = self._score_table, np.empty_like(t)
        for own, column, out in zip(table.T, t.T, scores.T, strict=True):
            values, first, counts = np.unique(own, return_index=True, return_counts=True)
            middles = (ndtr(_SCORES[first]) + ndtr(_SCORES[first + counts - 1])) / 2
            middles = np.where(counts > 1, ndtri(middles.clip(_EDGE, 1 - _EDGE)), _SCORES[first])
            out[:] = np.interp(column, values, middles)
        return scores

    @cached_property
    def _score_table(self) -> Floats:
        return self.apart.standard_from_normal(np.repeat(_SCORES[:, None], len(self), axis=1))

    def from_normal(self, z: Floats) -> Floats:
        """The same in the user's units."""
        return self.to_user(self.standard_from_normal(z))

    def to_user(self, t: Floats) -> Floats:
        """The possible points that are nearest to those in the standard variables."""
        points = t.copy()
        for marginal, columns in self._columns_by_law.items():
            own = points[:, columns]
            points[:, columns] = marginal.to_possible(own.ravel()).reshape(own.shape)
        return points

    def quantiles_at(self, scores: Sequence[float] | Floats) -> Floats:
        """Each input's own quantile at each of these Gaussian scores, (len(scores), N)."""
        return self.apart.from_normal(np.outer(scores, np.ones(len(self))))

    def with_marginals(self, marginals: tuple[Marginal, ...]) -> "Inputs":
        """Other laws, with the same dependence."""
        blocks = tuple(own.within(marginals) for own in self.blocks)
        return replace(self, marginals=marginals, blocks=blocks)

    def as_formerly(self) -> "Inputs":
        """As older journals recorded them."""
        return replace(self, blocks=tuple(block.as_formerly() for block in self.blocks))

    def from_unit(self, u: Floats) -> Floats:
        """The quantiles at u, (n, N). They are finite at 0 and 1 too."""
        return self.from_normal(ndtri(np.clip(u, _EDGE, 1 - _EDGE)))

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = packing.pack(self.names, self.marginals)
        for number, block in enumerate(self.blocks):
            arrays |= grouped(f"block_{number}", block.to_arrays())
        for number, (name, own) in enumerate(self.fields.items()):
            arrays |= grouped(f"field_{number}", own._to_arrays(name))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Inputs":
        """Undo `to_arrays`. Raises ValueError for arrays that it cannot have given."""
        (names, marginals), blocks = packing.unpack(arrays), list[Dependent]()
        while "positions" in (own := Members(arrays).within(f"block_{len(blocks)}")):
            blocks.append(Dependent.from_arrays(own, marginals))
        fields, vectors = dict[str, Modes](), vectors_among(names)
        while "modes" in (own := Members(arrays).within(f"field_{len(fields)}")):
            name, found = read_field(own)
            own.require(name not in fields and len(vectors.get(name, [])) == found.n_modes, "modes")
            fields[name] = found
        return cls(names, marginals, tuple(blocks), fields)
