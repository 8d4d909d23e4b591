"""One call of the model, in Python or compiled. Only what is here travels to and from a worker."""

import contextlib
import itertools
import pickle
import re
import reprlib
import signal
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from .._base import Floats, Values, is_missing, read_run, read_runs, threads
from .._base.returned import split_runs
from .._core import compiled_model

Model = Callable[..., Any]

_SIGNATURE = re.compile(r"double\(int,(?:const)?double(?:const)?\*(?P<data>,void\*)?\)")


class NoValueError(Exception):
    """Stands for an exception where the model returned nothing that can be used."""


@dataclass(frozen=True)
class Raised:
    """The model's exception, as a value. One that a future raises is then the executor's own."""

    error: BaseException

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


Answer = Values | Raised | list[Values | Raised]  # a list has one for each point


def call(model: Model, x: Floats) -> Answer:
    """The values at points (n, N), or at one point (N,), with an axis for the points either way."""
    shape = x.shape  # the model may change even that
    try:
        returned = model(x if x.flags.writeable else x.copy())  # as it may arrive on a worker
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and _is_from_a_signal(error):
            raise
        return Raised(error)
    answer = _read(returned, shape)
    if isinstance(answer, Raised) and len(shape) > 1 and shape[0] > 1:
        with contextlib.suppress(TypeError, ValueError):
            return [_read(own, (1, shape[1])) for own in split_runs(returned, shape[0])]
    return answer


def _is_from_a_signal(error: BaseException) -> bool:
    """A handler is called on top of the model's frame, and is given that frame."""
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for below, frame in itertools.pairwise(frames):
        given = (own if type(own) is tuple else [own] for own in frame.f_locals.values())
        if frame.f_code in handlers or any(own is below for own in itertools.chain(*given)):
            return True
    return False


def _read(returned: Any, shape: tuple[int, ...]) -> Values | Raised:
    """What the model gave for points of that shape."""
    if is_missing(returned) and not isinstance(returned, float | np.floating):
        return Raised(NoValueError(f"returned {returned!r}"))
    try:
        values = (read_run if len(shape) == 1 else read_runs)("the model's output", returned)
        if len(shape) > 1 and values.array.shape[:1] != shape[:1]:
            raise ValueError(
                f"the model was given points of shape {shape} and returned shape "
                f"{values.array.shape}. It must return one row for each point: ({shape[0]},) or "
                f"({shape[0]}, *output_shape), or a dict of such arrays. "
                "For a model that takes one point at a time, pass vectorized=False."
            )
        if not values.array.size:
            raise ValueError("a run must give at least one output")
    except (TypeError, ValueError) as problem:
        return Raised(NoValueError(f"returned {reprlib.repr(returned)}, but {problem}"))
    return values


def call_pickled(model: bytes, x: Floats) -> Answer:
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
