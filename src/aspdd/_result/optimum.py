"""The best design, in numbers, in words and as a report."""

import os
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._base import Flags, Floats, checks, silenced, some
from .._methods.bayesian.optimum.target import BestDesign
from .._methods.under.transferring import under
from .expansion import Expansion, conclude
from .markup import Part, Table, as_html, as_text, rounded
from .report.chart import Axis, Chart
from .report.page import Sections, write_page
from .report.panels import grid

_READ, _DRAWN = 17, 161  # designs along each side of a plane
_ON_PLANE = "Any other variables are held at the best design. The fit is sharpest near that."


class Constraint(NamedTuple):
    """A constraint's left side at the design, with a 95% interval, and whether it is binding."""

    estimate: float
    interval: tuple[float, float]
    active: bool


class Optimum:
    """What `aspdd.design.optimize` has found.

    Attributes
    ----------
    x : dict
        The design. If none is feasible, it is the nearest.
    fun : float
        Its objective.
    constraints : tuple
        For each, in order, its ``estimate``, its 95% ``interval`` and whether it is ``active``.
    converged : bool
        Whether the design is feasible and optimal, within the intervals.
    n_evals : int
        The number of model runs.
    notes : tuple of str
        A sentence or two for each reason to doubt this result; usually empty.
    """

    def __init__(self, goal: BestDesign, fit: Expansion) -> None:
        self._goal, self._fit, self._best = goal, fit, goal.solution
        self.converged, self.n_evals, self.notes = bool(fit.converged), fit.n_evals, fit.notes
        self._verdict = fit._answers.verdict.text if fit._answers.verdict else ""
        self._doubts = tuple(note for note in fit.notes if note != self._verdict)
        self._runs = np.array(list(goal.trace))
        # (aims, 3, batches): each estimate and its interval, in the terms that the user wrote
        pairs = zip(goal.aims, np.transpose([*goal.trace.values()], (1, 2, 0)), strict=True)
        self._trace = np.array([aim.limit + aim.sign * own for aim, own in pairs])
        self._trace[:, 1:].sort(axis=1)
        figures = zip(self._trace[:, :, -1].tolist(), self._best.prices.tolist(), strict=True)
        self._figures = [Constraint(v, (low, high), p > 0) for (v, low, high), p in figures]
        self.x, self.fun = goal.space.named(self._best.design), self._figures[0].estimate
        self.constraints = tuple(self._figures[1:])

    @cached_property
    def pdd(self) -> Expansion:
        """The result under this design's laws, with all its usual answers."""
        outcome, provenance = replace(self._fit._answers, notes=self._doubts), self._fit._provenance
        with silenced():  # the runs are meant to cover only what decides the design
            found = under(outcome, provenance, self._goal.space.laws(self._best.design), True)
            return conclude(replace(found, verdict=outcome.verdict), provenance)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file, with the summary, the history and the feasible region."""
        charts: list[Part] = []
        for k, (aim, figures) in enumerate(zip(self._goal.aims, self._trace, strict=True)):
            chart = Chart(Axis.over(self._runs, margin=0.05), self._axis(k))
            chart.band(self._runs, figures[1], figures[2], 0.25, "95% interval")
            chart.line(self._runs, figures[0], name="estimate")
            chart.dots(self._runs, figures[0])
            if k:
                chart.line(self._runs[[0, -1]], [aim.limit] * 2, 1, "limit")
            charts.append(chart.html(aim.text, "model runs"))
        sections: Sections = {
            "design": ("Design", "", self._tables()),
            "history": ("History", "The best design after each batch of runs.", [grid(charts)]),
        }
        if len(self.x) > 1:
            (first, second), (x, y), regions = self._plane(None, None)
            chart = Chart(Axis.over(x), Axis.over(y))
            for (name, region), opacity in zip(regions.items(), (0.15, 0.4), strict=True):
                chart.region(x, y, region, opacity, name)
            chart.dots(np.array([self.x[first]]), np.array([self.x[second]]))
            sections["region"] = "Feasible region", _ON_PLANE, [grid([chart.html(second, first)])]
        is_sound, path = self.converged and not self.notes, checks.path("path", path)
        write_page(path, "Design under uncertainty", self._opening(), is_sound, sections)

    def _axis(self, k: int) -> Axis:
        """For one aim's history. The first intervals may be too wide to show."""
        (estimates, *ends), aim = self._trace[k], self._goal.aims[k]
        is_small = ends[0].min() >= 0 and ends[1][-1] > 0 and max(aim.limit, ends[1][-1]) < 0.1
        is_log = bool(is_small) and getattr(aim.excess, "is_probability", False)
        shown = estimates, np.array(ends)[:, len(estimates) // 2 :], [aim.limit] * (k > 0)
        return Axis.over(*shown, [ends[1][-1] / 10] * is_log, logarithmic=is_log, margin=0.1)

    def _plane(self, *given: str | None) -> tuple[list[str], Floats, dict[str, Flags]]:
        """Two variables, a grid of their values, and where the constraints may and do hold."""
        names, (_, _, design, readings, _) = list(self.x), self._best
        free = sorted(names, key=lambda name: design[names.index(name)] in (0, 1))
        rest = (name for name in free if name not in given)
        pair = [name or next(rest, "") for name in given]
        if len(set(pair) & set(names)) < 2:
            raise ValueError(f"this figure needs two of the variables {some(names)}, got {given}")
        places, steps = list(map(names.index, pair)), np.linspace(0, 1, _READ)
        designs = np.tile(design, (_READ**2, 1))
        designs[:, places] = np.reshape(np.meshgrid(steps, steps), (2, -1)).T
        holds = np.ones((2, _DRAWN, _DRAWN), bool)
        for each in readings[1:]:
            for own, doubt in zip(holds, (2, 0), strict=True):
                values = np.reshape([each(u, doubt) for u in designs], (_READ, _READ))
                own &= scipy.ndimage.zoom(values, _DRAWN / _READ, order=1) <= 0
        ticks = [self._goal.space.named(u + 0 * design) for u in np.linspace(0, 1, _DRAWN)]
        values = np.array([[each[name] for each in ticks] for name in pair])
        return pair, values, {"perhaps feasible": holds[0], "likely feasible": holds[1]}

    def _opening(self) -> list[str]:
        fun, (low, high), _ = self._figures[0]
        design = ", ".join(f"{name} = {value:.5g}" for name, value in self.x.items())
        state = f"{'Converged' if self.converged else 'Not converged'} after {self.n_evals:,} runs."
        return [
            f"The {'nearest' if self._best.violation else 'best'} design is {design}. There, "
            f"{self._goal.aims[0].text} is {rounded(fun, (high - low) / 2)}.",
            f"{state} {self._verdict}",
            *(f"Note: {note}" for note in self._doubts),
        ]

    def _tables(self) -> list[Part]:
        goal, (violation, _, design, readings, prices) = self._goal, self._best
        variables = Table(["variable", "value", "bounds", ""], [])
        for u, (name, (low, high)) in zip(design, goal.space.bounds.items(), strict=True):
            place = {0: "on its lower bound", 1: "on its upper bound"}.get(u, "")
            variables.rows.append([name, f"{self.x[name]:.5g}", f"{low:g} to {high:g}", place])
        limits, gains = Table(["constraint", "estimate", "95% interval", ""], []), []
        for k, (estimate, (low, high), active) in enumerate(self.constraints, start=1):
            value, *ends = (rounded(each, (high - low) / 2) for each in (estimate, low, high))
            interval = " to ".join(ends) if low < high else "exact"
            limits.rows.append([goal.aims[k].text, value, interval, "active" * active])
            if active and not violation:
                step = np.array([0, readings[k].scatter / 10 or goal.units[k] / 100])
                gain = np.ptp(readings[0].natural(readings[0](design) - prices[k] * step))
                gains.append(
                    f"Loosening {goal.aims[k].text} by {np.ptp(readings[k].natural(step)):.2g} "
                    f"would lower the objective by about {gain:.2g}."
                )
        return [variables, *[limits] * bool(limits.rows), *gains]

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, ["\n".join(self._opening()), *self._tables()]))

    def _repr_html_(self) -> str:
        return "\n".join(map(as_html, [*self._opening(), *self._tables()]))
