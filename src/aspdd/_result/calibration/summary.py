"""A calibration in words and tables, and its report. `found` is a `Calibration`."""

from typing import Any

import numpy as np

from ..._answers.calibration.diagnosis import lessons
from ..._base import listed
from ..markup import Markup, Part, Table, rounded, short_name
from ..report.chart import Axis, Chart
from ..report.page import write_page
from ..report.panels import grid
from ..summary import MAX_INPUT_ROWS
from . import panels


def verdict(found: Any) -> str:
    shift, runs = max(found._survey.shift, 0.01), f"{found.n_evals:,} runs"
    if found.converged:
        return f"Converged after {runs}: more would move no input by over {shift:.2f} of its std."
    return (
        f"Not converged after {runs}: more may move an input by {max(shift, 0.1):.2g} of its std, "
        "or further. To go on, give them to aspdd.calibrate as `runs`, with a larger max_evals."
    )


def parts(found: Any) -> list[Part]:
    header, rows = _table(found)
    more = [f"{len(rows) - MAX_INPUT_ROWS:,} more inputs."] * (len(rows) > MAX_INPUT_ROWS)
    return ["\n".join(_opening(found, rows)), Table(header, rows[:MAX_INPUT_ROWS]), *more]


def _opening(found: Any, rows: list[list[str]]) -> list[str]:
    finding = listed(rows, lambda row: f"{row[0]} = {row[1] or row[4]} ({row[3]})", 4)
    extra = f"The log evidence is {found.log_evidence:.1f}."
    if np.isnan(found.log_evidence):
        sigmas = [f"{own:.2g}" + f" in {name}" * bool(name) for name, own in found._sigmas.items()]
        extra = f"The noise is about {listed(sigmas)}."
    said = [f"{finding}, with 95% intervals.", *lessons(found._survey), extra, verdict(found)]
    return [*said, *(f"Note: {note}" for note in found.notes if note not in said)]


def _table(found: Any) -> Table:
    table, (low, high) = (
        Table(["input", "mean", "std", "95% interval", "best"], []),
        found.intervals(),
    )
    for i, name in enumerate(found.names):
        if levels := found._prior.levels.get(i):
            shares = np.bincount(found.samples[:, i].astype(int)) / len(found.samples)
            chances = [f"{levels[k]} {shares[k]:.0%}" for k in np.argsort(-shares) if shares[k]]
            cells = ["", "", listed(chances, shown=4), str(levels[int(found.best[i])])]
        else:
            values = found.mean[i], low[i], high[i], found.best[i]
            mean, start, end, best = (rounded(value, (high[i] - low[i]) / 2) for value in values)
            cells = [mean, f"{found.std[i]:.2g}", f"{start} to {end}", best]
        table.rows.append([short_name(name), *cells])
    return table


def write_report(path: str, found: Any) -> None:
    def charts(drawn: list[panels.Panel]) -> list[Part]:
        return [grid([*map(_chart, drawn)])] if drawn else []

    table, lead = _table(found), "The dots were measured. The band should hold 95% of them."
    sections = {
        "inputs": ("Inputs", "What each is now known to be.", list[Part]([table])),
        "marginals": ("Posterior and prior", "", charts(panels.marginals(found))),
        "pairs": ("Pairs", "Samples of the posterior.", charts(panels.pairs(found))),
        "predictive": ("Measurements", lead, charts(panels.predictive(found))),
    }
    is_sound = found.converged and not found.notes
    write_page(path, "Calibration", _opening(found, table.rows), is_sound, sections)


def _chart(panel: panels.Panel) -> Markup:
    marks = [panel.dots, panel.band, *panel.lines.values()]
    across = Axis.over(*(own[0] for own in marks), margin=0.03)
    floor = [] if panel.dots.size else [0.0]  # of a density
    chart = Chart(across, Axis.over(*(own[1:] for own in marks), floor, margin=0.05))
    chart.band(panel.band[0], panel.band[1], panel.band[2], 0.2)
    for style, (name, (x, y)) in enumerate(panel.lines.items()):
        chart.line(x, y, style, name)
    chart.dots(panel.dots[0], panel.dots[1])
    return chart.html(panel.y_label, panel.x_label, panel.ticks)
