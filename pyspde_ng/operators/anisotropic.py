"""The Matérn operator with a longer range in one direction: K = κ² C − ∇·H∇.

H = cosh r · I + (sinh r / r) [[v₁, v₂], [v₂, −v₁]], with r = |v|, has determinant 1, so κ and σ
keep their meaning, and the range is the geometric mean of the longest and the shortest. Their
ratio is exp r. The map from v is smooth and one-to-one, also at v = 0, where the angle is not
defined (Llamazares-Elias, Latz and Lindgren, arXiv 2409.02331).
"""

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Latent
from pyspde_ng.core.operator import Values
from pyspde_ng.operators import inla_matern
from pyspde_ng.operators.matern import KAPPA, Matern

_MOST = np.log(30.0)
ANISO = tuple(Block(f"aniso_{k}", limits=lambda _: (-_MOST, _MOST)) for k in (1, 2))


def _weights(v1: float, v2: float) -> np.ndarray:
    """Of the identity, [[1, 0], [0, −1]] and [[0, 1], [1, 0]] in H."""
    r = np.hypot(v1, v2)
    stretch = np.sinh(r) / r if r > 0 else 1.0
    return np.array([np.cosh(r), stretch * v1, stretch * v2])


def tensor(v1: float, v2: float) -> np.ndarray:
    """H. That of −v/2 maps the plane to one in which the field is isotropic."""
    mean, along, across = _weights(v1, v2)
    return np.array([[mean + along, across], [across, mean - along]])


def ratio_and_angle(v1: float, v2: float) -> tuple[float, float]:
    """The angle is in degrees from the x axis, counter-clockwise, to the long axis."""
    return float(np.exp(np.hypot(v1, v2))), float(np.degrees(np.arctan2(v2, v1)) / 2 % 180)


def from_ratio_and_angle(ratio: float, angle: float) -> tuple[float, float]:
    twice = np.radians(2 * angle)
    return np.log(ratio) * np.cos(twice), np.log(ratio) * np.sin(twice)


class Anisotropic(Matern):
    blocks = (KAPPA, *ANISO)
    directional = True

    def stiffness(self, values: Values) -> np.ndarray:
        weights = _weights(values["aniso_1"][0], values["aniso_2"][0])
        assert self.elements.directional is not None
        return weights[0] * self.elements.stiffness.data + weights[1:] @ self.elements.directional

    def in_inla(self, copies: int) -> list[Latent]:
        if type(self) is not Anisotropic:  # a subclass has a K of its own
            return []
        return [inla_matern.written(self.elements, self.repeats, tuple(b.name for b in ANISO))]
