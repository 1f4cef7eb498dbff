"""What a report states: totals, and the regions that exceed a level."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import limits, options, regions, table_maps
from pyspde_ng.api.plotting import Plotting
from pyspde_ng.api.predicting import SWEEPS, Predicting
from pyspde_ng.errors import InputError, MomentWarning, warn
from pyspde_ng.prediction import excursion, predict
from pyspde_ng.prediction.extrapolation import levelled, warn_of_extrapolation
from pyspde_ng.prediction.quantity import quantity
from pyspde_ng.tables import match_column

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


class Reporting(Predicting, Plotting):
    def total(
        self,
        new: Any,
        area: str | float | None = None,
        by: Any = None,
        n: int = 1000,
        seed: int | None = 0,
        *,
        response: str | None = None,
        kind: str = "mean",
        without: str | Sequence[str] = (),
        quantiles: Sequence[float] = (0.05, 0.95),
        exceed: Sequence[float] = (),
        outside: str = "raise",
        uncertainty: bool = False,
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Sums the response's mean times the area over cells, as for a mass or a survey's index.

        The sum is taken in joint draws, so it needs no correction for bias. A warning names any
        covariate that lies far beyond the data. Under a logarithm, a smooth is held level there.

        Parameters
        ----------
        new
            The cells, as a table or a grid, as for `predict`.
        area
            The name of a column of the cells' areas, or one number. A grid knows its own: in km² if
            it has a coordinate system, and else in the square of its unit.
        by
            What gets a total of its own: the name of a column, such as the year; polygons, as for
            `average`; or a list of either and further columns.
        n
            The number of joint draws that the result comes from.
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several.
        kind, without, quantiles, exceed, outside, uncertainty
            As for `predict`.
        chains, sweeps, workers, executor, progress
            As for `predict`.

        Returns
        -------
        DataFrame
            A row for each total, with its `mean`, standard deviation `sd`, and the quantiles and
            probabilities. A mean that does not exist is NaN, with a warning.

        See Also
        --------
        Fit.average, Fit.excursion

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> cells = data.assign(half=["west" if lon < -100 else "east" for lon in data["lon"]])
        >>> fit.total(cells, area=4, by="half", n=200)["mean"].idxmax()
        'east'
        """
        from pyspde_ng.api import areas

        self = self._of(response)
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        n, model = limits.count("n", n, 2), self._result.model
        how = self._sampling(seed, chains, sweeps, workers, executor, progress)
        frame, grid = self._rows(new, of := quantity(model, kind, None, without))
        if area is None and (grid is None or np.isnan(grid.raster.area_unit)):
            raise InputError("A total needs the cells' areas. Give area= a column, or one number.")
        is_number = isinstance(area, Real)
        chosen = areas.of_groups(model, frame, grid, by, areas.EQUAL if is_number else area)
        unit = arguments.number("area", area, positive=True) if is_number else 1.0
        unit = grid.raster.area_unit if grid and area is None else unit
        limits.check("The total", limits.VALUES, "Give fewer.", areas=len(chosen.labels), draws=n)
        points = frame.index.to_numpy() if grid else np.arange(len(frame))
        used = np.isin(points, chosen.weights.indices)
        frame, points = frame[used], points[used]
        self._check_chains(how, len(frame), n)
        target = self._target(frame, of, outside, uncertainty, how.seed, levelled(self._result))
        (matrix, _), rows = chosen.on(points[target.rows]), frame.iloc[target.rows]
        areas.warn_of_pooling(model, of.parts, rows, grid, matrix)
        warn_of_extrapolation(model, of.parts, rows)
        if (
            model.family.has_log_link
            and of.kind != "link"
            and self._result.arrays()[0].heavy_tailed
        ):
            warn(
                "The exponential of a heavy-tailed term need not have a mean, so the total's mean "
                "and sd may rest on a few draws. Report its quantiles, such as 0.5.",
                MomentWarning,
            )
        table = predict.average(target, how, n, unit * matrix, quantiles, exceed, summed=True)
        return table.set_axis(chosen.labels)

    def plot_total(
        self,
        total: pd.DataFrame,
        *,
        response: str | None = None,
        ax: "Axes | None" = None,
        units: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draws totals with their intervals, as for an index over the years.

        Parameters
        ----------
        total
            A table of `total` or `average`. Its last grouping runs along the axis, and any others
            get a line each. The interval joins its lowest and its highest quantile. Where it has
            `q0.5`, the line is that median, and else the mean.
        response
            Which one, in a model of several.
        ax
            The matplotlib axes to draw on, such as those of another fit's totals. By default a new
            figure is made.
        units
            Text for the axis, such as "tonnes".
        **style
            Passed to matplotlib, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.total, Fit.plot_excursion

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> cells = data.assign(band=data["lon"] // 10 * 10)
        >>> fit.plot_total(fit.total(cells, area=4, by="band", n=200)).get_xlabel()
        'band'
        """
        from pyspde_ng.plots import totals

        self = self._of(response)
        return totals.draw(total, self._result.model.sites.response, units, ax, **style)

    def plot_excursion(
        self,
        region: "pd.DataFrame | xarray.Dataset",
        *,
        response: str | None = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """Maps the region that `excursion` found, beside the places that are likely each alone.

        Parameters
        ----------
        region
            A result of `excursion`.
        response
            Which one, in a model of several.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        **options
            As for `plot_map`, such as `replicate`, `time` and `outline`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.excursion, Fit.plot_map

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> ax = fit.plot_excursion(fit.excursion(fit.grid(30), above=40, n=500))
        >>> ax.get_title()
        'precip above 40, with a joint probability of 0.9'
        """
        from pyspde_ng.plots import excursions

        self = self._of(response)
        classed, title = excursions.classed(region, self._result.model.sites.response)
        ax = self.plot_map("class", classed, ax=ax, **excursions.STYLE | options)
        return excursions.labelled(ax, title)

    def excursion(
        self,
        new: Any,
        above: float,
        probability: float = 0.9,
        by: str | None = None,
        n: int = 2000,
        seed: int | None = 0,
        *,
        response: str | None = None,
        kind: str = "field",
        without: str | Sequence[str] = (),
        outside: str = "raise",
        uncertainty: bool = False,
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> "pd.DataFrame | xarray.Dataset":
        """Finds the region that, with some probability, exceeds a level everywhere at once.

        That is smaller than the set of points which each do so with that probability.

        Parameters
        ----------
        new
            A table or a grid, as for `predict`.
        above
            The level, on the response's scale.
        probability
            That the whole region exceeds it.
        by
            The name of a column, such as the year. Each of its values gets a region of its own.
        n
            The number of joint draws that the result comes from.
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several.
        kind, without, outside, uncertainty
            As for `predict`.
        chains, sweeps, workers, executor, progress
            As for `predict`.

        Returns
        -------
        DataFrame or xarray.Dataset
            `p` is each point's own probability, and `joint` is that of it together with all points
            of a higher `p`. `inside` marks the region, where `joint` is `probability` or more. On a
            grid it is 1 or 0. `plot_excursion` draws it, and `plot_map` any of the three.

        See Also
        --------
        Fit.predict, Fit.total

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> wet = fit.excursion(fit.grid(30), above=40, n=500)
        >>> print(0 < wet["inside"].sum().item() < (wet["p"] >= 0.9).sum().item())
        True
        """
        self = self._of(response)
        above, n, model = (
            arguments.number("above", above),
            limits.count("n", n, 2),
            self._result.model,
        )
        if not 0 < arguments.number("probability", probability) < 1:
            raise InputError(f"probability={probability:g} must lie between 0 and 1, as 0.9 does.")
        how = self._sampling(seed, chains, sweeps, workers, executor, progress)
        frame, grid = self._rows(new, of := quantity(model, kind, None, without))
        labels = np.zeros(len(frame))
        if by is not None:
            labels = (
                grid.column(by)[frame.index] if grid else frame[match_column(frame, by)].to_numpy()
            )
        self._check_chains(how, len(frame), n)
        self._check_chains(how, len(frame), levels=1)
        target = self._target(frame, of, outside, uncertainty, how.seed)
        if not len(group := pd.factorize(labels[target.rows], use_na_sentinel=False)[0]):
            raise InputError("No point can be predicted. Give some that are complete, in the mesh.")
        limits.check("The regions", limits.VALUES, "Give fewer.", groups=group.max() + 1, draws=n)
        table = excursion.excursion(target, how, n, above, group)
        inside = table["joint"] >= probability
        out: pd.DataFrame | xarray.Dataset
        if grid is not None:
            out = grid.restore(table.assign(inside=inside.astype(float).where(table["p"].notna())))
        else:
            table = regions.noted(table.assign(inside=inside), model, frame)
            out = table_maps.noted(table, model, frame, of.parts)
        out.attrs |= {"above": above, "probability": probability}
        return out
