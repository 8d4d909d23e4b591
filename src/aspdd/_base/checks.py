"""Checks of users' arguments. Each error names the argument, its value and what would be right."""

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .tables import is_missing


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, got {value}")
    return int(value)


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be {_span(low, high)}, got {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def level(value: object) -> float:
    if not 0 < (share := real("level", value)) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, got {value}")
    return share


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def path(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise TypeError(f"{name} must be the path of a file, got {value!r}")
    return os.fsdecode(value)


def seed(name: str, value: Any) -> int:
    """One integer from anything that `numpy.random.default_rng` takes."""
    if isinstance(value, np.random.RandomState):  # which NumPy 2.0 refuses
        value = value._bit_generator
    try:
        return int(np.random.default_rng(value).integers(2**53))
    except (TypeError, ValueError) as problem:
        raise type(problem)(
            f"{name} must be a non-negative integer, a NumPy Generator or None, got {value!r}"
        ) from None


def real_array(name: str, value: ArrayLike) -> Floats:
    """As doubles, NaN where masked. Complex values are refused: a cast would drop half of each."""
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype.kind == "O":
            array = np.where(np.vectorize(is_missing, [bool])(array), np.nan, array)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as problem:
        raise TypeError(f"{name} must be an array of real numbers: {problem}") from problem
    raise TypeError(f"{name} must hold real numbers, got values of type {array.dtype}")


def _unmasked(items: Any) -> Any:
    """With NaN where masked. NumPy would drop the masks, also those of the arrays in a list."""
    if isinstance(items, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(items), np.nan, items.data)
    if not isinstance(items, list | tuple) or set(map(type, items)) <= {float, int}:
        return items
    return list(map(_unmasked, items))


def _span(low: float, high: float) -> str:
    return f"at least {low}" if high == math.inf else f"between {low} and {high}"
