"""Writing the inputs' values in the place of {{name}}, {{name[3]}} and {{name:12.5e}}."""

import codecs
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import some
from ..._inputs.choice import label_of

# Only a name makes a placeholder, so the solver's own {{1, 2}, {3, 4}} and ${x} stay as they are.
_PLACEHOLDER = r"\{\{ *(%s|[^\W\d][\w .-]*?)(?:\[(-?\d+)\])? *(?::([^{}\n]*?) *)?\}\}"
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(?P<width>\d*)(?P<style>.*)")
_DIGITS = ".13"  # -1.234567890123e-100 just fits the 20 characters at which CalculiX cuts a field


def encoding_of(content: bytes) -> str:
    """One that gives the same bytes back. Latin-1 does so for any."""
    marked = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    guess = marked.get(content[:2], "utf-8")
    return guess if content.decode(guess, "ignore").encode(guess) == content else "latin-1"


def placeholders(text: str, inputs: Mapping[str, Any]) -> set[str]:
    return {match[1] for match in _pattern(inputs).finditer(text)}


def _pattern(inputs: Mapping[str, Any]) -> re.Pattern[str]:
    return re.compile(_PLACEHOLDER % ("|".join(map(re.escape, inputs)) or "(?!)"))


def filled(text: str, inputs: Mapping[str, Any], where: str) -> str:
    """In one pass, so that a label which looks like a placeholder stays a label."""
    line_end = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"

    def substitute(match: re.Match[str]) -> str:
        name, entry, form = match.groups()
        try:
            if name not in inputs:
                raise ValueError(f"there is no such input. The inputs are {some(list(inputs))}")
            value = inputs[name] if entry is None else np.asarray(inputs[name], object)[int(entry)]
            values = np.asarray(value, object).flat
            return line_end.join(_formatted(each, form or "") for each in values)
        except (IndexError, TypeError, ValueError) as problem:
            raise ValueError(f"{match[0]} in {where} cannot be filled: {problem}") from None

    return _pattern(inputs).sub(substitute, text)


def _formatted(value: Any, form: str) -> str:
    value, parts = label_of(value), _FORMAT.fullmatch(form)
    assert parts is not None
    text = format(value, form + _DIGITS * (isinstance(value, float) and not parts["style"]))
    if parts["width"] and len(text) > int(parts["width"]):
        raise ValueError(f"{text!r} is wider than {int(parts['width'])} characters")
    return text
