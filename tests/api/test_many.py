import warnings

import numpy as np
import pytest
from api.stations import SHORT, fit, mesh, table
from resources import require_r

import pyspde_ng as ng
import r_bridge
from pyspde_ng.engines import native


def many(datasets, folder, formula="z ~ a", **options):
    defaults = {"mesh": mesh(), "engine": "native", "workers": 1, "progress": False}
    return ng.fit_many(formula, datasets, folder, **defaults | options)


def test_each_fit_is_that_of_fit_and_is_saved(tmp_path):
    table(2).to_csv(tmp_path / "feb.csv", index=False)
    fits = many({1: table(1), "feb": tmp_path / "feb.csv"}, tmp_path / "fits", transform="sqrt")
    assert fits[1].summary().equals(fit(data=table(1), transform="sqrt").summary())
    assert ng.load(tmp_path / "fits" / "feb.rds").params.equals(fits["feb"].params)
    assert fits.report["status"].to_dict() == {1: "fitted", "feb": "fitted"}
    assert "fitted" in repr(fits)


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    datasets, fit_native = {"a": table(1), "b": table(2)}, native.fit_native

    def interrupted(model, options):
        if (tmp_path / "a.rds").exists():
            raise KeyboardInterrupt
        return fit_native(model, options)

    with monkeypatch.context() as patch:
        patch.setattr(native, "fit_native", interrupted)
        with pytest.raises(KeyboardInterrupt):
            many(datasets, tmp_path)
    assert many(datasets, tmp_path).report["status"].tolist() == ["reused", "fitted"]


@pytest.mark.parametrize(
    "change",
    [
        lambda: {"datasets": {"a": table(1)}},
        lambda: {"datasets": {"a": table().assign(a=lambda d: d.a + 1e-9)}},
        lambda: {"formula": "z ~ 1"},
        lambda: {"seed": 5},
        lambda: {"fixed": {"kappa": 1}},
        lambda: {"mesh": ng.Mesh(mesh().vertices + 0.01, mesh().triangles)},
    ],
)
def test_another_fit_is_neither_reused_nor_replaced_unasked(tmp_path, change):
    call = {"datasets": {"a": table()}, "folder": tmp_path}
    many(**call)
    before = (tmp_path / "a.rds").read_bytes()
    with pytest.warns(ng.DataWarning, match="other data, mesh or settings.*overwrite=True"):
        assert not many(**call | change())
    assert (tmp_path / "a.rds").read_bytes() == before
    for status in ("fitted", "reused"):
        assert many(**call | change(), overwrite=True).report.loc["a", "status"] == status


def test_failures_are_reported_and_cost_no_other_fit(tmp_path):
    (tmp_path / "taken.rds").write_text("notes")
    datasets = {"flat": table().assign(z=1.0), "lost": tmp_path / "no.csv", "taken": table()}
    with pytest.warns(ng.DataWarning, match="The fit failed") as caught:
        fits = many(datasets | {"good": table()}, tmp_path)
    assert list(fits) == ["good"]
    assert [str(warning.message).partition(":")[0] for warning in caught] == list(datasets)
    assert "constant" in fits.report.loc["flat", "message"]
    assert (tmp_path / "taken.rds").read_text() == "notes"


def test_warnings_as_errors_cost_no_fit(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ng.DataWarning)
        with pytest.raises(ng.DataWarning):
            many({"flat": table().assign(z=1.0), "good": table()}, tmp_path)
    assert (tmp_path / "good.rds").exists()


def test_warnings_come_with_the_name(tmp_path):
    data = table(noise="nig")
    data.loc[0, "z"] = np.nan
    for _ in ("fitted", "reused"):
        with pytest.warns(UserWarning, match="^jan: ") as caught:
            fits = many({"jan": data}, tmp_path, **SHORT)
        assert [w.category for w in caught] == [ng.DataWarning, ng.ConvergenceWarning]
        assert not fits.report.loc["jan", "converged"]


def test_names_stay_inside_the_folder(tmp_path):
    names = ["../up", str(tmp_path / "root"), "a/b", "a\\b", "..", "", "nul", "雨" * 300, (1997, 1)]
    fits = many(dict.fromkeys(names, table()), tmp_path / "fits")
    assert list(fits) == names
    assert [path.name for path in tmp_path.iterdir()] == ["fits"]
    assert [path.suffix for path in (tmp_path / "fits").iterdir()] == [".rds"] * len(names)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ([], {}, "by name"),
        (["Jan", "jan"], {}, "share a file"),
        ([1, "1"], {}, "share a file"),
        (["a"], {"nosie": "nig"}, "no option nosie="),
        (["a"], {"checkpoint": "run.rds"}, "no option checkpoint="),
        (["a"], {"noise": "cauchy"}, "unknown"),
        (["a"], {"seed": None}, "same seed"),
        (["a"], {"formula": "z"}, "not a formula"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(tmp_path, names, options, message):
    with pytest.raises(ng.InputError, match=message):
        many(dict.fromkeys(names, table()), tmp_path, **options)


def test_r_objects_and_inla_stay_in_the_calling_process(tmp_path):
    require_r("INLA", "fmesher")
    pytest.importorskip("rpy2")
    from concurrent.futures import Executor

    class Closed(Executor):
        def submit(self, *arguments):
            raise AssertionError("an INLA fit was sent to a worker")

    call = {"mesh": mesh().to_r(), "engine": "auto", "executor": Closed(), "fixed": {"kappa": 1}}
    fits = many({"a": r_bridge.to_r(table())}, tmp_path, **call)
    assert fits.report.loc["a", ["status", "engine"]].tolist() == ["fitted", "inla"]
