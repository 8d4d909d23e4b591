"""The report's sections, in the order in which a reader needs them."""

from collections.abc import Callable

import numpy as np

from ..._base.tables import some
from ..._files.durable import replacing
from ..curves import Result
from ..markup import FIRST_COLOUR, TOTAL_COLOUR, as_html, escaped
from ..summary import Summary, leading_index, ranked
from .chart import Axis, Chart
from .laws import table_of_laws
from .panels import Panel, grid, panels_of, scrolling

_MOST_PANELS = 12
_MOST_ROWS = 24
_MOST_LAWS = 40

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; margin: 0 auto;
  max-width: 62em; padding: 1em; overflow-wrap: anywhere; print-color-adjust: exact;
  -webkit-print-color-adjust: exact }
h1 { font-size: 1.6em; margin: 0.3em 0 }
h2 { font-size: 1.25em; margin: 1.6em 0 0.4em; border-bottom: 1px solid #ccc }
h3 { font-size: 1.05em; margin: 1.2em 0 0.3em }
h2, h3, .lead { break-after: avoid }
p { margin: 0.5em 0 }
.lead { color: #555 }
#verdict { border-left: 6px solid #2e7d32; background: #f0f7f0; padding: 0.4em 1em }
#verdict.doubtful { border-color: #c75b00; background: #fdf4e9 }
#verdict p:first-child { font-weight: 600; font-size: 1.1em }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.25em 1em 0.25em 0; border-bottom: 1px solid #e6e6e6; white-space: nowrap }
td:first-child, #inputs td:nth-child(2) { white-space: normal; overflow-wrap: break-word;
  min-width: 6em; max-width: 22em }
.grid { display: grid; gap: 1em 1.5em; margin-top: 0.6em;
  grid-template-columns: repeat(auto-fill, minmax(min(17em, 100%), 1fr)) }
.grid:has(> :last-child:nth-child(-n + 2)) {
  grid-template-columns: repeat(auto-fill, minmax(min(20em, 100%), 28em)) }
figure { margin: 0 }
figure, tr, .output { break-inside: avoid }
figure > svg { width: 100%; display: block; font-size: 12px; fill: #333 }
figcaption, .axis, .legend { font-size: 0.9em }
.axis { text-align: center; padding-left: 12% }
.legend span { display: inline-block; margin-right: 1em }
.legend svg { width: 24px; height: 10px }
.spark { width: 6em; height: 1.3em; display: block }
@media (max-width: 40em) {
  body { font-size: 14px }
  table { font-size: 12px }
  th, td { padding-right: 0.7em }
  .bar { min-width: 4em !important }
  td:first-child { min-width: 4em; max-width: 10em }
  #inputs td:nth-child(2) { min-width: 12em; max-width: 14em }
}
@media print {
  body { font-size: 9.5pt; max-width: none; padding: 0 }
  .table { overflow-x: visible }
  .grid { grid-template-columns: repeat(3, 1fr) }
  .grid:has(> :last-child:nth-child(-n + 2)) { grid-template-columns: repeat(2, 1fr) }
}
"""
_INDICES = (
    f'The share of the variance that is due to an input <span style="color:{FIRST_COLOUR}">'
    f'&#9632;</span> alone (first) and <span style="color:{TOTAL_COLOUR}">&#9632;</span> '
    "with its interactions (total)."
)
_JOINT_INDICES = (
    "An input's fair share of the variance (shapley), the share that knowing it alone explains "
    "(first), and the share that is left when all the others are known (total)."
)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def write_report(path: str, pdd: Result) -> None:
    summary: Summary = pdd._summary()
    panels, count = panels_of(pdd, _MOST_PANELS)
    left_out = [
        as_html(
            f"The sections below show the first {len(panels)} of {count:,} outputs. For another, "
            "call output(name).report(path)."
        )
    ] * (count > len(panels))

    def by_output(show: Callable[[Panel], list[str]]) -> list[str]:
        return [_output(panel, show, titled=count > 1) for panel in panels]

    moments = [
        scrolling(p) if not isinstance(p, str) else as_html(p)
        for p in summary.moments(_MOST_ROWS, str)
    ]
    body = [
        "<h1>Uncertainty study</h1>",
        _verdict(pdd, summary),
        *_goal(summary),
        _section("inputs", "Inputs", "The law that each input was taken to have.", _laws(pdd)),
        _section(
            "moments",
            "Moments",
            "The intervals say how well the runs pin each figure down. The error is the share of "
            "the variance that the fit is estimated to miss.",
            moments + left_out,
        ),
        _section(
            "indices",
            "Sensitivity indices",
            _JOINT_INDICES if pdd._outcome.joint else _INDICES,
            by_output(lambda panel: panel.indices()),
        ),
        _section(
            "distribution",
            "Distribution",
            "From samples of the surrogate.",
            by_output(lambda panel: panel.distribution()),
        ),
        _section(
            "effects",
            "Main effects",
            "How far an input moves the output from its mean, on average over the other inputs, "
            "with a 95% band.",
            by_output(lambda panel: panel.effects()),
        ),
        _section(
            "convergence",
            "Convergence",
            "The fit's estimate of its own error.",
            [_convergence(pdd)],
        ),
    ]
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Uncertainty study</title><style>{_STYLE}</style></head><body>\n"
    ) + "\n".join([*body, "</body></html>\n"])
    with replacing(path) as file:
        file.write(page.encode())


def _section(key: str, title: str, lead: str, parts: list[str]) -> str:
    return "\n".join(
        [f'<section id="{key}"><h2>{title}</h2><p class="lead">{lead}</p>', *parts, "</section>"]
    )


def _output(panel: Panel, show: Callable[[Panel], list[str]], titled: bool) -> str:
    parts = show(panel) if np.any(panel.pdd.std) else [as_html("It is constant.")]
    return "".join(
        ['<div class="output">', f"<h3>{escaped(panel.name)}</h3>" * titled, *parts, "</div>"]
    )


def _verdict(pdd: Result, summary: Summary) -> str:
    what, verdict = summary.heading().split("\n", 1)
    outcome = pdd._outcome
    met = pdd.converged or (not outcome.goal and outcome.signal_error.max() <= pdd._provenance.tol)
    kind = "sound" if met and not pdd.notes else "doubtful"
    parts = map(as_html, [verdict, *summary.remarks(), what])
    return f'<section id="verdict" class="{kind}">{"".join(parts)}</section>'


def _goal(summary: Summary) -> list[str]:
    parts = [as_html(p) if isinstance(p, str) else scrolling(p) for p in summary.goal()]
    return [_section("goal", "Goal", "What the runs were aimed at.", parts)] if parts else []


def _laws(pdd: Result) -> list[str]:
    inputs = pdd._outcome.polynomial.inputs
    links = [
        as_html(f"{some([inputs.names[i] for i in block.positions])} depend on each other.")
        for block in inputs.blocks[:_MOST_LAWS]
    ]
    if len(inputs) <= _MOST_LAWS:
        return [scrolling(table_of_laws(inputs)), *links]
    weights = (
        np.nan_to_num(getattr(pdd.sobol, leading_index(pdd.sobol)))
        .reshape(len(inputs), -1)
        .max(axis=1)
    )
    table = table_of_laws(inputs.take(np.sort(ranked(weights)[:_MOST_LAWS])))
    return [
        as_html(f"The {_MOST_LAWS} that matter most, of {len(inputs):,}:"),
        scrolling(table),
        *links,
    ]


def _convergence(pdd: Result) -> str:
    runs = np.array([step.n_evals for step in pdd.history], float)
    # An exact fit has no place on a logarithmic axis, so it is drawn at round-off.
    errors = np.maximum([step.error for step in pdd.history], np.finfo(float).eps ** 2)
    tol, across = pdd._provenance.tol, Axis.over(runs, 0, margin=0.05)
    chart = Chart(across, Axis.over(errors, errors / 10, tol, 1, logarithmic=True, margin=0.04))
    chart.line(runs, errors, name="largest error" if np.size(pdd.error) > 1 else "error")
    chart.dots(runs, errors)
    if tol > 0:
        chart.line([0, across.high], [tol, tol], 1, "tol")
    return grid([chart.html("Error, as a share of the variance", "model runs")])
