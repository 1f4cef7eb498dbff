import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from api.stations import FIELD, fit, mesh, short_fit, table
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
ROWS = len(table())


def indexed(index):
    return lambda: fit(data=table().set_axis(index))


def replicated(first, second, kind=None):
    data = pd.concat([table(1).assign(t=first), table(2).assign(t=second)])
    return fit(data=data.astype({"t": kind}) if kind else data, replicate="t")


def projected():
    km = ng.Mesh((mesh().vertices - 5) * 111, mesh().triangles)
    return fit(data=table().rename(columns={"x": "lon", "y": "lat"}), mesh=km, crs="auto")


def by_inla():
    require_r("INLA")
    pytest.importorskip("rpy2")
    return fit(engine="inla", fixed={"kappa": 1})


KINDS = {
    "factors": lambda: fit("z ~ g * a + factor(k) + poly(b, 2)"),
    "ordered levels": lambda: fit("z ~ k", table().astype({"k": pd.CategoricalDtype([10, 1, 2])})),
    "float levels": lambda: fit("z ~ k", table().assign(k=lambda d: (d.k / 2).astype("category"))),
    "binned": lambda: fit("z ~ c", table().assign(c=lambda d: pd.cut(d.a, 3))),
    "logical": lambda: fit(
        "z ~ c + factor(d)", table().assign(c=lambda d: d.a > 2, d=lambda d: d.b > 0)
    ),
    "other script": lambda: fit("雨 ~ `é (m)`", table().rename(columns={"z": "雨", "a": "é (m)"})),
    "text index": indexed(pd.Index([f"{k % 99:03}" for k in range(ROWS)], name="id")),
    "two-level index": indexed(pd.MultiIndex.from_product([range(ROWS // 2), ["a", "b"]])),
    "date index": indexed(pd.date_range("1997", periods=ROWS, tz="UTC")),
    "period index": indexed(pd.period_range("1997", periods=ROWS, freq="M")),
    "mixed index": indexed(pd.Index(["a", (1, 2), None, *range(ROWS - 3)])),
    "huge index": indexed(pd.Index(2**60 + np.arange(ROWS))),
    "replicates": lambda: replicated(1, 2, "category"),
    "dated replicates": lambda: replicated(*pd.date_range("1997", periods=2)),
    "monthly replicates": lambda: replicated(*pd.period_range("1997", periods=2, freq="M")),
    "varying": lambda: fit(
        varying={"kappa": "~ e", "sigma": "~ smooth(4)", "sigma_eps": "~ level + spread + g"},
        node_data={"e": lambda x, y: np.sin(x)},
    ),
    "fixed": lambda: fit("z ~ 0", fixed=FIELD),
    "boxcox": lambda: fit(transform="boxcox", alpha=4),
    "crs": projected,
    "gaussian limit": lambda: fit(noise="gal"),
    "not converged": lambda: short_fit(seed=2**40),
    "censored": lambda: short_fit(
        data=table().assign(z=lambda d: (d.z - 23).clip(0)), error="t", censored=True
    ),
    "inla": by_inla,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture(scope="module")
def saved(folder):
    """Makes and saves each kind once."""
    made = {}

    def get(kind):
        if kind not in made:
            fitted = KINDS[kind]()
            fitted.save(folder / f"{kind}.rds")
            made[kind] = fitted
        return made[kind]

    return get


@pytest.fixture(scope="module")
def resaved(folder, saved):
    require_r()
    for kind in KINDS:
        try:
            saved(kind)
        except pytest.skip.Exception:
            continue
    code = """for (path in Sys.glob("*.rds")) {
        fit <- readRDS(path)
        stopifnot(inherits(fit, "pyspde_fit"), is.data.frame(fit$parameters),
                  is.numeric(fit$parameters["kappa", "estimate"]),
                  nrow(fit$data) == length(fit$response))
        saveRDS(fit, paste0(path, ".again"))
    }"""
    subprocess.run(["Rscript", "--vanilla", "-e", code], cwd=folder, check=True)
    return folder


def assert_same(loaded, fitted):
    new, how = fitted.data.head(20), {"kind": "observation", "sweeps": 4}
    assert repr(loaded) == repr(fitted)
    assert loaded.summary().equals(fitted.summary())
    assert loaded.trace.equals(fitted.trace)
    assert loaded.predict(new, **how).equals(fitted.predict(new, **how))


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_loads_as_it_was(kind, saved, folder):
    fitted = saved(kind)
    loaded = ng.load(folder / f"{kind}.rds")
    assert_same(loaded, fitted)
    if kind not in ("period index", "mixed index", "huge index"):
        # As objects, since pandas 2 takes equal times in different units to be unequal.
        assert loaded.data.index.astype(object).equals(fitted.data.index.astype(object))


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_loads_after_r_has_saved_it(kind, saved, resaved):
    fitted = saved(kind)
    assert_same(ng.load(resaved / f"{kind}.rds.again"), fitted)


def test_the_kinds_are_what_they_are_called(saved):
    assert saved("gaussian limit").params["eta"] == np.inf
    assert not saved("not converged").converged


def test_a_loaded_fit_can_be_refitted(saved, folder):
    how = {"folds": 2, "refit": True, "sweeps": 4, "progress": False}
    expected = saved("not converged").cross_validate(**how)
    assert ng.load(folder / "not converged.rds").cross_validate(**how).equals(expected)


@pytest.fixture
def path(tmp_path):
    fit().save(tmp_path / "fit.rds")
    return tmp_path / "fit.rds"


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ng.InputError, match=r"truncated|empty"):
        ng.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4, "state": None}, "format version 4.*Upgrade"),
        ({"state": {}}, "damaged: it lacks"),
        ({"mesh": None}, "damaged"),
        ({"format": "other"}, "no pyspde-ng fit"),
    ],
)
def test_an_altered_file_is_refused(path, change, message):
    rds.write(path, rds.read(path) | change)
    with pytest.raises(ng.InputError, match=message):
        ng.load(path)


