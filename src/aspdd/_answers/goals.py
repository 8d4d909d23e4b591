"""What a fit may be aimed at, and what it then finds."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import Flags, Floats, Integers, Members, OutputNames, checks, read_only
from .._base.tables import entries_of
from .bounds import Events, events_within, numbers

_JOINTS = None, "any", "all"
_LEAST_RTOL = 0.002  # the count of a sharper answer would take minutes
_MOST_EVENTS = 24  # of one goal; each is followed on its own after every batch
LEVEL = 0.95  # of the interval of a probability, and of a goal
LEAST_TAIL = 1e-12  # the inputs' laws are tabulated not much further


class Goal:
    """What the runs are for. Each kind has its target, by `bayesian.target.target_for`."""


class Verdict(NamedTuple):
    """Whether a goal other than an event or a quantile is met, and a sentence that says how."""

    is_met: bool
    text: str


@dataclass(frozen=True, eq=False)
class Event(Goal):
    """A goal for `fit` or `Study`: the probability that ``above < y < below``.

    Parameters
    ----------
    above, below, joint
        As for `Expansion.probability`, which gives the answer when it is called with the same.
        Without `joint`, each output that has a finite bound is a goal of its own.
    rtol : float
        The goal is met when the 95% interval is within this share of the estimate.
    """

    above: Any = None
    below: Any = None
    joint: str | None = None
    rtol: float = 0.05

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", _rtol(self.rtol))
        values = []
        for name in "above", "below":
            if (bound := getattr(self, name)) is not None:
                entries = entries_of(bound)
                values += [numbers(name, own) for own in (entries or {"": bound}).values()]
                own = copy.deepcopy(bound) if entries else read_only(values[-1].copy())[()]
                object.__setattr__(self, name, own)
        if not (
            entries_of(self.above) or entries_of(self.below)
        ):  # or they await the outputs' names
            events_within(self.above, self.below, self.joint, ())
        checks.choice("joint", "any" if self.joint is None else self.joint, ["all", "any"])
        if not any(np.isfinite(own).any() for own in values):
            raise ValueError("a goal needs a finite bound: the event is above < y < below")

    def __repr__(self) -> str:
        given = {"above": self.above, "below": self.below, "joint": self.joint, "rtol": self.rtol}
        shown = (f"{k}={np.asarray(v).tolist()!r}" for k, v in given.items() if v is not None)
        return f"Event({', '.join(shown)})"


@dataclass(frozen=True, eq=False)
class Quantile(Goal):
    """A goal for `fit` or `Study`: the value below which the share q of each output lies.

    Parameters
    ----------
    q : float
        `Expansion.quantile` gives the answer when it is called with the same.
    rtol : float
        The goal is met when the 95% interval of the probability beyond that value, which is the
        lesser of q and 1 - q, is within this share of it.
    """

    q: float
    rtol: float = 0.05

    def __post_init__(self) -> None:
        q = checks.real("q", self.q, 0, 1)
        if min(q, 1 - q) < LEAST_TAIL / 2:
            raise ValueError(f"q must lie between {LEAST_TAIL:g} and 1 - {LEAST_TAIL:g}, got {q}")
        object.__setattr__(self, "q", q)
        object.__setattr__(self, "rtol", _rtol(self.rtol))

    def __repr__(self) -> str:
        return f"Quantile({self.q!r}, rtol={self.rtol!r})"


TailGoal = Event | Quantile


def _rtol(value: object) -> float:
    rtol = checks.real("rtol", value, 0, 1)
    if rtol < _LEAST_RTOL:
        raise ValueError(f"rtol must be at least {_LEAST_RTOL}, got {rtol}")
    return rtol


class Finding(NamedTuple):
    """A goal's events. Arrays end in their shape, and are NaN for one that has no finite bound."""

    events: Events  # under a Quantile, those beyond its estimates
    q: float  # NaN under an Event
    rtol: float
    probability: Floats  # (4, ...): the estimate, its standard error, and its interval
    trace: Floats  # (n_steps, 3, ...): after each batch, the goal's estimate and interval
    searched: bool  # whether the search for other regions of the event was finished

    @property
    def is_quantile(self) -> bool:
        return not np.isnan(self.q)

    def tail_of(self, q: Any) -> Any:
        """The probability beyond that quantile, on the side of the goal's own tail."""
        return 1 - q if self.q > 0.5 else q

    @property
    def pursued(self) -> Flags:
        return ~np.isnan(self.probability[0])

    @property
    def widths(self) -> Floats:
        """How far each interval reaches, as a share of the estimate."""
        estimate, _, low, high = self.probability
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(high > low, np.maximum(estimate - low, high - estimate) / estimate, 0)

    @property
    def is_met(self) -> bool:
        return self.searched and bool((self.widths[self.pursued] <= self.rtol).all())

    def rows_for(self, events: Events) -> Integers:
        """For each set of those bounds, the same one among the goal's, or -1."""
        own = self.events
        if events.joint != own.joint and own.above.shape[1] > 1:
            return np.full(len(events.above), -1)
        same = (events.above[:, None] == own.above) & (events.below[:, None] == own.below)
        return np.where(same.all(axis=2).any(axis=1), same.all(axis=2).argmax(axis=1), -1)

    def outputs(self, columns: Integers) -> Self | None:
        """None if the goal does not bear on those alone."""
        above, below, joint = self.events
        if joint:
            return self if np.array_equal(columns, range(above.shape[1])) else None
        events = Events(above[:, columns], below[:, columns], None)
        own = {name: getattr(self, name)[..., columns] for name in ("probability", "trace")}
        return self._replace(events=events, **own) if self.pursued[:, columns].any() else None

    def to_arrays(self) -> dict[str, Any]:
        above, below, joint = self.events
        own = {name: value for name, value in self._asdict().items() if name != "events"}
        return own | {"above": above, "below": below, "joint": np.int64(_JOINTS.index(joint))}

    @classmethod
    def from_arrays(cls, member: Members, n_outputs: int, n_steps: int) -> Self:
        above, joint = member("above", "f", -1, n_outputs), member("joint", "i")
        member.require(0 <= joint < len(_JOINTS), "joint")
        events = Events(above, member("below", "f", *above.shape), _JOINTS[joint])
        return cls(
            events,
            member("q", "f"),
            member("rtol", "f"),
            member("probability", "f", 4, *events.shape),
            member("trace", "f", n_steps, 3, *events.shape),
            member("searched", "b"),
        )


def events_of(
    goal: TailGoal, shape: tuple[int, ...], names: OutputNames | None = None
) -> tuple[Events, list[tuple[int, int]]]:
    """With the places of those that have a finite bound. A quantile's bounds start anywhere."""
    if isinstance(goal, Quantile):
        events = tail_events(goal.q, np.zeros(shape).ravel())
    else:
        events = events_within(goal.above, goal.below, goal.joint, shape, names)[0]
    bounded = np.isfinite(events.above) | np.isfinite(events.below)
    places = np.argwhere(bounded.any(axis=1, keepdims=True) if events.joint else bounded).tolist()
    if len(places) > _MOST_EVENTS:
        raise ValueError(
            f"the goal has {len(places):,} events, one for each output and set of bounds, and at "
            f"most {_MOST_EVENTS} can be pursued. Give joint='any' or 'all', or infinite bounds to "
            "the outputs that do not matter."
        )
    return events, [(row, column) for row, column in places]


def tail_events(q: float, values: Floats) -> Events:
    """Each output's lying beyond its value, on the side where the quantile q has its tail."""
    if q > 0.5:
        return Events(values[None], np.full((1, len(values)), np.inf), None)
    return Events(np.full((1, len(values)), -np.inf), values[None], None)
