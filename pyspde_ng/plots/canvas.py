"""Axes, and text that is shown as it is written."""

from matplotlib.axes import Axes

from pyspde_ng.errors import InputError


def axes(ax: Axes | None, size: tuple[float, float] = (5.0, 3.8)) -> Axes:
    """`ax`, or those of a new figure of `size` inches."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def plain(text: object) -> str:
    """matplotlib reads whatever lies between two dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
