"""Predictions and joint draws of a blend at new rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from pyspde_ng.errors import InputError
from pyspde_ng.prediction import predict, targets
from pyspde_ng.prediction.forest import GUIDING
from pyspde_ng.prediction.mixed_laws import ATOMS, Atoms, Mixed, Tabulated
from pyspde_ng.prediction.mixture import Mixture
from pyspde_ng.prediction.predict import Target
from pyspde_ng.prediction.quantity import Quantity, quantity
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result

RUN = 1000  # points, which all members take in step
#: A forest's draws follow the ranks of the guide's, among at least so many.
LEAST_RANKED = 200


def check_quantity(mixture: Mixture, of: Quantity) -> None:
    if of.parts.part or of.kind not in ("field", "mean", "observation"):
        raise InputError(
            "A blend's members have their own terms and scales, so it predicts the response alone. "
            'Give kind="mean" or "observation" and no part=, or ask one of its members.'
        )
    if of.parts.without and mixture.weights[len(mixture.fits) :].any():
        raise InputError(
            f"A forest cannot leave out {of.parts.without[0]!r}. Give its columns in the new rows, "
            "or blend without forest=True."
        )


class MixedTarget(Target):
    """Its members predict the response's mean, unless an observation is asked for.

    A field would not be the same thing under different transforms. `variants` gives the results
    over which a member's predictions are pooled.
    """

    def __init__(
        self,
        mixture: Mixture,
        frame: pd.DataFrame,
        of: Quantity,
        allow_outside: bool,
        is_drawn: bool,
        variants: Callable[[Result], list[Result]],
    ) -> None:
        weights = dict(zip(mixture.names, mixture.weights, strict=True))
        self._kind = "observation" if of.kind == "observation" else "mean"
        self._fits = [name for name in mixture.fits if weights[name]]
        self._forests = [forest for name, forest in mixture.forests.items() if weights[name]]
        self._weights, self._guide = mixture.weights[mixture.weights > 0], mixture.guide
        wanted = [(name, self._kind) for name in self._fits]
        wanted += [(self._guide, kind) for kind in (self._kind, "observation") if self._forests]
        self.index, self.rows = frame.index, np.arange(len(frame))
        self._targets: dict[tuple[str, str], Target] = {}
        # Where one member's mesh lacks a point, the others start again without it.
        while lacking := [key for key in wanted if key not in self._targets]:
            result = mixture.fits[lacking[0][0]].result
            own = quantity(result.model, lacking[0][1], None, of.parts.without)
            rows = frame.iloc[self.rows]
            target = targets.at_rows(variants(result), rows, own, allow_outside, is_drawn)
            if len(target.rows) < len(self.rows):
                self.rows, self._targets = self.rows[target.rows], {}
            target.interpolation.run, self._targets[lacking[0]] = RUN, target
        each = [self._targets[key] for key in wanted]
        self.results = [result for target in each for result in target.results]
        self.outcome = min((t.outcome for t in each), key=lambda outcome: outcome.moments)
        self.shows_zero = any(target.outcome.shows_zero for target in each)
        if self._forests:
            model, self._features = mixture.given.model, mixture.features
            self._frame = frame.iloc[self.rows]
            if model.settings.coords:
                self._frame = model.sites.places(model.meshes).enter(self._frame)
            self._xy = model.sites.space.positions(self._frame)

    @property
    def _runs(self) -> list[slice]:
        return [slice(first, first + RUN) for first in range(0, len(self.rows), RUN)]

    def _laws(self, name: str, kind: str, how: Sampling) -> Iterator:
        """Yields one fit's law for each run of points."""
        for _, laws in self._targets[name, kind].laws(how):
            each = [*map(Tabulated, laws)] if kind == "mean" else laws
            yield each[0] if len(each) == 1 else Mixed(each, np.full(len(each), 1 / len(each)))

    def _forest_laws(self, how: Sampling) -> Iterator[list[Atoms]]:
        """A forest knows only observations. For their mean it narrows as the guide does."""
        if not self._forests:
            yield from ([] for _ in self._runs)
            return
        assert self._features is not None
        guides = (self._laws(self._guide, k, how) for k in ("observation", self._kind))
        for rows, observed, asked in zip(self._runs, *guides, strict=True):
            wide, laws = _guiding(observed), []
            for forest in self._forests:
                guiding = wide if forest.is_guided else None
                inputs = self._features(self._frame.iloc[rows], self._xy[rows], guiding)
                laws.append(Atoms(forest.quantiles(inputs, ATOMS)))
            if self._kind == "mean":
                share = _share_of_spread(asked, observed)
                laws = [law.narrowed(share) for law in laws]
            yield laws

    def laws(self, how: Sampling) -> Iterator[tuple[slice, list]]:
        fits = [self._laws(name, self._kind, how) for name in self._fits]
        for rows, forests, *own in zip(self._runs, self._forest_laws(how), *fits, strict=True):
            yield rows, [Mixed([*own, *forests], self._weights)]

    def draws(self, how: Sampling, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Each draw is of one member at all points."""
        rng, fits = np.random.default_rng([how.seed, 8]), len(self._fits)
        member = np.searchsorted(
            np.cumsum(self._weights)[:-1], (np.arange(count) + rng.random()) / count
        )
        member, seeds = rng.permutation(member), rng.integers(2**62, size=fits + 1).tolist()
        counts, used = np.bincount(member, minlength=len(self._weights)), np.unique(member)
        sources = {
            k: self._targets[self._fits[k], self._kind].draws(
                replace(how, seed=seeds[k]), counts[k]
            )
            for k in used[used < fits]
        }
        if of_forests := int(counts[fits:].sum()):
            guide, ranked = self._targets[self._guide, self._kind], max(of_forests, LEAST_RANKED)
            leads = guide.draws(replace(how, seed=seeds[-1]), ranked)
            forests = self._forest_laws(how)
        for rows in self._runs:
            out = np.empty((len(self.rows[rows]), count))
            for k, source in sources.items():
                out[:, member == k] = next(source)[1]
            if of_forests:
                levels = _levels(next(leads)[1], rng)[:, :of_forests]
                each = np.split(levels, np.cumsum(counts[fits:])[:-1], axis=1)
                for k, (law, own) in enumerate(zip(next(forests), each, strict=True), fits):
                    out[:, member == k] = law.at(own)
            yield rows, out


def _guiding(law: Any) -> np.ndarray:
    return np.transpose([*map(law.quantile, GUIDING)])


def _share_of_spread(mean: Any, observation: Any) -> np.ndarray:
    """By the sds, since a count's quantiles can coincide. Quantiles serve where there is no sd."""
    laws = mean, observation
    spreads = np.sqrt([law.moments()[1] for law in laws])
    if not (has_sd := np.isfinite(spreads).all(axis=0)).all():
        spreads = np.where(has_sd, spreads, [np.ptp(_guiding(law), axis=1) for law in laws])
    return np.minimum(spreads[0] / np.maximum(spreads[1], 1e-300), 1)


def _levels(draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Returns uniform numbers with the ranks of each point's draws. Ties are spread at random."""
    low, high = (scipy.stats.rankdata(draws, method, axis=1) for method in ("min", "max"))
    return (low - 1 + (high - low + 1) * rng.random(draws.shape)) / draws.shape[1]


def summarise(
    target: MixedTarget, how: Sampling, quantiles: Sequence[float], exceed: Sequence[float]
) -> pd.DataFrame:
    """As `predict.predict`."""
    zero = ["p_zero"] if target.shows_zero else []
    columns = [*predict._labels(quantiles, exceed), *zero, "mc_error"]
    values = np.empty((len(target.rows), len(columns)))
    for rows, (law,) in target.laws(how) if len(target.rows) else ():
        means, variance = law.moments()
        level = np.ones(len(variance))
        parts = [means[:, 0], np.sqrt(variance)]
        parts += [
            *map(law.quantile, quantiles),
            *(1 - law.distribution(t * level)[0] for t in exceed),
        ]
        parts += [law.distribution(0 * level)[0] for _ in zero]
        values[rows] = np.column_stack([*parts, law.mc_error()])
    target.warn_of_moments()
    return target.table(values, columns)
