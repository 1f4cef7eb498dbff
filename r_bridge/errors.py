"""What the bridge raises and warns."""


class RUnavailable(RuntimeError):
    """R, rpy2 or an R package cannot be used. The message gives the command that mends it."""


class RError(RuntimeError):
    """R signalled an error."""


class TooManyNodes(RError):
    """A mesh would need more nodes than the caller allows."""


class RWarning(UserWarning):
    """R signalled a warning."""
