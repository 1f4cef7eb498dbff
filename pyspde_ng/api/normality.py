"""`nongaussianity`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import limits
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.core.scheme import settled
from pyspde_ng.errors import InputError
from pyspde_ng.inference.normality import score_test
from pyspde_ng.linalg.threads import single_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class NonGaussianity:
    """The result of `nongaussianity`. Printing it gives the verdict in words.

    Attributes
    ----------
    statistic, skewness
        The evidence of heavy tails and of skewness, in standard deviations of what a Gaussian field
        would give.
    p_value
        The p-value of both together. At 0.01 or less, a non-Gaussian field is worth fitting.
    p_tails, p_skewness
        The p-value of each alone.
    local
        A table of each node's share of `statistic`. It is large where the field is sharper than a
        Gaussian one can be.

    See Also
    --------
    nongaussianity

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> fit = ng.fit("precip ~ 1", data)
    >>> list(ng.nongaussianity(fit, simulations=19).local.columns)
    ['lon', 'lat', 'statistic']
    """

    statistic: float
    skewness: float
    p_value: float
    p_tails: float
    p_skewness: float
    local: pd.DataFrame
    _fit: Fit = field(compare=False)
    _part: str | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        evidence = "weak" if self.p_value <= 0.05 else "no"
        verdict = (
            "NIG or GAL noise is worth fitting. Outlying measurements give this result too: "
            'compare with error="t".'
            if self.p_value <= 0.01
            else f"There is {evidence} evidence against a Gaussian field."
        )
        return (
            f"Score test at 1/eta = 0: p = {self.p_value:.3g}\n"
            f"  heavy tails {self.statistic:.1f} (p = {self.p_tails:.3g}), "
            f"skewness {self.skewness:.1f} (p = {self.p_skewness:.3g})\n{verdict}"
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        replicate: Any = None,
        time: Any = None,
        outline: Any = None,
        **style: Any,
    ) -> "Axes":
        """Maps `local`: red where the field is sharper than a Gaussian one can be.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of the replicate to show, by default the first. Where the fields' replicates
            differ, a dict of labels by column.
        time
            The step of a field in time to show, by default the first.
        outline
            Polygons to draw. What lies outside them is left blank.
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.plot_jumps

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> ax = ng.nongaussianity(fit, simulations=19).plot()
        >>> ax.child_axes[0].get_ylabel()  # the colour bar
        'share of the statistic'
        """
        values, style = self.local["statistic"].to_numpy(), {"centred": True} | style
        mapper = self._fit._mapper(replicate, time, self._part, outline)
        return mapper.nodes(values, "share of the statistic", ax, **style)


def nongaussianity(
    fit: Fit, simulations: int = 499, seed: int | None = 0, *, part: str | None = None
) -> NonGaussianity:
    """Tells from a Gaussian fit alone whether a non-Gaussian field is worth fitting, and where.

    It asks whether the likelihood would rise with a small step from the Gaussian field towards
    heavy tails (the score test of Cabral, Bolin and Rue) or towards skewness. Outlying measurements
    make it rise too, so after a small p-value try both ``noise="nig"`` and ``error="t"``.

    Parameters
    ----------
    fit
        A fit with Gaussian noise, Gaussian errors and no censoring.
    simulations
        How many data sets are simulated from the fit, to find the p-values. The least possible
        p-value is 1 / (simulations + 1).
    seed
        The same seed gives the same result. None picks one.
    part
        The name of the field or term to test. By default the first that could take other noise.

    Returns
    -------
    NonGaussianity
        The `p_value`, its parts, and a map.

    See Also
    --------
    fit, compare

    Examples
    --------
    One station is given 900 mm, which no Gaussian field explains.

    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> data = data.assign(precip=data["precip"].mask(data.index == 2000, 900.0))
    >>> test = ng.nongaussianity(ng.fit("precip ~ 1", data), simulations=99)
    >>> print(test.p_value < 0.05)
    True
    """
    if not isinstance(fit, Fit) or not fit._result.arrays()[0].is_deterministic:
        raise InputError(
            'This test takes a fit with noise="gaussian", Gaussian errors and no censoring.'
        )
    simulations, rng = (
        limits.count("simulations", simulations, 19),
        np.random.default_rng(arguments.seed_from(seed)),
    )
    problem, theta, _ = fit._result.arrays()
    model = fit._result.model
    able = [term for term in model.terms if term.takes_noise]
    tested = able[0] if part is None and able else fit._jumping(part)
    if not tested.takes_noise:
        raise InputError(
            f"The term {tested.part!r} can only be Gaussian. Test a field, a series, iid(g) or "
            'areal(id, model="sar").'
        )
    with single_thread():
        state = settled(problem, theta)
        test = score_test(state, problem.nodes[tested.name], rng, simulations)
    local = fit._at_nodes(tested, statistic=test.local)
    return NonGaussianity(
        test.tails,
        test.skewness,
        test.p_value,
        test.p_tails,
        test.p_skewness,
        local,
        fit,
        tested.name or tested.part,
    )
