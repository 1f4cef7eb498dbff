"""`nongaussianity`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import limits
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.errors import InputError
from pyspde_ng.inference.normality import score_test
from pyspde_ng.linalg.threads import single_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class NonGaussianity:
    """`statistic` (heavy tails) and `skewness` are in standard deviations of their null laws.

    `p_value` is for both together. `local` has each node's share of `statistic`, which is large
    where the field is sharper than a Gaussian one can be.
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
        outline: Any = None,
        **style: Any,
    ) -> "Axes":
        """A map of `local`: red where the field is sharper than a Gaussian one can be."""
        values, style = self.local["statistic"].to_numpy(), {"centred": True} | style
        mapper = self._fit._mapper(replicate, self._part, outline)
        return mapper.nodes(values, "share of the statistic", ax, **style)


def nongaussianity(
    fit: Fit, simulations: int = 499, seed: int | None = 0, *, part: str | None = None
) -> NonGaussianity:
    """Tells from a Gaussian fit alone whether NIG or GAL noise is worth fitting, and where.

    It is the score test at 1/η = 0 (Cabral, Bolin and Rue), with a second score for skewness. The
    p-values come from data simulated from the fit, so the least is 1 / (simulations + 1). `part`
    names the field to test, by default the first.
    """
    if not isinstance(fit, Fit) or not fit._result.arrays()[0].is_gaussian:
        raise InputError(
            'This test takes a fit with noise="gaussian", Gaussian errors and no censoring.'
        )
    simulations, rng = (
        limits.count("simulations", simulations, 19),
        np.random.default_rng(arguments.seed_from(seed)),
    )
    problem, theta, _ = fit._result.arrays()
    model = fit._result.model
    tested = model.fields[0] if part is None else model.field(part)
    with single_thread():
        state = Conditional(problem, theta, prior_mean_auxiliary(problem))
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
        tested.name or None,
    )
