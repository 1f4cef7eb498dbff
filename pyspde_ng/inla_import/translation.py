"""The arguments of `fit` that give an INLA result's model."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import InputError
from pyspde_ng.inla_import import bru, families, fields, trend
from pyspde_ng.inla_import.bru import Bru
from pyspde_ng.inla_import.effects import EFFECTS
from pyspde_ng.inla_import.rows import Rows, vector
from pyspde_ng.inla_import.scope import Scope, Unsaved, numbers
from pyspde_ng.inla_import.source import of_class
from pyspde_ng.inla_import.term import Coefficient, Draft, Term
from pyspde_ng.rds.code import Call, Symbol, quoted, symbols_in, written
from pyspde_ng.rds.sparse import from_slots

#: Entries of inla()'s controls that make another model where they are set.
_BEYOND = (
    ("control.expert", "jp"),
    ("control.expert", "globalconstr", "A"),
    ("control.update", "result"),
    ("control.predictor", "cross"),
)
#: How far the rebuilt linear predictor may lie from INLA's, in its posterior sds.
_TOLERANCE = 0.5


class Translation(NamedTuple):
    options: dict[str, Any]
    warnings: list[str]


def translate(
    result: Mapping[str, Any],
    beside: Mapping[str, Any],
    replacements: Mapping[str, str],
    given: Mapping[str, Any],
    first_row: int,
) -> Translation:
    """`replacements` are the user's terms for some of INLA's, and `given` the user's options."""
    arguments = result[".args"]
    families.family_of(arguments)
    extra, formula = Bru(result), arguments["formula"]
    notes = _check_controls(arguments)
    places = arguments["data"], arguments.get(".parent.frame"), formula.environment, beside
    scope = Scope(places)
    rows, response = _read_rows(arguments, scope, extra, first_row)
    draft = Draft(rows, scope, given, notes=notes)
    exposure = families.read_family(result, draft)
    parts = list(_summands(formula.positional[1]))
    calls = [part for part in parts if isinstance(part, Call) and part.function == "f"]
    shifts = [part for part in parts if isinstance(part, Call) and part.function == "offset"]
    draft.candidates += [written(part) for part in parts if part not in calls + shifts]
    _read_model_matrix(result, draft)
    terms = [Term(c, draft, extra.inputs(written(c.positional[0]).strip("`"))) for c in calls]
    random = _read_terms(result, terms, extra, replacements)
    total = rows.of_rows(numbers(result["offset.linear.predictor"])[: rows.count], 0.0)
    if np.abs(total).max() < 1e-8 * np.abs(numbers(result["mode"]["x"])).max():
        total = 0 * total  # inlabru's differences leave so much where it linearises a sum
    if not replacements:
        _check_predictor(result, draft, terms, total)
    codes = [shift.positional[0] for shift in shifts] + extra.offsets()
    right = [*trend.fixed_terms(draft), *trend.offsets(total, codes, draft), *exposure, *random]
    fields.place(draft)
    if any("field(" in text for text in replacements.values()):
        draft.options.pop("spatial", None)
    beliefs = draft.beliefs.under(_spelled_out(given, draft))
    options = {"formula": f"{response} ~ {' + '.join(right)}", "data": rows.table}
    options = beliefs.added_to(options | draft.options | dict(given))
    return Translation(options, [*filter(None, [beliefs.replacements()]), *draft.notes])


def _spelled_out(given: Mapping[str, Any], draft: Draft) -> dict[str, Any]:
    """A prior on a bare range or sd is on each field's."""
    priors = dict(given.get("priors") or {})
    bare = {
        f"{name}.{key}": None for name, *_ in draft.fields for key in {"range", "sd"} & {*priors}
    }
    return {"priors": priors | bare, "fixed": given.get("fixed")}


