"""A blend is the mixture of its members, however it is asked."""

import functools
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
from api.stations import fit, mesh, table
from scipy import stats

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.cli.app import main
from pyspde_ng.files import blends
from pyspde_ng.prediction import forest, mixture, unseen
from pyspde_ng.prediction.unseen import HeldOut
from pyspde_ng.selection.weights import best_weights

QUIET = {"progress": False, "workers": 1}
FEW = {"noise": "gaussian", "error": "gaussian", "alpha": 2, "varying": {}, "anisotropic": False}
#: The step in b is what a forest is good at.
DATA = table(rows=70).assign(z=lambda d: np.exp((d.z - 20) / 4) * (1 + (d.b > 0)))
NEW = pd.DataFrame({"x": [5, 5.05, 1], "y": [5, 5, 9], "a": 2.0, "b": 0.5})


@functools.cache
def blended(with_forest=False):
    if with_forest:
        pytest.importorskip("sklearn")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forest, "TREES", 30)
        return ng.blend("z ~ a + b", DATA, forest=with_forest, mesh=mesh(), **FEW | QUIET)


def held_out(quantiles, y):
    nothing = np.zeros(len(y))
    return HeldOut(quantiles, *[nothing] * 5, unseen.crps_of(quantiles, y))


def test_the_score_of_a_mixture_is_that_of_its_pooled_quantiles():
    rng = np.random.default_rng(0)
    y, each = rng.normal(size=6), np.sort(rng.normal(size=(2, 6, 50)) * [[[1]], [[3]]], axis=2)
    weights = np.tile([0.25, 0.75], (6, 1))
    found = mixture.mixed_scores([held_out(q, y) for q in each], weights, y, 0)["crps"]
    pooled = np.hstack([each[0], *[each[1]] * 3])
    np.testing.assert_allclose(found, scoringrules.crps_ensemble(y, pooled, estimator="nrg"))


def test_the_weights_recover_the_shares_of_a_mixture():
    rng, normal = np.random.default_rng(1), stats.norm.ppf(unseen.LEVELS)
    y = rng.normal(np.where(rng.random(2000) < 0.7, 0, 4))
    members = [held_out(np.tile(normal + centre, (2000, 1)), y) for centre in (0, 4, 12)]
    np.testing.assert_allclose(
        best_weights(*mixture.score_terms(members)), [0.7, 0.3, 0], atol=0.03
    )


@pytest.mark.parametrize("kind", ["mean", "observation"])
def test_it_predicts_the_mixture_of_its_members(kind):
    blend = blended()
    assert len(blend.weights) > 1
    found = blend.predict(NEW[:1], kind, quantiles=[0.8]).iloc[0]
    each = [m.predict(NEW[:1], kind, exceed=[found["q0.8"]]) for m in blend.members.values()]
    (mean, sd, *_, above, _), weights = pd.concat(each).to_numpy().T, blend.weights.to_numpy()
    assert found["mean"] == pytest.approx(weights @ mean)
    assert found["sd"] ** 2 == pytest.approx(weights @ (sd**2 + mean**2) - found["mean"] ** 2)
    assert weights @ above == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("kind", ["mean", "observation"])
def test_draws_follow_the_predictions(kind):
    blend = blended(True)
    assert blend.weights.filter(like="forest").sum() > 0.1
    found, draws = blend.predict(NEW, kind), blend.sample(NEW, 4000, kind, seed=1)
    np.testing.assert_allclose(draws.le(found["q0.95"], axis=0).mean(axis=1), 0.95, atol=0.015)
    np.testing.assert_allclose(draws.mean(axis=1), found["mean"], rtol=0.03)


def test_a_forests_draws_depend_as_the_fields_do():
    mixed = blended(True)._mixture
    alone = ng.Blend(replace(mixed, weights=np.eye(len(mixed.names))[-1]))
    alike = alone.sample(NEW, 500, seed=1).T.corr("spearman")
    assert alike[0][1] > 0.9
    assert abs(alike[0][2]) < 0.3


def test_a_forests_probability_is_as_much_surer_than_an_outcome_as_the_fields():
    pytest.importorskip("sklearn")
    data = DATA.assign(z=1 * (DATA.z > DATA.z.quantile(0.85)))
    options = {"family": "binomial", "forest": True, "mesh": mesh(), "alpha": 2} | QUIET
    mixed = ng.blend("z ~ b", data, noise="gaussian", anisotropic=False, **options)._mixture
    alone = ng.Blend(replace(mixed, weights=np.eye(len(mixed.names))[-1]))
    found, wanted = (
        model.predict(data, "mean")["sd"] / model.predict(data, "observation")["sd"]
        for model in (alone, ng.Fit(mixed.fits[mixed.guide].result))
    )
    assert mixed.names[-1].startswith("forest")
    assert found.count() > 20
    np.testing.assert_allclose(found.dropna(), wanted[found.notna()], rtol=1e-6)


