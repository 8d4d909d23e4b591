"""The two truncations, as users state them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base import Flags, Integers, checks, limits
from .._inputs import Inputs
from .indices import Shape, all_terms
from .terms import Terms


@dataclass(frozen=True)
class Fixed:
    """Keep every term up to a given interaction and order: the paper's truncated PDD.

    Parameters
    ----------
    max_interaction : int
        The most inputs in one term, the paper's S.
    order : int
        The highest order of any one input, the paper's m. An input with k possible values stops
        at k - 1.
    total_order : int, optional
        Also caps the sum of a term's orders, which gives a polynomial chaos.
    """

    max_interaction: int
    order: int
    total_order: int | None = None

    def __post_init__(self) -> None:
        _store_integer(self, "max_interaction")
        _store_integer(self, "order", limits.MAX_ORDER)
        if self.total_order is not None:
            _store_integer(self, "total_order")


@dataclass(frozen=True)
class Adaptive:
    """Let the variance decide which components to keep, and to what order.

    These are the paper's Algorithms 1 and 2. Left at None, `component_tol` and `order_tol`
    start at the fit's ``tol`` and tighten until it is met. Given, they alone decide when to stop.

    Parameters
    ----------
    max_interaction : int, optional
        The most inputs in one term, the paper's S. None is fully adaptive.
    component_tol : float, optional
        A component is kept if its share of the variance is above this, the paper's ε1.
    order_tol : float, optional
        An order is kept if it adds more than this share to its component, the paper's ε2.
    rank_tol : float
        The ranking of components has settled when this share of its places stay the same from
        one order to the next, the paper's ε3.
    ranking : {"reduced", "full"}
        Whether components under `component_tol` leave the ranking, or are raised with the rest.
    order_floor : float, optional
        An order must also add this share of the whole variance. The default is `component_tol`,
        and 0 gives the paper's rule.
    max_order : int, optional
        The highest order of any one input. The default is 40.
    """

    max_interaction: int | None = None
    component_tol: float | None = None
    order_tol: float | None = None
    rank_tol: float = 0.9
    ranking: str = "reduced"
    order_floor: float | None = None
    max_order: int | None = None

    def __post_init__(self) -> None:
        for name, most in ("max_interaction", math.inf), ("max_order", limits.MAX_ORDER):
            if getattr(self, name) is not None:
                _store_integer(self, name, most)
        for name in "component_tol", "order_tol", "order_floor":
            if getattr(self, name) is not None:
                checks.real(name, getattr(self, name), 0, 1)
        checks.real("rank_tol", self.rank_tol, 0, 1)
        checks.choice("ranking", self.ranking, ("reduced", "full"))


Truncation = Fixed | Adaptive
DEFAULT_MAX_ORDER = 40


def require_truncation(truncation: object) -> None:
    if not isinstance(truncation, Truncation | None):
        raise TypeError(
            f"truncation must be aspdd.Adaptive(...) or aspdd.Fixed(...), got {truncation!r}"
        )


def _store_integer(rule: Truncation, name: str, most: float = math.inf) -> None:
    # As a Python integer, since counts made from a NumPy one would overflow.
    object.__setattr__(rule, name, checks.integer(name, getattr(rule, name), 1, most))


def highest_order(rule: Truncation) -> int:
    if isinstance(rule, Fixed):
        return min(rule.order, rule.total_order or rule.order)
    return rule.max_order or DEFAULT_MAX_ORDER


def highest_interaction(rule: Truncation, max_orders: Integers) -> int:
    varying = int((max_orders > 0).sum())
    total_order = rule.total_order if isinstance(rule, Fixed) else None
    return min(rule.max_interaction or varying, total_order or varying, varying)


def admits(rule: Truncation, terms: Terms) -> Flags:
    """Which terms lie within the rule's bounds on interaction and order."""
    within = terms.sizes <= (rule.max_interaction or terms.n_inputs)
    if isinstance(rule, Fixed) and rule.total_order:
        within &= terms.total_orders <= rule.total_order
    return within & (terms.highest_orders <= highest_order(rule))


def counted_orders(terms: Terms, unordered: Flags) -> Terms:
    """For `admits`: no term of a Choice is simpler than another, so each counts as of order 1."""
    return replace(terms, orders=np.where(unordered[terms.inputs], 1, terms.orders))


def require_feasible(inputs: Inputs, rule: Truncation, points: float = math.inf) -> None:
    """Refuse a plan that would interpolate between a Choice's levels, or has too many terms."""
    for position in np.flatnonzero(inputs.unordered).tolist():
        needed = int(inputs.max_orders[position])
        total = needed + highest_interaction(rule, inputs.max_orders) - 1
        if points <= needed:
            way_out = f"points={needed + 1}"
        elif isinstance(rule, Fixed) and (rule.total_order or total) < total:
            way_out = f"order={needed} and total_order={total}"
        elif highest_order(rule) < needed:
            way_out = f"{'order' if isinstance(rule, Fixed) else 'max_order'}={needed}"
        else:
            continue
        raise ValueError(
            f"The {needed + 1} levels of {inputs.names[position]!r} have no order, so none can be "
            f"inferred from the others. Give at least {way_out}, or use Bayesian()."
        )
    if isinstance(rule, Fixed):
        fixed_shapes(rule, inputs.max_orders)


def fixed_shape(rule: Fixed, size: int, max_orders: Integers) -> Shape:
    """The orders of each component with `size` inputs."""
    box = Shape.box(size, min(rule.order, int(max_orders.max())))
    if rule.total_order is None:
        return box
    excess = min(max(rule.total_order - size, 0), box.excess)
    return Shape(size, min(box.order, excess + 1), excess)


def fixed_shapes(rule: Fixed, max_orders: Integers) -> list[Shape]:
    """One for each size of component. A rule with too many terms is refused."""
    varying, shapes, count = int((max_orders > 0).sum()), [], 1
    for size in range(1, highest_interaction(rule, max_orders) + 1):
        shapes.append(fixed_shape(rule, size, max_orders))
        count += math.comb(varying, size) * shapes[-1].count()
        if count > limits.UNCOUNTED:
            break
    way_out = "Lower max_interaction or order, set total_order, or use Adaptive()."
    limits.require(f"{rule} on {varying} inputs", count, "terms", limits.MAX_TERMS, way_out)
    return shapes


def fixed_terms(rule: Fixed, max_orders: Integers) -> Terms:
    return all_terms(max_orders, fixed_shapes(rule, max_orders))
