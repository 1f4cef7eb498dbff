"""The operators' fields against the Matérn covariance, and an operator from outside."""

import numpy as np
import pytest
from fields import matern
from synthetic import assert_detects, assert_recovers, fit, square_mesh, stations
from toy_operator import Advected

import pyspde_ng as ng
from pyspde_ng.core.noise_blocks import sigma_over_sd
from pyspde_ng.linalg.patterns import on
from pyspde_ng.operators import OPERATORS, Anisotropic, Recipe
from pyspde_ng.operators.anisotropic import from_ratio_and_angle
from pyspde_ng.operators.fractional import rational
from pyspde_ng.spaces.geometry import PlaneGeometry

FINE = ng.mesh_2d(
    [[-1, -1], [1, -1], [1, 1], [-1, 1]], (0.07, 0.3), offset=(0.2, 2), engine="builtin"
)


@pytest.mark.parametrize(
    ("alpha", "ratio", "angle"),
    [
        (2, 3, 30),
        (2, 2, 115),
        (1.5, 1, 0),
        (1.75, 2, 60),
        (2.5, 1, 0),
        (3, 2, 160),
        (3.6, 1, 0),
        (5, 1, 0),
    ],
)
def test_the_covariance_is_materns(alpha, ratio, angle):
    """With about 20 nodes to a range. A rough field's variance lacks what lies between them."""
    operator = Recipe(Anisotropic, alpha)(PlaneGeometry(FINE, np.asarray).elements(True))
    kappa, (v1, v2) = np.sqrt(8 * (alpha - 1)), from_ratio_and_angle(ratio, angle)
    values = {"kappa": np.log(kappa), "aniso_1": v1, "aniso_2": v2}
    designs = {name: np.ones((1, FINE.n if name == "kappa" else 1)) for name in values}
    bound = operator.bind({name: np.array([value]) for name, value in values.items()}, designs)
    near = np.flatnonzero(np.abs(FINE.vertices).max(axis=1) < 0.8)[::9]
    rows = FINE.basis(FINE.vertices[near])
    if operator.output_pattern is not None:
        rows = rows @ on(operator.output_pattern, bound.output)
    response = bound.solve(rows.toarray()) * sigma_over_sd(kappa, alpha, 2)
    found = response * operator.elements.h @ response.T
    expected = matern.covariance(FINE.vertices[near], 1.0, 1.0, alpha, ratio, angle)
    assert np.abs(found - expected).max() < (0.09 if 2 < alpha < 4 else 0.04)


@pytest.mark.parametrize("top", [4, 100, 1e4, 1e9])
def test_the_rational_operator_is_positive_and_exact_at_whole_powers(top):
    x = np.geomspace(1, 1e10, 200)
    for beta in np.linspace(0.51, 2, 150):
        polynomial, b = rational(beta, top)
        assert (np.polyval(polynomial[::-1], x) > 0).all()
        assert b > -1e-12
    for beta in (1, 2):
        polynomial, b = rational(beta, top)
        np.testing.assert_allclose(
            np.polyval(polynomial[::-1], x[:80]) / (1 + b * x[:80]), x[:80] ** beta
        )


def test_an_operator_from_outside_the_package_is_fitted(monkeypatch, tmp_path):
    monkeypatch.setitem(OPERATORS, "advected", Advected)
    mesh, sites = square_mesh(), stations(700, 1)
    operator = Advected(PlaneGeometry(mesh, np.asarray).elements(False))
    k = on(operator.pattern, operator.entries({"kappa": np.ones(mesh.n), "lean": np.array([0.3])}))
    rng = np.random.default_rng(1)
    w = np.linalg.solve(k.toarray(), 2 * np.sqrt(mesh.fem()[0]) * rng.standard_normal(mesh.n))
    data = sites.assign(z=mesh.basis(sites[["x", "y"]]) @ w + 0.1 * rng.standard_normal(700))

    fitted = fit(data, "z ~ field('flow', operator='advected')")
    assert_recovers(fitted, {"flow.kappa": 1, "flow.sigma": 2, "flow.lean": 0.3, "sigma_eps": 0.1})
    assert_detects(fitted, "flow.lean")
    fitted.save(tmp_path / "fit.rds")
    found = ng.load(tmp_path / "fit.rds").predict(sites)["mean"]
    assert np.std(found - mesh.basis(sites[["x", "y"]]) @ w) < 0.1
