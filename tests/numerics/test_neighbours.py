import numpy as np
import pytest

from pyspde_ng.formula.neighbours import Neighbourhood

RNG = np.random.default_rng(1)
SITES, Z = RNG.uniform(size=(1730, 2)), RNG.gamma(2, size=1730)
REPLICATE = RNG.permutation(np.repeat([0, 1], [1700, 30]))
REPLICATE[:2] = 0, 1


def nearest(point, group, count, but):
    order = np.argsort(np.linalg.norm(SITES - point, axis=1))
    return order[(REPLICATE[order] == group) & (order != but)][:count]


def roughness(site, but=-1):
    others = [k for k in nearest(SITES[site], REPLICATE[site], 4, site) if k != but]
    return abs(Z[site] - Z[others].mean())


@pytest.mark.parametrize("at_sites", [True, False])
def test_level_and_spread_follow_their_definitions(at_sites):
    own = np.arange(12) if at_sites else np.full(12, -1)
    points, groups = SITES[:12] + 0.01 * (not at_sites), REPLICATE[:12]
    typical = np.mean([roughness(k) for k in range(len(Z))])
    level, spread = [], []
    for point, group, but in zip(points, groups, own, strict=True):
        level.append((Z[nearest(point, group, [20, 3][group], but)].mean() - Z.mean()) / Z.std())
        local = np.mean([roughness(k, but) for k in nearest(point, group, [80, 3][group], but)])
        spread.append(np.log(0.1 + 0.9 * local / typical))
    around = Neighbourhood(SITES, REPLICATE, Z, np.ones((1, len(Z))))
    np.testing.assert_allclose(around("level", points, groups, own), level)
    np.testing.assert_allclose(around("spread", points, groups, own), spread)


def test_the_spread_leaves_out_what_a_covariate_explains():
    x = SITES[:, 0] * np.random.default_rng(2).normal(size=len(Z))
    first, second = (
        Neighbourhood(SITES, REPLICATE, Z + slope * x, np.array([1 + 0 * x, x]))(
            "spread", SITES, REPLICATE, np.arange(len(Z))
        )
        for slope in (0, 50)
    )
    np.testing.assert_allclose(first, second, atol=1e-10)
