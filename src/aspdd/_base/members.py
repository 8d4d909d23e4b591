"""Named arrays from a file, which are checked as they are read."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np


class Members:
    """Those whose names begin with `prefix`. Whatever is wrong with them raises ValueError."""

    def __init__(self, arrays: Mapping[str, Any], prefix: str = "") -> None:
        self._arrays, self._prefix = arrays, prefix

    def __contains__(self, key: str) -> bool:
        return self._prefix + key in self._arrays

    def within(self, group: object) -> "Members":
        return Members(self._arrays, f"{self._prefix}{group}_")

    def arrays(self) -> dict[str, Any]:
        """All of them, unchecked, by their names without the prefix."""
        keys = (key for key in self._arrays if key.startswith(self._prefix))
        return {key.removeprefix(self._prefix): self._arrays[key] for key in keys}

    def __call__(self, key: str, kind: str, *shape: int) -> Any:
        """In this machine's byte order. A -1 in `shape` stands for any length."""
        if key not in self:
            raise ValueError(f"it has no {self._prefix}{key}")
        array = np.asarray(self._arrays[self._prefix + key])
        fits = array.ndim == len(shape) and all(
            wanted in (-1, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if array.dtype.kind != kind or not fits:
            raise ValueError(
                f"its {self._prefix}{key} has the type {array.dtype} and the shape {array.shape}"
            )
        if not shape or kind == "U":
            return array.tolist()
        return np.ascontiguousarray(array, {"f": float, "i": np.int64, "u": np.uint8}[kind])

    def json(self, key: str) -> Any:
        """What `as_json` wrote."""
        try:
            return json.loads(self(key, "u", -1).tobytes())
        except (json.JSONDecodeError, RecursionError):
            raise ValueError(f"its {self._prefix}{key} is not valid JSON") from None

    def require(self, condition: object, key: str) -> None:
        """The kernels trust their indices, so a file's are checked first."""
        if not condition:
            raise ValueError(f"its {self._prefix}{key} is out of range or out of order")


def grouped(group: object, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Named so that `Members.within` finds them."""
    return {f"{group}_{key}": array for key, array in arrays.items()}


def as_json(plain: Any) -> np.ndarray:
    """As bytes, since NumPy's strings lose trailing nulls."""
    return np.frombuffer(json.dumps(plain).encode(), np.uint8)
