"""What is kept of a group's fit: plain data, from which the rest is worked out again on demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._base import Floats
from .._base.blas import serial_blas
from .._base.members import Members, grouped
from .._core.process import Mean
from .._inputs.inputs import Inputs
from . import draws, priors
from .learner import Group
from .link import LINK_SIZE, Link
from .mean_squared_error import variance_factors
from .priors.prior import Prior
from .priors.process import Process


@dataclass(frozen=True, eq=False)
class Block:
    """Some columns that share their priors."""

    priors: tuple[Prior, ...]
    t: Floats  # (n, N): the runs that they are conditioned on
    y: Floats  # (n_columns, n)
    weights: (
        Floats  # (n_priors, n_columns, n), with each prior's share; 0 if it only gives variance
    )
    factors: Floats  # (n_priors, 2), see `variance_factors`
    link: Link | None = None  # for a single column, if y and the means are on another scale

    @classmethod
    def of(cls, inputs: Inputs, group: Group, t: Floats, y: Floats, in_mean: bool) -> Self:
        average, n = group.average, group.average.n_runs
        weights = np.array([member.process.weights for member in average.members])
        weights *= in_mean * average.weights[:, None, None]
        learnt = tuple(member.prior for member in average.members)
        scale, factors = (
            average.leader.fit.transformed,
            variance_factors(average, group.mse),
        )
        # Without an offset, so that a value near 0 keeps its digits and its sign.
        link = average.link and average.link._replace(offset=0.0)
        whole = cls(learnt, t[:n], scale.z if scale else y[:, :n], weights, factors, link)
        # By way of its arrays, so that it holds none of the matrices that learning has cached.
        return cls.from_arrays(inputs, Members(whole.to_arrays()), whole.t)

    def to_arrays(self) -> dict[str, Any]:
        """All but `t`, which the blocks share."""
        names = np.array([prior.name for prior in self.priors])
        arrays = {"priors": names, "y": self.y, "weights": self.weights, "factors": self.factors}
        for number, prior in enumerate(self.priors):
            arrays |= grouped(number, prior.to_arrays())
        return arrays | ({"link": self.link.to_array()} if self.link else {})

    @classmethod
    def from_arrays(cls, inputs: Inputs, member: Members, t: Floats) -> Self:
        kinds, names = {kind.name: kind for kind in priors.PRIORS}, member("priors", "U", -1)
        y = member("y", "f", -1, len(t))
        member.require(names and set(names) <= set(kinds) and y.size, "priors")
        kept = [kinds[name].from_arrays(inputs, member.within(k)) for k, name in enumerate(names)]
        weights = member("weights", "f", len(kept), *y.shape)
        link = Link.from_array(member("link", "f", LINK_SIZE)) if "link" in member else None
        member.require(len(y) == 1 or not (link or any(prior.is_trained for prior in kept)), "y")
        return cls(tuple(kept), t, y, weights, member("factors", "f", len(kept), 2), link)

    @property
    def parts(self) -> list[tuple[Prior, Floats]]:
        """The priors that add to the mean, with their weights."""
        return [pair for pair in zip(self.priors, self.weights, strict=True) if pair[1].any()]

    @cached_property
    def means(self) -> list[Mean]:
        return [prior.mean(self.t, weights) for prior, weights in self.parts]

    @cached_property
    def processes(self) -> list[Process]:
        with serial_blas():  # as in the fit, whose factorisation succeeded with no digit to spare
            return [prior.condition(self.t, self.y) for prior in self.priors]

    @property
    def mean_link(self) -> Link | None:
        """What takes the column back from the means' scale, unless terms have taken over."""
        return self.link if self.parts else None

    def draws(
        self, t: Floats, count: int, is_quiet: bool, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Of a new run's errors at all the points together, (count, m), and their variances.

        Those have a mean of 1 under the inputs' law. If `is_quiet`, the noise is then left out.
        """
        predictions = [own.predict(t, self.link and self.link.compiled) for own in self.processes]
        factors = self.factors * [1, not is_quiet]
        variances = draws.variances(factors, predictions)
        smooth = draws.smooth_draws(factors, self.processes, predictions, count, rng)
        return smooth + np.sqrt(variances[1]) * rng.standard_normal(smooth.shape), variances.sum(0)
