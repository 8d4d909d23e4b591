"""What every figure needs: its axes, one output, and users' text kept as text."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import some
from .._base.outputs import find_output
from .._polynomial import Polynomial
from .._result.expansion import Expansion
from .._result.markup import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

Output: TypeAlias = str | int | tuple[int, ...] | None

_Figure = TypeVar("_Figure", bound=Callable[..., Any])

CELLS = 241  # along each side of a map
_LONGEST_LABEL = 80
_SHARED = {
    "output": "output : str, int or tuple of int, optional\n    Its name or its position.",
    "top": "top : int\n    The most inputs to show.",
    "n": "n, rng : optional\n    The number of samples and their seed, as in `Expansion.cdf`.",
    "ax": "ax : matplotlib.axes.Axes, optional",
    "style": "**style\n    Passed to Matplotlib, such as ``color``, or ``colors`` for contours.",
}
_RETURNS = "Returns\n-------\nmatplotlib.axes.Axes"


def figure(function: _Figure) -> _Figure:
    """Adds what all figures have in common to one's docstring."""
    parameters = inspect.signature(function).parameters
    text, _, own = (inspect.getdoc(function) or "").partition("\n\nParameters\n----------\n")
    shared = [_SHARED[name] for name in parameters if name in _SHARED]
    entries = "\n".join(filter(None, ["pdd : Expansion" * ("pdd" in parameters), own, *shared]))
    function.__doc__ = f"{text}\n\nParameters\n----------\n{entries}\n\n{_RETURNS}"
    return function


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0), solid: bool = False) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as missing:
        raise ImportError("aspdd.plot needs Matplotlib: pip install matplotlib") from missing
    page = pyplot.figure(figsize=size, layout="constrained")
    return page.add_subplot(projection="3d" if solid else None)


def polynomial_of(pdd: Expansion) -> Polynomial:
    if not isinstance(pdd, Expansion):
        raise TypeError(f"pdd must be an Expansion, got {type(pdd).__name__}")
    return pdd._outcome.polynomial


def position(pdd: Expansion, output: Output, name: str = "output") -> int:
    """Of one output among all of them, flattened."""
    count, shape = polynomial_of(pdd).n_outputs, pdd._provenance.output_shape
    if output is None and count == 1:
        return 0
    if isinstance(output, str):
        columns = find_output(output, shape, pdd._provenance.output_names)
        if columns.size != 1:
            example = pdd._provenance.label(int(columns.flat[-1]))
            raise ValueError(
                f"{name} must pick one value, but {output!r} has the shape {columns.shape}. Give "
                f"one of them, such as {example!r}"
            )
        return int(columns.item())
    try:
        found = np.arange(count).reshape(shape or 1)[output]
    except IndexError:
        found = None
    if output is None or found is None or found.ndim:
        names = f". Their names are {some(pdd.output_names)}" * bool(pdd.output_names)
        raise ValueError(
            f"{name} must pick one of the outputs, of shape {shape}, got {output!r}{names}"
        )
    return int(found)


def varying(pdd: Expansion, output: Output, name: str = "output") -> tuple[Expansion, str]:
    """One output that is not constant, as a scalar expansion, and its label."""
    column = position(pdd, output, name)
    label, single = pdd._provenance.label(column), pdd._output(column)
    if single.std == 0:
        raise ValueError(f"{label} is constant at {single.mean:g}, so there is nothing to draw")
    return single, as_label(label)


def series_of(pdd: Expansion, output: Output, along: ArrayLike | None) -> tuple[Expansion, Any]:
    """Outputs with one axis, and the place of each. The only series among named ones is found."""
    polynomial_of(pdd)
    if output is None and (names := pdd._provenance.output_names):
        arrays = [name for name, shape in zip(names.names, names.shapes, strict=True) if shape]
        if len(arrays) > 1:
            raise ValueError(f"output must name one of the series {some(arrays)}, got None")
        output = arrays[0] if arrays else None
    pdd = pdd if output is None else pdd.output(output)
    if len(shape := pdd._provenance.output_shape) != 1:
        raise ValueError(f"the outputs must have one axis, got shape {shape}")
    where = np.arange(shape[0]) if along is None else np.asarray(along)
    if where.shape != shape:
        raise ValueError(f"along must have the outputs' shape, {shape}, got {where.shape}")
    return pdd, where


def as_label(name: str) -> str:
    # Between dollar signs, Matplotlib would read a name as a formula.
    return short_name(name, _LONGEST_LABEL).replace("$", r"\$")