def test_a_forest_has_the_quantiles_of_its_leaves():
    pytest.importorskip("sklearn")
    rng = np.random.default_rng(2)
    x, y, new = rng.normal(size=(80, 2)), rng.normal(size=80), rng.normal(size=(3, 2))
    grown = forest.Forest.grown(np.arange(80), x, y, False, 0, share=0.1)
    own = forest.regressor()(30, min_samples_leaf=forest.LEAF, max_features=0.6, random_state=0)
    together = own.fit(x, stats.rankdata(y)).apply(new)[:, None] == own.apply(x)
    weights = (together / together.sum(axis=1, keepdims=True)).mean(axis=2)
    wanted = [np.quantile(y, [0.123, 0.789], weights=w, method="inverted_cdf") for w in weights]
    np.testing.assert_array_equal(grown.quantiles(new, np.array([0.123, 0.789])), wanted)


def test_a_row_is_validated_with_weights_that_were_chosen_without_it():
    mixed = blended()._mixture
    fold, how = mixed.fold, blended()._sampling(0, 2, 8, 1, None)
    each = [unseen.predict_folds(r, fold, fold >= 0, False, how, n) for r, n in mixed.fits.values()]
    (linear, apart), rest = mixture.score_terms(each), fold != 0
    weights = best_weights(linear[rest], apart[rest])
    assert np.abs(weights - mixed.weights).max() > 0.005
    found = blended().cross_validate(fold, progress=False)["mean"][~rest]
    np.testing.assert_allclose(found, weights @ [member.mean[~rest] for member in each], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The mesh's edges")
def test_it_is_compared_checked_summed_and_drawn():
    blend = blended()
    scores = ng.compare({"plain": fit("z ~ a + b", DATA), "blend": blend}, "loo", **QUIET)
    assert scores["crps"].idxmin() == "blend"
    assert blend.plot_pit().get_title() == "validation: leave-one-out"
    assert blend.check(workers=1)["ok"].all()
    assert blend.simulate(1).index.equals(DATA.index)
    cells = blend.predict(grid := blend.grid(6).assign(a=2.0, b=0.5))
    assert blend.plot_map("sd", cells).child_axes[0].get_ylabel() == "z: sd"
    assert blend.average(grid)["mean"].item() == pytest.approx(
        cells["mean"].mean().item(), rel=0.03
    )
    assert blend.total(NEW, 2)["mean"].item() == pytest.approx(
        2 * blend.predict(NEW)["mean"].sum(), rel=0.03
    )
    assert blend.excursion(NEW, 1e-3)["inside"].all()


def test_rows_that_cannot_be_predicted_are_nan():
    new = NEW.assign(x=[5, 1e3, 1], a=[2, 2, np.nan])
    with pytest.warns(ng.DataWarning, match="missing"):
        found = blended(True).predict(new, outside="nan")
    assert found["mean"].notna().tolist() == [True, False, False]


def test_a_saved_blend_predicts_the_same_without_scikit_learn(tmp_path, monkeypatch):
    blend = blended(True)
    blend.save(tmp_path / "blend.rds")
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    found = ng.load(tmp_path / "blend.rds")
    assert repr(found) == repr(blend)
    pd.testing.assert_frame_equal(found.predict(NEW), blend.predict(NEW))
    with pytest.raises(ng.InputError, match=r"pyspde-ng\[sklearn\]"):
        ng.blend("z ~ a", DATA, forest=True)


def test_trees_that_loop_are_refused(tmp_path):
    saved = blends.to_list(blended(True)._mixture)
    trees = next(iter(saved["state"]["forests"].values()))["trees"]
    trees["left"] = 0 * trees["left"]
    rds.write(tmp_path / "blend.rds", saved)
    with pytest.raises(ng.InputError, match="damaged"):
        ng.load(tmp_path / "blend.rds")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: blended().predict(NEW, "link"), "response alone"),
        (lambda: blended().predict(NEW, part="trend"), "response alone"),
        (lambda: blended().params, "one of its members"),
        (lambda: blended().plot_trace(), "one of its members"),
        (lambda: ng.blend("z ~ offset(a)", DATA, forest=True), "an offset"),
        (lambda: ng.blend("z ~ a", DATA, forest="yes"), "forest"),
    ],
)
def test_what_has_no_meaning_is_refused(ask, words):
    with pytest.raises(ng.InputError, match=words):
        ask()


def test_the_commands(tmp_path, capsys):
    data, saved, out = (str(tmp_path / name) for name in ("data.csv", "blend.rds", "out.csv"))
    DATA[:40].to_csv(data, index=False)
    assert main(["blend", data, "z ~ a", "--no-spatial", "-o", saved, "--workers", "1", "-q"]) == 0
    assert "a blend of" in capsys.readouterr().out
    assert main(["predict", saved, data, "-o", out]) == 0
    np.testing.assert_allclose(pd.read_csv(out)["mean"], ng.load(saved).predict(DATA[:40])["mean"])
    assert main(["compare", saved, "--folds", "3", "-q"]) == 0
