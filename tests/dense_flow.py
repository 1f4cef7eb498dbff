"""The operator of an advected field, assembled densely, one triangle at a time."""

import numpy as np
from scipy import linalg

from pyspde_ng.operators.step_spectrum import Spectrum


def _cells(vertices, triangles):
    for corners in triangles:
        affine = np.c_[np.ones(3), vertices[corners]]
        yield corners, np.linalg.inv(affine)[1:], abs(np.linalg.det(affine)) / 2


def _at_the_boundary(vertices, triangles, h, velocity):
    """Each node's velocity and inflow, with normals from the edges that one triangle alone has."""
    edges = {edge for a, b, c in triangles.tolist() for edge in ((a, b), (b, c), (c, a))}
    normals, inflow = np.zeros_like(vertices), np.zeros(len(h))
    for a, b in (edge for edge in edges if edge[::-1] not in edges):
        normals[[a, b]] += (vertices[b] - vertices[a]) @ [[0, -1], [1, 0]]
    for node in np.flatnonzero(normals.any(axis=1)):
        normals[node] /= np.linalg.norm(normals[node])
        inward = -normals[node] @ velocity
        ratio = 10 * inward / np.sqrt(h[node])
        inflow[node] = inward * ratio / np.sqrt(1 + ratio**2) / (1 + np.exp(-ratio))
    return velocity + inflow[:, None] * normals, inflow


def operator(recipe, k, values, steps):
    """The operator and the output of all steps, from the K of one."""
    h, mesh = recipe.elements.h, (recipe.vertices, recipe.cells)
    rho, diffusion = values["rho"][0], values["diffusion"][0]
    kappa = np.exp(np.log(values["kappa"]).mean())
    spectrum = Spectrum(recipe.in_space.alpha, 2, kappa * np.sqrt(np.median(h)))
    velocity = np.r_[values["velocity_x"], values["velocity_y"]]
    velocity *= spectrum.speed_factor(kappa * np.hypot(*velocity), diffusion * kappa**2)
    at_nodes, inflow = _at_the_boundary(*mesh, h, velocity)
    mass, flow, streamline = np.zeros((3, len(h), len(h)))
    for corners, slopes, area in _cells(*mesh):
        own, along = np.ix_(corners, corners), velocity @ slopes
        mass[own] += area * (1 + np.eye(3)) / 12
        flow[own] += area * at_nodes[corners] @ slopes / 3
        if (crossed := np.sqrt(along @ along / 2)) > 1:
            streamline[own] += area * np.outer(along, along) * (crossed - 1) ** 2 / crossed**3 / 2
    least, fresh = 1e-3 * np.quantile(np.tile(h, steps), 0.1), np.sqrt(1 - rho**2)
    spreading = (diffusion - least) * recipe.elements.stiffness.toarray()
    restored = spectrum.restoring(rho, diffusion * kappa**2) * spreading + streamline / fresh
    output = (mass + flow / 2 + restored) / h[:, None]
    kept = rho * np.exp(-kappa * inflow)[:, None]
    rows = h[:, None] * np.sqrt(fresh**2 + (rho**2 - kept**2) / 2)
    now, before = (mass + flow / 2 + spreading + streamline) / rows, kept * (mass - flow / 2) / rows
    whole = linalg.block_diag(output, *[now] * (steps - 1)) - np.kron(np.eye(steps, k=-1), before)
    return np.kron(np.eye(steps), k) @ whole, np.kron(np.eye(steps), output)
