"""A fit at a glance, as text or as a notebook's table."""

import math
from collections.abc import Callable

import numpy as np

from .._answers.intervals import Intervals
from .._answers.outcome import Outcome, Provenance
from .._answers.shares import IndexIntervals
from .._answers.sobol import Sobol
from .._base import Floats, Integers
from . import goal
from .markup import Bar, Table, as_html, as_text

MAX_INPUT_ROWS = 12
MAX_OUTPUT_ROWS = 6
MAX_NAME = 32
_VISIBLE_NOISE = 0.01  # of the std, from which it moves a printed digit of it
_DEPENDENT = (
    " The inputs are dependent, so the moments and indices come from samples of their joint law. "
    "Shapley effects lead, since only they still sum to 1: a first index also counts what an "
    "input tells of the others, and a total one only what they leave to it."
)
_BESIDE_THE_GOAL = "The runs were chosen for the goal, so what follows may be rough."
_ONLY_FOUND = " Components and the shares of interactions are still those of independent inputs."


class Summary:
    """Paragraphs and tables, made once and written either way."""

    def __init__(
        self, outcome: Outcome, provenance: Provenance, sobol: Sobol, bounds: Intervals
    ) -> None:
        self._outcome, self._provenance, self._sobol, self._bounds = (
            outcome,
            provenance,
            sobol,
            bounds,
        )

    def text(self) -> str:
        return "\n\n".join(map(as_text, self._parts()))

    def html(self) -> str:
        return "\n".join(map(as_html, self._parts()))

    def _parts(self) -> list[str | Table]:
        ranking = self._ranking() if self._outcome.moments.std.any() else []
        moments = self.moments(MAX_OUTPUT_ROWS, short_name)
        return [self.heading(), *self.goal(), *moments, *ranking, *self.remarks()]

    def heading(self) -> str:
        provenance, polynomial, error = (
            self._provenance,
            self._outcome.polynomial,
            self._outcome.error,
        )
        posterior, worst = self._outcome.signal_error.max(), "largest " * (len(error) > 1) + "error"
        state = "Converged" if self._outcome.converged(provenance.tol) else "Not converged"
        state += f": {worst} {error.max():.1e} of the variance (tol {provenance.tol:g})"
        if self._outcome.goal:
            state = goal.verdict(self._outcome.goal)
        elif posterior <= provenance.tol < error.max():
            state = (
                f"The posterior has converged: {worst} {posterior:.1e} of the variance "
                f"(tol {provenance.tol:g})"
            )
        return (
            f"PDD of {_counted(len(polynomial.inputs), 'input')} by {provenance.method}: "
            f"{_counted(len(polynomial.terms), 'term')} from "
            f"{_counted(provenance.n_evals, 'run')}\n{state}"
        )

    def goal(self) -> list[str | Table]:
        if not self._outcome.goal:
            return []
        tables = [goal.answer(self._outcome, self._provenance)]
        tables += goal.drivers(self._outcome, MAX_INPUT_ROWS)
        for row in tables[1].rows if tables[1:] else []:
            row[0] = short_name(str(row[0]))
        return [*tables, _BESIDE_THE_GOAL]

    def remarks(self) -> list[str]:
        outcome, message = self._outcome, self._outcome.message
        for note in outcome.notes:
            message = message.replace(f" {note}", "").replace(note, "")
        if outcome.posterior and outcome.sampled:
            message += (
                " The moments, indices and distribution come from samples of the posterior, whose "
                f"error is {outcome.posterior.error.max():.1e}. Calling the expansion, its "
                "components and its export use the terms, whose error is "
                f"{outcome.error.max():.1e}."
            )
        if outcome.joint:
            message += _DEPENDENT + _ONLY_FOUND * (not outcome.polynomial.inputs.declared_blocks)
        return [*filter(None, [message.strip()]), *(f"Note: {note}" for note in outcome.notes)]

    def _shown(self, most: int) -> Integers:
        """Outputs at even steps, but so that a long series does not crowd out a named value."""
        names, count = self._provenance.output_names, len(self._outcome.error)
        entries = [own.ravel() for own in names.columns.values()] if names else [np.arange(count)]
        shown: list[int] = []
        for done, own in enumerate(sorted(entries[:most], key=len)):
            room = (most - len(shown)) // (min(len(entries), most) - done)
            places = np.linspace(len(own) - 1, 0, min(room, len(own)))
            shown += own[places.round().astype(int)].tolist()
        return np.unique(shown)

    def moments(self, most: int, shortened: Callable[[str], str]) -> list[str | Table]:
        shown, count = self._shown(most), len(self._outcome.error)
        moments = self._outcome.moments
        means = np.reshape(self._bounds.mean, (2, -1))
        stds = np.reshape(self._bounds._std, (2, -1))
        error = self._outcome.signal_error if self._outcome.sampled else self._outcome.error
        rows: list[list[str | Bar]] = []
        for o in shown.tolist():
            mean, std = moments.mean[o], moments.std[o]
            # Enough digits to tell the mean from the output's spread.
            digits = 5 + (int(np.clip(math.log10(abs(mean) / std), 0, 11)) if mean and std else 0)
            rows.append(
                [
                    shortened(self._provenance.label(o)),
                    f"{mean:.{digits}g}",
                    _span(means[:, o], f".{digits}g"),
                    f"{std:.5g}",
                    _span(stds[:, o], ".5g"),
                    f"{error[o]:.1e}",
                ]
            )
        header = ["", "mean", "95% interval", "std", "95% interval", "error"]
        noise = self._outcome.noise
        if noise and (noise.std > _VISIBLE_NOISE * moments.std).any():
            header += ["noise", "std with noise"]
            for row, o in zip(rows, shown, strict=True):
                row += [f"{noise.std[o]:.3g}", f"{self._outcome.spread[o]:.5g}"]
        left_out = [f"{len(shown)} of {count:,} outputs are shown."] * (len(shown) < count)
        return [Table(header, rows), *left_out]

    def _ranking(self) -> list[str | Table]:
        sobol, n_inputs = self._sobol, len(self._sobol.names)
        if len(self._outcome.error) == 1:
            table, rest = index_table(sobol, self._bounds, MAX_INPUT_ROWS, short_name)
            return [table, *rest]
        outputs = self._shown(MAX_OUTPUT_ROWS).tolist()
        kinds = ["shapley"] * bool(self._outcome.joint) + ["first", "total"]
        weight = np.fmax.reduce(getattr(sobol, leading_index(sobol)).reshape(n_inputs, -1), axis=1)
        labels = [short_name(self._provenance.label(o)) for o in outputs]
        tables = []
        for kind in kinds:
            values = getattr(sobol, kind).reshape(n_inputs, -1)[:, outputs]
            rows: list[list[str | Bar]] = [
                [short_name(sobol.names[i]), *(f"{value:.4f}" for value in values[i])]
                for i in ranked(weight)[:MAX_INPUT_ROWS]
            ]
            tables.append(Table([f"{kind} index", *labels], rows))
        return [*tables, *_left_out(weight, MAX_INPUT_ROWS, leading_index(sobol))]


