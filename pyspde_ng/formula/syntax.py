"""Reads one side of a formula by R's grammar.

The tree is made of the node classes of `ast`, which can print it. It is never compiled. Columns
and quoted text stand in it as numbered placeholders, so a user's names are never read as syntax.
"""

import ast
import math
import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from pyspde_ng.errors import InputError, MissingColumn
from pyspde_ng.tables import match_column

_TOKEN = re.compile(
    r"""\s*(?: `(?P<quoted>[^`]+)` | (?P<text>"[^"\\]*"|'[^'\\]*')
        | (?P<operator>\*\*|[<>=!]=|%(?:in|/)?%|[-+*/:^(),=<>&|!])
        | (?P<word>[0-9.]+[eE][-+][0-9]+|[^-\s+*/:^(),=<>&|!~`"'\[\]{}\\;@%$\#]+)
    )""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CONSTANTS = {"TRUE": True, "FALSE": False, "True": True, "False": False, "pi": math.pi}
_ABBREVIATIONS = {"T": True, "F": False}
#: R's operators that Python lacks borrow a node class.
Interaction, In, Not = ast.LShift, ast.MatMult, ast.Invert
_SPELLINGS = {" ** ": "^", " << ": ":", " @ ": " %in% ", " // ": " %/% ", " % ": " %% ", "~": "!"}
#: Each operator's precedence, as in R's ?Syntax, and its node.
_PREFIX: dict[str, tuple[int, Any]] = {"!": (3, Not), "-": (9, ast.USub), "+": (9, ast.UAdd)}
_INFIX: dict[str, tuple[int, Any]] = {
    "|": (1, ast.BitOr),
    "&": (2, ast.BitAnd),
    "==": (4, ast.Eq),
    "!=": (4, ast.NotEq),
    "<": (4, ast.Lt),
    "<=": (4, ast.LtE),
    ">": (4, ast.Gt),
    ">=": (4, ast.GtE),
    "+": (5, ast.Add),
    "-": (5, ast.Sub),
    "*": (6, ast.Mult),
    "/": (6, ast.Div),
    "%%": (7, ast.Mod),
    "%/%": (7, ast.FloorDiv),
    "%in%": (7, In),
    ":": (8, Interaction),
    "^": (10, ast.Pow),
    "**": (10, ast.Pow),
}


class Syntax:
    """`tree` is the text's, and `columns` are those of `frame` that it names."""

    def __init__(
        self, text: str, frame: pd.DataFrame, functions: Collection[str], r_formulas: bool
    ) -> None:
        """`functions` holds the names that may be called. `Rules` explains `r_formulas`."""
        self.text, self._frame, self._functions = text, frame, functions
        self._r_formulas = r_formulas
        self.columns: list[str] = []
        self.strings: list[str] = []
        self._tokens = self._read_tokens()[::-1]
        try:
            self.tree = self._expression(0)
        except RecursionError:
            raise self.error("it is nested too deeply") from None
        if self._tokens:
            raise self._unexpected()
        del self._frame

    def error(self, reason: str, remedy: str = "Check its syntax") -> InputError:
        return InputError(f"The formula {self.text!r} cannot be evaluated: {reason}. {remedy}.")

    def name(self, node: ast.expr, quoted: bool = False) -> str:
        """As it is shown. If `quoted`, its columns are in backticks."""
        text = re.sub(r"(?<=\d)\.0\b", "", ast.unparse(node))
        for python, r in _SPELLINGS.items():
            text = text.replace(python, r)

        def restore(match: re.Match[str]) -> str:
            if match[1] == "t":
                return repr(self.strings[int(match[2])])
            column = self.columns[int(match[2])]
            return f"`{column}`" if quoted else str(column)

        return re.sub(r"_([vt])(\d+)_", restore, text)

    def _read_tokens(self) -> list[tuple[str, str]]:
        tokens, position, text = [], 0, self.text.rstrip()
        while position < len(text):
            token = _TOKEN.match(text, position)
            if token is None or token.lastgroup is None:
                raise InputError(
                    f"The formula {self.text!r} cannot be read from {text[position:].strip()!r} "
                    "on. Put a column's name in backticks if it has unusual characters."
                )
            tokens.append((token.lastgroup, token[token.lastgroup]))
            position = token.end()
        return tokens

    def _operator(self, ahead: int = 1) -> str:
        """The next token, or a later one, if it is an operator."""
        kind, text = self._tokens[-ahead] if len(self._tokens) >= ahead else ("", "")
        return text if kind == "operator" else ""

    def _take(self, operator: str) -> bool:
        return self._operator() == operator and bool(self._tokens.pop())

    def _unexpected(self) -> InputError:
        if not self._tokens:
            return self.error("it ends too early")
        remedy = "Check its syntax, and put a column's name in backticks if it has spaces"
        return self.error(f"{self._tokens[-1][1]!r} is out of place", remedy)

    def _expression(self, above: int) -> ast.expr:
        left, compared = self._operand(), False
        while (found := _INFIX.get(self._operator())) and found[0] > above:
            precedence, kind = found
            self._tokens.pop()
            right = self._expression(precedence - (kind is ast.Pow))
            if not issubclass(kind, ast.cmpop):
                left = ast.BinOp(left, kind(), right)
            elif compared:
                raise self.error("it chains two comparisons", "Join them, as in a < x & x < b")
            else:
                left, compared = ast.Compare(left, [kind()], [right]), True
        return left

    def _operand(self) -> ast.expr:
        if found := _PREFIX.get(self._operator()):
            self._tokens.pop()
            return ast.UnaryOp(found[1](), self._expression(found[0]))
        if self._take("("):
            inner = self._expression(0)
            if not self._take(")"):
                raise self._unexpected()
            return inner
        if self._operator() or not self._tokens:
            raise self._unexpected()
        kind, text = self._tokens.pop()
        if kind == "text":
            return _placeholder("t", self.strings, text[1:-1], anew=not self._r_formulas)
        if kind == "word":
            if _NUMBER.fullmatch(text):
                return ast.Constant(float(text))
            if text == ".":
                raise InputError(
                    f"The formula {self.text!r} has a dot, which only the main formula's right "
                    "side takes. Name each covariate."
                )
            if self._take("("):
                return self._call(text)
            if text in _CONSTANTS and text not in self._frame.columns:
                return ast.Constant(_CONSTANTS[text])
        try:
            return _placeholder("v", self.columns, match_column(self._frame, text))
        except MissingColumn:
            if kind == "word" and re.fullmatch(r"[0-9]+L", text):
                return ast.Constant(float(text[:-1]))
            raise

    def _call(self, word: str) -> ast.Call:
        name = word if word in self._functions else word.removeprefix("np.").removeprefix("as.")
        if name not in self._functions:
            raise InputError(
                f"The formula {self.text!r} calls {word}(), which is not available. Use "
                f"one of {', '.join(sorted(self._functions))}, or add the values as a column."
            )
        call = ast.Call(ast.Name(name), [], [])
        while not self._take(")"):
            if self._operator(2) == "=" and self._tokens[-1][0] == "word":
                key = self._tokens.pop()[1]
                self._tokens.pop()
                call.keywords.append(ast.keyword(key, self._option()))
            else:
                call.args.append(self._expression(0))
            if not self._take(",") and self._operator() != ")":
                raise self._unexpected()
        return call

    def _option(self) -> ast.expr:
        """In `raw=T`, T is R's TRUE, whatever the columns are called."""
        kind, text = self._tokens[-1] if self._tokens else ("", "")
        if kind == "word" and text in _ABBREVIATIONS and self._operator(2) in (",", ")"):
            return ast.Constant(_ABBREVIATIONS[self._tokens.pop()[1]])
        return self._expression(0)


def _placeholder(kind: str, known: list[Any], value: Any, anew: bool = False) -> ast.Name:
    index = len(known) if anew or value not in known else known.index(value)
    known[index : index + 1] = [value]
    return ast.Name(f"_{kind}{index}_")


def referent(node: ast.Name) -> tuple[bool, int]:
    """Whether a placeholder is a column's, not a string's; and its index among those."""
    return node.id[1] == "v", int(node.id[2:-1])
