"""Regions and their neighbours."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import linalg, sparse
from terms.covariances import assert_is_the_maximum, fit, kriging

import pyspde_ng as ng

RNG = np.random.default_rng(3)
#: A block of 6 × 6 squares, a row of four apart from it, and an island.
CORNERS = np.array([*np.ndindex(6, 6), *((8 + k, 0) for k in range(4)), (9, 4)], float)
COUNT, IDS = len(CORNERS), np.array([f"r{k:02}" for k in range(41)])
NEAR = (np.abs(CORNERS[:, None] - CORNERS).max(axis=2) == 1).astype(float)
PAIRS = [(IDS[a], IDS[b]) for a, b in np.argwhere(np.tril(NEAR))] + [("r40", "r40")]
OF_ROWS = np.tile(np.arange(COUNT), 3)
DATA = pd.DataFrame({"id": IDS[OF_ROWS]})
SMOOTH = pd.Series(2 * np.sin(CORNERS / 2).sum(axis=1))
SMOOTH -= SMOOTH.groupby(np.digitize(np.arange(COUNT), [36, 40])).transform("mean")
DATA["z"] = (SMOOTH.to_numpy() + RNG.normal(0, 0.8, COUNT))[OF_ROWS]
DATA["z"] += RNG.normal(0, 0.5, len(DATA))
SHAPED = DATA.assign(geometry=shapely.box(*CORNERS.T, *(CORNERS + 1).T)[OF_ROWS])
ONES = np.ones((len(DATA), 1))


def bym2(sd, share):
    """Each island is scaled and sums to zero, and a lone region is independent."""
    blocks = []
    for near in (NEAR[:36, :36], NEAR[36:40, 36:40]):
        own = np.linalg.pinv(np.diag(near.sum(axis=1)) - near, 1e-10)
        blocks.append(own / np.exp(np.log(np.diag(own)).mean()))
    whole = (1 - share) * np.eye(COUNT) + share * linalg.block_diag(*blocks, 1)
    return sd**2 * whole[np.ix_(OF_ROWS, OF_ROWS)]


def sar(sd, rho):
    root = np.linalg.inv(np.eye(COUNT) - rho * NEAR / np.maximum(NEAR.sum(axis=1), 1)[:, None])
    return sd**2 * (root @ root.T)[np.ix_(OF_ROWS, OF_ROWS)]


MODELS = {"bym2": (["id.sd", "id.share"], bym2), "sar": (["id.sd", "id.rho"], sar)}


@pytest.mark.parametrize("model", MODELS)
def test_the_estimate_maximises_the_dense_likelihood(model):
    names, covariance = MODELS[model]
    assert_is_the_maximum(
        fit(f"z ~ areal(id, model='{model}')", SHAPED),
        DATA.z,
        ONES,
        lambda error, *own: covariance(*own) + error**2 * np.eye(len(DATA)),
        ["sigma_eps", *names],
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_region_with_no_data_follows_its_neighbours(model):
    new, (names, covariance) = np.isin(OF_ROWS, [7, 8, 37, 40]), MODELS[model]
    fitted = fit(f"z ~ areal(id, model='{model}')", DATA[~new], neighbours=PAIRS)
    error = fitted.params["sigma_eps"]
    expected = kriging(DATA.z.to_numpy(), ONES, covariance(*fitted.params[names]), error, new)
    np.testing.assert_allclose(fitted.predict(DATA[new])[["mean", "sd"]], expected, rtol=1e-5)


def test_a_new_polygon_follows_its_neighbours_and_leaves_them_as_they_were():
    new = OF_ROWS == 21
    fitted = fit("z ~ areal(id)", SHAPED[~new])
    found = fitted.predict(SHAPED)
    pd.testing.assert_frame_equal(found[~new], fitted.predict(SHAPED[~new]), rtol=1e-6)
    known = fit("z ~ areal(id)", DATA[~new], neighbours=PAIRS).predict(DATA[new])
    np.testing.assert_allclose(found[new][["mean", "sd"]], known[["mean", "sd"]], atol=0.1)
    with pytest.warns(ng.DataWarning, match="no known neighbours"):
        alone = fitted.predict(DATA[new], part="id")
    np.testing.assert_allclose(alone[["mean", "sd"]], [[0, fitted.params["id.sd"]]] * 3, atol=1e-6)


def test_all_forms_of_neighbours_agree():
    expected = fit("z ~ areal(id)", SHAPED).log_likelihood
    listed = {region: list(IDS[row == 1]) for region, row in zip(IDS, NEAR, strict=True)}
    for neighbours in (PAIRS, pd.DataFrame(PAIRS), sparse.csr_array(NEAR), listed):
        found = fit("z ~ areal(id)", DATA, neighbours=neighbours).log_likelihood
        assert found == pytest.approx(expected, abs=1e-6)


def test_regions_are_mapped_as_polygons_after_saving(tmp_path):
    import matplotlib.pyplot as plt

    fit("z ~ areal(id)", SHAPED).save(tmp_path / "fit.rds")
    fitted = ng.load(tmp_path / "fit.rds")
    (drawn,) = fitted.plot_map().collections
    expected = fitted.predict(DATA[:COUNT])["mean"]
    np.testing.assert_allclose(np.sort(drawn.get_array()), np.sort(expected))
    plt.close("all")


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("areal(id)", {"neighbours": PAIRS[:-1]}, "missing from the neighbours.*'r40'"),
        ("areal(id)", {}, "no polygons"),
        ("areal(id, noise='nig')", {"neighbours": PAIRS}, 'model="sar"'),
        ("(1 | id)", {"neighbours": PAIRS}, r"neighbours= is for a term areal\(id\)"),
    ],
)
def test_bad_regions_are_refused(term, options, message):
    with pytest.raises(ng.InputError, match=message):
        fit(f"z ~ {term}", DATA, **options)


def test_numbers_that_could_mean_two_regions_are_not_matched_in_silence():
    shuffled = np.random.default_rng(0).permutation(COUNT) + 1
    named = pd.DataFrame(NEAR, shuffled, shuffled)
    with pytest.raises(ng.InputError, match="could mean either"):
        fit("z ~ areal(id)", DATA.assign(id=OF_ROWS + 1), neighbours=named)
    found = fit("z ~ areal(id)", DATA.assign(id=shuffled[OF_ROWS]), neighbours=named)
    assert found.log_likelihood == pytest.approx(fit("z ~ areal(id)", SHAPED).log_likelihood)
    with pytest.warns(ng.DataWarning, match="taken to count from 1"):
        fit("z ~ areal(id)", DATA.assign(id=OF_ROWS)[OF_ROWS > 0], neighbours=NEAR)
