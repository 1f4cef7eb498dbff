"""Every argument is used or refused."""

import inspect

import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(0, 10, (30, 3)), columns=["x", "y", "z"])
MESH = ng.mesh_2d(DATA[["x", "y"]], (5, 10), 3, engine="builtin")
MODEL = {"formula": "z ~ 1", "mesh": MESH, "engine": "native", "fixed": {"kappa": 0.5, "sigma": 1}}
FIT = ng.fit(data=DATA, **MODEL)
CALLS = {
    ng.fit: {"data": DATA, **MODEL},
    ng.auto: {"formula": "z ~ 1", "data": DATA, "spatial": False},
    ng.fit_many: {"datasets": {"a": DATA}, "folder": "fits", **MODEL},
    ng.compare: {"fits": {"a": FIT}, "folds": 2},
    ng.nongaussianity: {"fit": FIT},
    ng.load: {"path": "fit.rds"},
    ng.read_table: {"path": "data.csv"},
    ng.read_mesh: {"path": "fit.rds"},
    ng.read_grid: {"path": "grid.nc"},
    FIT.predict: {"new": DATA},
    FIT.sample: {"new": DATA},
    FIT.average: {"new": DATA},
    FIT.total: {"new": DATA, "area": 1},
    FIT.excursion: {"new": DATA, "above": 1},
    FIT.cross_validate: {"folds": 2},
    FIT.loo: {},
    FIT.check: {},
    FIT.summary: {},
    FIT.simulate: {},
    FIT.grid: {},
    FIT.save: {"path": "other.rds"},
}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__name__)
def test_a_value_of_no_use_is_refused_by_every_argument(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ng.write_grid(FIT.grid(3), "grid.nc", crs=4326)
    FIT.save("fit.rds"), DATA.to_csv("data.csv", index=False)
    for name in inspect.signature(call).parameters.keys() - {"na_values", "options", "mesh"}:
        with pytest.raises(ng.InputError):
            call(**CALLS[call] | {name: [object(), 0.5]})


@pytest.mark.parametrize("name", ["eta", "mu", "eta_eps", "power", "trials", "size"])
def test_a_parameter_that_a_simulation_does_not_use_is_named(name):
    with pytest.warns(ng.DataWarning, match=f"{name}= has no part"):
        ng.simulate(MESH, DATA[["x", "y"]], **{name: 2})


def test_what_is_not_known_is_nan_in_every_form():
    white = ng.fit("z ~ 1", DATA, mesh=MESH, engine="native", fixed={"sigma": 1e4, "sigma_eps": 3})
    assert np.isnan(white.summary().loc["kappa", "se"])
    assert white.summary("matern").loc["range", ["se", "lower", "upper"]].isna().all()


def test_a_simulation_matches_a_series_by_its_index():
    found, expected = (
        ng.simulate(MESH, DATA[["x", "y"]], mean=z, seed=0) for z in (DATA.z[::-1], DATA.z)
    )
    np.testing.assert_array_equal(found, expected)
