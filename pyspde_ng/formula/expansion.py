"""Expands a formula's operators into its terms, as R's terms() does."""

import ast
import itertools
from collections.abc import Iterable

from pyspde_ng import limits
from pyspde_ng.errors import InputError
from pyspde_ng.formula.rules import Rules
from pyspde_ng.formula.syntax import In, Interaction, Syntax

#: The indices of the variables that a term multiplies.
Term = tuple[int, ...]
_SUMS = (ast.Add, ast.Sub)


class Expansion:
    """`terms` go from main effects to the highest interactions. The intercept is not among them."""

    def __init__(self, syntax: Syntax, rules: Rules) -> None:
        self._syntax, self.intercept, self._strict = syntax, True, rules.strict
        self._one: list[Term] = [] if rules.r_formulas else [()]
        self.variables: list[ast.expr] = []
        self._indices: dict[str, int] = {}
        try:
            self.terms = sorted(filter(None, self._expand(syntax.tree, True)), key=self._degree)
        except RecursionError:
            raise syntax.error("it is nested too deeply") from None

    def _degree(self, term: Term) -> int:
        return sum(not isinstance(self.variables[k], ast.Constant) for k in term)

    def _distinct(self, terms: Iterable[Term]) -> list[Term]:
        what, found = f"The formula {self._syntax.text!r} has", dict[frozenset[int], Term]()
        for term in terms:
            term = found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
            if len(found) > limits.MAX_COLUMNS or len(term) > limits.MAX_VARIABLES_IN_TERM:
                raise InputError(
                    f"{what} too many terms or interactions: the limits are "
                    f"{limits.MAX_COLUMNS:,} terms, of {limits.MAX_VARIABLES_IN_TERM} variables "
                    "each. Join more of them with + in place of *."
                )
        return list(found.values())

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self._distinct(a + b for a, b in itertools.product(left, right))

    def _expand(self, node: ast.expr, added: bool) -> list[Term]:
        """`added` is false where the terms are being taken away."""
        match node:
            case ast.Constant(value=0 | 1):
                self.intercept = bool(node.value) == added
                return self._one if node.value else []
            case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                plus = isinstance(node.op, ast.UAdd)
                return self._expand(node.operand, added == plus) * plus
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, added)
            case ast.BinOp(op=ast.Pow()):
                terms = base = self._expand(node.left, added)
                for _ in range(self._order(node.right) - 1):
                    terms = self._crossed(terms, base)
                return terms
            case ast.BinOp(op=ast.Mult() | ast.Div() | Interaction() | In()):
                left, right = self._expand(node.left, added), self._expand(node.right, added)
                return self._product(node.op, left, right)
            case ast.BinOp(op=ast.BitOr()):
                reason = "| would give it several parts or a random effect"
                remedy = "Add a random effect as + (1 | g), or write I(a | b) for a logical or"
                raise self._syntax.error(reason, remedy)
        if self._strict and not added and ast.unparse(getattr(node, "func", node)) == "offset":
            raise self._syntax.error("an offset cannot be subtracted", "Write + offset(-x)")
        return [(self._variable(node),)]

    def _sum(self, node: ast.expr, added: bool) -> list[Term]:
        """By a loop, since a sum may be longer than recursion allows."""
        parts = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, _SUMS):
            parts.append((isinstance(node.op, ast.Add), node.right))
            node = node.left
        terms = self._expand(node, added)
        for plus, part in reversed(parts):
            other = self._expand(part, added == plus)
            removed = {frozenset(term) for term in other if not plus}
            terms = self._distinct(t for t in terms + other if frozenset(t) not in removed)
        return terms

    def _product(self, operator: ast.operator, left: list[Term], right: list[Term]) -> list[Term]:
        if isinstance(operator, ast.Mult):
            return self._distinct(left + right + self._crossed(left, right))
        if isinstance(operator, ast.Div):
            return self._distinct(left + self._crossed([sum(left, ())], right))
        return self._crossed(left, [sum(right, ())] if isinstance(operator, In) else right)

    def _order(self, node: ast.expr) -> int:
        order = self._syntax.name(node)
        if not isinstance(node, ast.Constant) or order not in map(
            str, range(1, limits.MAX_ORDER + 1)
        ):
            raise InputError(
                f"The formula {self._syntax.text!r} asks for interactions of order {order}, and "
                f"the limit is a whole number up to {limits.MAX_ORDER}. For a power, write "
                f"I(x^{order})."
            )
        return int(order)

    def _variable(self, node: ast.expr) -> int:
        if (key := ast.dump(node)) not in self._indices:
            self._indices[key] = len(self.variables)
            self.variables.append(node)
        return self._indices[key]
