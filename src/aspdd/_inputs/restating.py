"""New laws for some of the inputs of a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import some
from .._base.tables import is_series, labels_of, note_order
from .choice import Choice, label_of
from .discrete import reduce_unordered
from .inputs import Inputs
from .marginal import Marginal
from .modes import same_field
from .reduce import is_named, reduce_inputs


def restated(old: Inputs, laws: Any) -> tuple[Inputs, list[str]]:
    """In the old order, with any doubts. Inputs that a dict leaves out keep their laws."""
    if isinstance(laws, list | tuple) and len(laws) == len(old):
        laws = dict(zip(old.names, laws, strict=True))
    if isinstance(laws, Mapping) or is_series(laws):
        choices = {old.names[i]: old.marginals[i] for i in old.levels}
        laws = {k: _among(choices[k], k, law) if k in choices else law for k, law in laws.items()}
    given = reduce_inputs(laws)
    if not is_named(laws):
        if len(given) != len(old):
            raise ValueError(f"inputs must have {len(old)} laws, got {len(given)}")
        given = replace(given, names=old.names)
        note_order("inputs", labels_of(laws), old.names)
    if unknown := [name for name in given.names if name not in old.names]:
        raise ValueError(f"there is no input {some(unknown)}; there are {some(old.names)}")
    for name, field in given.fields.items():
        known = old.fields.get(name)
        if not known or not same_field(field._fingerprint(), known._fingerprint()):
            raise ValueError(f"{name!r} must stay the same field: the fit knows only its modes")
    stated = np.isin(old.names, given.names)
    doubts = []
    for block in (own for own in old.blocks if np.ptp(1 * stated[own.positions])):
        linked = some([old.names[i] for i in block.positions])
        if block.declared:
            raise ValueError(f"{linked} depend on each other, so give laws for all or none")
        doubts.append(
            f"{linked} depend on each other in the rows. Only some have new laws, so all are now "
            "taken as independent, and may lie where no row does."
        )
    both = given + old.take(np.flatnonzero(~stated))
    new = both.take([both.position(name) for name in old.names])
    for name, before, after in zip(old.names, old.marginals, new.marginals, strict=True):
        if before.levels != after.levels:
            raise ValueError(f"input {name!r} must keep its levels, {list(before.levels)}")
    return replace(new, fields=old.fields), doubts


def _among(old: Marginal, name: str, law: Any) -> Marginal:
    """From a `Choice` of some of the old levels, or one alone. They keep their numbers."""
    choice = law if isinstance(law, Choice) else Choice([law])
    shares = dict(zip(map(label_of, choice.levels), choice.p, strict=True))
    if unknown := [label for label in shares if label not in old.levels]:
        raise ValueError(
            f"input {name!r} must keep its levels, {list(old.levels)}, or some of them, and has no "
            f"level {some(unknown)}"
        )
    return reduce_unordered(old.levels, np.array([shares.get(label, 0.0) for label in old.levels]))
