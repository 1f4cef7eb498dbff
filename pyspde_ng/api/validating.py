"""The methods that judge a fit: its checks, and its predictions at held-out sites."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api.predicting import Predicting
from pyspde_ng.errors import InputError
from pyspde_ng.prediction import adequacy, crossval, loo, sampling
from pyspde_ng.prediction.folds import divide, groups_of, kept_together
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.checks import Line, run_checks
from pyspde_ng.results.result import Result

FOLD_SWEEPS, CHECK_SWEEPS = 24, 10


class Holding(NamedTuple):
    """A result whose model knows what to do with any other responses at a held-out site."""

    result: Result
    key: tuple  # tells it from others of the same fit


class Validating(Predicting):
    """Checks of the fit, and scores of its predictions at held-out sites."""

    _validations: dict[tuple, crossval.Validation]
    _latest: pd.DataFrame | None  # the validation that was last asked for

    def check(
        self,
        seed: int | None = 0,
        *,
        response: str | None = None,
        workers: int | None = None,
        executor: Any = None,
    ) -> pd.DataFrame:
        """Prints whether the fit can be trusted, and what to try where it cannot.

        It looks at the convergence, the mesh and the data. It then predicts held-out sites, and
        tests whether their intervals cover as they should, and whether the residuals keep a pattern
        in space or a direction. Data that follow the model fail one of these last three checks
        about once in twenty times.

        Parameters
        ----------
        seed
            Of the simulations behind the tests. None picks one.
        response
            Which one, in a model of several. By default each in turn.
        workers, executor
            Where the chains of a model that is not Gaussian run, as for `predict`.

        Returns
        -------
        DataFrame
            A row for each check: whether it is `ok`, its `finding`, and if it fails, the `advice`.

        See Also
        --------
        Fit.loo, Fit.plot_pit, auto

        Examples
        --------
        Rain varies most where there is most of it, which the plain model does not allow:

        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::8]
        >>> checks = ng.fit("precip ~ 1", data).check()  # doctest: +ELLIPSIS
        ok   convergence...
        >>> checks.loc["coverage", "advice"]
        'try transform="sqrt", under which the variance grows with the level; or let auto() choose'
        """
        how = self._sampling(seed, 2, CHECK_SWEEPS, workers, executor, False, adequacy.FOLDS)
        lines: dict[str, Line] = {}
        for each in self._result.model.by_response if response is None else [response]:
            found = adequacy.predictive_checks(self._of(each or None)._result, how)
            lines |= {f"{name} of {each}" if each else name: line for name, line in found.items()}
        table = run_checks(self._result, lines)
        for name, ok, finding, advice in table.itertuples():
            print(f"{'ok  ' if ok else 'FAIL'} {name}: {finding}{advice and '. Next: '}{advice}")
        return table

    def _remember(self, validation: crossval.Validation, *words: str) -> crossval.Validation:
        self._latest = validation.sites
        self._latest.attrs["validation"] = ", ".join(words)
        return validation

    def _holding_out(self, which: Any, folds: Any, blocks: Any, by: Any) -> Holding:
        result, which = self._result, arguments.one_of("hold_out", which, ("all", "response"))
        by = "site" if by is None and isinstance(folds, str) else by
        groups = functools.partial(kept_together, result.model.sites, blocks=blocks, by=by)
        model = result.model.holding_out(which == "all", groups)
        if model is result.model:
            return Holding(result, ())
        return Holding(
            replace(result, model=model), (which, str(blocks), isinstance(by, str) and by)
        )

    def _on_folds(
        self,
        result: Result,
        fold: np.ndarray,
        how: Sampling,
        refit: bool,
        label: str,
        forward: bool,
    ) -> crossval.Validation:
        return crossval.cross_validate(result, fold, how, refit, label, None, forward)

    def _on_groups(
        self, result: Result, group: np.ndarray, how: Sampling, label: str
    ) -> crossval.Validation:
        return loo.leave_one_out(result, group, how, label)

    def _validate(
        self,
        label: str,
        holding: Holding,
        folds: Any,
        seed: Any,
        blocks: Any,
        by: Any,
        refit: bool,
        *options: Any,
    ) -> crossval.Validation:
        """`options` are the chains, sweeps, workers, executor and progress."""
        refit = arguments.flag("refit", refit)
        if isinstance(folds, str) and folds.lower() == "loo":
            if blocks is not None or refit:
                raise InputError('folds="loo" takes neither blocks= nor refit=. Give a number.')
            return self._leave_out(label, holding, by, seed, *options)
        seed, result = arguments.seed_from(seed), holding.result
        fold, forward = divide(self._result.model.sites, folds, blocks, by, seed)
        how = self._sampling(seed, *options, tasks=fold.max() + 1)  # type: ignore[misc]
        key = (fold.tobytes(), forward, seed, refit, holding.key, how.chains, how.sweeps)
        if key not in self._validations:
            self._check_chains(how, int(np.bincount(fold[fold >= 0]).max()), levels=1)
            made = self._on_folds(result, fold, how, refit, label, forward)
            sampling.warn_of_disagreement(made.doubtful, made.sites.index)
            self._validations[key] = made
        words = [f"{fold.max() + 1} folds", *[f"blocks of {blocks}"] * (blocks is not None)]
        words += [f"by {by}"] * isinstance(by, str)
        words += [f"seed {seed}", *["refitted"] * refit]
        return self._remember(self._validations[key], *words)

    def _leave_out(
        self, label: str, holding: Holding, by: Any, seed: Any, *options: Any
    ) -> crossval.Validation:
        result = holding.result
        group = groups_of(result.model.sites, by)
        how = self._sampling(seed, *options, tasks=loo.FOLDS)  # type: ignore[misc]
        key = ("loo", group.tobytes(), how.seed, holding.key, how.chains, how.sweeps)
        if key not in self._validations:
            self._check_chains(how, len(group) // loo.FOLDS + 1, levels=1)
            self._validations[key] = self._on_groups(result, group, how, label)
        return self._remember(self._validations[key], "leave-one-out")

    def cross_validate(
        self,
        folds: Any = 10,
        seed: int | None = 0,
        *,
        response: str | None = None,
        hold_out: str = "all",
        blocks: float | None = None,
        by: Any = None,
        refit: bool = False,
        chains: int = 2,
        sweeps: int = FOLD_SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Splits the rows into folds, and predicts each fold from the others.

        Parameters
        ----------
        folds
            The number of random folds, or a label for each row.
        seed
            Of the folds and the simulation. None picks one.
        response
            Which one, in a model of several.
        hold_out
            In such a model: "all" the responses at a site, or only this "response".
        blocks
            Keeps squares of this side, in the mesh's units, together in a fold. With `by`
            "time" or "future", it is a number of consecutive times.
        by
            What is kept together: "site", "time", a column of the fit, or a label for each row.
            "future" forecasts each of the last `folds` times from those before it, and leaves
            earlier rows NaN. On a line, its coordinate is the time.
        refit
            Whether to estimate the parameters again without each fold. By default they come from
            all the data.
        chains, sweeps
            For models that are not Gaussian: how many independent simulations each fold gets, and
            how many steps each takes.
        workers, executor
            Where the folds run, as for `predict`.
        progress
            Whether to show progress on stderr.

        Returns
        -------
        DataFrame
            On the data's index: the `fold`, the `observed` value, and its prediction's `mean`, `sd`
            and quantiles. `resid` is the prediction less the observation, and `std_resid` that over
            the sd. `pit` is the predicted probability of a value below the observed one, and should
            be uniform. `crps`, `scaled_crps` and `log_score` are scores, of which lower is better.
            With `below=` or `above=`, `censored` marks the rows that are scored as beyond a limit.

        See Also
        --------
        Fit.loo, compare, Fit.plot_pit

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> table = ng.fit("precip ~ 1", data, transform="sqrt").cross_validate(5)
        >>> len(table), table["fold"].nunique()
        (148, 5)
        """
        self = self._of(response)
        label = self._result.model.label
        how = (folds, seed, blocks, by, refit, chains, sweeps, workers, executor, progress)
        holding = self._holding_out(hold_out, folds, blocks, by)
        return self._validate(label, holding, *how).sites.copy()

    def loo(
        self,
        by: Any = None,
        seed: int | None = 0,
        *,
        response: str | None = None,
        hold_out: str = "all",
        chains: int = 2,
        sweeps: int = FOLD_SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Predicts each site from all the others, with the parameters held at their estimates.

        For a Gaussian model it is exact, and costs about as much as one prediction. Other models,
        and those with `level` or `spread`, leave out sites that lie far apart together, a twelfth
        at a time.

        Parameters
        ----------
        by
            What is left out together. By default, or with "site", all rows at the same place. "row"
            leaves a site's other rows in. Or give "time", a column of the fit, or a label for each
            row.
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several.
        hold_out
            In such a model: "all" the responses at a site, or only this "response".
        chains, sweeps
            For models that are not Gaussian: how many independent simulations run, and how many
            steps each takes.
        workers, executor
            Where the chains run, as for `predict`.
        progress
            Whether to show progress on stderr.

        Returns
        -------
        DataFrame
            The columns of `cross_validate`, and `reliable`. That is False where the simulation, or
            the sites left out with a row, may change its prediction by a quarter of its sd.

        See Also
        --------
        Fit.cross_validate, compare

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> table = ng.fit("precip ~ 1", data, transform="sqrt").loo()
        >>> inside = table["observed"].between(table["q0.05"], table["q0.95"])
        >>> print(0.8 < inside.mean() < 0.95, table["reliable"].all())
        True True
        """
        self = self._of(response)
        label = self._result.model.label
        how = (by, seed, chains, sweeps, workers, executor, progress)
        return self._leave_out(
            label, self._holding_out(hold_out, "loo", None, by), *how
        ).sites.copy()
