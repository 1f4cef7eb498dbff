"""Formulas as R users write them, evaluated by formulaic without running foreign code.

formulaic passes a formula's terms to ``eval``, and a formula may come from a file. So the text is
rebuilt from a closed vocabulary first: placeholders for columns, the functions below, numbers,
strings and operators. With no attributes, brackets or other names, there is nothing to reach.
"""

import re
import warnings
from collections.abc import Callable
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS

from pyspde_ng.errors import InputError
from pyspde_ng.model.labels import as_factor
from pyspde_ng.tables import match_column

#: Of the power in (a + b)^2. formulaic expands it term by term, which takes exponential time.
MAX_ORDER = 4


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _factor(x: Any) -> Any:
    return TRANSFORMS["C"](as_factor(x))


def _strict(function: np.ufunc) -> Callable[..., Any]:
    """NumPy would take a further argument as the place for its result."""

    def call(*values: Any) -> Any:
        if len(values) != function.nin:
            raise TypeError(f"{function.__name__} takes {function.nin}, not {len(values)} values.")
        return function(*values)

    return call


_ELEMENTWISE = ("abs", "cos", "exp", "log10", "log1p", "log2", "sin", "sqrt")
_FUNCTIONS: dict[str, Any] = {
    **{name: _strict(getattr(np, name)) for name in _ELEMENTWISE},
    **{name: TRANSFORMS[name] for name in ("I", "bs", "center", "poly", "scale")},
    "pmin": _strict(np.minimum),
    "pmax": _strict(np.maximum),
    "log": _log,
    "factor": _factor,
    "C": _factor,
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False", "pi": repr(np.pi)}
_KEYWORDS = ("base", "df", "degree", "raw", "center", "scale")
_TOKEN = re.compile(
    r"""\s*(?: `(?P<quoted>[^`]+)` | (?P<text>"[^"\\]*"|'[^'\\]*')
        | (?P<operator>\*\*|[<>=!]=|[-+*/:^(),=<>&|])
        | (?P<word>[0-9.]+[eE][-+][0-9]+|[^-\s+*/:^(),=<>&|!~`"'\[\]{}\\;@%$\#]+)
    )""",
    re.VERBOSE,
)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def split(formula: Any) -> tuple[str, str]:
    """The text on each side of the tilde."""
    sides = (
        re.fullmatch(r"((?:`[^`]*`|[^~`])*)~(.*)", formula, re.S)
        if isinstance(formula, str)
        else None
    )
    if sides is None or not sides[2].strip():
        raise InputError(f'{formula!r} is not a formula. Write it as in "precip ~ 1" or "~ elev".')
    return sides[1].strip(), sides[2].strip()


class Terms:
    """One side of a formula. `learn` fixes factor levels and the like; calling applies them."""

    def __init__(self, text: str, frame: pd.DataFrame, expression: bool = False) -> None:
        self.text = text
        self._texts: dict[str, str] = {}
        self._factors: set[str] = set()
        self.columns: list[str] = []
        code = self._translate(f"I({text})" if expression else text, frame)
        self._code = f"0 + {code}" if expression else code

    def _translate(self, text: str, frame: pd.DataFrame) -> str:
        out: list[str] = []
        calls: list[bool] = []  # for each open parenthesis, whether it is inside a function
        position, text = 0, text.rstrip()
        while position < len(text):
            token = _TOKEN.match(text, position)
            if token is None:
                raise InputError(
                    f"The formula {self.text!r} cannot be read from {text[position:].strip()!r} "
                    "on. Put a column's name in backticks if it has unusual characters."
                )
            position = token.end()
            following, word, piece = text[position:].lstrip(), token["word"], token["operator"]
            inside = bool(calls and calls[-1])
            if piece == "(":
                calls.append(inside or (bool(out) and out[-1] in _FUNCTIONS))
            elif piece == ")":
                calls = calls[:-1]
            elif piece == "^":
                piece = "**"
            elif token["text"]:
                piece = f"_t{len(self._texts)}_"
                self._texts[piece] = token["text"][1:-1]
            elif word and _NUMBER.fullmatch(word):
                # Floats, but for counts: a tower of whole numbers would never finish.
                count = word.isdigit() and (
                    not inside
                    or (out[-1] in (",", "=") and int(word) < 1000 and following[:1] in ",)")
                )
                piece = str(int(word)) if count else repr(float(word))
                if not inside and out[-1:] == ["**"] and float(word) > MAX_ORDER:
                    raise InputError(
                        f"The formula {self.text!r} asks for interactions of order {word}, and the "
                        f"limit is {MAX_ORDER}. For a power, write I(x^{word})."
                    )
            elif word == ".":
                raise InputError(f"The formula {self.text!r} has a dot. Name each covariate.")
            elif word and following.startswith("("):
                piece = word.removeprefix("np.").removeprefix("as.")
                if piece not in _FUNCTIONS:
                    raise InputError(
                        f"The formula {self.text!r} calls {word}(), which is not available. Use "
                        f"one of {', '.join(sorted(_FUNCTIONS))}, or add the values as a column."
                    )
            elif inside and word in _KEYWORDS and re.match("=[^=]", following):
                piece = word
            elif word in _CONSTANTS and word not in frame.columns:
                piece = _CONSTANTS[word]
            elif piece is None:
                column = match_column(frame, word or token["quoted"])
                self.columns += [column] * (column not in self.columns)
                piece = f"_v{self.columns.index(column)}_"
            out.append(piece)
        return " ".join(out).replace(" (", "(")

    def _readable(self, text: str) -> str:
        text = re.sub(r"(?<=\d)\.0\b(?![^\[]*\])", "", text.replace(" ** ", "^"))

        def restore(match: re.Match) -> str:
            return (
                str(self.columns[int(match[2])]) if match[1] == "v" else repr(self._texts[match[0]])
            )

        return re.sub(r"_([vt])(\d+)_", restore, text)

    def _placeholders(self, frame: pd.DataFrame) -> pd.DataFrame:
        out = pd.DataFrame(index=range(len(frame)))
        for k, name in enumerate(self.columns):
            column = frame[match_column(frame, name)].reset_index(drop=True).infer_objects()
            if column.dtype.kind in "mM":
                raise InputError(f"The column {name!r} holds dates. Make it a number or text.")
            if name in self._factors or not pd.api.types.is_numeric_dtype(column):
                column = as_factor(column)
            else:
                column = column.astype(float)
            out[f"_v{k}_"] = column
        return out

    def _evaluate(self, specification: Any, frame: pd.DataFrame) -> Any:
        data, context = self._placeholders(frame), _FUNCTIONS | self._texts
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                return formulaic.model_matrix(
                    specification, data, context=context, na_action="ignore"
                )
        except DataMismatchWarning as warning:
            levels = re.search(r"\{.*\}", str(warning))
            raise InputError(
                f"The new data have factor levels that the fit of {self.text!r} has not seen: "
                f"{levels[0] if levels else warning}. Drop those rows, or recode them."
            ) from None
        except (FormulaicError, SyntaxError, TypeError, ValueError, ArithmeticError) as error:
            reason = self._readable(str(error).partition("\n")[0])
            raise InputError(
                f"The formula {self.text!r} cannot be evaluated: {reason} "
                "Check its syntax, and that columns used as numbers hold numbers."
            ) from None

    def learn(self, frame: pd.DataFrame) -> np.ndarray:
        kinds = zip(self.columns, self._placeholders(frame).dtypes, strict=True)
        self._factors = {name for name, kind in kinds if kind == "category"}
        matrix = self._evaluate(self._code, frame)
        if not isinstance(matrix, formulaic.ModelMatrix):
            raise InputError(f"The formula {self.text!r} has several parts. Remove the | from it.")
        self._specification = matrix.model_spec
        self.names = [self._readable(name) for name in matrix.columns]
        return matrix.to_numpy(float).reshape(len(frame), len(self.names))

    def __call__(self, frame: pd.DataFrame) -> np.ndarray:
        if not self.columns or frame.empty:
            return np.ones((len(frame), len(self.names)))
        return self._evaluate(self._specification, frame).to_numpy(float)
