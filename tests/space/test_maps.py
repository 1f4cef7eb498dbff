import io

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from space.region import BASIN, as_polygons, dem, fit, fitted


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_map_is_blank_outside_its_outline_and_names_its_units(ax):
    outline = as_polygons([BASIN], "EPSG:3035")
    fitted().plot_map("mean", fitted().predict(dem()), outline=outline, units="mm", ax=ax)
    cells, border = ax.collections
    inside = shapely.contains_xy(BASIN, *np.meshgrid(dem().x, dem().y[::-1]))
    assert (cells.get_array().mask == inside).sum() <= 2
    assert cells.colorbar.ax.get_ylabel() == "rain: mean (mm)"
    assert shapely.Polygon(border.get_segments()[0]).area == pytest.approx(BASIN.area, rel=1e-3)


@pytest.mark.parametrize("scale", ["sqrt", "log", "quantile"])
@pytest.mark.parametrize("shift", [0, -0.01])
def test_a_scale_spreads_skewed_values_over_the_colours(ax, scale, shift):
    skewed = np.exp((fitted().predict(dem(cells=12)) - 75) / 4) + shift
    drawn = fitted().plot_map("mean", skewed, scale=scale, ax=ax).collections[0]
    ax.figure.savefig(io.BytesIO())
    values = skewed["mean"].to_numpy().ravel()
    assert np.ma.median(drawn.norm(values)) > 3 * (np.median(values) - values.min()) / np.ptp(
        values
    )


def test_diagnostics_show_and_name_the_last_validation_asked_for(ax):
    model = fit("rain ~ 1")
    first = model.cross_validate(3, progress=False)
    model.cross_validate(2, 5, progress=False)
    model.cross_validate(3, progress=False)
    drawn = model.plot_qq(ax=ax).collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(drawn, np.sort(-first["std_resid"]))
    assert ax.get_title() == "validation: 3 folds, seed 0"
