"""MATLAB arithmetic on single numbers, such as 135/sqrt(3). It is parsed, and never executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

Operation = Callable[[float, float], float]

_OPERATIONS: dict[type[ast.operator], Operation] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos")}
_SHORT_AND_PLAIN = re.compile(r"[\w \t.,()*/^+-]{1,200}", re.ASCII)
# What Python's parser would take and MATLAB's would not: **, 1_000, 0x10, or a word after a number.
_PYTHON_ONLY = re.compile(r"\*\*|(?<![\w.])[\d.]+(?![\d.]|[eE][+-]?\d+\b)\w")


class NotArithmetic(Exception):
    """The text is something else, or has no finite value."""


def _no_cell(matrix: str, row: float, column: float) -> float:
    raise NotArithmetic


def evaluate(
    text: str,
    variables: Mapping[str, float] = {},
    cell: Callable[[str, float, float], float] = _no_cell,
) -> float:
    """`cell` gives the value of `matrix(row, column)`."""
    return _value(_parsed(text), variables, cell)


def factors(
    text: str, variables: Mapping[str, float], cell: Callable[[str, float, float], float]
) -> list[tuple[Operation, float]]:
    """Return the steps of a tail such as `/ 1e3 * pf`, which may only multiply and divide."""
    steps: list[tuple[Operation, float]] = []
    node = _parsed(f"scaled {text}")
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        factor = _value(node.right, variables, cell)
        if factor == 0 and isinstance(node.op, ast.Div):
            raise NotArithmetic
        steps.insert(0, (_OPERATIONS[type(node.op)], factor))
        node = node.left
    if not isinstance(node, ast.Name):
        raise NotArithmetic
    return steps


def _parsed(text: str) -> ast.expr:
    if not _SHORT_AND_PLAIN.fullmatch(text) or _PYTHON_ONLY.search(text):
        raise NotArithmetic
    try:
        python = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**")
        return ast.parse(python.strip(), mode="eval").body
    except SyntaxError:
        raise NotArithmetic from None


def _value(
    root: ast.expr, variables: Mapping[str, float], cell: Callable[[str, float, float], float]
) -> float:
    def of(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool):
                return float(value)
            case ast.Name() | ast.Attribute() if ast.unparse(node) in variables:
                return variables[ast.unparse(node)]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -of(operand) if isinstance(sign, ast.USub) else of(operand)
            # MATLAB reads a^b^c from the left, and Python from the right.
            case ast.BinOp(op=ast.Pow(), right=right) if "**" in ast.unparse(right):
                raise NotArithmetic
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
                return _OPERATIONS[type(op)](of(left), of(right))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                if name in _FUNCTIONS and name not in variables:
                    return float(_FUNCTIONS[name](of(argument)))
            case ast.Call(func=matrix, args=[row, column], keywords=[]):
                return cell(ast.unparse(matrix), of(row), of(column))
        raise NotArithmetic

    try:
        result = of(root)
    except (ArithmeticError, ValueError):
        raise NotArithmetic from None
    if not math.isfinite(result):
        raise NotArithmetic
    return result
