"""Fields in formulas, in every method of a fit, in files, on the command line and in R."""

import inspect
import subprocess
from dataclasses import fields
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from api.stations import fit, mesh, table
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.api.engines import INPUTS, LOGISTICS
from pyspde_ng.cli import main
from pyspde_ng.engines.options import Estimation
from pyspde_ng.model.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
DATA = table(noise="nig").assign(se=lambda d: 0.02 * d.a, wet=lambda d: (d.z - 22).clip(0))
COARSE = ng.mesh_2d(DATA[["x", "y"]], (4, 8), 3, (1, 4), engine="builtin")
#: Every new part at once, with every older option.
EVERYTHING = {
    "formula": "wet ~ a + field('main', noise='nig', anisotropic=True, alpha='estimate')"
    ' + field("slope", by=log(a), alpha=3) + field(own, noise="gal", replicate=g)',
    "data": DATA,
    "mesh": {"main": mesh(), "slope": COARSE, "own": COARSE},
    "transform": "sqrt",
    "censored": True,
    "error": "t",
    "error_sd": "se",
    "varying": {"main.sigma": "~ level", "own.mu": "~ e", "sigma_eps": "~ spread"},
    "node_data": {"e": lambda x, y: np.sin(x)},
    "fixed": {"slope.kappa": 0.5},
    "start": {"main.alpha": 1.8},
    "max_iterations": 8,
}


@pytest.fixture(scope="module")
def everything():
    return fit(**EVERYTHING)


def test_each_option_of_fit_has_one_home():
    homes = [
        *INPUTS,
        *LOGISTICS,
        *(item.name for kind in (Settings, Estimation) for item in fields(kind)),
    ]
    assert all(homes.count(name) == 1 for name in inspect.signature(ng.fit).parameters)


def test_one_named_field_is_the_single_field():
    named, single = fit("z ~ a + field('main')", mesh=None), fit(mesh=None)
    assert list(named.params.index) == ["main.kappa", "main.sigma", "sigma_eps", "Intercept", "a"]
    np.testing.assert_array_equal(named.params, single.params)
    again = fit(mesh=single.meshes)  # from another start, since it has no pilot fit
    assert ((again.params - single.params).abs() < 0.02 * single.summary()["se"]).all()
    assert single.predict(DATA[:3], part="field").equals(named.predict(DATA[:3], part="main"))


