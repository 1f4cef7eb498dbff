import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng


def test_variances_tied_to_the_level_are_recovered():
    """The level is a broad trend here. Where the field itself makes it, there is no true slope."""
    sites = pd.DataFrame(np.random.default_rng(1).uniform(0, 20, (1200, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (0.7, 3), 0.3, (0.5, 2), engine="builtin")
    at_sites = (sites["x"] - sites["x"].mean()) / sites["x"].std()
    at_nodes = (mesh.vertices[:, 0].clip(0, 20) - sites["x"].mean()) / sites["x"].std()
    sigma, sigma_eps = 5 * np.exp(0.5 * at_nodes), 0.4 * np.exp(0.3 * at_sites)
    sites["z"] = ng.simulate(
        mesh, sites, kappa=2, sigma=sigma, sigma_eps=sigma_eps, mean=8 * at_sites, seed=2
    )
    varying = {"sigma": "~ level", "sigma_eps": "~ level"}
    table = ng.fit("z ~ x", sites, mesh=mesh, varying=varying, engine="native").summary()
    for name, truth in {"sigma:level": 0.5, "sigma_eps:level": 0.3}.items():
        assert table.loc[name, "se"] < truth / 4
        assert abs(table.loc[name, "estimate"] - truth) < 3 * table.loc[name, "se"]


def test_an_error_variance_tied_to_the_spread_is_recovered():
    """Errors dominate the roughness here, so it is proportional to their sd."""
    sites = pd.DataFrame(np.random.default_rng(1).uniform(0, 20, (3000, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (1, 3), 0.5, (0.5, 4), engine="builtin")
    sigma_eps = np.exp((sites["x"] - 10) / 10)
    sites["z"] = ng.simulate(mesh, sites, kappa=0.5, sigma=1, sigma_eps=sigma_eps, seed=2)
    varying = {"sigma_eps": "~ spread"}
    row = ng.fit("z ~ 1", sites, mesh=mesh, varying=varying, engine="native").summary()
    row = row.loc["sigma_eps:spread"]
    ratio = sigma_eps / sigma_eps.mean()
    slope = np.polyfit(np.log(0.1 + 0.9 * ratio), np.log(sigma_eps), 1)[0]  # the floor steepens it
    assert row["se"] < 0.05
    assert abs(row["estimate"] - slope) < 3 * row["se"]


@pytest.mark.parametrize("count", [60, 250])
def test_few_sites_with_one_variance_show_no_tie_to_the_spread(count):
    rng, errors = np.random.default_rng(1), []
    sites = pd.DataFrame(rng.uniform(0, 10, (count, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (1.5, 4), 0.7, (0.5, 4), engine="builtin")
    field = {"kappa": 0.5, "sigma": 1}
    for seed in range(12):
        sites["z"] = ng.simulate(mesh, sites[["x", "y"]], **field, sigma_eps=1, seed=seed)
        options = {"varying": {"sigma_eps": "~ spread"}, "fixed": field, "engine": "native"}
        row = ng.fit("z ~ 1", sites, mesh=mesh, **options).summary().loc["sigma_eps:spread"]
        errors.append(row["estimate"] / row["se"])
    assert abs(np.mean(errors)) < 3 * np.std(errors, ddof=1) / np.sqrt(len(errors))
    assert abs(np.mean(errors)) < 1