def test_other_kinds_of_file_are_refused(path):
    ng.write_rds(table(), path)
    with pytest.raises(ng.InputError, match="no pyspde-ng fit"):
        ng.load(path)
    table().to_pickle(path)
    with pytest.raises(ng.InputError, match="not an R"):
        ng.load(path)


@pytest.mark.parametrize(
    "term",
    [
        "I(open('ran', 'w'))",
        "__import__('os').mkdir('ran')",
        "{open('ran', 'w')}",
        "I(a.to_csv('ran'))",
        "I((a).to_csv('ran'))",
        "I(a .to_csv('ran'))",
        "np.save('ran', a)",
        "`open`('ran', 'w')",
        "`open('ran', 'w')`",
        'I(f\'{open("ran", "w")}\')',
        "log(\"open('ran', 'w')\")",
    ],
)
def test_a_formula_edited_to_call_code_runs_nothing(path, term, monkeypatch):
    monkeypatch.chdir(path.parent)
    saved = rds.read(path)
    edits = [{"formula": f"z ~ {term}"}, {"formula": f"{term} ~ a"}, {"varying": {"kappa": term}}]
    for edit in edits:
        rds.write(path, saved | {"settings": saved["settings"] | edit})
        with pytest.raises(ng.InputError, match="damaged"):
            ng.load(path)
    assert list(path.parent.iterdir()) == [path]


def test_a_version_1_file_opens():
    """It was fitted to simulated data. Every release must open it, so it is never made again."""
    fitted = ng.load(Path(__file__).with_name("fit_version_1.rds"))
    params = {
        "kappa": 0.785342228,
        "sigma": 0.121927901,
        "sigma_eps": 0.0350500073,
        "Intercept": 4.62528751,
        "log(a)": 0.375569274,
        "g[T.mid]": -0.00192896101,
        "g[T.top]": 0.0168114331,
        "factor(k)[T.2]": -0.0129529058,
        "factor(k)[T.10]": -0.00348683549,
    }
    assert fitted.params.to_dict() == pytest.approx(params, rel=1e-7)
    new = {"x": [2.0, 7.5], "y": [3.0, 6.0], "a": [1.5, 2.5], "g": ["low", "top"], "k": [10, 2]}
    predicted = fitted.predict(new, kind="observation")
    np.testing.assert_allclose(
        predicted[["mean", "sd"]], [[23.1581845, 0.4518813], [24.313263, 0.4802975]], rtol=1e-6
    )
