"""R objects as files, for readers that need more of them than `from_r` gives."""

from typing import Any

from r_bridge import session


def save_with_variables(obj: Any, path: str) -> None:
    """Saves an object as .rds. INLA's result goes in a list, beside its formula's variables."""
    session.call("save_with_variables", object=obj, path=path)
