"""A list of calls, with the routines, tables and scratch that they need."""

import math
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import quote

import numpy as np

from .._answers.outcome import Provenance
from .._base import Call, Place, blocks, limits
from .._inputs import Inputs
from .translation import Language, Routine

_NAME_LENGTH = 80
_MOST_NUMBERS = 40_000_000  # a gigabyte of source


class Listing:
    def __init__(
        self, what: str, inputs: Inputs, provenance: Provenance, calls: Iterable[Call]
    ) -> None:
        shape, self._output_names = provenance.output_shape, provenance.output_names
        self._what, self._inputs, self._shape, self._calls = what, inputs, shape, list(calls)
        self.n_inputs, self.n_outputs = len(inputs), math.prod(shape)
        self.routines = {
            text: Routine(text) for text in dict.fromkeys(c.routine for c in self._calls)
        }
        arguments = [argument for call in self._calls for argument in call.arguments]
        tables = [each for each in arguments if isinstance(each, np.ndarray)]
        way_out = "Export a fit of fewer outputs, or evaluate through aspdd.h."
        size = sum(table.size for table in tables)
        limits.require("The source code", size, "numbers", _MOST_NUMBERS, way_out)
        # Equal tables, such as those of equal laws, are written once.
        distinct = {_key(table): table.ravel() for table in tables}
        self._names = {key: f"data_{number}" for number, key in enumerate(distinct, start=1)}
        self.tables = dict(zip(self._names.values(), distinct.values(), strict=True))
        self.scratch: dict[str, int] = {}
        for array, offset, size in (each for each in arguments if isinstance(each, Place)):
            if array not in ("x", "y"):
                self.scratch[array] = max(self.scratch.get(array, 1), offset + size)

    def calls(
        self, language: Language, prefix: str, place: Callable[[Place], str]
    ) -> Iterator[tuple[str, list[str]]]:
        """Each routine's name and its arguments. The names of routines and tables get `prefix`."""

        def spelt(argument: float | np.ndarray | Place) -> str:
            if isinstance(argument, np.ndarray):
                return prefix + self._names[_key(argument)]
            if isinstance(argument, Place):
                return place(argument)
            return language.real.format(argument) if isinstance(argument, float) else str(argument)

        for routine, arguments in self._calls:
            yield prefix + self.routines[routine].name, list(map(spelt, arguments))

    def description(self, first: int) -> Iterator[str]:
        """Lines for a comment, with the inputs counted from `first`."""
        inputs = self._inputs
        yield f"{self._what}, exported by aspdd."
        yield "It keeps no state and allocates nothing, so any number of threads may call it."
        yield ""
        if len(self._shape) > 1:
            yield f"A point's outputs have the shape {self._shape}, last index fastest."
        yield "The inputs, with the ranges outside which it extrapolates without warning:"
        for i, (name, law) in enumerate(zip(inputs.names, inputs.marginals, strict=True), first):
            if law.levels:
                yield f"{i:5} {_quoted(name)} is the number of one of these levels:"
                yield from (f"{k:9} {_quoted(str(level))}" for k, level in enumerate(law.levels))
            else:
                yield f"{i:5} {_quoted(name)} {law.low:.6g} to {law.high:.6g}"
        if names := self._output_names:
            yield "The outputs:"
            for name, columns in names.columns.items():
                step = f" in steps of {len(names.names)}" * names.interleaved
                rest = f" to {columns.max(initial=0) + first}{step}" * (columns.size > 1)
                yield f"{columns.min(initial=self.n_outputs) + first:5}{rest} {_quoted(name)}"


def _quoted(text: str) -> str:
    """Percent-encoding leaves nothing that could end or continue a comment."""
    encoded = quote(text, safe=" ()[],+=:", errors="backslashreplace")
    return f'"{encoded[:_NAME_LENGTH]}"'


def _key(table: np.ndarray) -> tuple[str, bytes]:
    return table.dtype.str, table.tobytes()


def lines_of(values: np.ndarray, language: Language) -> list[str]:
    """Literals that read back exactly, a few to a line."""
    if values.dtype.kind == "f":
        normal = np.where(np.abs(values) < np.finfo(float).tiny, 0.0, values)  # compilers warn
        literals, per_line = list(map(language.real.format, normal.tolist())), 4
    else:
        literals, per_line = list(map(str, values.tolist())), 12
    return [", ".join(literals[part]) for part in blocks(len(literals), per_line)]