def _check_controls(arguments: Mapping[str, Any]) -> list[str]:
    """Refuses those that change the model. Returns notes on those that change only the estimate."""
    for path in _BEYOND:
        value: Any = arguments
        for key in path:
            value = value.get(key) if isinstance(value, Mapping) else None
        if value is not None:
            raise InputError(
                f"INLA's {'$'.join(path[:2])} has no counterpart here. Fit without it."
            )
    mode = arguments.get("control.mode") or {}
    is_given = mode.get("theta") is not None or mode.get("result") is not None
    if mode.get("fixed") or (is_given and mode.get("restart") is False):
        return ["INLA took its hyperparameters from control.mode. Here they are estimated."]
    return []


def _summands(code: Any) -> Iterator[Any]:
    """What is subtracted is passed over, since INLA's own columns decide which terms are kept."""
    if isinstance(code, Call) and code.function in ("+", "(", "-"):
        for part in code.positional[: -1 if code.function == "-" else None]:
            yield from _summands(part)
    elif isinstance(code, Call | Symbol):
        yield code


def _read_rows(
    arguments: Mapping[str, Any], scope: Scope, extra: Bru, first_row: int
) -> tuple[Rows, str]:
    """Returns the rows that have a response, and the text of that."""
    code, data = arguments["formula"].positional[0], arguments["data"]
    if (values := vector(scope(code))) is None:
        raise InputError(f"The response {written(code)} is not one number a row, as it is here.")
    rows = Rows(arguments["control.predictor"].get("A"), numbers(values))
    if extra.components:
        code, data = extra.response, extra.variables(rows.count)
    rows.responses = {*symbols_in(code)}
    if extra.components:
        for name, column in data.items():
            rows.table[name] = column.array[rows.observed]
    else:
        rows.take(data)
        rows.take({name: scope.get(name) for name in symbols_in(arguments["formula"])})
    names = data.index if isinstance(data, pd.DataFrame) else ()
    is_named = len(names) == rows.count and not isinstance(names, pd.RangeIndex)
    rows.table.index = pd.Index(names)[rows.observed] if is_named else rows.observed + first_row
    observed = numbers(values)[rows.observed]
    if rows.gives(code, observed):
        return rows, written(code)
    rows.responses.add(name := rows.add(observed, "response"))
    return rows, quoted(name)


def _priors(result: Mapping[str, Any], kind: str) -> list[Mapping[str, Any]]:
    """Of the "fixed", "linear" or "random" terms. INLA leaves gaps for those of another kind."""
    return [each for each in result["all.hyper"].get(kind) or () if each is not None]


def _normal(prior: Mapping[str, Any]) -> tuple[float, float]:
    return float(prior["prior.mean"]), float(prior["prior.prec"])


def _read_model_matrix(result: Mapping[str, Any], draft: Draft) -> None:
    if (slots := result.get("model.matrix")) is None or not _priors(result, "fixed"):
        return
    matrix = (
        from_slots("dgCMatrix", slots) if isinstance(slots, Mapping) else sparse.csc_array(slots)
    )
    matrix.data = np.nan_to_num(matrix.data)
    columns = (draft.rows.matrix @ matrix).toarray().T
    for prior, column in zip(_priors(result, "fixed"), columns, strict=True):
        draft.coefficients.append(Coefficient(prior["label"], column, *_normal(prior)))


