"""A listing in C99. All its names start with the function's, so several can share a file."""

import ast
import contextlib
import ctypes
import re
import sys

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

# The names that the function must not take.
_KEYWORDS = (
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if"
    "|inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef"
    "|union|unsigned|void|volatile|while|asm|bool|true|false|typeof(_unqual)?|align(as|of)"
    "|constexpr|nullptr|static_assert|thread_local|main|linux|unix"
)
# Of math.h and stddef.h, which the source includes.
_HEADERS = (
    "NULL|S?NAN[FL]?|INFINITY|HUGE(_VAL\\w*)?|MAXFLOAT|M_([12]_\\w+|(E|L[NO]|PI|SQRT)[0-9EG_]*[fl]?)"
    "|(FP|MATH)_[A-Z0-9_]+|math_errhandling|signgam|offsetof|unreachable|fpclassify|signbit"
    "|(size|ptrdiff|wchar|float|double|max_align|nullptr)_t"
    "|is(finite|(sub)?normal|zero|unordered|less(equal|greater)?|greater(equal)?)"
    "|(a?(sin|cos|tan)h?|atan2|(exp|log)(2|10)?|expm1|log1p|i?logb|pow|sqrt|cbrt|hypot|erfc?"
    "|[lt]?gamma|ceil|floor|trunc|l?l?(round|rint)|nearbyint|f(abs|dim|ma|max|min|mod)|modf|frexp"
    "|ldexp|scalb(l?n)?|rem(ainder|quo)|drem|next(after|toward|up|down)|copysign|significand|nan"
    "|is(nan|inf)|finite|[jy][01n]|c(abs|arg|real|imag|exp|log|pow|sqrt)|conj)[fl]?"
)
# A function of the same name would replace the library's in the whole program. These are the
# likeliest, for a machine whose own library cannot be asked.
_LIBRARY = (
    "abort|abs|alloca|exit|free|[cm]alloc|r?index|f?printf|puts|mem(cpy|set)|pipe|read|write|open"
    "|close|link|time|clock|signal|system|sleep|wait|fork|select|socket|rand(om)?|div|error|stat"
)
_TAKEN = re.compile(f"{_KEYWORDS}|{_HEADERS}|{_LIBRARY}")
_LIBRARIES = {"darwin": ["libSystem.dylib"], "win32": ["ucrtbase"]}


def c_source(name: str, listing: Listing) -> str:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or _is_taken(name):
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


def _is_taken(name: str) -> bool:
    for library in _LIBRARIES.get(sys.platform, ["libc.so.6", "libm.so.6", "libc.so"]):
        with contextlib.suppress(OSError):
            if hasattr(ctypes.CDLL(library), name):
                return True
    return _TAKEN.fullmatch(name) is not None
