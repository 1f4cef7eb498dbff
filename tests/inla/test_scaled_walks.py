"""The scale that INLA's scale.model gives a random walk."""

import numpy as np
import pytest

from pyspde_ng.inla_import.effects import typical_variance


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("is_cyclic", [False, True])
def test_a_walks_scale_is_that_of_its_generalised_inverse(order, is_cyclic):
    step = np.roll(np.eye(15), 1, axis=1) - np.eye(15)
    differences = np.linalg.matrix_power(step, order)[: 15 if is_cyclic else 15 - order]
    variances = (np.linalg.pinv(differences, 1e-10) ** 2).sum(axis=1)
    assert typical_variance(15, order, is_cyclic) == pytest.approx(np.exp(np.log(variances).mean()))
