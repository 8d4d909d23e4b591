"""A listing as a Fortran 2003 module."""

import ast
import re
import textwrap

import numpy as np

from .._base import Place, blocks
from .listing import Listing, lines_of
from .translation import Language, Routine

_MOST_LINES = 250  # the standard allows a statement 255 continuation lines

# `recursive` keeps large local arrays on the stack, where a compiler might make them static.
_EVALUATE = """\
  pure recursive subroutine evaluate(n, x, y)
    integer, intent(in) :: n
    real(dp), intent(in) :: x(n_inputs, n)
    real(dp), intent(out) :: y(n_outputs, n)
{locals}    integer :: point
    do point = 1, size(x, 2)
{body}    end do
  end subroutine evaluate
"""

_ASINH = """\
  ! Fortran 2003 has neither asinh nor log1p.
  pure function inverse_sinh(scaled) result(warped)
    real(dp), intent(in) :: scaled
    real(dp) :: warped, whole
    if (abs(scaled) > 1.0e8_dp) then
      warped = log(abs(scaled)) + log(2.0_dp)
    else
      warped = abs(scaled) + scaled**2 / (1 + sqrt(1 + scaled**2))
      whole = 1 + warped
      if (whole > 1) warped = log(whole) * warped / (whole - 1)
    end if
    warped = sign(warped, scaled)
  end function inverse_sinh
"""
_TYPES = {"int": "integer", "float": "real(dp)", "Ints": "integer", "Reals": "real(dp)"}
_FORTRAN = Language(
    real="{!r}_dp",
    element="{}({})",
    functions={"asinh": "inverse_sinh({})"},
    assignment="{} = {}",
    blocks={
        ast.For: ("do {} = {}, {} - 1", "end do"),
        ast.While: ("do while ({})", "end do"),
        ast.If: ("if ({}) then", "end if"),
    },
)


def fortran_source(name: str, listing: Listing) -> str:
    calls = [f"call {f}({', '.join(given)})" for f, given in listing.calls(_FORTRAN, "", _place)]
    scratch = [f"real(dp) :: {array}(0:{size - 1})" for array, size in listing.scratch.items()]
    procedures = [_EVALUATE.format(locals=_indented(scratch, 4), body=_indented(calls, 6))]
    procedures += map(_subroutine, listing.routines.values())
    procedures += [_ASINH] * any("inverse_sinh" in text for text in procedures)
    head = (
        "  implicit none\n  private\n  public :: evaluate, n_inputs, n_outputs\n\n"
        "  integer, parameter :: dp = kind(1.0d0)\n"
        f"  integer, parameter :: n_inputs = {listing.n_inputs}, n_outputs = {listing.n_outputs}\n"
    )
    tables = (_constant(*table) for table in listing.tables.items())
    code = "\n".join([head, *tables, "contains\n", *procedures])
    valid = re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", name)
    if not valid or re.search(rf"\b{name.lower()}\b", re.sub("!.*", "", code)):
        raise ValueError(
            "path gives the Fortran module its name, which must be a letter and then up to 62 "
            f"letters, digits or underscores, and not a word of the module's code, got {name!r}"
        )
    usage = "call evaluate(n, x, y), with x(n_inputs, n) and y(n_outputs, n) in double precision."
    comment = "".join(f"! {line}".strip() + "\n" for line in [usage, "", *listing.description(1)])
    return f"{comment}module {name}\n{code}\nend module {name}\n"


def _constant(table: str, values: np.ndarray) -> str:
    """In pieces, where one statement would be too long."""
    kind = "real(dp)" if values.dtype.kind == "f" else "integer"

    def declare(name: str, lines: list[str], size: int) -> str:
        listed = ", &\n    ".join(lines)
        return f"  {kind}, parameter :: {name}({size}) = [ &\n    {listed}]\n"

    lines = lines_of(values, _FORTRAN)
    if len(lines) <= _MOST_LINES:
        return declare(table, lines, len(values))
    pieces = {
        f"{table}_{number}": lines[part]
        for number, part in enumerate(blocks(len(lines), _MOST_LINES), start=1)
    }
    text = [declare(name, own, ",".join(own).count(",") + 1) for name, own in pieces.items()]
    return "".join([*text, declare(table, list(pieces), len(values))])


def _place(place: Place) -> str:
    array, offset, _ = place
    return f"{array}({offset + 1}, point)" if array in ("x", "y") else f"{array}({offset})"


def _subroutine(routine: Routine) -> str:
    lines = [f"pure subroutine {routine.name}({', '.join(routine.parameters)})"]
    for name, kind in routine.parameters.items():
        intent, shape = "inout" if kind == "Sums" else "in", "" if kind.islower() else "(0:*)"
        lines.append(f"  {_TYPES.get(kind, 'real(dp)')}, intent({intent}) :: {name}{shape}")
    lines += [f"  {_TYPES[kind]} :: {name}" for name, kind in routine.locals.items()]
    lines += [f"  {line}" for line in routine.body(_FORTRAN)]
    return _indented([*lines, f"end subroutine {routine.name}"], 2)


def _indented(lines: list[str], depth: int) -> str:
    """Long lines are continued, since the standard allows 132 characters."""
    margin = " " * depth
    wrapper = textwrap.TextWrapper(100, margin, margin + "    ", break_on_hyphens=False)
    return "".join(" &\n".join(wrapper.wrap(line)) + "\n" for line in lines)
