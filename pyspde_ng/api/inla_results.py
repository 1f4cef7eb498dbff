"""`from_inla`."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.fitting import fit
from pyspde_ng.api.updating import check_options
from pyspde_ng.arguments import typed
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.inla_import.source import read_result
from pyspde_ng.inla_import.translation import translate
from pyspde_ng.model.settings import named


@typed()
def from_inla(
    result: Any,
    coords: Sequence[str] | None = None,
    *,
    terms: Mapping[str, str] | None = None,
    max_bytes: int | None = None,
    **options: Any,
) -> Fit:
    """Fits the model of a result of R-INLA or inlabru, with its data, mesh, family and priors.

    The fit is made here, at the posterior mode, so neither R nor INLA is needed for a file. No code
    in the file is run. Rows that INLA only predicted are left out. Whatever cannot be carried over
    is refused by name, and a prior that is replaced is named in a warning.

    Parameters
    ----------
    result
        What inla() or bru() returned: an .rds or .rda file, or an rpy2 object. A variable that the
        formula took from R's workspace, as the SPDE object often is, must be in the file too:
        ``save(result, spde, file = "result.rda")``.
    coords
        The names that new rows will have for the coordinates, which are read from the matrix A. By
        default those of any variables that hold them, or else x and y.
    terms
        Terms to use in place of INLA's, by the first argument of f(), as in
        ``{"inla.group(depth)": "s(depth)"}``. An empty text drops the term.
    max_bytes
        How far the compressed file may expand. Raise it for a very large result.
    **options
        Other arguments of `fit`, such as `noise`. `priors` and `fixed` add to INLA's, or replace
        those of the same parameters.

    Returns
    -------
    Fit
        Its terms have INLA's names, so the "Range for s" is `s.range`.

    See Also
    --------
    nongaussianity, Fit.update, Fit.to_inla

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> from rpy2 import robjects
    >>> result = robjects.r('''INLA::inla(
    ...   count ~ f(spray, hyper = list(prec = list(prior = "pc.prec", param = c(2, 0.05)))),
    ...   family = "poisson", data = InsectSprays, num.threads = "1:1")''')
    >>> list(ng.from_inla(result).params.index)
    ['spray.sd', 'Intercept']
    """
    arguments = arguments_of(result, coords, terms, max_bytes, options)
    made = fit(**arguments)
    made._table = arguments["data"]
    return made


def arguments_of(
    result: Any,
    coords: Any,
    terms: Any,
    max_bytes: int | None,
    options: dict[str, Any],
    first_row: int = 0,
) -> dict[str, Any]:
    """Those of `fit`. Rows that have no names are counted from `first_row`."""
    known = inspect.signature(fit).parameters
    check_options(options, known)
    if own := [name for name in ("formula", "data") if name in options]:
        raise InputError(f"{own[0]}= comes from the result. Change it afterwards, with update().")
    terms = named("terms", terms, '{"depth": "s(depth)"}')
    if not all(isinstance(text, str) for text in terms.values()):
        raise InputError('terms= gives each term as text, as in terms={"depth": "s(depth)"}.')
    options |= {key: named(key, options.get(key), "{...}") for key in ("priors", "fixed")}
    options |= {} if coords is None else {"coords": coords}
    found, beside = read_result(result, max_bytes)
    try:
        model = translate(found, beside, terms, {"engine": "native"} | options, first_row)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The result cannot be read: {cause}. Give it whole, as inla() or bru() made it. If it "
            "is, its release is one that this package does not know."
        ) from error
    for message in model.warnings:
        warn(message, DataWarning)
    return model.options
