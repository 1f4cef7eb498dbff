"""The package's exceptions and warnings."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class MissingColumn(InputError):
    """A table lacks a column that was named."""


class OutsideMesh(InputError):
    """Points lie where the mesh has no triangle."""


class DataWarning(UserWarning):
    """The data were usable, but rows were dropped or values look wrong."""


class ConvergenceWarning(UserWarning):
    """A Monte Carlo result has not settled, or its chains disagree."""


class MomentWarning(UserWarning):
    """A mean or a variance is NaN because the predictive law does not have one."""
