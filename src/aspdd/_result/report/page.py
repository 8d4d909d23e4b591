"""The report's sections, in the order in which a reader needs them."""

from collections.abc import Sequence

import numpy as np

from ..._files.durable import replacing
from ..curves import Result, convergence_curve
from ..markup import Markup, Part, as_html, escaped
from ..summary import Summary, largest_indices, ranked
from .chart import Axis, Chart
from .laws import table_of_laws
from .panels import Panel, as_block, grid, panels_of

_MOST_PANELS = 12
_MOST_MOMENTS = 24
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
_ON_MOMENTS = (
    "The intervals say how well the runs pin each figure down. The error is the share of "
    "the variance that the fit is estimated to miss."
)
_ON_DISTRIBUTION = "From samples of the surrogate."
_ON_EFFECTS = (
    "How far an input moves the output from its mean, on average over the other inputs, "
    "with a 95% band."
)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"

Sections = dict[str, tuple[str, str, list[Part]]]  # by id: a title and a lead in HTML, and parts


def write_report(path: str, pdd: Result) -> None:
    summary: Summary = pdd._summary()
    panels, count = panels_of(pdd, _MOST_PANELS)
    moments = summary.moments(_MOST_MOMENTS, str)
    if count > len(panels):
        moments.append(
            f"The sections below show the first {len(panels)} of {count:,} outputs. For another, "
            "call output(name).report(path)."
        )

    def by_output(topic: str) -> list[Part]:
        return [_output(panel, topic, titled=count > 1) for panel in panels]

    sections: Sections = {
        "goal": ("Goal", "What the runs were aimed at.", summary.goal()),
        "inputs": ("Inputs", "The law that each input was taken to have.", _laws(pdd, summary)),
        "moments": ("Moments", _ON_MOMENTS, moments),
        "indices": ("Sensitivity indices", summary.presentation.legend, by_output("indices")),
        "distribution": ("Distribution", _ON_DISTRIBUTION, by_output("distribution")),
        "effects": ("Main effects", _ON_EFFECTS, by_output("effects")),
        "convergence": ("Convergence", "The fit's estimate of its own error.", [_convergence(pdd)]),
    }
    what, verdict = summary.heading().split("\n", 1)
    outcome = pdd._outcome
    has_goal = outcome.goal or outcome.verdict
    met = pdd.converged or (not has_goal and outcome.signal_error.max() <= pdd._provenance.tol)
    opening = [verdict, *summary.remarks(), what]
    write_page(path, "Uncertainty study", opening, met and not pdd.notes, sections)


def write_page(
    path: str, heading: str, opening: Sequence[Part], is_sound: bool, sections: Sections
) -> None:
    """The opening stands in a box, whose colour says whether the result is sound."""
    kind, verdict = "sound" if is_sound else "doubtful", "".join(map(as_html, opening))
    heading = escaped(heading)
    body = [f"<h1>{heading}</h1>", f'<section id="verdict" class="{kind}">{verdict}</section>']
    for key, (title, lead, parts) in sections.items():
        if parts:
            body.append(f'<section id="{key}"><h2>{title}</h2><p class="lead">{lead}</p>')
            body += [*map(as_block, parts), "</section>"]
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{heading}</title><style>{_STYLE}</style></head><body>\n"
    ) + "\n".join([*body, "</body></html>\n"])
    with replacing(path) as file:
        file.write(page.encode())


def _output(panel: Panel, topic: str, titled: bool) -> Markup:
    parts = getattr(panel, topic)() if np.any(panel.pdd.std) else ["It is constant."]
    title = f"<h3>{escaped(panel.name)}</h3>" if titled else ""
    return Markup(f'<div class="output">{title}{"".join(map(as_block, parts))}</div>')


def _laws(pdd: Result, summary: Summary) -> list[Part]:
    inputs, sobol = pdd._outcome.polynomial.inputs.by_field, pdd.sobol._by_field
    links = summary.presentation.links[:_MOST_LAWS]
    if len(inputs) <= _MOST_LAWS:
        return [table_of_laws(inputs), *links]
    shown = ranked(largest_indices(sobol, summary.presentation.leading))[:_MOST_LAWS]
    table = table_of_laws(inputs.take(np.sort(shown)))
    return [f"The {_MOST_LAWS} that matter most, of {len(inputs):,}:", table, *links]


def _convergence(pdd: Result) -> Markup:
    runs, errors = convergence_curve(pdd)
    tol, across = pdd._provenance.tol, Axis.over(runs, 0, margin=0.05)
    chart = Chart(across, Axis.over(errors, errors / 10, tol, 1, logarithmic=True, margin=0.04))
    chart.line(runs, errors, name="largest error" if np.size(pdd.error) > 1 else "error")
    chart.dots(runs, errors)
    if tol > 0:
        chart.line([0, across.high], [tol, tol], 1, "tol")
    return grid([chart.html("Error, as a share of the variance", "model runs")])
