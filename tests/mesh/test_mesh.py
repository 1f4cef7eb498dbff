import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import Mesh, mesh_2d

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
SQUARE = Mesh(CORNERS, [[0, 1, 2], [0, 3, 2]])


def unit_square(edge):
    return mesh_2d(CORNERS, max_edge=edge, boundary=CORNERS, engine="builtin")


def test_the_stiffness_converges_at_second_order():
    errors = []
    for edge in (0.2, 0.05):
        mesh = unit_square(edge)
        h, stiffness = mesh.fem()
        u = np.cos(np.pi * mesh.vertices[:, 0])
        assert h.sum() == pytest.approx(1)
        errors.append(abs(u @ stiffness @ u - np.pi**2 / 2))
    assert errors[1] < errors[0] / 10


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-7, 0), (3e4, 5e6)])
def test_the_basis_reproduces_points_on_nodes_edges_and_inside(scale, shift):
    unit = unit_square(0.1)
    mesh = Mesh(unit.vertices * scale + shift, unit.triangles)
    on_edges = np.array([0.3, 0.7]) @ mesh.vertices[mesh.triangles[:, :2]]
    inside = np.random.default_rng(0).random((500, 2)) * scale + shift
    points = np.vstack([mesh.vertices, on_edges, inside])
    basis = mesh.basis(points)
    assert basis.min() >= 0
    np.testing.assert_allclose(basis @ mesh.vertices, points, rtol=0, atol=1e-10 * scale)


def test_points_outside_are_counted_with_both_extents():
    points = [[0.5, 0.5], [1000, 2000], [np.nan, 0], [np.inf, 0]]
    with pytest.raises(
        InputError, match=r"3 of 4 .*1 of them .*0.5 to 1000.*mesh spans x from 0 to 1"
    ):
        SQUARE.basis(points)
    assert SQUARE.basis(points, outside="zero").sum(axis=1).tolist() == [1, 0, 0, 0]
    assert SQUARE.locate(points)[0][1:].tolist() == [-1, -1, -1]


def test_one_point_and_none():
    assert SQUARE.basis([1, 1]).toarray().tolist() == [[0, 0, 1, 0]]
    assert SQUARE.basis(np.empty((0, 2))).shape == (0, 4)


def test_lengths_for_the_checks():
    points = [[0.5, 0.2], [2, 2], [0.9, 0.5]]
    np.testing.assert_allclose(SQUARE.edge_length_at(points), [2**0.5, np.nan, 2**0.5])
    np.testing.assert_allclose(SQUARE.boundary_distance(points), [0.2, np.nan, 0.1])


def test_a_mesh_cannot_be_changed_even_after_pickling():
    copy = pickle.loads(pickle.dumps(SQUARE))
    assert copy == SQUARE
    with pytest.raises(ValueError, match="read-only"):
        copy.vertices[0] = 5
    with pytest.raises(AttributeError):
        copy.engine = "other"
    copy.fem()[0][:] = 0
    assert copy.fem()[0].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("triangles", "cause"),
    [
        ([[1, 2, 3], [1, 3, 4]], "count from zero"),
        ([[0, 1, 2]], "in no triangle"),
        ([[0, 1, 2], [0, 3, 3]], "no area"),
        ([[0, 1, 2], [0, 1, 3]], "overlap"),
        ([[0, 1, 2.5]], "whole numbers"),
    ],
)
def test_bad_triangles(triangles, cause):
    with pytest.raises(InputError, match=cause):
        Mesh(CORNERS, triangles)


def test_plot_draws_on_the_given_axes():
    ax = Figure().subplots()
    assert SQUARE.plot(ax, points=CORNERS) is ax
    assert ax.get_aspect() == 1
    assert ax.lines