def leading_index(sobol: Sobol) -> str:
    """The kind that ranks the inputs."""
    return "shapley" if sobol._outcome.joint else "total"


def index_table(
    sobol: Sobol, bounds: Intervals | IndexIntervals, most: int, shortened: Callable[[str], str]
) -> tuple[Table, list[str]]:
    """For a single output, with a sentence on any inputs that it leaves out."""
    first, total = sobol.first.ravel(), sobol.total.ravel()
    if leading_index(sobol) == "shapley":
        shapley, ends = sobol.shapley.ravel(), np.reshape(bounds.shapley, (2, -1))
        table = Table(["input", "shapley", "95% interval", "first", "total", ""], [])
        for i in ranked(shapley)[:most]:
            cells = (
                f"{shapley[i]:.4f}",
                _span(ends[:, i], ".4f"),
                f"{first[i]:.4f}",
                f"{total[i]:.4f}",
            )
            table.rows.append([shortened(sobol.names[i]), *cells, Bar(shapley[i], shapley[i])])
        return table, _left_out(shapley, most, "shapley")
    firsts, totals = np.reshape([bounds.first, bounds.total], (2, 2, -1))
    rows: list[list[str | Bar]] = [
        [
            shortened(sobol.names[i]),
            *(f"{first[i]:.4f}", _span(firsts[:, i], ".4f")),
            *(f"{total[i]:.4f}", _span(totals[:, i], ".4f")),
            Bar(first[i], total[i]),
        ]
        for i in ranked(total)[:most]
    ]
    header = ["input", "first", "95% interval", "total", "95% interval", ""]
    return Table(header, rows), _left_out(total, most, "total")


def ranked(weights: Floats) -> Integers:
    """From the largest down. Those that differ only by round-off stay in their order."""
    return np.argsort(-weights.round(12), kind="stable")


def _left_out(weights: Floats, most: int, kind: str) -> list[str]:
    if not len(rest := ranked(weights)[most:]):
        return []
    others = _counted(len(rest), "more input")
    return [f"{others}, with {kind} indices of {weights[rest[0]]:.4f} or less."]


def short_name(name: str, most: int = MAX_NAME) -> str:
    """On one line, and cut in the middle, since long names tend to differ at their ends."""
    name = "".join(c if c.isprintable() else " " for c in name)
    keep = (most - 3) // 2
    return name if len(name) <= most else f"{name[:keep]}...{name[-keep:]}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(ends: Floats, style: str) -> str:
    return f"{ends[0]:{style}} to {ends[1]:{style}}"
