"""`Fit.plot_terms`, and the tables behind it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import limits, regions
from pyspde_ng.api.plotting import Plotting
from pyspde_ng.api.predicting import SWEEPS, Predicting
from pyspde_ng.errors import InputError
from pyspde_ng.prediction import predict, targets
from pyspde_ng.terms.effect import Effect, Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TermPlots(Predicting, Plotting):
    def _chosen_terms(self, part: Any) -> list[str]:
        model = self._result.model
        asked = [None] if part is None else part if isinstance(part, list | tuple) else [part]
        if not (names := [name for each in asked for name in model.parts(each).terms]):
            raise InputError("There is no field or random term to draw. summary() has the trend.")
        return names

    def _panels(
        self, names: list[str], level: Any, seed: Any, uncertainty: Any, sweeps: Any, workers: Any
    ) -> list[tuple[Effect, Panel, pd.DataFrame]]:
        """Each panel of the named effects, with its table. One simulation serves them all."""
        if not 0 < (level := arguments.number("level", level)) < 1:
            raise InputError(f"level={level:g} must lie between 0 and 1, as 0.9 does.")
        how, effects = self._sampling(seed, 2, sweeps, workers, None), self._result.model.effects
        panels = [(e, panel) for e in effects if e.name in names for panel in e.panels()]
        if not panels:
            return []
        self._check_chains(how, sum(len(panel.along) for _, panel in panels), levels=2)
        target = targets.at_panels(self._variants(uncertainty, how.seed), panels)
        found = predict.predict(target, how, [(1 - level) / 2, (1 + level) / 2], []).to_numpy()
        ends, out = np.cumsum([len(panel.along) for _, panel in panels])[:-1], []
        for (effect, panel), values in zip(panels, np.split(found, ends), strict=True):
            table = pd.DataFrame(
                values[:, :4] / panel.unit, columns=["mean", "sd", "lower", "upper"]
            )
            table.insert(0, "along", panel.along.array)
            out.append(
                (effect, panel, table if panel.curves is None else table.assign(curve=panel.curves))
            )
        return out

    def plot_terms(
        self,
        part: str | Sequence[str] | None = None,
        *,
        response: str | None = None,
        level: float = 0.9,
        seed: int | None = 0,
        uncertainty: bool = False,
        sweeps: int = SWEEPS,
        workers: int | None = None,
    ) -> "Figure":
        """Draws what each term adds to the model, in a panel of its own and on the model's scale.

        A smooth or a series is a curve in its interval. A group's levels are intervals, from the
        lowest to the highest. A field, or regions that have polygons, get a map of the mean.

        Parameters
        ----------
        part
            The names of the terms to draw. By default all are.
        response
            Which one, in a model of several. By default the first that has the `part`.
        level
            The probability within each interval.
        seed
            The same seed gives the same result. None picks one.
        uncertainty
            Whether the intervals allow for the uncertainty of all the parameters.
        sweeps, workers
            For models that are not Gaussian, as for `predict`.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.

        See Also
        --------
        Fit.predict, Fit.plot_map

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ s(lon) + s(lat)", data, spatial=False, transform="sqrt")
        >>> [ax.get_title() for ax in fit.plot_terms().axes]
        ['s(lon)', 's(lat)']
        """
        from pyspde_ng.plots import effects
        from pyspde_ng.plots.canvas import plain

        self = self._of(response, part)
        names = self._chosen_terms(part)
        fields = [field for field in self._result.model.fields if field.name in names]
        panels = self._panels(names, level, seed, uncertainty, sweeps, workers)
        count = len(fields) + len(panels)
        limits.check("The figure", limits.PANELS, "Name fewer terms as part=.", panels=count)
        figure, axes = effects.panels(count)
        for ax, field in zip(axes, fields, strict=False):
            self.plot_map(part=field.part, ax=ax)
            ax.set_title(", ".join(filter(None, [plain(field.part), ax.get_title()])))
        for ax, (effect, panel, table) in zip(axes[len(fields) :], panels, strict=True):
            if effect.shapes is not None and panel.curves is None:
                regions.draw(effect, table["along"], table["mean"].array, "mean", ax, centred=True)
            else:
                draw = effects.curves if panel.style == "curve" else effects.levels
                draw(ax, table, str(panel.along.name), f"effect, with its {level:.0%} interval")
            ax.set_title(plain(panel.title))
        return figure
