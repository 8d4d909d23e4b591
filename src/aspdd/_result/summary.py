"""A fit at a glance, as text or as a notebook's table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._answers.intervals import Intervals
from .._answers.outcome import Outcome, Provenance
from .._answers.sobol import Sobol
from .._base import Floats, Integers, some
from .._inputs import Inputs
from . import goal
from .curves import SIDE_BY_SIDE
from .markup import (
    FIRST_COLOUR,
    TOTAL_COLOUR,
    Bar,
    Part,
    Table,
    as_html,
    as_text,
    digits_for,
    short_name,
)

MAX_INPUT_ROWS = 15
_VISIBLE_NOISE = 0.01  # of the std, from which it moves a printed digit of it
_BESIDE_THE_GOAL = "The runs were chosen for the goal, so what follows may be rough."


class Presentation(NamedTuple):
    """Which indices the summary, the report and the figures show."""

    leading: str  # the kind of index that ranks the inputs
    kinds: tuple[str, ...]  # all those that are shown, in the order of a table's columns
    legend: str  # what they mean, as HTML
    remark: str = ""  # for the summary
    links: tuple[str, ...] = ()  # a sentence for each dependent block


def presentation_of(inputs: Inputs) -> Presentation:
    if not inputs.blocks:
        legend = (
            f'The share of the variance that is due to an input <span style="color:{FIRST_COLOUR}">'
            f'&#9632;</span> alone (first) and <span style="color:{TOTAL_COLOUR}">&#9632;</span> '
            "with its interactions (total)."
        )
        return Presentation("total", ("first", "total"), legend)
    legend = (
        "An input's fair share of the variance (shapley), the share that knowing it alone explains "
        "(first), and the share that is left when all the others are known (total)."
    )
    remark = (
        " The inputs are dependent, so the moments and indices come from samples of their joint "
        "law. Shapley effects lead, since only they still sum to 1: a first index also counts what "
        "an input tells of the others, and a total one only what they leave to it."
    )
    if not inputs.declared_blocks:
        remark += (
            " Components and the shares of interactions are still those of independent inputs."
        )
    members = (some([inputs.names[i] for i in block.positions]) for block in inputs.blocks)
    links = tuple(f"{names} depend on each other." for names in members)
    return Presentation("shapley", ("shapley", "first", "total"), legend, remark, links)


class Summary:
    """Paragraphs and tables, made once and written either way."""

    def __init__(
        self, outcome: Outcome, provenance: Provenance, sobol: Sobol, bounds: Intervals
    ) -> None:
        self._outcome, self._provenance = outcome, provenance
        self._sobol, self._bounds = sobol._by_field, bounds
        # Whether the moments are not the terms'.
        self._from_posterior = bool(outcome.sampled and outcome.follows_posterior)
        self.presentation = presentation_of(outcome.polynomial.inputs)

    def text(self) -> str:
        return "\n\n".join(map(as_text, self._parts()))

    def html(self) -> str:
        return "\n".join(map(as_html, self._parts()))

    def _parts(self) -> list[Part]:
        ranking = self._ranking() if self._outcome.moments.std.any() else []
        moments = self.moments(SIDE_BY_SIDE, short_name)
        return [self.heading(), *self.goal(), *moments, *ranking, *self.remarks()]

    def heading(self) -> str:
        provenance, polynomial = self._provenance, self._outcome.polynomial
        error = self._outcome.error
        posterior, worst = self._outcome.signal_error.max(), "largest " * (len(error) > 1) + "error"
        state = "Converged" if self._outcome.converged(provenance.tol) else "Not converged"
        state += f": {worst} {error.max():.1e} of the variance (tol {provenance.tol:g})"
        if self._outcome.goal:
            state = goal.verdict(self._outcome.goal)
        elif verdict := self._outcome.verdict:
            state = f"{'Converged' if verdict.is_met else 'Not converged'}. {verdict.text}"
        elif posterior <= provenance.tol < error.max():
            state = (
                f"The posterior has converged: {worst} {posterior:.1e} of the variance "
                f"(tol {provenance.tol:g})"
            )
        return (
            f"PDD of {_counted(len(self._sobol.names), 'input')} by {provenance.method}: "
            f"{_counted(len(polynomial.terms), 'term')} from "
            f"{_counted(provenance.n_evals, 'run')}\n{state}"
        )

    def goal(self) -> list[Part]:
        if not self._outcome.goal:
            return []
        answer = goal.answer(self._outcome, self._provenance)
        return [answer, *goal.drivers(self._outcome, MAX_INPUT_ROWS), _BESIDE_THE_GOAL]

    def remarks(self) -> list[str]:
        outcome, message = self._outcome, self._outcome.message
        for note in outcome.notes:
            message = message.replace(f" {note}", "").replace(note, "")
        if outcome.posterior and self._from_posterior:
            message += (
                " The moments, indices and distribution come from samples of the posterior, whose "
                f"error is {outcome.posterior.error.max():.1e}. Calling the expansion, its "
                "components and its export use the terms, whose error is "
                f"{outcome.error.max():.1e}."
            )
        message += self.presentation.remark
        for name, field in outcome.polynomial.inputs.fields.items():
            message += f" {name!r} is a {field._described}"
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

    def moments(self, most: int, shortened: Callable[[str], str]) -> list[Part]:
        shown, count = self._shown(most), len(self._outcome.error)
        moments = self._outcome.moments
        means = np.reshape(self._bounds.mean, (2, -1))
        stds = np.reshape(self._bounds._std, (2, -1))
        error = self._outcome.signal_error if self._from_posterior else self._outcome.error
        noise = self._outcome.noise
        noisy = noise and (noise.std > _VISIBLE_NOISE * moments.std).any()
        table = Table(["", "mean", "95% interval", "std", "95% interval", "error"], [])
        if noisy:
            table.header.extend(["noise", "std with noise"])
        for o in shown.tolist():
            mean, std = moments.mean[o], moments.std[o]
            style = f".{1 + digits_for(mean, std)}g"
            name = shortened(self._provenance.label(o))
            row = [name, f"{mean:{style}}", _span(means[:, o], style)]
            row += [f"{std:.5g}", _span(stds[:, o], ".5g"), f"{error[o]:.1e}"]
            if noise and noisy:
                row += [f"{noise.std[o]:.3g}", f"{self._outcome.spread[o]:.5g}"]
            table.rows.append(row)
        left_out = [f"{len(shown)} of {count:,} outputs are shown."] * (len(shown) < count)
        return [table, *left_out]

    def _ranking(self) -> list[Part]:
        sobol, leading = self._sobol, self.presentation.leading
        if len(self._outcome.error) == 1:
            return index_table(sobol, sobol.intervals(), self.presentation, short_name)
        outputs, weights = self._shown(SIDE_BY_SIDE).tolist(), largest_indices(sobol, leading)
        labels = [short_name(self._provenance.label(o)) for o in outputs]
        tables = []
        for kind in self.presentation.kinds:
            values = getattr(sobol, kind).reshape(len(weights), -1)[:, outputs]
            rows = [
                [short_name(sobol.names[i]), *(f"{value:.4f}" for value in values[i])]
                for i in ranked(weights)[:MAX_INPUT_ROWS]
            ]
            tables.append(Table([f"{kind} index", *labels], rows))
        return [*tables, *_left_out(weights, leading)]


def index_table(
    sobol: Sobol, bounds: Any, style: Presentation, shortened: Callable[[str], str]
) -> list[Part]:
    """For a single output, with a sentence on any inputs that it leaves out."""
    weights = getattr(sobol, style.leading).ravel()
    shown = ranked(weights)[:MAX_INPUT_ROWS]
    # Beside the Shapley effects, the other two go without intervals and without a part of the bar.
    main = ("shapley",) if style.leading == "shapley" else style.kinds
    columns: list[tuple[str, list[str]]] = [("input", [shortened(sobol.names[i]) for i in shown])]
    for kind in style.kinds:
        columns.append((kind, [f"{value:.4f}" for value in getattr(sobol, kind).flat[shown]]))
        if kind in main:
            ends = np.reshape(getattr(bounds, kind), (2, -1))
            columns.append(("95% interval", [_span(ends[:, i], ".4f") for i in shown]))
    columns.append(("", [Bar(getattr(sobol, main[0]).flat[i], weights[i]) for i in shown]))
    header, cells = zip(*columns, strict=True)
    table = Table(list(header), list(map(list, zip(*cells, strict=True))))
    return [table, *_left_out(weights, style.leading)]


def largest_indices(sobol: Sobol, kind: str) -> Floats:
    """Each input's largest index of that kind, over the outputs that are not constant."""
    return np.nan_to_num(getattr(sobol, kind)).reshape(len(sobol.names), -1).max(axis=1)


def ranked(weights: Floats) -> Integers:
    """From the largest down. Those that differ only by round-off stay in their order."""
    return np.argsort(-weights.round(12), kind="stable")


def _left_out(weights: Floats, kind: str) -> list[str]:
    if not len(rest := ranked(weights)[MAX_INPUT_ROWS:]):
        return []
    others = _counted(len(rest), "more input")
    return [f"{others}, with {kind} indices of {weights[rest[0]]:.4f} or less."]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(ends: Floats, style: str) -> str:
    return f"{ends[0]:{style}} to {ends[1]:{style}}"