@pytest.mark.parametrize(
    ("right", "trend"),
    [
        ("field('f')", ["Intercept"]),
        ('field( name = "f" , anisotropic = FALSE, alpha = 2L ) + a', ["Intercept", "a"]),
        ("0 + a + field('f', by = NULL) + b", ["a", "b"]),
        ("field('f') - 1", []),
        ("field + field('f') + I(g == 'field(')", None),
        ("field + field('f', by=field)", ["Intercept", "field"]),
    ],
)
def test_spellings(right, trend):
    data = DATA.assign(field=DATA.b, g=np.where(DATA.a > 2, "field(", "other"))
    names = list(fit(f"z ~ {right}", data).params.index)
    assert names[:3] == ["f.kappa", "f.sigma", "sigma_eps"]
    assert names[3:] == trend or (trend is None and len(names) == 6)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("field('f', anisotropc=True)", {}, "no argument 'anisotropc'. Did you mean anisotropic"),
        ("field('f') + field(\"f\", alpha=4)", {}, "Two fields are called 'f'"),
        ("field()", {}, "needs a name"),
        ("field('a.b')", {}, "needs a name"),
        ("field('f', 'nig')", {}, "'nig' has no name"),
        ("field('f', noise='nig', noise='gal')", {}, "give noise once"),
        ("field('f', noise='t')", {}, "In the field 'f', noise='t' is unknown"),
        ("field('f', alpha=1)", {}, "above 1"),
        ("field('f', anisotropic='yes')", {}, "True or False"),
        ("field('f', by=__import__('os'))", {}, "not available"),
        ("field('f', by=g)", {}, "give replicate="),
        ("field('f', by=0*a)", {}, "zero throughout"),
        ("field('f', by=z)", {}, "response 'z' cannot be a covariate"),
        ("field('f', by=height)", {}, "no column 'height'"),
        ("field('f', replicate=a)", {}, "Each row has its own value of 'a'"),
        ("a:field('f')", {}, "a term of its own"),
        ("field('f') * a", {}, "a term of its own"),
        ("I(field('f'))", {}, "a term of its own"),
        ("field('f'", {}, "never closed"),
        ("+".join(f"field('f{k}')" for k in range(9)), {}, "at most 8"),
        ("field('f')", {"fixed": {"kappa": 1}}, "the parameters are: f.kappa"),
        ("field('f')", {"varying": {"sigma": "~ x"}}, "Give one of .*'f.sigma'"),
        ("field('f')", {"mesh": {"g": COARSE}}, "mesh names 'g', but the fields are 'f'"),
        (
            "field('f') + field('g')",
            {"fixed": {"f.kappa": 1, "g.kappa": 1}},
            "cannot be identified",
        ),
        ("1", {"alpha": "smooth"}, 'above 1 .* or "estimate"'),
        ("1", {"alpha": "estimate", "start": {"alpha": 0.5}}, "above 1"),
        ("1", {"error_sd": "b"}, "error_sd='b' has .* negative values"),
        ("1", {"alpha": "estimate", "fixed": {"sigma": 2}}, "its unit depends on alpha"),
        ("1", {"alpha": "estimate", "fixed": {"alpha": 8}}, "at most 4"),
        ("1", {"error_sd": True}, "no switch"),
        ("1", {"error_sd": -1}, "error_sd=-1 is negative"),
        ("1", {"error_sd": DATA.se}, "Add these values to the table"),
        ("1", {"noise": "nig", "anisotropic": True, "method": "plain"}, "has anisotropy"),
        ("1", {"engine": "inla", "alpha": 1.5}, "INLA .* alpha"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(right, options, message):
    with pytest.raises(ng.InputError, match=message):
        fit(f"z ~ {right}", DATA, **options)


def test_a_part_that_cannot_be_predicted(everything):
    with pytest.raises(ng.InputError, match="Give one of 'main', 'slope', 'own'"):
        everything.predict(DATA, part="other")
    with pytest.raises(ng.InputError, match="no measurement error"):
        everything.predict(DATA, "observation", part="main")


def test_the_parts_and_the_terms_add_up():
    fitted = fit("z ~ 0 + field('main') + field('slope', by=b)", DATA.assign(z=DATA.z - 24))
    main, slope = (fitted.predict(DATA, part=part)["mean"] for part in ("main", "slope"))
    np.testing.assert_allclose(main + DATA.b * slope, fitted.predict(DATA)["mean"], atol=1e-6)


def test_every_method_works_with_every_part(everything):
    quick = {"sweeps": 4, "workers": 1}
    assert {"main.alpha", "main.sigma:level", "own.mu:e"} < {*everything.params.index}
    assert {"main.ratio", "main.angle", "slope.range"} < {*everything.summary("matern").index}
    found = everything.predict(DATA[:20], quantiles=[0.5], **quick)
    assert np.corrcoef(found["q0.5"], DATA.wet[:20])[0, 1] > 0.8
    assert (everything.sample(DATA[:5], 10, seed=1, **quick) >= 0).all(axis=None)
    assert everything.average(DATA, "g", n=50, **quick)["mean"].between(0, DATA.wet.max()).all()
    assert (everything.simulate(1) >= 0).all()
    assert len(everything.jumps(part="own", **quick)) == 3 * COARSE.n
    assert len(everything.outliers(**quick)) == len(DATA)
    assert "for slope, edges" in everything.check().loc["mesh edge", "finding"]
    simple = fit("wet ~ 1", DATA, transform="sqrt", censored=True, max_iterations=8)
    scores = ng.compare({"simple": simple, "all": everything}, 3, progress=False, **quick)
    assert scores.loc["all", "crps"] < scores.loc["simple", "crps"]


def test_a_saved_fit_is_whole(everything, tmp_path):
    everything.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    assert (repr(loaded), loaded.mesh) == (repr(everything), EVERYTHING["mesh"])
    assert loaded.predict(DATA[:5], sweeps=4).equals(everything.predict(DATA[:5], sweeps=4))


def test_r_prints_and_plots_it_and_saves_it_again(everything, tmp_path):
    require_r()
    everything.save(tmp_path / "fit.rds")
    code = """source(commandArgs(TRUE)); options(warn = 2); pdf(NULL)
    fit <- read_pyspde("fit.rds"); print(fit); plot(fit); plot(fit, "mesh", part = "slope")
    cat(nrow(pyspde_fields(fit)$slope$mesh$loc)); saveRDS(fit, "again.rds")"""
    command = ["Rscript", "-e", code, files("pyspde_ng") / "R/pyspde.R"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[:4] == repr(everything).splitlines()[:4]
    assert "main.angle" in done.stdout
    assert "main.angle" in repr(everything)
    assert done.stdout.endswith(str(COARSE.n))
    assert repr(ng.load(tmp_path / "again.rds")) == repr(everything)


def test_a_checkpoint_resumes_to_the_same_result_on_two_workers(tmp_path):
    options = EVERYTHING | {"checkpoint": tmp_path / "run.rds"}
    fit(**options)
    resumed = fit(**options | {"max_iterations": 16, "workers": 2})
    assert resumed.trace.equals(fit(**EVERYTHING | {"max_iterations": 16}).trace)
    for change in ({"error_sd": 0.1}, {"formula": options["formula"].replace("=3", "=2.5")}):
        with pytest.raises(ng.InputError, match="other data, settings or seed"):
            fit(**options | change)


def test_fit_many_knows_the_new_settings(tmp_path):
    def statuses(**options):
        formula, meshes = "z ~ a + field('f') + field('s', by=b)", {"f": mesh(), "s": COARSE}
        fits = ng.fit_many(formula, {"one": DATA}, tmp_path, meshes, workers=1, **options)
        return fits.report["status"].item()

    assert [statuses(), statuses()] == ["fitted", "reused"]
    with pytest.warns(ng.DataWarning, match="other data, mesh or settings"):
        assert [statuses(anisotropic=True), statuses(error_sd="se")] == ["failed"] * 2


def test_maps_of_the_parts():
    fitted = fit("z ~ a + field('slope', by=b) + field('own', replicate=k)", DATA)
    grid = fitted.grid(20)
    slope = fitted.predict(grid, part="slope")
    drawn = fitted.plot_map("sd", slope).collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(drawn, slope["sd"].isel(k=0))
    assert fitted.plot_map(part="own", replicate=10).get_title() == "k 10"
    with pytest.raises(ng.InputError, match="is of slope, not of own"):
        fitted.plot_map("mean", slope, part="own")
    plt.close("all")


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    ng.write_rds(mesh(), "fine.rds")
    formula = "z ~ a + field('main') + field('slope', by=b, alpha=2)"
    options = "--alpha estimate --anisotropic --error-sd se --mesh main=fine.rds -o fit.rds"
    options += " --summary table.csv --form matern"
    assert main(["fit", "data.csv", formula, *options.split(), "--fixed", "main.alpha=1.7"]) == 0
    fitted = ng.load("fit.rds")
    assert fitted.meshes["main"] == mesh()
    assert fitted.params["main.alpha"] == pytest.approx(1.7)
    assert "main.angle" in list(pd.read_csv("table.csv")["parameter"])
    assert rds.read("fit.rds")["settings"]["error_sd"] == "se"
    assert main(["predict", "fit.rds", "data.csv", "--part", "slope", "-o", "slope.csv"]) == 0
    expected = fitted.predict(DATA, part="slope")["mean"]
    np.testing.assert_allclose(pd.read_csv("slope.csv")["mean"], expected, rtol=1e-6)
    assert main(["predict", "fit.rds", "--part", "slope", "--grid", "20", "-o", "slope.png"]) == 0
    assert main(["fit", "data.csv", "z ~ 1", "--alpha", "0.5", "-o", "other.rds"]) == 1
    assert "--alpha 0.5 cannot be used" in capsys.readouterr().err
