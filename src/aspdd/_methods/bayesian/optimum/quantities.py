"""Weighted sums of the outputs' statistics, and limits on them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...._base import Integers, OutputNames, checks, some


class Statistic(NamedTuple):
    kind: str  # the name of the function that made it
    output: Any  # a name or a position, a list of those, or None for all
    options: dict[str, Any]

    def __str__(self) -> str:
        words = [repr(self.output)] * (self.output is not None)
        words += [f"{key}={value!r}" for key, value in self.options.items() if value is not None]
        return f"{self.kind}({', '.join(words)})"

    def columns(self, names: OutputNames | None, count: int) -> Integers:
        """Among so many flattened outputs."""
        labels: list[Any] = names.labels() if names else list(range(count))
        known: dict[Any, Any] = dict(zip(labels, range(count), strict=True))
        known.update(names.columns if names else {})
        known[None] = range(count)
        keys = self.output if isinstance(self.output, list | tuple) else [self.output]
        if unknown := [key for key in keys if key not in known]:
            raise ValueError(f"there is no output {some(unknown)}; there are {some(labels)}")
        columns = np.concatenate([np.ravel(known[key]) for key in keys])
        if len(columns) > 1 and not self.options.get("joint"):
            hint = ", or give joint='any' or 'all'" * (self.kind == "probability")
            raise ValueError(f"{self} has several outputs. Name one of {some(labels)}{hint}")
        return columns


@dataclass(frozen=True, eq=False)
class Quantity:
    terms: tuple[tuple[float, Statistic], ...]
    constant: float = 0.0
    __array_ufunc__ = None  # so that a NumPy number on the left defers to it

    def __add__(self, other: "Quantity | float") -> "Quantity":
        if isinstance(other, Quantity):
            return Quantity(self.terms + other.terms, self.constant + other.constant)
        return Quantity(self.terms, self.constant + checks.real("a term or a limit", other))

    def __mul__(self, factor: float) -> "Quantity":
        factor = checks.real("the factor of a statistic", factor)
        terms = tuple((factor * weight, each) for weight, each in self.terms if factor)
        return Quantity(terms, factor * self.constant)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: float) -> "Quantity":
        return self * (1 / divisor)

    def __neg__(self) -> "Quantity":
        return self * -1

    def __sub__(self, other: "Quantity | float") -> "Quantity":
        return -(-self + other)

    def __rsub__(self, other: float) -> "Quantity":
        return -self + other

    def __le__(self, limit: "Quantity | float") -> "Aim":
        return self._limited(self - limit, 1, limit)

    def __ge__(self, limit: "Quantity | float") -> "Aim":
        return self._limited(-self + limit, -1, limit)

    def _limited(self, excess: "Quantity", sign: int, limit: "Quantity | float") -> "Aim":
        text = f"{self} {'<=' if sign > 0 else '>='} {limit}"
        if excess.is_probability and not 0 < -excess.constant / sum(w for w, _ in excess.terms) < 1:
            raise ValueError(f"the limit on a probability must lie between 0 and 1, got {text}")
        return Aim(text, excess, sign, 0.0 if isinstance(limit, Quantity) else limit)

    def __repr__(self) -> str:
        parts = [f"{weight:g} * " * (weight != 1) + str(each) for weight, each in self.terms]
        return " + ".join(parts + [f"{self.constant:g}"] * bool(self.constant)).replace("+ -", "- ")

    @property
    def is_probability(self) -> bool:
        """Whether it is a sum of probabilities alone, whose weights have one sign."""
        kinds = {(weight > 0, each.kind) for weight, each in self.terms}
        return kinds in ({(True, "probability")}, {(False, "probability")})


class Aim(NamedTuple):
    """An objective, or a constraint that holds where its excess is at most 0."""

    text: str
    excess: Any  # a Quantity, or a function of a point in the box of designs
    sign: int = 1  # what the user wrote is limit + sign * excess
    limit: float = 0.0

    def __bool__(self) -> bool:
        raise TypeError("a constraint has one side, so write a <= y <= b as two constraints")
