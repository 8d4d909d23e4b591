"""A listing in C99. All its names start with the function's, so several can share a file."""

import ast
import re

from .c_names import is_taken
from .listing import Listing, lines_of
from .translation import Language, Routine

_TYPES = {"int": "int ", "float": "double ", "Ints": "const int *", "Reals": "const double *"}
_TYPES["Sums"] = "double *restrict "
_BLOCKS = {ast.For: "for ({0} = {1}; {0} < {2}; {0}++)", ast.While: "while ({})", ast.If: "if ({})"}
_C = Language(
    real="{!r}",
    element="{}[{}]",
    functions={"min": "{1} < {0} ? {1} : {0}", "max": "{1} > {0} ? {1} : {0}"},
    assignment="{} = {};",
    blocks={kind: (opening + " {{", "}") for kind, opening in _BLOCKS.items()},
)


def c_source(name: str, listing: Listing) -> str:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or is_taken(name):
        raise ValueError(
            "path gives the C function its name, which must be a letter and then letters, digits "
            f"or underscores, and not a word of C or its library, got {name!r}. A name such as "
            "'pipe_model' is safe."
        )
    signature = f"void {name}(size_t n, const double *x, double *y)"
    shapes = f"x is (n, {listing.n_inputs}) and y is (n, {listing.n_outputs}), both row-major."
    comment = [signature, shapes, "", *listing.description(0)]
    sections = [
        "\n * ".join(["/*", *comment]).replace(" \n", "\n") + "\n */\n",
        "#include <math.h>\n#include <stddef.h>\n",
        f"{signature};\n",
    ]
    for table, values in listing.tables.items():
        kind = "double" if values.dtype.kind == "f" else "int"
        lines = "".join(f"  {line},\n" for line in lines_of(values, _C))
        sections.append(f"static const {kind} {name}_{table}[] = {{\n{lines}}};\n")
    sections += [_function(name, routine) for routine in listing.routines.values()]
    calls = listing.calls(_C, f"{name}_", lambda place: f"{place.array} + {place.offset}")
    body = [f"double {array}[{size}];" for array, size in listing.scratch.items()]
    body += [f"{function}({', '.join(arguments)});" for function, arguments in calls]
    loop = f"for (; n > 0; n--, x += {listing.n_inputs}, y += {listing.n_outputs}) {{"
    sections.append("\n    ".join([f"{signature}\n{{\n  {loop}", *body]) + "\n  }\n}\n")
    return "\n".join(sections)


def _function(prefix: str, routine: Routine) -> str:
    parameters = ",\n    ".join(_TYPES[kind] + name for name, kind in routine.parameters.items())
    body = [f"{_TYPES[kind]}{name};" for name, kind in routine.locals.items()] + routine.body(_C)
    head = f"static inline void {prefix}_{routine.name}(\n    {parameters})\n{{"
    return "\n  ".join([head, *body]) + "\n}\n"
