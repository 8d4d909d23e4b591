"""Routines in a small part of Python, spelt out in another language.

A parameter is an `int`, a `float`, or a flat array: `Ints`, `Reals`, or `Sums`, which is written.
A local is real, unless it counts a loop or is annotated as `int`. There are assignments, `while`,
`if` without `else`, `for` over a `range`, and the functions exp, log, sqrt, sin, asinh, min, max.
"""

import ast
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "/"}
_OPERATORS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">"}  # type: ignore[dict-item]


class Language(NamedTuple):
    """Templates for `str.format`."""

    real: str
    element: str
    functions: dict[str, str]  # those that are not spelt as in Python
    assignment: str
    blocks: dict[type, tuple[str, str]]  # the first and the last line


class Routine:
    def __init__(self, source: str) -> None:
        self._tree = cast(Any, ast.parse(source).body[0])
        self.name: str = self._tree.name
        self.parameters = {each.arg: each.annotation.id for each in self._tree.args.args}
        self.locals: dict[str, str] = {}
        for node in ast.walk(self._tree):
            match node:
                case ast.For(ast.Name(name)) | ast.AnnAssign(ast.Name(name)):
                    self.locals[name] = "int"
                case ast.Assign([ast.Name(name)]):
                    self.locals.setdefault(name, "float")

    def body(self, language: Language) -> list[str]:
        return list(_statements(self._tree.body, language))


def _statements(nodes: list[Any], language: Language) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.For | ast.While | ast.If):
            if isinstance(node, ast.For):
                ends = [ast.Constant(0), *node.iter.args][-2:]  # type: ignore[attr-defined]
            parts = [node.target, *ends] if isinstance(node, ast.For) else [node.test]
            opening, closing = language.blocks[type(node)]
            yield opening.format(*(_expression(part, language) for part in parts))
            yield from (f"  {line}" for line in _statements(node.body, language))
            yield closing
        else:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            value = node.value
            if isinstance(node, ast.AugAssign):
                value = ast.BinOp(target, node.op, value)
            yield language.assignment.format(*(_expression(e, language) for e in (target, value)))


def _expression(node: ast.expr, language: Language) -> str:
    def operand(part: ast.expr) -> str:
        text = _expression(part, language)
        return f"({text})" if isinstance(part, ast.BinOp) else text

    match node:
        case ast.Name(name):
            return name
        case ast.Constant(number):
            return language.real.format(number) if isinstance(number, float) else repr(number)
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
            return f"{operand(left)} {_OPERATORS[type(operator)]} {operand(right)}"  # type: ignore[index]
        case ast.Subscript(ast.Name(name), index):
            return language.element.format(name, _expression(index, language))
        case ast.Call(ast.Name(name), arguments):
            parts = [_expression(argument, language) for argument in arguments]
            if name in language.functions:
                return f"({language.functions[name].format(*parts)})"
            return f"{name}({', '.join(parts)})"
    raise NotImplementedError(ast.unparse(node))
