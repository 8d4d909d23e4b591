"""A program in C99. All its names start with the function's, so several can share a file."""

import re
from collections.abc import Iterator
from string import Template

from .._inputs.marginal import Warp
from .program import Constant, Input, Program, lines_of, standardised

# Keywords, and names that the included headers or the compiler already define.
_TAKEN = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if"
    "|inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef"
    "|union|unsigned|void|volatile|while|asm|bool|true|false|typeof|main|NULL|NAN|INFINITY"
    "|(size|ptrdiff|wchar|float|double)_t|offsetof|linux|unix|abort|abs|exit|free|[cm]alloc|index"
    "|f?printf|puts|mem(cpy|set)|is(nan|inf|finite|normal)|signbit"
    "|(a?(sin|cos|tan)h?|atan2|(exp|log)(2|10)?|expm1|log1p|logb|pow|sqrt|cbrt|hypot|erfc?"
    "|[lt]?gamma|ceil|floor|trunc|l?l?(round|rint)|f(abs|dim|ma|max|min|mod)|modf|frexp|ldexp"
    "|remainder|copysign|nan|finite|[jy][01n]|c(abs|arg|real|imag|exp|log|pow|sqrt)|conj)[fl]?"
)

_SPLINE = """\
/* A row of knots is (w, c0, c1, c2, c3). The spline is constant beyond its ends. */
static double ${name}_spline(double w, size_t n_knots, const double *knots)
{
    const double first = knots[0], last = knots[5 * (n_knots - 1)];
    w = w < first ? first : w > last ? last : w;
    while (n_knots > 1) {
        const size_t half = n_knots / 2;
        if (knots[5 * half] <= w)
            knots += 5 * half;
        n_knots -= half;
    }
    w -= knots[0];
    return knots[1] + w * (knots[2] + w * (knots[3] + w * knots[4]));
}
"""

_TERMS = """\
/* The orthonormal polynomials of orders 1 and up, by their three-term recurrence. */
static void ${name}_tabulate(double t, size_t n_orders, const double *step, double *table)
{
    double before = 0.0, now = 1.0;
    for (size_t j = 0; j < n_orders; j++, step += 3) {
        table[j] = ((t - step[0]) * now - step[1] * before) * step[2];
        before = now;
        now = table[j];
    }
}

static inline void ${name}_add_terms(size_t n_terms, size_t n_factors, size_t n_outputs,
    const int *rows, const double *coefficients, const double *table, double *restrict y)
{
    for (size_t k = 0; k < n_terms; k++) {
        double term = table[*rows++];
        for (size_t f = 1; f < n_factors; f++)
            term *= table[*rows++];
        for (size_t o = 0; o < n_outputs; o++)
            y[o] += term * *coefficients++;
    }
}
"""


def c_source(name: str, program: Program) -> str:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or _TAKEN.fullmatch(name):
        raise ValueError(
            "path gives the C function its name, which must be a letter and then letters, digits "
            f"or underscores, and not a word of C or its library, got {name!r}"
        )
    signature = f"void {name}(size_t n, const double *x, double *y)"
    shapes = f"x is (n, {program.n_inputs}) and y is (n, {program.n_outputs}), both row-major."
    comment = [signature, shapes, "", *program.description(0)]
    sections = [
        "\n * ".join(["/*", *comment]).replace(" \n", "\n") + "\n */\n",
        "#include <math.h>\n#include <stddef.h>\n",
        f"{signature};\n",
        *(_constant(name, constant) for constant in program.constants),
    ]
    if program.has_splines:
        sections.append(Template(_SPLINE).substitute(name=name))
    if program.blocks:
        sections.append(Template(_TERMS).substitute(name=name))
    loop = f"for (; n > 0; n--, x += {program.n_inputs}, y += {program.n_outputs})"
    body = "".join(f"        {line}\n" for line in _one_point(name, program))
    sections.append(f"{signature}\n{{\n    {loop} {{\n{body}    }}\n}}\n")
    return "\n".join(sections)


def _constant(name: str, constant: Constant) -> str:
    kind = "double" if constant.values.dtype.kind == "f" else "int"
    lines = "".join(f"    {line},\n" for line in lines_of(constant.values))
    return f"static const {kind} {name}_{constant.name}[] = {{\n{lines}}};\n"


def _standard_variable(name: str, each: Input) -> str:
    w = standardised(f"x[{each.position}]", each.map)
    if each.map.warp == Warp.LOG:
        w = f"log({w})" if each.knots is None else f"log({w} < 0 ? 0 : {w})"
    elif each.map.warp == Warp.ASINH:
        w = f"asinh({w})"
    if each.knots is None:
        return f"{w} * {float(each.map.gain)!r}"
    return f"{name}_spline({w}, {len(each.map.knots)}, {name}_{each.knots.name})"


def _one_point(name: str, program: Program) -> Iterator[str]:
    if program.n_rows:
        yield f"double table[{program.n_rows}];"
    for each in program.inputs:
        yield f"{name}_tabulate({_standard_variable(name, each)},"
        yield f"    {len(each.rows)}, {name}_{each.recurrence.name}, table + {each.rows.start});"
    yield f"for (size_t o = 0; o < {program.n_outputs}; o++)"
    yield "    y[o] = 0.0;"
    for n_terms, n_factors, outputs, rows, coefficients in program.blocks:
        yield f"{name}_add_terms({n_terms}, {n_factors}, {len(outputs)},"
        yield f"    {name}_{rows.name}, {name}_{coefficients.name}, table, y + {outputs.start});"
    for outputs, means in program.means:
        yield f"for (size_t o = 0; o < {len(outputs)}; o++)"
        yield f"    y[{outputs.start} + o] += {name}_{means.name}[o];"
