"""The value of a formula's variable, such as log(a) or I(a > 0 & b > 0), by R's rules."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.formula.functions import FUNCTIONS, LEARNING, State, numeric
from pyspde_ng.formula.labels import label
from pyspde_ng.formula.syntax import In, Not, Syntax, referent

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def is_logical(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, np.ndarray) and value.dtype == bool)


def _has_nan(value: Any) -> bool:
    return isinstance(value, np.ndarray) and bool(np.isnan(value).any())


@dataclass(frozen=True)
class Evaluator:
    columns: list[Any]
    syntax: Syntax
    #: What each call has learnt. One that has no entry learns from these columns.
    states: dict[str, State]
    r_formulas: bool

    def __call__(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                is_column, index = referent(node)
                return (self.columns if is_column else self.syntax.strings)[index]
            case ast.UnaryOp(op=Not()):
                return numeric(self(node.operand)) == 0
            case ast.UnaryOp():
                return numeric(self(node.operand)) * (-1 if isinstance(node.op, ast.USub) else 1)
            case ast.Compare():
                sides = self(node.left), self(node.comparators[0])
                if self.r_formulas and any(map(_has_nan, sides)):
                    raise ValueError("it compares values that are not numbers, such as log(-1)")
                return _compare(type(node.ops[0]), *sides)
            case ast.BinOp(op=In()):
                left, right = self(node.left), self(node.right)
                options = right if isinstance(right, list) else [right]
                if any(map(np.ndim, options)):
                    raise TypeError("%in% takes constants, as in g %in% c('a', 'b')")
                return np.any([_compare(ast.Eq, left, option) for option in options], axis=0)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._arithmetic(type(node.op), self(node.left), self(node.right))
            case ast.Call(func=ast.Name(id="factor" | "C"), args=[ast.Name() as column]) if (
                is_logical(self(column))  # its levels are called 0 and 1 in every release
            ):
                return FUNCTIONS["factor"](numeric(self(column)))
            case ast.Call(func=ast.Name(id=name)):
                key = self.syntax.name(node, quoted=True) if name in LEARNING else None
                state = [] if key is None else [self.states.setdefault(key, {})]
                named = {str(keyword.arg): self(keyword.value) for keyword in node.keywords}
                return FUNCTIONS[name](*state, *map(self, node.args), **named)
        raise TypeError("the operator : joins terms, and cannot stand inside a function")

    def _arithmetic(self, kind: type, left: Any, right: Any) -> Any:
        if not self.r_formulas and kind in (ast.Add, ast.Mult) and is_logical(left):
            return _ARITHMETIC[kind](left, right)
        result = _ARITHMETIC[kind](numeric(left), numeric(right))
        if np.ndim(result) == 0 and not np.isfinite(result):
            raise ArithmeticError("a constant in it is not finite")
        return result


def _compare(kind: type, left: Any, right: Any) -> np.ndarray:
    """Beside text or a factor, a number is taken as its label."""
    sides, equality = (left, right), kind in (ast.Eq, ast.NotEq)
    factors = [s for s in sides if isinstance(s, pd.Series) and s.dtype == "category"]
    if factors and not equality:
        if not all(factor.cat.ordered for factor in factors):
            raise TypeError("only == and != compare text, or a factor with no order")
    elif any(isinstance(side, pd.Series) and side.dtype.kind in "mM" for side in sides):
        pass  # pandas reads text as a date
    elif factors or (equality and any(isinstance(side, str) for side in sides)):
        left, right = map(_labels, sides)
    else:
        left, right = map(numeric, sides)
    return np.asarray(_COMPARISONS[kind](left, right), bool)


def _labels(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return value.to_numpy(object)
    if is_logical(value):
        return np.where(value, "TRUE", "FALSE").astype(object)
    return np.frompyfunc(label, 1, 1)(value)
