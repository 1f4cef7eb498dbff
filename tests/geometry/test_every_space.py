"""What works in the plane works on the sphere, round a barrier and on a line."""

import pickle
import shlex
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from geometry import truth

import pyspde_ng as ng
from pyspde_ng.cli import main
from pyspde_ng.mesh import as_mesh

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
QUIET = {"workers": 1, "progress": False}


def _sphere():
    sites = truth.scattered(120, 0)
    return sites, ng.mesh_2d(sites, 3000, crs="sphere"), 4e-4, truth.directions(sites)[:, 0]


def _barrier():
    sites = truth.Bay(1).sites(120, 0)
    land = truth.PENINSULA.buffer(0.05, join_style="mitre")
    return sites, ng.mesh_2d(sites, (2, 4), 1, barrier=land), 0.5, sites["x"] / 5


def _line():
    sites = pd.DataFrame({"t": np.random.default_rng(0).uniform(0, 10, 120)})
    return sites, as_mesh(np.linspace(-4, 14, 100)), 1.0, sites["t"] / 2


@pytest.fixture(scope="module", params=[_sphere, _barrier, _line], ids=lambda f: f.__name__[1:])
def space(request):
    sites, mesh, kappa, along = request.param()
    rng = np.random.default_rng(1)
    data = sites.assign(z=np.sin(3 * along) + rng.normal(0, 0.2, 120), w=rng.normal(size=120))
    options = {"coords": tuple(sites), "mesh": mesh}
    fit = ng.fit("z ~ 1", data, **options)
    return SimpleNamespace(sites=sites, mesh=mesh, kappa=kappa, data=data, options=options, fit=fit)


def test_a_mesh_survives_a_file_and_a_pickle(space, tmp_path):
    ng.write_rds(space.mesh, tmp_path / "mesh.rds")
    for copy in (ng.read_mesh(tmp_path / "mesh.rds"), pickle.loads(pickle.dumps(space.mesh))):
        assert copy == space.mesh
        assert type(copy) is type(space.mesh)


def test_a_saved_fit_predicts_the_same(space, tmp_path):
    space.fit.save(tmp_path / "fit.rds")
    found = ng.load(tmp_path / "fit.rds").predict(space.sites)
    pd.testing.assert_frame_equal(found, space.fit.predict(space.sites))


def test_draws_have_the_predicted_moments(space):
    expected, draws = (
        space.fit.predict(space.sites[:5]),
        space.fit.sample(space.sites[:5], 2000, seed=0),
    )
    assert (np.abs(draws.mean(axis=1) - expected["mean"]) < 4 * expected["sd"] / 2000**0.5).all()
    np.testing.assert_allclose(draws.std(axis=1), expected["sd"], rtol=4 / 4000**0.5)


def test_leaving_one_out_is_predicting_it_from_the_rest(space):
    fixed = space.fit.params.drop("Intercept").to_dict()
    rest = ng.fit("z ~ 1", space.data[1:], fixed=fixed, **space.options)
    found, expected = space.fit.loo().iloc[0], rest.predict(space.data[:1], "observation").iloc[0]
    np.testing.assert_allclose(found[["mean", "sd"]].astype(float), expected[["mean", "sd"]], 1e-4)


def test_checks_ask_for_a_direction_only_in_the_plane(space):
    checks = space.fit.check(workers=1)
    assert checks.loc[["convergence", "data", "coverage"], "ok"].all()
    assert ("direction" in checks.index) == (space.mesh.vertices.shape[1] == 2)


def test_a_second_field_is_found_beside_the_first(space):
    data = space.data.assign(z=space.data["z"] * (1 + space.data["w"]))
    formulas = {"one": "z ~ w", "two": "z ~ w + field('main') + field('slope', by=w)"}
    fits = {name: ng.fit(text, data, **space.options) for name, text in formulas.items()}
    crps = ng.compare(fits, folds=3, **QUIET)["crps"]
    assert crps["two"] < 0.8 * crps["one"]


def test_a_gal_field_resumes_from_a_checkpoint_and_predicts(space, tmp_path):
    start = {"eta": space.kappa ** space.sites.shape[1]}
    options = space.options | QUIET | {"noise": "gal", "start": start, "max_iterations": 16}
    whole = ng.fit("z ~ 1", space.data, **options)
    path = tmp_path / "run.rds"
    ng.fit("z ~ 1", space.data, checkpoint=path, **options | {"max_iterations": 8})
    resumed = ng.fit("z ~ 1", space.data, checkpoint=path, **options)
    pd.testing.assert_series_equal(resumed.params, whole.params)
    found = whole.predict(space.sites, sweeps=8, workers=1)["mean"]
    assert np.corrcoef(found, space.fit.predict(space.sites)["mean"])[0, 1] > 0.98
    jumps = whole.jumps(sweeps=8, workers=1)
    assert list(jumps) == [*space.sites, "ratio"]


