"""Some inputs that depend on each other, and on no others."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base import Flags, Floats, Integers, Members, grouped
from ..discrete import drawn_in_order
from ..marginal import Marginal
from ..quantiles import QuantileTables
from .constraints import Constraints
from .copulas import Copula, Dirichlet, Gaussian, Mixture, Multinomial, Pair
from .ties import Ties

_DETERMINED = 0.05  # of an input's std: what it can still move by, given the others
_TRIALS = 256
_COIN_DIGITS = 2.0**20


def _coin_from(scores: Floats) -> Floats:
    return (scores * _COIN_DIGITS + 0.5) % 1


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
    constraints: Constraints | None = None
    # (d, most levels): for each Choice among the members, each level's place along its score
    level_places: Integers | None = None
    # Reads the copula that older journals recorded, if that was another. It is never stored.
    former_copula: Callable[[], Copula] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Dependent, tuple(getattr(self, field.name) for field in fields(self)[:-1])

    def __len__(self) -> int:
        return len(self.positions)

    def within(self, marginals: Sequence[Marginal]) -> Self:
        """Among inputs whose maps have changed."""
        return replace(self, marginals=tuple(marginals[i] for i in self.positions))

    def as_formerly(self) -> Self:
        """With the map from normals to points that journals recorded before supports were kept."""
        copula = self.former_copula() if self.former_copula else self.copula
        return replace(self, copula=copula, constraints=None)

    @cached_property
    def quantiles(self) -> QuantileTables:
        """From the members' Gaussian scores to their standard variables."""
        if self.level_places is None:
            return QuantileTables(self.marginals)
        pairs = zip(self.marginals, self.level_places, strict=True)
        return QuantileTables(
            [drawn_in_order(law, own) if law.levels else law for law, own in pairs]
        )

    def draw(self, z: Floats, coin: Floats | None = None) -> Draw:
        """From independent Gaussians. Without a uniform coin, a score's last digits serve."""
        coin = _coin_from(z[:, 0]) if coin is None else coin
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
        t = self._unconstrained(latent, known, known_t)
        if (constraints := self.constraints) is None:
            return t
        x, held = self.points(np.where(known, known_t, t)), known.copy()
        for pair in self.ties.curves.astype(int) if self.ties else ():
            # A move would take them off their curve, unless an equation keeps them on it.
            held[pair] |= not constraints.of_equations[:, pair].all(axis=1).any()
        rows = np.flatnonzero(constraints.broken(x))
        x = constraints.moved_inside(x[rows], held)
        for i, law in enumerate(self.marginals):
            if law.is_discrete and not held[i]:
                # Rounded at random, so that the last member does not take up every small move.
                x[:, i] += (_coin_from(latent[rows, i]) - 0.5) * np.diff(law.atoms[0]).min()
                x[:, i], held[i] = law.to_possible(law.to_standard(x[:, i])), True
                x = constraints.moved_inside(x, held)
        # The few that find no way in go to a point that is known to be possible.
        lost = constraints.broken(x)
        x[lost] = (
            self.points(known_t[rows[lost]])
            if known.any()
            else constraints.nearest_anchors(x[lost])
        )
        t[rows] = self._each(Marginal.to_standard, x)
        return t

    def _unconstrained(self, latent: Floats, known: Flags, known_t: Floats) -> Floats:
        if isinstance(self.copula, Dirichlet | Multinomial):
            return self._each(Marginal.to_standard, latent)
        scores = self.copula.scores(latent) if isinstance(self.copula, Mixture) else latent
        t = self.quantiles(np.ascontiguousarray(scores))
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
        """Whether a draw picks a part of a mixture, or the remainder of some fractions."""
        has_remainder = isinstance(self.copula, Dirichlet) and len(self.copula.alpha) > len(self)
        return has_remainder or isinstance(self.copula, Mixture)

    @property
    def is_gaussian(self) -> bool:
        is_plain = not (self.ties or self.constraints) and self.level_places is None
        return isinstance(self.copula, Gaussian) and is_plain

    def correlations(self, rows: Flags) -> Floats:
        """Of those members' Gaussian scores with all, if it `is_gaussian`."""
        assert isinstance(self.copula, Gaussian)
        return self.copula.correlation[rows]

    @property
    def extra_steps(self) -> int:
        """What a draw costs beyond a Gaussian copula's, in coordinates of that."""
        mixed = len(self.copula.weights) if isinstance(self.copula, Mixture) else 0
        mending = 10 * (bool(self.ties) + bool(self.constraints))
        return mixed + len(self) * (mending + (not isinstance(self.copula, Gaussian)))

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
        on_simplex = isinstance(self.copula, Dirichlet | Multinomial)
        return bool(on_simplex or self.ties or self.constraints or self.determined.any())

    def to_arrays(self) -> dict[str, Any]:
        arrays = {"positions": self.positions, "n_rows": np.int64(self.n_rows)}
        arrays |= {"declared": np.bool_(self.declared)}
        if self.level_places is not None:
            arrays["level_places"] = self.level_places
        for name, part in ("ties", self.ties), ("constraints", self.constraints):
            arrays |= grouped(name, asdict(part)) if part else {}
        return arrays | asdict(self.copula)

    @classmethod
    def from_arrays(cls, member: Members, marginals: Sequence[Marginal]) -> Self:
        positions, ties = member("positions", "i", -1), None
        d = len(positions)
        member.require(d > 1 and np.isin(positions, range(len(marginals))).all(), "positions")
        copula: Copula
        if "correlation" in member:
            copula = Gaussian(member("correlation", "f", d, d))
        elif "alpha" in member:
            copula = Dirichlet(member("alpha", "f", -1))
            member.require(len(copula.alpha) in (d, d + 1), "alpha")
        elif "chances" in member:
            copula = Multinomial(member("chances", "f", d), member("trials", "i"))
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
        constraints = None
        if "forms" in (kept := member.within("constraints")):
            forms = kept("forms", "f", -1, 2 * d + 1, 2 * d + 1)
            bounds, anchors = kept("bounds", "f", 2, len(forms)), kept("anchors", "f", -1, d)
            constraints = Constraints(kept("units", "f", 2, 2 * d), forms, bounds, anchors)
        own, n_rows = tuple(marginals[i] for i in positions), member("n_rows", "i")
        places = member("level_places", "i", d, -1) if "level_places" in member else None
        return cls(
            positions, own, copula, ties, n_rows, member("declared", "b"), constraints, places
        )
