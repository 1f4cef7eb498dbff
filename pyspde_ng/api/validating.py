"""The methods that judge a fit: its checks and its cross-validation."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api.predicting import Predicting
from pyspde_ng.prediction import crossval
from pyspde_ng.prediction.folds import make_folds
from pyspde_ng.results.checks import run_checks

FOLD_SWEEPS = 24


class Validating(Predicting):
    """Checks of the fit, and scores of its predictions at held-out sites."""

    _validations: dict[tuple, crossval.Validation]
    _latest: pd.DataFrame | None  # the validation that was last asked for

    def check(self) -> pd.DataFrame:
        """Prints a line for each check, with the next step where it fails, and returns them."""
        table = run_checks(self._result)
        for name, ok, finding, advice in table.itertuples():
            print(f"{'ok  ' if ok else 'FAIL'} {name}: {finding}{advice and '. Next: '}{advice}")
        return table

    def _validate(
        self,
        label: str,
        folds: Any,
        seed: Any,
        blocks: Any,
        refit: bool,
        chains: Any,
        sweeps: Any,
        workers: Any,
        executor: Any,
        progress: bool,
    ) -> crossval.Validation:
        seed = arguments.seed_from(seed)
        fold = make_folds(self._result.model.xy, folds, blocks, seed)
        how = self._sampling(seed, chains, sweeps, workers, executor, progress, fold.max() + 1)
        key = (fold.tobytes(), seed, bool(refit), how.chains, how.sweeps)
        if key not in self._validations:
            self._check_chains(how, int(np.bincount(fold).max()), levels=1)
            self._validations[key] = crossval.cross_validate(self._result, fold, how, refit, label)
        words = [f"{fold.max() + 1} folds", *[f"blocks of {blocks}"] * (blocks is not None)]
        self._latest = self._validations[key].sites
        self._latest.attrs["validation"] = ", ".join(
            [*words, f"seed {seed}", *["refitted"] * bool(refit)]
        )
        return self._validations[key]

    def cross_validate(
        self,
        folds: Any = 10,
        seed: int | None = 0,
        *,
        blocks: float | None = None,
        refit: bool = False,
        chains: int = 2,
        sweeps: int = FOLD_SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Each site's held-out prediction, residual, PIT and scores. `compare` averages these."""
        label = self._result.model.settings.noises
        how = (folds, seed, blocks, refit, chains, sweeps, workers, executor, progress)
        return self._validate(label, *how).sites.copy()
