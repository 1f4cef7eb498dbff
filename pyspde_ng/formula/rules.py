"""Where a model is built as format version 1 built it, so that the files of that version hold."""

from typing import NamedTuple


class Rules(NamedTuple):
    #: If false, a logical term is one column of 0 and 1, a sum of comparisons is their logical or,
    #: the 1 in (1 + a):b is a term, and no two variables with quoted text are the same. A saved
    #: fit's coefficients belong to those columns.
    r_formulas: bool = True
    #: If false, data far from their origin get the standard units of any others, which is what a
    #: checkpoint's chains are in.
    conditioned: bool = True


CURRENT = Rules()
