"""A blend, as users hold it."""

import os
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.reporting import Reporting
from pyspde_ng.api.validating import CHECK_SWEEPS, Validating
from pyspde_ng.errors import InputError
from pyspde_ng.files import blends
from pyspde_ng.prediction import adequacy, mixed_targets, mixture
from pyspde_ng.prediction.crossval import Validation
from pyspde_ng.prediction.extrapolation import levelled
from pyspde_ng.prediction.folds import spread_folds
from pyspde_ng.prediction.mixture import Mixture
from pyspde_ng.prediction.predict import Target
from pyspde_ng.prediction.quantity import Quantity
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result

LOO_FOLDS = 12


class OfMembers(InputError, AttributeError):
    """A blend was asked for what only a single fit has."""


def _of_members(name: str) -> OfMembers:
    return OfMembers(f"A blend has no {name}, which belongs to one model. Ask one of its members.")


class Blend(Validating, Reporting):
    """A mixture of fitted models, which `blend` and `load` make. Printing it shows their weights.

    These methods are those of a `Fit`: `grid`, `predict`, `sample`, `average`, `total`,
    `excursion`, `cross_validate`, `loo`, and the plots of data, predictions and validations.

    | | in a blend |
    |---|---|
    | `kind` | "field" means "mean", on which transforms agree. There is no "link", and no `part` |
    | joint draws | Each is of one member. A forest's follow the ranks of the best field's |
    | validation | A row's weights and parameters are chosen without it, whatever `refit` is |
    | `loo` | Leaves out sites that lie far apart together, and has no column `reliable` |

    See Also
    --------
    blend, Fit, compare

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::150]
    >>> held = {"alpha": 2, "anisotropic": False, "noise": "gaussian", "error": "gaussian"}
    >>> blend = ng.blend("precip ~ 1", data, **held)
    >>> print(round(blend.weights.sum(), 6))
    1.0
    """

    _summarise: Callable[..., pd.DataFrame] = staticmethod(mixed_targets.summarise)

    def __init__(self, mixed: Mixture) -> None:
        super().__init__(mixed.given)
        self._mixture, self._validations, self._latest, self._maps = mixed, {}, None, {}
        self._members = {name: Fit(member.result) for name, member in mixed.fits.items()}

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and hasattr(Fit, name):
            raise _of_members(name)
        raise AttributeError(f"'Blend' object has no attribute {name!r}")

    def __repr__(self) -> str:
        model, table = self._result.model, self._mixture.candidates
        shown = table.loc[self.weights.index, ["weight", "crps"]].rename_axis(None)
        return (
            f"{model.settings.formula}: a blend of {len(shown)} of {len(table)} models\n"
            f"{len(model.y):,} rows, weighed on {table['validation'].iloc[0]}\n"
            f"{shown.to_string(formatters={'weight': '{:.2f}'.format, 'crps': '{:.4g}'.format})}"
        )

    @property
    def weights(self) -> pd.Series:
        """Each member's weight, the largest first. They sum to 1."""
        index = pd.Index(self._mixture.names, name="model")
        weights = pd.Series(self._mixture.weights, index, name="weight")
        return weights[weights > 0].sort_values(ascending=False, kind="stable")

    @property
    def members(self) -> dict[str, Fit]:
        """Each member but the forests, as a `Fit`, by its name in `weights`.

        One that needs Monte Carlo has had a short run, which settles its predictions but not its
        standard errors. Its `update()` fits it in full.
        """
        return {name: self._members[name] for name in self.weights.index if name in self._members}

    @property
    def candidates(self) -> pd.DataFrame:
        """A row for each model that was tried, with its `weight` and its held-out `crps`."""
        return self._mixture.candidates.copy()

    data = Fit.data

    def save(self, path: str | os.PathLike[str]) -> None:
        """Saves the blend, with its members, as a file that `load` and R's readRDS() open.

        Parameters
        ----------
        path
            The file, usually ending in .rds. It is replaced whole or not at all.

        See Also
        --------
        load

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::150]
        >>> held = {"alpha": 2, "anisotropic": False, "noise": "gaussian", "error": "gaussian"}
        >>> blend = ng.blend("precip ~ 1", data, **held)
        >>> blend.save("blend.rds")
        >>> ng.load("blend.rds").weights.equals(blend.weights)
        True
        """
        blends.write(self._mixture, path)

    def simulate(self, seed: int | None = None) -> pd.Series:
        """Makes up a new response from one member, which is drawn by its weight.

        A forest has no model to simulate, so it is never drawn.

        Parameters
        ----------
        seed
            The same seed gives the same result. None picks one.

        Returns
        -------
        Series
            As from `Fit.simulate`.

        See Also
        --------
        Fit.simulate, Fit.sample

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::150]
        >>> held = {"alpha": 2, "anisotropic": False, "noise": "gaussian", "error": "gaussian"}
        >>> len(ng.blend("precip ~ 1", data, **held).simulate(seed=1))
        40
        """
        seed, weights = arguments.seed_from(seed), self.weights[[*self.members]]
        name = self._mixture.guide
        if len(weights):
            name = np.random.default_rng([seed, 9]).choice(weights.index, p=weights / weights.sum())
        return self._members[name].simulate(seed)

    def check(  # type: ignore[override]
        self, seed: int | None = 0, *, workers: int | None = None, executor: Any = None
    ) -> pd.DataFrame:
        """Prints whether the blend's intervals cover held-out sites as they should.

        Each of its `members` has a `check` of its own mesh and residuals.

        Parameters
        ----------
        seed
            Of the folds and the simulation. None picks one.
        workers, executor
            Where the members are validated, as for `Fit.predict`.

        Returns
        -------
        DataFrame
            As from `Fit.check`, with the one row `coverage`.

        See Also
        --------
        Fit.check, Fit.plot_pit

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::150]
        >>> held = {"alpha": 2, "anisotropic": False, "noise": "gaussian", "error": "gaussian"}
        >>> checks = ng.blend("precip ~ 1", data, **held).check()  # doctest: +ELLIPSIS
        ok   coverage: held-out 90% intervals cover ...
        """
        how = {"sweeps": CHECK_SWEEPS, "workers": workers, "executor": executor, "progress": False}
        ok, finding, _ = adequacy.coverage(self._result, self.loo("row", seed, **how))
        advice = "" if ok else "check its heaviest members, and give blend() what they lack"
        print(f"{'ok  ' if ok else 'FAIL'} coverage: {finding}{advice and '. Next: '}{advice}")
        return pd.DataFrame({"ok": ok, "finding": finding, "advice": advice}, ["coverage"])

    @property
    def jumps(self) -> NoReturn:
        raise _of_members("jumps")

    @property
    def plot_jumps(self) -> NoReturn:
        raise _of_members("plot_jumps")

    @property
    def plot_trace(self) -> NoReturn:
        raise _of_members("plot_trace")

    def _rows(self, new: Any, of: Quantity) -> tuple[pd.DataFrame, grids.Flattened | None]:
        mixed_targets.check_quantity(self._mixture, of)
        return super()._rows(new, of)

    def _check_chains(self, how: Sampling, points: int, draws: int = 0, levels: int = 0) -> None:
        for member in self._members.values():
            member._check_chains(how, points, draws, levels)

    def _target(
        self,
        frame: pd.DataFrame,
        of: Quantity,
        outside: str,
        uncertainty: Any,
        seed: int,
        result: Result | None = None,
        is_drawn: bool = True,
    ) -> Target:
        """A total gives a `result`, as it holds smooths level far beyond the data."""

        def variants(own: Result) -> list[Result]:
            has_errors = np.isfinite(own.covariance).all()  # which a short run may lack
            own = own if result is None else levelled(own)
            return self._variants(uncertainty if has_errors else False, seed, own)

        allowed = arguments.one_of("outside", outside, ("raise", "nan")) == "nan"
        return mixed_targets.MixedTarget(self._mixture, frame, of, allowed, is_drawn, variants)

    def _on_folds(
        self,
        result: Result,
        fold: np.ndarray,
        how: Sampling,
        refit: bool,
        label: str,
        forward: bool,
    ) -> Validation:
        return mixture.cross_validate(self._mixture, fold, forward, how)

    def _on_groups(
        self, result: Result, group: np.ndarray, how: Sampling, label: str
    ) -> Validation:
        fold = spread_folds(result.model.xy, group, LOO_FOLDS, how.seed)
        made = mixture.cross_validate(self._mixture, fold, False, how)
        return made._replace(sites=made.sites.assign(fold=group))
