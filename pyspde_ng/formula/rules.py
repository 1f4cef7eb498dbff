"""Where a model is built as an earlier format version built it, so that its files hold."""

from typing import NamedTuple


class Rules(NamedTuple):
    #: If false, a logical term is one column of 0 and 1, a sum of comparisons is their logical or,
    #: the 1 in (1 + a):b is a term, and no two variables with quoted text are the same. A saved
    #: fit's coefficients belong to those columns.
    r_formulas: bool = True
    #: If false, data far from their origin get the standard units of any others, which is what a
    #: checkpoint's chains are in.
    conditioned: bool = True
    #: If false, as in version 2, that is judged from the response alone and not from what its trend
    #: leaves, and an offset has no standard unit.
    by_trend: bool = True
    #: If false, as in version 2, `- offset(x)` is no term, and 0.1 + 0.2 is another level than 0.3.
    strict: bool = True


CURRENT = Rules()
