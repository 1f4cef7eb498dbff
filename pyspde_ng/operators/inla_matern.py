"""The Matérn operator, as R-INLA writes it."""

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.core.inla_forms import BuiltIn, Hyper, Written
from pyspde_ng.core.noise_blocks import sigma_over_sd


def spde2(elements: Elements, copies: int) -> list[BuiltIn]:
    """INLA's SPDE model of order 2: in the log range and the log sd, and in log σ for the latter.

    With the mass M, the precision is (κ² M + G) H⁻¹ (κ² M + G) / σ². So it also holds a barrier.
    """
    n, half = len(elements.h) // copies, elements.dimension / 2
    mass, over_h = sparse.diags_array(elements.mass[:n]), sparse.diags_array(1 / elements.h[:n])
    stiffness, smoothness = elements.stiffness[:n, :n], 2 - half
    log_root = np.log(8 * smoothness) / 2  # of the range times κ
    log_ratio = np.log(sigma_over_sd(1.0, 2, elements.dimension))
    options = {
        "M0": mass @ over_h @ mass,
        "M1": mass @ over_h @ stiffness,
        "M2": stiffness @ over_h @ stiffness,
        "log_kappa_squared": 2 * np.array([log_root, -1, 0]),
        "dimension": elements.dimension,
    }
    reach = Hyper("range", {"kappa": -1}, log_root, exponent=-half)
    sd = Hyper("scale", {"sigma": 1, "kappa": -smoothness}, -log_ratio, exponent=1)
    log_sigmas = (
        (sd, [log_ratio + smoothness * log_root, -smoothness, 1]),
        (Hyper("scale", {"sigma": 1}, exponent=1), [0, 0, 1]),
    )
    return [
        BuiltIn("spde2", n, (reach, scale), options | {"log_tau": -np.array(log_sigma)}, copies)
        for scale, log_sigma in log_sigmas
    ]


def written(elements: Elements, repeats: int, directions: tuple[str, ...] = ()) -> Written:
    """Of the order 2 × `repeats`, with any blocks of its anisotropy. Its parameters may vary."""
    stiffness = elements.stiffness
    options = {"h": elements.h, "mass": elements.mass, "G": stiffness, "repeats": repeats}
    if directions:
        assert elements.directional is not None
        for name, entries in zip(("along", "across"), elements.directional, strict=True):
            parts = entries, stiffness.indices, stiffness.indptr
            options[name] = sparse.csr_array(parts, stiffness.shape)
    blocks = {name: (name,) for name in ("kappa", "sigma", "drift")}
    return Written("matern", blocks | {"direction": directions}, options)
