"""What dependence changes in the meaning of an answer. Its computation is the same."""

from collections.abc import Sequence

import numpy as np

from .._base import Integers, some
from .._inputs import Inputs, Measure
from .._polynomial import Basis, Polynomial, Terms
from .._sampling.proposal import POINTS, weighted_points

_RAREST_ROWS = 10  # a fitted law knows an event that so many of its rows show


def notes_on(inputs: Inputs) -> tuple[str, ...]:
    notes = []
    for block in inputs.blocks:
        if block.n_rows and block.declared:
            notes.append(
                f"The joint law of {some([inputs.names[i] for i in block.positions])} is a smooth "
                f"one fitted to {block.n_rows:,} points. It only guesses at joint events that are "
                f"rarer than about {min(_RAREST_ROWS / block.n_rows, 0.1):.0e}."
            )
        if fixed := [inputs.names[i] for i in block.positions[block.determined]]:
            notes.append(
                f"The other inputs all but determine {'each of ' * (len(fixed) > 1)}{some(fixed)}, "
                "so its total index is about 0. That does not make it one to fix: go by its "
                "Shapley effect, which it shares with them."
            )
    return tuple(notes)


def default_groups(inputs: Inputs) -> dict[str, list[int]]:
    """Each vector and each block. Every other input is a group of its own."""
    label_of = {i: name for name, members in inputs.vectors.items() for i in members}
    for block in inputs.blocks:
        label = ", ".join(inputs.names[i] for i in block.positions)
        label_of |= dict.fromkeys(block.positions.tolist(), label)
    groups: dict[str, list[int]] = {}
    for i, name in enumerate(inputs.names):
        groups.setdefault(label_of.get(i, name), []).append(i)
    return groups


def has_components(polynomial: Polynomial) -> bool:
    """Whether its own terms are taken as the ANOVA components.

    They still are if dependence was only found in a table, as they were before it was looked for.
    """
    return not polynomial.inputs.declared_blocks


def require_separate(inputs: Inputs, parts: Sequence[Sequence[int]], what: str) -> None:
    """Refuse an ANOVA term in parts that depend on each other or on the other inputs."""
    for block in inputs.declared_blocks:
        own = set(block.positions.tolist())
        if any(own & set(part) and not own <= set(part) for part in parts):
            names = [inputs.names[i] for i in block.positions]
            raise ValueError(
                f"{what} is not defined, since {some(names)} depend on each other. Use "
                "sobol.shapley, first or total, or take them as one input, with sobol.groups()."
            )


def averaged_over_blocks(polynomial: Polynomial) -> Polynomial:
    """Its mean over the dependent inputs, as a polynomial in the others."""
    if has_components(polynomial):
        return polynomial
    inputs, terms = polynomial.inputs, polynomial.terms
    linked, owner = inputs.dependent[terms.inputs], np.repeat(np.arange(len(terms)), terms.sizes)

    def factors(kept: np.ndarray) -> tuple[Terms, Integers]:
        """The distinct products of those factors, and which of them each term has."""
        keys: list[tuple[tuple[int, int], ...]] = [()] * len(terms)
        for term, i, order in np.c_[owner, terms.inputs, terms.orders][kept].tolist():
            keys[term] += ((i, order),)
        number = {key: k for k, key in enumerate(dict.fromkeys(keys))}
        flat = np.array([factor for key in number for factor in key], int).reshape(-1, 2)
        distinct, order = Terms.canonical(len(inputs), np.cumsum([0, *map(len, number)]), *flat.T)
        return distinct, np.argsort(order)[[number[key] for key in keys]]

    (inner, inner_of), (outer, outer_of) = factors(linked), factors(~linked)
    basis = Basis(inputs, inner.input_orders)
    t, weights = weighted_points(Measure(inputs), 4 * POINTS)
    parts = np.array_split(np.arange(len(t)), 64)
    means = np.sum([basis.design(inner, t[rows]) @ weights[rows] for rows in parts], axis=0)
    coefficients = np.zeros((len(outer), polynomial.n_outputs))
    np.add.at(coefficients, outer_of, means[inner_of, None] * polynomial.coefficients)
    return Polynomial(inputs, outer, coefficients)
