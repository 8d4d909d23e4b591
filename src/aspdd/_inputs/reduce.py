"""From what a user gives as inputs to plain data."""

import numbers
from collections.abc import Mapping
from typing import Any

from . import classical
from .inputs import Inputs, default_names
from .marginal import Marginal


def reduce_inputs(laws: Any) -> Inputs:
    names = tuple(laws) if isinstance(laws, Mapping) else default_names(len(laws))
    laws = list(laws.values() if isinstance(laws, Mapping) else laws)
    known = {id(law): reduce_law(law, name) for name, law in zip(names, laws, strict=True)}
    return Inputs(names, tuple(known[id(law)] for law in laws))


def reduce_law(law: Any, name: str) -> Marginal:
    if isinstance(law, numbers.Real):
        return classical.fixed(float(law))
    shapes, loc, scale = law.dist._parse_args(*law.args, **law.kwds)
    families: dict[str, Any] = {
        "norm": classical.normal,
        "uniform": classical.uniform,
        "lognorm": classical.lognormal,
    }
    if law.dist.name not in families:
        raise ValueError(f"input {name!r} must be normal, uniform or lognormal")
    return families[law.dist.name](*shapes).moved(float(loc), float(scale))
