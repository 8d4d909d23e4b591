"""What the report shows of one output, or of one series of outputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._answers.effects import main_effect
from ..._base import Floats
from .. import curves
from ..curves import Result
from ..markup import Markup, Part, Table, as_html, digits_for, short_name
from ..summary import MAX_INPUT_ROWS, index_table, largest_indices, presentation_of, ranked
from .chart import Axis, Chart

_MOST_APART = 4  # values of an entry that are shown one by one; more are a series
_QUANTILES = 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99


def as_block(part: Part) -> str:
    """A paragraph, a table that can scroll sideways, or HTML as it is."""
    if isinstance(part, Table):
        return f'<div class="table">{as_html(part)}</div>'
    return part if isinstance(part, Markup) else as_html(part)


def grid(parts: list[Part]) -> Markup:
    return Markup(f'<div class="grid">{"".join(map(as_block, parts))}</div>')


@dataclass(frozen=True)
class Panel:
    """Of a single value."""

    name: str
    pdd: Result

    def indices(self) -> list[Part]:
        sobol = self.pdd.sobol._by_field
        style = presentation_of(self.pdd._outcome.polynomial.inputs)
        # `groups` would also join the members of each dependent block.
        crowded = len(sobol.names) > MAX_INPUT_ROWS and not style.links
        if crowded and len((grouped := sobol.groups()).names) < len(sobol.names):
            sobol = grouped  # or the entries of a vector would crowd out the other inputs
        if np.ndim(self.pdd.mean):
            sobol = sobol.aggregated()
        return index_table(sobol, sobol.intervals(), style, str)

    def distribution(self) -> list[Part]:
        curve = curves.density_curve(self.pdd, curves.FINE_SAMPLES, 0)
        across = Axis.over(curve.y, logarithmic=curve.is_logarithmic)
        chart = Chart(across, Axis.over(curve.values, 0, margin=0.05))
        chart.band(curve.y, 0 * curve.y, curve.values, 0.15)
        chart.line(curve.y, curve.values)
        title = "; ".join(filter(None, [curve.label.capitalize(), curve.remark]))
        values = self.pdd.quantile(_QUANTILES, n=curves.FINE_SAMPLES)
        digits = digits_for(self.pdd.mean, self.pdd.std)
        rows = [[f"{q:.0%}", f"{v:.{digits}g}"] for q, v in zip(_QUANTILES, values, strict=True)]
        return [grid([chart.html(title, self.name), Table(["probability below", "value"], rows)])]

    def effects(self) -> list[Part]:
        first, inputs = self.pdd.sobol.first, self.pdd._outcome.polynomial.inputs
        leading = ranked(first)[: curves.SIDE_BY_SIDE]
        shown = [i for i in leading if first[i] >= curves.NEGLIGIBLE_SHARE]
        if not shown:
            return ["No input has an effect on its own."]
        effects = [main_effect(self.pdd._outcome, i) for i in shown]
        ends = [c.values + sign * c.reach for c in effects for sign in (-1, 0, 1)]
        heights, figures = Axis.over(*ends, margin=0.05), list[Part]()
        for i, (x, values, reach) in zip(shown, effects, strict=True):
            law, ticks, label = inputs.marginals[i], None, inputs.names[i]
            across = Axis.over(x, margin=0.04 * law.is_discrete)
            chart = Chart(Axis(-0.5, len(law.levels) - 0.5) if law.levels else across, heights)
            if law.is_discrete and len(x) <= 101:
                chart.dots(x, values, reach)
            else:
                chart.band(x, values - reach, values + reach, 0.2)
                chart.line(x, values)
            if law.levels:
                ticks = [short_name(str(level)) for level in law.levels]
                if not curves.fit_side_by_side(ticks):
                    key = "; ".join(f"{k} = {level}" for k, level in enumerate(law.levels))
                    label += f": {key}"
                    ticks = list(map(str, range(len(ticks)))) if len(ticks) <= 12 else None
            figures.append(chart.html(f"Change in {self.name}", label, ticks))
        return [grid(figures)]


class SeriesPanel(Panel):
    """Of an array of values, taken in their flattened order."""

    @cached_property
    def _along(self) -> Floats:
        return np.unique(np.linspace(0, self.pdd.mean.size - 1, curves.CURVE_POINTS).round())

    @cached_property
    def _drawn(self) -> Result:
        return self.pdd._part(self._along.astype(int), None)

    @property
    def _x_label(self) -> str:
        return f"position in {self.name}" + ", flattened" * (self.pdd.mean.ndim > 1)

    def indices(self) -> list[Part]:
        sobol = self._drawn.sobol._by_field
        chart = Chart(Axis.over(self._along), Axis(0, 1.02))
        for style, i in enumerate(ranked(largest_indices(sobol, "total"))[: curves.SIDE_BY_SIDE]):
            chart.line(self._along, sobol.total[i], style, sobol.names[i])
        lead = "Over the whole series, with each value weighted by its variance:"
        return [lead, *super().indices(), grid([chart.html("Total index", self._x_label)])]

    def distribution(self) -> list[Part]:
        wide, narrow = curves.quantile_bands(self._drawn, [0.9, 0.5], curves.ROUGH_SAMPLES, 0)
        mean = self._drawn.mean
        chart = Chart(Axis.over(self._along), Axis.over(wide, mean, margin=0.05))
        chart.line(self._along, mean, name="mean")
        chart.band(self._along, narrow[0], narrow[1], 0.3, "central 50%")
        chart.band(self._along, wide[0], wide[1], 0.15, "central 90%")
        return [grid([chart.html(self.name, self._x_label)])]

    def effects(self) -> list[Part]:
        column = int(np.argmax(self.pdd.std))
        label = self.pdd._provenance.label(column)
        lead = f"At {label}, where the spread is greatest:"
        return [lead, *Panel(label, self.pdd._output(column)).effects()]


def panels_of(pdd: Result, most: int) -> tuple[list[Panel], int]:
    """The first few, and how many there are."""
    provenance, entries = pdd._provenance, {}
    every = np.arange(np.size(pdd.mean)).reshape(provenance.output_shape)
    names = provenance.output_names
    for name, columns in (names.columns if names else {"y": every}).items():
        if columns.size > _MOST_APART:
            entries[name] = columns
        else:
            entries |= {provenance.label(column): np.array(column) for column in columns.flat}
    panels = [
        (SeriesPanel if columns.ndim else Panel)(name, pdd._part(columns, name))
        for name, columns in list(entries.items())[:most]
    ]
    return panels, len(entries)
