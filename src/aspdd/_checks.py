"""Checks of users' arguments. Each error names the argument, its value and what would be right."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, got {value}")
    return int(value)


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, got {value}")
    return float(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def real_array(name: str, value: ArrayLike) -> Floats:
    """As doubles. Complex values are refused, since a cast would drop half of each."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as problem:
        raise TypeError(f"{name} must be an array of real numbers: {problem}") from problem
    raise TypeError(f"{name} must hold real numbers, got values of type {array.dtype}")


def _span(low: float, high: float) -> str:
    return f"at least {low}" if high == math.inf else f"between {low} and {high}"