def test_simulated_fields_have_the_variance_of_dense_algebra(space):
    """Far from any barrier."""
    kappa, place = 2 * space.kappa, space.sites.iloc[[space.sites.iloc[:, 0].sub(2).abs().argmin()]]
    draws = [ng.simulate(space.mesh, place, kappa=kappa, seed=seed)[0] for seed in range(60)]
    basis, (h, stiffness) = space.mesh.basis(place).toarray()[0], space.mesh.fem()
    green = np.linalg.solve(np.diag(kappa**2 * h) + stiffness.toarray(), basis)
    assert np.std(draws) == pytest.approx(np.sqrt(green**2 @ h), rel=4 / 120**0.5)


def test_auto_tries_anisotropy_only_in_the_plane(space):
    options = space.options | QUIET | {"noise": "gaussian", "error": "gaussian"}
    best = ng.auto("z ~ 1", space.data[:60], new=space.sites[60:], **options)
    tried = best.candidates
    assert ("anisotropic" in tried.index) == (space.mesh.vertices.shape[1] == 2)
    assert not tried["note"].str.startswith("failed").any()


def test_every_picture_is_drawn(space):
    fit = space.fit
    for ax in (
        fit.plot_data(),
        fit.plot_map("sd", fit.predict(fit.grid(20))),
        fit.plot_residual_sd(fit.loo()),
        space.mesh.plot(points=space.sites),
    ):
        assert ax.has_data()
    plt.close("all")


@pytest.mark.parametrize(
    ("make", "meshing", "fitting"),
    [
        (_sphere, "--crs sphere --max-edge 3000", "--mesh mesh.rds"),
        (_barrier, "--barrier land.csv --max-edge 2,4", "--mesh mesh.rds"),
        (_line, None, "--coords t"),
    ],
)
def test_the_command_line(make, meshing, fitting, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sites, _, _, along = make()
    noise = np.random.default_rng(1).normal(0, 0.2, len(sites))
    sites.assign(z=np.sin(3 * along) + noise).to_csv("sites.csv", index=False)
    corners = shapely.get_coordinates(truth.PENINSULA)
    pd.DataFrame(corners, columns=["x", "y"]).to_csv("land.csv", index=False)
    for line in (
        *[f"mesh sites.csv {meshing} -o mesh.rds"] * bool(meshing),
        f"fit sites.csv 'z ~ 1' {fitting} --workers 1 -q -o fit.rds",
        "predict fit.rds sites.csv -o points.csv",
        "predict fit.rds --grid 20 -o grid.csv -o grid.nc -o grid.png",
    ):
        assert main(shlex.split(line)) == 0
    fit = ng.load("fit.rds")
    assert (fit.mesh.barrier is not None) == (make is _barrier)
    np.testing.assert_allclose(pd.read_csv("points.csv")["mean"], fit.predict(sites)["mean"])
    cells = pd.read_csv("grid.csv")
    np.testing.assert_allclose(cells["mean"], fit.predict(cells[list(sites)])["mean"], atol=1e-6)


def test_counts_follow_their_field(space):
    rate = np.exp(1.5 + space.fit.predict(space.sites)["mean"])
    data = space.sites.assign(n=np.random.default_rng(0).poisson(rate))
    fit = ng.fit("n ~ 1", data, family="poisson", **space.options)
    assert fit.converged
    assert np.std(fit.predict(space.sites)["mean"] - rate) < 0.7 * np.std(data["n"] - rate)


def test_a_field_in_time_is_recovered_and_forecast(space):
    sites = space.sites[:40]
    covariance = {
        1: lambda: truth.line_covariance(sites["t"].to_numpy(), 1, 2),
        2: lambda: truth.Bay(0.5).covariance(sites, 1.7),
        3: lambda: truth.sphere_covariance(sites, 3e-4, 1e-3),
    }[space.mesh.vertices.shape[1]]()
    in_time = 0.7 ** np.abs(np.subtract.outer(range(6), range(6)))
    data = pd.concat([sites.assign(day=day) for day in range(6)], ignore_index=True)
    data["z"] = truth.observed(np.kron(in_time, covariance), 0.2, 0)
    mesh = None if space.mesh.barrier is None else space.mesh
    fit = ng.fit("z ~ field('f', time=day)", data, tuple(sites), mesh, crs=space.mesh.crs)
    assert truth.misses(fit, {"f.rho": 0.7}).max() < 3
    widths = [fit.predict(sites.assign(day=day))["sd"].mean() for day in (5, 6, 7)]
    assert widths == sorted(widths)
