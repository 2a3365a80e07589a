"""Arithmetic that ties one parameter to others. A study file is data: nothing else is allowed."""

import ast
from collections.abc import Callable

import numpy as np

from fitflux.arrays import Numeric
from fitflux.errors import InputError, did_you_mean
from fitflux.models.parameter import Values

_OPERATORS: dict[type, Callable[..., Numeric]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_LONGEST = 200


class Tie:
    """An ``expr`` of numbers, untied parameters, brackets and + - * / **."""

    def __init__(self, name: str, expr: str, known: Values) -> None:
        self._place = f"[parameters] {name}: expr = {expr!r}"
        try:
            if len(expr) > _LONGEST:
                raise SyntaxError
            self._tree = ast.parse(expr.strip(), mode="eval").body
        except (SyntaxError, ValueError):
            raise self._refusal() from None
        with np.errstate(all="ignore"):
            if not np.isfinite(self(known)):
                raise InputError(f"{self._place} is not finite at the start values. Change either.")

    def __call__(self, values: Values) -> Numeric:
        return self._evaluate(self._tree, values)

    def _evaluate(self, node: ast.expr, values: Values) -> Numeric:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name) if name in values:
                return values[name]
            case ast.Name(id=name):
                raise InputError(
                    f"{self._place} names {name}, which is not an untied parameter."
                    + (did_you_mean(name, values) or f" Use {', '.join(values)}.")
                )
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                operands = self._evaluate(left, values), self._evaluate(right, values)
                return _OPERATORS[type(op)](*operands)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._evaluate(operand, values))
        raise self._refusal()

    def _refusal(self) -> InputError:
        return InputError(
            f"{self._place} is not plain arithmetic. Use numbers, parameter names, brackets and "
            f"+ - * / **, in at most {_LONGEST} characters."
        )
