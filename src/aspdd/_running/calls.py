"""One call of the model, in Python or compiled. Only what is here travels to and from a worker."""

import pickle
import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from .._base import Floats, Values, is_missing, read_run, read_runs, threads
from .._core import compiled_model

Model = Callable[..., Any]

_SIGNATURE = re.compile(r"double\(int,(?:const)?double(?:const)?\*(?P<data>,void\*)?\)")


class NoValueError(Exception):
    """Stands for an exception where the model returned nothing."""


@dataclass(frozen=True)
class Raised:
    """The model's exception, as a value. One that a future raises is then the executor's own."""

    error: Exception

    @property
    def reason(self) -> str:
        if isinstance(self.error, NoValueError):
            return str(self.error)
        return f"raised {type(self.error).__name__}: {self.error}"

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            copy = pickle.loads(pickle.dumps(self.error))
        except Exception:  # it would break the whole pool on its way back
            copy = RuntimeError(f"{type(self.error).__name__}: {self.error}")
        copy.add_note("On the worker:\n" + "".join(traceback.format_exception(self.error)))
        return Raised, (copy,)


def call(model: Model, x: Floats) -> Values | Raised:
    """The values at points (n, N), or at one point (N,), with an axis for the points either way."""
    shape = x.shape  # the model may change even that
    try:
        returned = model(x if x.flags.writeable else x.copy())  # as it may arrive on a worker
    except Exception as error:
        return Raised(error)
    if is_missing(returned) and not isinstance(returned, float | np.floating):
        return Raised(NoValueError(f"returned {returned!r}"))
    if len(shape) == 1:
        return read_run("the model's output", returned)
    values = read_runs("the model's output", returned)
    if values.array.shape[:1] != shape[:1]:
        raise ValueError(
            f"The model was given points of shape {shape} and returned shape "
            f"{values.array.shape}. It must return one row for each point: ({shape[0]},) or "
            f"({shape[0]}, *output_shape), or a dict of such arrays. "
            "For a model that takes one point at a time, pass vectorized=False."
        )
    return values


def call_pickled(model: bytes, x: Floats) -> Values | Raised:
    return call(pickle.loads(model), x)


class CompiledModel:
    """Runs a `scipy.LowLevelCallable` at each point in an OpenMP loop."""

    def __init__(self, function: LowLevelCallable) -> None:
        match = _SIGNATURE.fullmatch(function.signature.replace(" ", ""))
        if match is None:
            raise ValueError(
                "a compiled model must have the signature 'double (int, double *)' or "
                f"'double (int, double *, void *)', got {function.signature!r}"
            )
        self._function = function
        self._takes_data = match["data"] is not None

    def __call__(self, x: Floats) -> Floats:
        capsule = tuple.__getitem__(self._function, 0)  # where SciPy's own routines find it
        y = np.empty(len(x))
        points = np.ascontiguousarray(x)
        compiled_model.run(capsule, self._takes_data, points, y, min(threads(), len(x)))
        return y
