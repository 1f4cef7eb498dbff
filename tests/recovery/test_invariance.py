"""What must not change a result: the number of workers, and the units."""

import numpy as np
import pandas as pd
import pytest
from synthetic import SKEWED, fit, observe, square_mesh, stations

import pyspde_ng as ng

# Short runs do: the whole random path must be the same.
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
SHORT = {"max_iterations": 24, "start": {"mu": 0.0}}


@pytest.fixture(scope="module")
def data():
    return observe(stations(200, 31), 31, square_mesh(1.6), noise="gal", mean=9.0, **SKEWED)


def test_the_same_seed_gives_the_same_result_on_two_workers(data):
    one, two = (fit(data, mesh=square_mesh(1.6), noise="gal", workers=k, **SHORT) for k in (1, 2))
    pd.testing.assert_frame_equal(one.trace, two.trace, check_exact=True)
    pd.testing.assert_frame_equal(one.summary(), two.summary(), check_exact=True)
    pd.testing.assert_frame_equal(
        one.predict(data[:20], sweeps=8, workers=1),
        two.predict(data[:20], sweeps=8, workers=2),
        check_exact=True,
    )


@pytest.mark.parametrize(
    ("noise", "transform", "alpha"),
    [("gaussian", None, 2), ("gal", None, 2), ("nig", "sqrt", 2), ("nig", None, 4)],
)
def test_rescaling_changes_only_the_units(data, noise, transform, alpha):
    length, height, mesh = 111e3, 25.4, square_mesh(1.6)
    moved = data.assign(x=length * data.x + 5e5, y=length * data.y + 4e6, z=height * data.z)
    moved_mesh = ng.Mesh(length * mesh.vertices + [5e5, 4e6], mesh.triangles)
    model = {"noise": noise, "transform": transform, "alpha": alpha}
    model |= {} if noise == "gaussian" else SHORT
    first, second = fit(data, mesh=mesh, **model), fit(moved, mesh=moved_mesh, **model)

    z = np.sqrt(height) if transform else height
    units = {"kappa": 1 / length, "sigma": z / length ** (alpha - 1), "eta": length**-2}
    units |= {"mu": z / length**alpha, "sigma_eps": z, "Intercept": z}
    np.testing.assert_allclose(second.params, first.params * first.params.index.map(units), 1e-6)
    np.testing.assert_allclose(
        second.predict(moved[:20], sweeps=4), height * first.predict(data[:20], sweeps=4), 1e-5
    )
