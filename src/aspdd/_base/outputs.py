"""The names of a model's outputs, and where each lies among the flattened values."""

import math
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
        if name not in self.columns:
            raise KeyError(f"there is no output named {name!r}; there are {some(self.names)}")
        return self.columns[name]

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


def output_label(column: int, shape: tuple[int, ...], names: OutputNames | None) -> str:
    """Of an output, given by its position among all of them, flattened."""
    if not names:
        return _element("y", np.unravel_index(column, shape))
    name = next(name for name, own in names.columns.items() if column in own)
    return _element(name, tuple(np.argwhere(names.columns[name] == column)[0]))


def _element(name: str, position: tuple[Any, ...]) -> str:
    return name + (f"[{', '.join(map(str, position))}]" if position else "")


def outputs_among(flags: np.ndarray, shape: tuple[int, ...], names: OutputNames | None) -> str:
    """For a message: the outputs that are flagged, among the flattened ones."""
    if names:
        return some([name for name, own in names.columns.items() if flags[own].any()], 4)
    return listed(np.flatnonzero(flags), lambda column: output_label(column, shape, None), 4)
