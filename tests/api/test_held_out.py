"""A held-out response never reaches its own prediction."""

import numpy as np
import pandas as pd
import pytest
from api.stations import fit, table
from resources import require_r

import pyspde_ng as ng

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


def own_predictions(options, **validation):
    """Of the first row, as it is and with a far larger response."""
    changed = table().assign(z=lambda d: d.z.mask(d.index == 0, 500))
    tables = (
        fit(data=data, **options).cross_validate(2, progress=False, **validation)
        for data in (table(), changed)
    )
    return [each.loc[0, ["mean", "sd"]] for each in tables]


@pytest.mark.parametrize(
    "options",
    [
        {"varying": {"sigma": "~ scale(level)"}},
        {"varying": {"sigma": "~ poly(spread, 2)"}, "transform": "log"},
        {"varying": {"sigma_eps": "~ center(level):b + bs(spread)"}},
        {"transform": "boxcox"},
    ],
)
def test_with_the_parameters_held(options):
    held = fit(**options).params.to_dict()
    np.testing.assert_allclose(*own_predictions(options | {"fixed": held}), rtol=1e-6)


def test_through_the_default_priors_of_inla():
    require_r("INLA")
    pytest.importorskip("rpy2")
    options = {"engine": "inla", "fixed": {"kappa": 1.0, "sigma_eps": 0.3}}
    np.testing.assert_allclose(*own_predictions(options, refit=True), rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [("z ~ I(z > 24)", {}), ("log(z) ~ a + z", {}), ("z ~ a", {"error_sd": "z"})],
)
def test_the_response_is_no_covariate(formula, options):
    with pytest.raises(ng.InputError, match="'z' cannot be a covariate"):
        fit(formula, **options)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda d: d.assign(y=d.y + 1e-8), {}),
        (lambda d: d.round({"x": 3, "y": 3}).astype({"z": "float32"}), {}),
        (lambda d: d, {"replicate": "k"}),
    ],
)
def test_near_copies_are_reported(change, options):
    with pytest.warns(ng.DataWarning, match="150 of 300 rows repeat"):
        fit(data=pd.concat([table(), change(table())]), **options)
