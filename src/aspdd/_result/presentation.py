"""Which indices the summary, the report and the figures show, and what they say of dependence."""

from typing import NamedTuple

from .._base import some
from .._inputs import Inputs
from .markup import FIRST_COLOUR, TOTAL_COLOUR


class Presentation(NamedTuple):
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
