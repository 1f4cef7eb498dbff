"""The error for a model that INLA cannot write."""

from pyspde_ng.errors import InputError


def cannot_fit(what: str) -> InputError:
    """`what` names the part at fault, and may go on with a sentence that is another remedy."""
    remedy = ", or use" if ". " in what else ". Use"
    return InputError(f'The INLA engine cannot fit a model with {what}{remedy} engine="native".')
