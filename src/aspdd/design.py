"""Design under uncertainty: the best design whose statistics meet some limits.

`mean`, `std`, `probability` and `quantile` stand for statistics of a run, with any noise. They
add, subtract and scale by numbers, and ``<=`` or ``>=`` makes a constraint of them. An ``output``
is a name, such as ``"stress"`` or ``"curve[3]"``, or a position if the outputs have no names. It
may be left out if there is only one.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ._answers.goals import Event, Quantile
from ._base import checks, some
from ._methods.bayesian.optimum.quantities import Aim, Quantity, Statistic
from ._methods.bayesian.optimum.space import DesignSpace
from ._methods.bayesian.optimum.target import BestDesign
from ._result.optimum import Optimum
from ._running.fit import fit
from ._running.program.program import Program

__all__ = ["mean", "optimize", "probability", "quantile", "std"]


def mean(output: str | int | None = None) -> Quantity:
    """The mean of an output."""
    return Quantity(((1.0, Statistic("mean", output, {})),))


def std(output: str | int | None = None) -> Quantity:
    """The standard deviation of an output."""
    return Quantity(((1.0, Statistic("std", output, {})),))


def quantile(output: str | int | None = None, *, q: float) -> Quantity:
    """The value below which the share q of an output lies."""
    return Quantity(((1.0, Statistic("quantile", output, {"q": Quantile(q).q})),))


def probability(
    output: Any = None, *, above: Any = None, below: Any = None, joint: str | None = None
) -> Quantity:
    """The probability that ``above < output < below``.

    For a series or a list of outputs, ``joint`` is ``"any"`` or ``"all"``, and a bound may be a
    list with a number for each.
    """
    event = Event(above, below, joint)
    if not joint and (np.ndim(output) or np.ndim(above) or np.ndim(below)):
        raise ValueError("without joint='any' or 'all', give one output and one number as a bound")
    options = {key: np.array(getattr(event, key)).tolist() for key in ("above", "below", "joint")}
    return Quantity(((1.0, Statistic("probability", output, options)),))


def optimize(
    model: Any,
    inputs: Callable[..., Any],
    bounds: Mapping[str, tuple[float, float]],
    *,
    minimize: Quantity | Callable[..., float],
    subject_to: Iterable[Aim | Callable[..., float]] = (),
    **options: Any,
) -> Optimum:
    """Find the best design from one surrogate over all designs, with runs aimed at the optimum.

    Parameters
    ----------
    model : callable
        As for `aspdd.fit`. It gets the inputs, and not the design variables.
    inputs : callable
        From the design variables, by keyword, to that design's inputs as `aspdd.fit` takes them.
    bounds : dict
        Each design variable's ``(low, high)``.
    minimize : statistic or callable
        A sum of statistics, or a function of the design variables.
    subject_to : list
        Limits on sums of statistics, and functions of the design variables that must be at least 0.
    **options
        Those of `aspdd.fit`, except ``goal`` and ``tol``. ``max_evals`` is 300 by default.

    Returns
    -------
    Optimum
        It comes with a `FitWarning` if it has not converged.
    """
    if refused := sorted({"goal", "tol"} & set(options)):
        raise TypeError(f"optimize takes no {some(refused)}: its runs are for the best design")
    space = DesignSpace(inputs, bounds)

    def formula(text: str, function: Any, sign: int) -> Aim:
        own = space.function(text, function)
        return Aim(text, lambda u: sign * checks.real(f"{text} at {space.named(u)}", own(u)), sign)

    aims = [Aim(repr(minimize), minimize)]
    if not isinstance(minimize, Quantity):
        aims = [formula("the objective", minimize, 1)]
        aims[0].excess(space.middle)  # a mistake in it should cost no run
    for k, each in enumerate([subject_to] if isinstance(subject_to, Aim) else subject_to):
        if isinstance(each, Quantity):
            raise TypeError(f"constraint {k} needs a limit, as in {each} <= 1")
        aims.append(each if isinstance(each, Aim) else formula(f"constraint {k}", each, -1))
    if space.unused:
        raise ValueError(f"bounds has {some(sorted(space.unused))}, which no function takes")
    statistics = [each for aim in aims for _, each in getattr(aim.excess, "terms", ())]
    if not statistics:
        raise ValueError("neither the objective nor a constraint is a statistic of the model")
    if isinstance(model, Program) and isinstance(known := model._read, dict):
        for name in (str(name) for each in statistics for name in np.ravel(each.output or [])):
            if name not in known and name.rpartition("[")[0] not in known:
                raise ValueError(f"there is no output {name!r}; there are {some(list(known))}")
    goal = BestDesign(space, aims)
    return Optimum(goal, fit(model, space.envelope, goal=goal, **options))
