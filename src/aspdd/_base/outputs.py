"""The names of a model's outputs, and where each lies among the flattened values."""

import math
import numbers
import re
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .arrays import Integers
from .tables import listed, some


@dataclass(frozen=True)
class OutputNames:
    """Named entries that lie side by side or, as the columns of a frame do, interleaved."""

    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]
    interleaved: bool = False
    from_dict: bool = False

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @cached_property
    def columns(self) -> dict[str, Integers]:
        """Of each entry, in its own shape."""
        every = np.arange(self.size)
        if self.interleaved:
            parts = list(every.reshape(-1, len(self.names)).T)
        else:
            parts = np.split(every, np.cumsum(list(map(math.prod, self.shapes)))[:-1])
        return dict(zip(self.names, map(np.reshape, parts, self.shapes), strict=True))

    @cached_property
    def series(self) -> Integers:
        """For each column, the number of its entry."""
        numbers = np.empty(self.size, np.intp)
        for number, columns in enumerate(self.columns.values()):
            numbers[columns] = number
        return numbers

    def find(self, name: str) -> Integers:
        """A whole entry, or one of its values as a summary labels it: "curve[3]"."""
        if name in self.columns:
            return self.columns[name]
        element = re.fullmatch(r"(.*)\[(-?\d+(?:, ?-?\d+)*)\]", str(name), re.DOTALL)
        if not element or (columns := self.columns.get(element[1])) is None:
            raise KeyError(f"there is no output named {name!r}; there are {some(self.names)}")
        try:
            return np.array(columns[tuple(map(int, element[2].split(",")))])
        except IndexError:
            raise IndexError(f"there is no {name}; its shape is {columns.shape}") from None

    def labels(self) -> list[str]:
        """Of all the columns."""
        labels = [""] * self.size
        for name, columns in self.columns.items():
            for position, column in np.ndenumerate(columns):
                labels[column] = _element(name, position)
        return labels

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, plain: Any, size: int) -> Self:
        """Raises ValueError unless it names that many values."""
        try:
            shapes = tuple(map(tuple, plain["shapes"]))
            flags = bool(plain["interleaved"]), bool(plain["from_dict"])
            found = cls(tuple(plain["names"]), shapes, *flags)
            is_text = all(isinstance(name, str) for name in found.names)
            if is_text and found.size == size and len(found.columns) == len(shapes):
                return found
        except (KeyError, TypeError, ValueError):
            pass
        raise ValueError("the names of its outputs do not fit their values")


def find_output(key: Any, shape: tuple[int, ...], names: OutputNames | None) -> Integers:
    """The columns of an output that a user gives by its name or its position, in its own shape."""
    if isinstance(key, str):
        if names is None:
            raise KeyError(
                f"there is no output named {key!r}: these outputs have no names. Give a position, "
                "or let the model return a dict"
            )
        return names.find(key)
    position = key if isinstance(key, tuple) else (key,)
    if any(isinstance(i, bool) or not isinstance(i, numbers.Integral) for i in position):
        raise TypeError(f"an output is given by its name or its position, got {key!r}")
    try:
        if names and not isinstance(key, tuple):
            return names.find(names.names[key])
        return np.array(np.arange(math.prod(shape)).reshape(shape or 1)[position])
    except IndexError:
        there = f"there are {len(names.names)} names" if names else f"their shape is {shape}"
        raise IndexError(f"there is no output {key}; {there}") from None


def output_label(column: int, shape: tuple[int, ...], names: OutputNames | None) -> str:
    """Of an output, given by its position among all of them, flattened."""
    if not names:
        return _element("y", np.unravel_index(column, shape))
    name = names.names[names.series[column]]
    return _element(name, tuple(np.argwhere(names.columns[name] == column)[0]))


def _element(name: str, position: tuple[Any, ...]) -> str:
    return name + (f"[{', '.join(map(str, position))}]" if position else "")


def outputs_among(flags: np.ndarray, shape: tuple[int, ...], names: OutputNames | None) -> str:
    """For a message: the outputs that are flagged, among the flattened ones."""
    if names:
        return some([name for name, own in names.columns.items() if flags[own].any()], 4)
    return listed(np.flatnonzero(flags), lambda column: output_label(column, shape, None), 4)
