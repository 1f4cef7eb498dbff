"""Gaussian fits to 1997 on the 31k mesh, against a separate implementation's figures."""

import numpy as np
import pytest
from resources import shared

import pyspde_ng as ng

# month, transform, term; kappa, sigma, sigma_eps and beta; log-likelihood
ROWS = [
    (1, "sqrt", "1", [0.773, 9.783, 1.319, 7.753], -12966.16),
    (6, "sqrt", "sqrt(climatology)", [1.101, 7.666, 1.285, 2.358, 0.749], -12841.35),
    (1, None, "climatology", [1.144, 129.5, 21.09, -5.196, 1.351], -30374.84),
]


@pytest.mark.parametrize(("month", "transform", "term", "figures", "log_likelihood"), ROWS)
def test_estimates_match_within_a_percent(
    monkeypatch, month, transform, term, figures, log_likelihood
):
    monkeypatch.setenv("PYSPDE_NG_DATA", str(shared("data/ncar")))
    mesh = ng.read_mesh(shared("reference/us_mesh_31k.rds"))
    data = ng.datasets.us_precip(1997, month)
    fit = ng.fit(f"precip ~ {term}", data, mesh=mesh, transform=transform, engine="native")
    np.testing.assert_allclose(fit.params, figures, rtol=0.01)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.05)
