"""What is done, and said, about dependence among the columns of a table of runs."""

from dataclasses import replace

from ..._base import Floats, limits, some
from ..inputs import Inputs
from .finding import find_dependence
from .fitting import fitted_block


def with_dependence(laws: Inputs, points: Floats, declared: bool) -> tuple[Inputs, list[str]]:
    """The laws with a joint one for columns that clearly depend on each other, and a note on that.

    Laws that the user has `declared` stay as they are.
    """
    # A block is tested against the other inputs by its first member alone.
    left_out = laws.unordered | laws.dependent
    left_out[[block.positions[0] for block in laws.blocks]] = False
    if not (finding := find_dependence(points * ~left_out, laws.names)):
        return laws, []
    columns, evidence = finding
    if not len(columns):
        why_not = "as happens in a small Sobol design"
    elif declared:
        why_not = "but their laws are independent. Give an aspdd.Joint, or leave out inputs"
    elif len(columns) > limits.MAX_BLOCK or len(laws) > limits.MAX_BESIDE_DEPENDENT:
        why_not = "but there are too many columns for a joint law"
    else:
        own = laws.take(columns)
        block = fitted_block(points[:, columns], columns, own.marginals, declared=False)
        return replace(laws, blocks=(block,)), [
            f"{evidence}. The moments, the indices and the error are those under a smooth "
            f"joint law of {some(own.names)}, fitted to the rows."
        ]
    return laws, [
        f"{evidence}, {why_not}. The moments, the indices and the error are those of "
        "independent inputs, and so rest on points unlike any row."
    ]