def _read_terms(
    result: Mapping[str, Any], terms: list[Term], extra: Bru, replacements: Mapping[str, str]
) -> list[str]:
    """Returns the text of those that are random."""
    known = {name for term in terms for name in (term.label, term.name)}
    if unknown := [name for name in replacements if name not in known]:
        labels = ", ".join(repr(term.label) for term in terms) or "none"
        raise InputError(f"terms= names {unknown[0]!r}, but INLA's f() terms are: {labels}.")
    lines = {each["label"]: _normal(each) for each in _priors(result, "linear")}
    random = [term for term in terms if term.label not in lines]
    priors, summaries = _priors(result, "random"), result["summary.random"] or {}
    if len(summaries) != len(random):
        raise InputError("The result lacks a summary of some f() term. Leave compute = TRUE.")
    for term, *own in zip(
        random, priors, result["size.random"] or (), summaries.values(), strict=True
    ):
        term.bind(*own)
    texts = []
    for term in terms:
        try:
            if (text := replacements.get(term.label, replacements.get(term.name))) is not None:
                texts.append(text)
            elif term.label in lines:
                _read_line(term, lines[term.label])
            elif extra.kind(term.label) in bru.COEFFICIENTS:
                _read_coefficients(term)
            else:
                texts.append(_read_random(term))
        except Unsaved:
            raise
        except InputError as error:
            raise InputError(
                f"The term f({term.label}) cannot be carried over. {error} To give a term of your "
                f'own in its place, or "" for none, add terms={{{term.label!r}: "..."}}.'
            ) from None
    return [text for text in texts if text.strip()]


def _read_line(term: Term, prior: tuple[float, float]) -> None:
    """f(x, model = "linear"), which is a coefficient."""
    term.allow(("mean.linear", "prec.linear"))
    values = np.nan_to_num(numbers(term.of_effects(term.call.positional[0], np.nan)))
    term.draft.coefficients.append(Coefficient(term.label, term.rows.matrix @ values, *prior))
    code = term.inputs["main"]
    term.draft.candidates.append(
        written(code) if isinstance(code, Symbol) else f"I({written(code)})"
    )


def _read_coefficients(term: Term) -> None:
    """inlabru's factor or model matrix."""
    if not term.hypers[0]["fixed"] or term.groups * term.replicates > 1:
        raise InputError("Its coefficients have copies, or a precision that is estimated.")
    precision, code = np.exp(term.hypers[0]["initial"]), term.inputs["main"]
    for level, column in zip(term.values, term.matrix.toarray().T, strict=True):
        term.draft.coefficients.append(Coefficient(f"{term.label}{level}", column, 0.0, precision))
    if isinstance(code, Call) and code.function == "~":
        term.draft.candidates += map(written, _summands(code.positional[-1]))
    else:
        is_factor = code in term.rows.table and term.rows.table[code].dtype.kind == "O"
        term.draft.candidates.append(written(code) if is_factor else f"factor({written(code)})")


def _read_random(term: Term) -> str:
    if of_class(model := term.model, "inla.spde"):
        return fields.field(term)
    if not isinstance(model, str) or model not in EFFECTS:
        name = f'"{model}"' if isinstance(model, str) else written(term.call.named["model"])
        raise InputError(
            f"The model {name} has no counterpart here. Those that have are an SPDE's Matérn "
            f"field, linear, {', '.join(EFFECTS)}."
        )
    return EFFECTS[model](term)


def _check_predictor(
    result: Mapping[str, Any], draft: Draft, terms: list[Term], offset: np.ndarray
) -> None:
    """INLA's posterior means, put through the columns that were read, must give its predictor."""
    theirs, means = result.get("summary.linear.predictor"), result["summary.fixed"]
    if not isinstance(theirs, pd.DataFrame) or len(theirs) < draft.rows.count:
        return
    random = [term for term in terms if hasattr(term, "summary")]
    ours = offset + sum(term.matrix @ term.summary["mean"].to_numpy() for term in random)
    labels = np.atleast_1d(result["names.fixed"] if len(means) else []).tolist()
    columns = {each.label: each.column for each in reversed(draft.coefficients)}
    ours = ours + sum(columns[name] * means["mean"].iloc[k] for k, name in enumerate(labels))
    mean, sd = theirs[["mean", "sd"]].to_numpy()[draft.rows.observed].T
    if (far := np.abs(ours - mean) > _TOLERANCE * sd + 1e-4 * np.abs(mean).max()).any():
        raise InputError(
            f"The model that was read does not give INLA's own linear predictor in {far.sum():,} "
            "rows. A variable of the formula may have changed since INLA ran. Make it again as it "
            "was, or give it to inla() in its data."
        )
