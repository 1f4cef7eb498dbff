"""From one side of a formula to its design matrix, as R's model.matrix makes it.

A formula may come from a file, so none of its text reaches Python's `eval`, which formulaic uses.
It is parsed and its variables are computed here. formulaic gets them under numbered names, and
codes the factors and their interactions.
"""

import ast
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from pyspde_ng import limits
from pyspde_ng.errors import InputError
from pyspde_ng.formula.expansion import Expansion, Term
from pyspde_ng.formula.expressions import Evaluator, is_logical
from pyspde_ng.formula.functions import FUNCTIONS, State
from pyspde_ng.formula.labels import as_factor, distinct, label, like_dates, places
from pyspde_ng.formula.rules import CURRENT, Rules
from pyspde_ng.formula.syntax import Syntax, referent
from pyspde_ng.tables import match_column

INTERCEPT = "Intercept"
#: "levels" and "knots", each with an array for some of a side's variables.
Saved = dict[str, dict[str, np.ndarray]]
_LOGICAL = ["FALSE", "TRUE"]
_CODED = re.compile(r"f(\d+)(?:\[(T\.)?([^\]]*)\])?")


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


class Side:
    """One side of a formula. `learn` fixes factor levels and the like; calling applies them.

    An `expression` is one variable, as if inside I().
    """

    def __init__(
        self, text: str, frame: pd.DataFrame, expression: bool = False, rules: Rules = CURRENT
    ) -> None:
        r_formulas, self._strict = rules.r_formulas, rules.strict
        self.text, self._expression, self._r_formulas = text, expression, r_formulas
        self._syntax = syntax = Syntax(text, frame, frozenset(FUNCTIONS), r_formulas)
        self.columns = syntax.columns
        self._terms: list[Term]
        if expression:
            self._variables, self._terms, self._intercept = [syntax.tree], [(0,)], False
        else:
            expansion = Expansion(syntax, rules)
            self._variables, self._terms = expansion.variables, expansion.terms
            self._intercept = expansion.intercept
        self._multipliers = self._find_multipliers(frame)
        for k, node in enumerate(self._variables):
            if k not in self._multipliers:
                self._check_varies(node)
        self._used = sorted({k for term in self._terms for k in term})
        self._dtypes = [column.dtype for column in self._read_columns(frame)]
        self._states: dict[str, State] = {}

    def _find_multipliers(self, frame: pd.DataFrame) -> set[int]:
        """The numbers that scale a term, as in 2:a. They are no part of its name."""
        taken = set(map(str, frame.columns)) if self._r_formulas else set()
        numbers = {
            k
            for k, node in enumerate(self._variables)
            if isinstance(node, ast.Constant) and self._syntax.name(node) not in taken
        }
        return numbers - {k for term in self._terms if numbers >= {*term} for k in term}

    def _check_varies(self, node: ast.expr) -> None:
        names = (n for n in ast.walk(node) if isinstance(n, ast.Name) and n.id not in FUNCTIONS)
        if not any(referent(name)[0] for name in names):
            raise InputError(
                f"In the formula {self.text!r}, {self._syntax.name(node)} is a constant. If a "
                "column is meant, put its name in backticks, as in `2020`. Arithmetic goes "
                "inside I(), as in I(2 * x)."
            )

    def _read_columns(self, frame: pd.DataFrame) -> list[pd.Series]:
        found = (frame[match_column(frame, name)] for name in self.columns)
        return [column.reset_index(drop=True).infer_objects() for column in found]

    def _as_learnt(self, column: pd.Series, learnt: Any) -> Any:
        """A column as the kind of value that it was in the data that were fitted."""
        if learnt.kind in "mM":
            return like_dates(column, learnt)
        if not all(map(pd.api.types.is_numeric_dtype, (learnt, column))):
            factor = as_factor(column)
            if getattr(learnt, "ordered", False):  # comparisons need the whole order
                order = pd.Index(map(label, learnt.categories)).union(factor.cat.categories, False)
                return factor.cat.set_categories(order, ordered=True)
            return factor
        values = column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "iu" and np.abs(values).max(initial=0) >= 2**53:  # ids, most likely
            return np.asarray(column, getattr(column.dtype, "numpy_dtype", column.dtype))
        logical = learnt.kind == "b" and self._r_formulas and np.isin(values, (0, 1)).all()
        return values == 1 if logical else values

    def _evaluated(
        self, frame: pd.DataFrame, states: dict[str, State]
    ) -> Iterator[tuple[int, Any]]:
        columns = list(map(self._as_learnt, self._read_columns(frame), self._dtypes))
        evaluate = Evaluator(columns, self._syntax, states, self._r_formulas)
        for k in self._used:
            try:
                with np.errstate(all="ignore"):
                    value = evaluate(self._variables[k])
            except InputError:
                raise
            except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
                reason = str(error).partition("\n")[0].lstrip("_").rstrip(".")
                remedy = "Check its arguments, and that columns used as numbers hold numbers"
                raise self._syntax.error(reason, remedy) from None
            yield k, value

    @property
    def is_column(self) -> bool:
        """Whether an `expression` is a column as it stands."""
        return isinstance(self._syntax.tree, ast.Name)

    @property
    def name(self) -> str:
        """The text as it is shown."""
        return self._syntax.name(self._syntax.tree)

    def value(self, frame: pd.DataFrame) -> Any:
        """Of an `expression`, as it is before any coding. The first frame is learnt from."""
        return next(self._evaluated(frame, self._states))[1]

    def _values(self, frame: pd.DataFrame, states: dict[str, State]) -> dict[int, Any]:
        values, width, learning = {}, 0, not hasattr(self, "names")
        for k, value in self._evaluated(frame, states):
            values[k] = value
            if isinstance(value, pd.Series) and value.dtype.kind in "mM":
                raise InputError(
                    f"The column {self._name(k)!r} holds dates or durations. Write "
                    f"factor({self._name(k)}) for an effect of each, or add a column of days for a "
                    "trend."
                )
            if isinstance(value, np.ndarray) and value.ndim == 2:
                values[k] = value = {str(j): 1.0 * column for j, column in enumerate(value)}
            if isinstance(value, list):
                raise self._syntax.error("c() can only follow %in%")
            width += len(value) if isinstance(value, dict) else 1
            if learning and isinstance(value, dict):  # before the next basis takes more memory
                limits.check_columns(f"The formula {self.text!r}", width, len(frame))
        return values

    def _name(self, variable: int, quoted: bool = False) -> str:
        name = self._syntax.name(self._variables[variable], quoted)
        return f"`{name}`" if name == INTERCEPT else name

    @property
    def offsets(self) -> list[str]:
        """The names of the terms `offset(x)`. It refuses an offset within any other term."""

        def is_offset(node: ast.AST) -> bool:
            return isinstance(node, ast.Call) and ast.unparse(node.func) == "offset"

        found = [
            t for t in self._terms for k in t if any(map(is_offset, ast.walk(self._variables[k])))
        ]
        for term in found:
            if len(term) > 1 or not is_offset(self._variables[term[0]]):
                raise self.misplaced_offset(":".join(map(self._name, term)))
        return [self._name(term[0]) for term in found]

    @property
    def covariates(self) -> list[str]:
        """Its columns, less those that only offsets use."""
        used = (self._variables[k] for k in self._used if self._name(k) not in self.offsets)
        names = (n for node in used for n in ast.walk(node) if isinstance(n, ast.Name))
        found = {self._syntax.name(name) for name in names}
        return [column for column in self.columns if str(column) in found]

    def misplaced_offset(self, name: str) -> InputError:
        return InputError(
            f"In the formula {self.text!r}, {name} cannot be used. Add offset() as a term of its "
            "own, to the main formula."
        )

    @property
    def saved(self) -> Saved:
        """Each factor's levels, and each spline's knots, by their text in the formula."""
        levels = {self._name(k, True): np.array(v, object) for k, v in self._levels.items()}
        knots = {call: state["knots"] for call, state in self._states.items() if "knots" in state}
        return {"levels": levels, "knots": knots}

    def learn(self, frame: pd.DataFrame, saved: Saved | None = None) -> np.ndarray:
        """Levels and knots that were `saved` are taken from there, and not from the frame."""
        saved = saved or {}
        self._dtypes = [column.dtype for column in self._read_columns(frame)]
        self._states = {call: {"knots": knots} for call, knots in saved.get("knots", {}).items()}
        values = self._values(frame, self._states)
        #: Of each variable that is a factor. As in R, a logical term is one.
        self._levels: dict[int, list[str]] = {}
        for k, value in values.items():
            if isinstance(value, pd.Series):
                found = value.cat.remove_unused_categories().cat.categories
                found = distinct(found) if self._strict else found
                self._levels[k] = list(saved.get("levels", {}).get(self._name(k, True), found))
                limits.check_levels(self._name(k), len(self._levels[k]), len(frame))
            elif is_logical(value) and self._r_formulas and not self._expression:
                self._levels[k] = _LOGICAL
        self._check_size(values, len(frame))
        terms = [":".join(f"f{k}" for k in term) for term in self._terms]
        matrix = self._coded(
            formulaic.Formula(["1"] * self._intercept + terms, _ordering="none"), values, len(frame)
        )
        self._specification = matrix.model_spec
        self.names = self._column_names(list(matrix.columns))
        return matrix.to_numpy(float).reshape(len(frame), len(self.names))

    @property
    def variables_of_columns(self) -> list[list[str]]:
        """The variables of the term that each column belongs to. The intercept has none."""
        found = (_CODED.finditer(text) for text in self._specification.column_names)
        numbers = ([int(match[1]) for match in matches] for matches in found)
        return [[self._name(k, True) for k in own if k not in self._multipliers] for own in numbers]

    @property
    def has_factors(self) -> bool:
        return bool(self._levels)

    def _check_size(self, values: dict[int, Any], rows: int) -> None:
        """Counts the columns without making them. Terms share the contrasts of their margins."""
        sizes = {k: len(v) if isinstance(v, dict) else 1 for k, v in values.items()}
        sizes |= {k: len(levels) - 1 for k, levels in self._levels.items()}
        margins, count = {frozenset[int]()}, 1
        for term in self._terms:
            choices = [((k,), ()) if k in self._levels else ((k,),) for k in term]
            own = {frozenset(sum(choice, ())) for choice in itertools.product(*choices)} - margins
            margins |= own
            count += sum(math.prod(sizes[k] for k in margin) for margin in own)
            name = ":".join(map(self._name, term))
            limits.check_columns(f"Up to its term {name}, the formula", count, rows)

    def _coded(self, specification: Any, values: dict[int, Any], rows: int) -> Any:
        columns, bases = {}, {}
        for k, value in values.items():
            if k in self._levels:
                columns[f"f{k}"] = self._codes(k, value)
            elif isinstance(value, dict):
                bases[f"f{k}"] = value
            elif isinstance(value, pd.Series):
                reason = f"{self._name(k)} held numbers in the fit, and is text here"
                raise self._syntax.error(reason, "Give it as numbers")
            else:
                columns[f"f{k}"] = np.broadcast_to(np.asarray(value, float), rows)
        data = pd.DataFrame(columns, index=range(rows))
        with np.errstate(all="ignore"):
            return formulaic.model_matrix(specification, data, context=bases, na_action="ignore")

    def _codes(self, variable: int, value: Any) -> pd.Categorical:
        levels = self._levels[variable]
        if levels is _LOGICAL and is_logical(value):
            return pd.Categorical.from_codes(value.astype(int), range(2))
        factor = as_factor(value)
        if factor.isna().any():
            raise self._syntax.error(f"{self._name(variable)} has missing values", "Fill them in")
        known = places(pd.Index(levels), factor.cat.categories)
        if unseen := factor.cat.categories[known < 0].tolist():
            raise InputError(
                f"The new data have factor levels that the fit of {self.text!r} has not seen: "
                f"{', '.join(map(repr, unseen[:12]))}. Drop those rows, or recode them."
            )
        return pd.Categorical.from_codes(known[factor.cat.codes], range(len(levels)))

    def _column_names(self, coded: list[str]) -> list[str]:
        """Where two would read alike, as a:b and a column `a:b` do, their columns are quoted."""

        def named(text: str, quoted: bool) -> str:
            def restore(match: re.Match[str]) -> str:
                k, contrast, key = int(match[1]), match[2] or "", match[3]
                name, levels = self._name(k, quoted), self._levels.get(k)
                if key is None or (contrast and levels is _LOGICAL):
                    return name
                return f"{name}[{contrast}{levels[int(key)] if levels else key}]"

            scales = {f"f{k}" for k in self._multipliers}
            return _CODED.sub(restore, ":".join(p for p in text.split(":") if p not in scales))

        plain = [named(text, False) for text in coded]
        counts = Counter(plain)
        return [named(text, counts[name] > 1) for text, name in zip(coded, plain, strict=True)]

    def __call__(self, frame: pd.DataFrame, afresh: bool = False) -> np.ndarray:
        """If `afresh`, scale(), poly() and the like learn from these rows, for this call alone."""
        if not self._terms or frame.empty or not self.names:
            return np.ones((len(frame), len(self.names)))
        what = f"The formula {self.text!r} makes {len(self.names):,} columns of {len(frame):,} rows"
        most = limits.MAX_NEW_CELLS // len(self.names)
        limits.check(len(frame), most, what, "Predict fewer rows at a time")
        values = self._values(frame, {} if afresh else self._states)
        return self._coded(self._specification, values, len(frame)).to_numpy(float)
