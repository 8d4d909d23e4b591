"""Some inputs that depend on each other, and on no others."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base import Flags, Floats, Integers, Members, grouped
from ..marginal import Marginal
from ..quantiles import QuantileTables
from .copulas import Copula, Dirichlet, Gaussian, Mixture, Pair
from .ties import Ties

_DETERMINED = 0.05  # of an input's std: what it can still move by, given the others
_TRIALS = 256
_COIN_DIGITS = 2.0**20


class Draw(NamedTuple):
    latent: Floats  # both are (n, d)
    t: Floats


@dataclass(frozen=True, eq=False)
class Dependent:
    positions: Integers  # among all the inputs
    marginals: tuple[Marginal, ...]
    copula: Copula
    ties: Ties | None = None
    n_rows: int = 0  # that the law was fitted to, if it was
    declared: bool = True  # or else found in a table

    def __reduce__(self) -> tuple[Any, ...]:
        return Dependent, tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.positions)

    def within(self, marginals: Sequence[Marginal]) -> Self:
        """Among inputs whose maps have changed."""
        return replace(self, marginals=tuple(marginals[i] for i in self.positions))

    @cached_property
    def _quantiles(self) -> QuantileTables:
        return QuantileTables(self.marginals)

    def draw(self, z: Floats, coin: Floats | None = None) -> Draw:
        """From independent Gaussians. Without a uniform coin, a score's last digits serve."""
        coin = (z[:, 0] * _COIN_DIGITS + 0.5) % 1 if coin is None else coin
        latent = self.copula.draw(z, coin)
        return Draw(latent, self._standard(latent, np.zeros(len(self), bool), latent))

    def redrawn(self, draw: Draw, known: Flags, z: Floats, coin: Floats) -> Floats:
        """The standard variables, with those that are not `known` drawn again given the rest."""
        if known.all():
            return draw.t
        if not known.any():
            return self.draw(z, coin).t
        latent = self.copula.redrawn(draw.latent, known, z, coin)
        return np.where(known, draw.t, self._standard(latent, known, draw.t))

    def _standard(self, latent: Floats, known: Flags, known_t: Floats) -> Floats:
        if isinstance(self.copula, Dirichlet):
            return self._each(Marginal.to_standard, latent)
        scores = self.copula.scores(latent) if isinstance(self.copula, Mixture) else latent
        t = self._quantiles(np.ascontiguousarray(scores))
        if self.ties is None:
            return t
        x, held = self.ties.mended(self.points(np.where(known, known_t, t)), known), known.copy()
        for i, law in enumerate(self.marginals):
            if law.is_discrete and not held[i] and self.ties.sums[:, i].any():
                # The others take up what rounding this one to a level does to the sums.
                x[:, i], held[i] = law.to_possible(law.to_standard(x[:, i])), True
                x = self.ties.mended(x, held)
        return self._each(Marginal.to_standard, x)

    def points(self, t: Floats) -> Floats:
        return self._each(Marginal.to_possible, t)

    def _each(self, method: Any, values: Floats) -> Floats:
        return np.column_stack(list(map(method, self.marginals, values.T)))

    @property
    def has_coin(self) -> bool:
        """Whether a draw picks one of the parts of a mixture."""
        return isinstance(self.copula, Mixture)

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.copula, Gaussian) and not self.ties

    def correlations(self, rows: Flags) -> Floats:
        """Of those members' Gaussian scores with all, if it `is_gaussian`."""
        assert isinstance(self.copula, Gaussian)
        return self.copula.correlation[rows]

    @property
    def extra_steps(self) -> int:
        """What a draw costs beyond a Gaussian copula's, in coordinates of that."""
        mixed = len(self.copula.weights) if isinstance(self.copula, Mixture) else 0
        return mixed + len(self) * (10 * bool(self.ties) + (not isinstance(self.copula, Gaussian)))

    @cached_property
    def determined(self) -> Flags:
        """The members that the others all but fix."""
        rng = np.random.default_rng(0)
        z, coins = rng.standard_normal((2, _TRIALS, len(self))), rng.random((2, _TRIALS))
        draw, others = self.draw(z[0], coins[0]), ~np.eye(len(self), dtype=bool)
        moves = [
            (self.redrawn(draw, known, z[1], coins[1]) - draw.t).std(0).max() for known in others
        ]
        return np.array(moves) < _DETERMINED

    @property
    def is_thin(self) -> bool:
        """Whether some points are impossible although each of their coordinates is possible."""
        return self.ties is not None or bool(self.determined.any())

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"positions": self.positions, "n_rows": np.int64(self.n_rows)}
        arrays |= {"declared": np.bool_(self.declared)}
        for part in filter(None, [self.copula, self.ties]):
            own = {field.name: getattr(part, field.name) for field in fields(part)}
            arrays |= grouped("ties", own) if part is self.ties else own
        return arrays

    @classmethod
    def from_arrays(cls, member: Members, marginals: Sequence[Marginal]) -> Self:
        positions, ties = member("positions", "i", -1), None
        d = len(positions)
        member.require(d > 1 and np.isin(positions, range(len(marginals))).all(), "positions")
        copula: Copula
        if "correlation" in member:
            copula = Gaussian(member("correlation", "f", d, d))
        elif "alpha" in member:
            copula = Dirichlet(member("alpha", "f", d))
        elif "tables" in member and d == 2:
            copula = Pair(member("tables", "f", 2, -1, -1))
        else:
            count = len(weights := member("weights", "f", -1))
            means = member("means", "f", count, d)
            copula = Mixture(weights, means, member("covariances", "f", count, d, d))
        if "sums" in (tied := member.within("ties")):
            sums, curves = tied("sums", "f", -1, d), tied("curves", "f", -1, 2)
            tied.require(np.isin(curves, range(d)).all(), "curves")
            totals = tied("totals", "f", 3, len(sums))
            knots = tied("knots", "f", len(curves), 2, -1)
            ties = Ties(tied("ranges", "f", 2, d), sums, totals, curves, knots)
        own = tuple(marginals[i] for i in positions)
        return cls(positions, own, copula, ties, member("n_rows", "i"), member("declared", "b"))
