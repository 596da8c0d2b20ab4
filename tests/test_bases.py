"""Ready bases: awkward and large graphs against known laplacians, and bad input."""

import subprocess
import sys
from functools import reduce

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence

from stsense import bases
from stsense.bases import laplacians

ties_allowed = pytest.mark.filterwarnings("ignore:k=.* splits the eigenspace")
PATH = nx.path_graph(3)


def assert_eigenbasis(basis, weights, spectrum):
    weights = sparse.csr_array(weights, dtype=float)
    U, values, scale = basis.vectors, basis.eigenvalues, weights.sum(axis=1).max()
    assert_allclose(values, np.sort(spectrum)[: len(values)], rtol=1e-8, atol=1e-13 * scale)
    assert_allclose(weights.sum(axis=1)[:, None] * U - weights @ U, U * values, atol=1e-8 * scale)
    assert_allclose(U.T @ U, np.eye(len(values)), atol=1e-9)


def weak_bridges():
    network = nx.disjoint_union_all([nx.grid_2d_graph(20, 17 + i) for i in range(3)])
    network.add_weighted_edges_from([(0, 400, 1e-20), (500, 900, 1e-7)])
    return network


@ties_allowed
@pytest.mark.parametrize("factor", [True, False])
@pytest.mark.parametrize(
    "make",
    [
        lambda: nx.grid_2d_graph(33, 33, periodic=True),
        lambda: nx.hypercube_graph(10),
        lambda: nx.star_graph(1100),
        lambda: nx.balanced_tree(4, 5),
        lambda: nx.barabasi_albert_graph(1100, 3, seed=0),
        lambda: nx.disjoint_union_all([nx.cycle_graph(1001), nx.empty_graph(3), PATH]),
        weak_bridges,
    ],
    ids=["torus", "hypercube", "star", "tree", "hubs", "pieces", "weak bridges"],
)
def test_both_sparse_methods_find_every_eigenvalue(make, factor, monkeypatch):
    monkeypatch.setattr(laplacians, "_cheap_to_factor", lambda _: factor)
    weights = nx.to_scipy_sparse_array(make(), dtype=float)
    spectrum = np.linalg.eigvalsh(sparse.csgraph.laplacian(weights.toarray()))
    assert_eigenbasis(bases.graph(weights, 14), weights, spectrum)


def test_a_mesh_of_a_hundred_thousand_nodes():
    paths = [nx.to_scipy_sparse_array(nx.path_graph(n), dtype=float) for n in (250, 400)]
    spectrum = np.add.outer(*(2 - 2 * np.cos(np.pi * np.arange(9) / n) for n in (250, 400)))
    weights = reduce(sparse.kronsum, paths)
    assert_eigenbasis(bases.graph(weights, 6), weights, spectrum.ravel())


def test_a_large_expander_is_never_factored(monkeypatch):
    """Nodes are 15-bit words joined by fixed masks, so the spectrum is a Walsh transform."""
    monkeypatch.delattr(laplacians, "splu")
    rng, words = np.random.default_rng(0), np.arange(2**15)
    masks, strengths = rng.choice(words[1:], 20, replace=False), rng.uniform(1, 2, 20)
    ends = np.repeat(words, 20), (words[:, None] ^ masks).ravel()
    weights = sparse.coo_array((np.tile(strengths, len(words)), ends))
    odd = sum((words[:, None] & masks) >> bit & 1 for bit in range(15)) % 2
    assert_eigenbasis(bases.graph(weights, 4), weights, 2 * odd @ strengths)


def test_more_components_than_vectors_keeps_the_largest():
    weights = sparse.block_diag([sparse.csr_array((10**5, 10**5)), np.ones((4, 4))])
    with pytest.warns(UserWarning, match="over 3 components"):
        basis = bases.graph(weights, 3)
    assert_eigenbasis(basis, weights, np.zeros(3))
    assert_array_equal(basis.vectors[-4:, 0], 0.5)


def test_whole_eigenspaces_do_not_depend_on_the_solver(monkeypatch):
    torus = nx.grid_2d_graph(33, 33, periodic=True)
    first = bases.graph(torus, 9).vectors
    assert_array_equal(bases.graph(torus, 9).vectors, first)
    monkeypatch.setattr(laplacians, "_cheap_to_factor", lambda _: False)
    assert_allclose(bases.graph(torus, 9).vectors, first, atol=1e-8)


def test_no_convergence_is_an_error(monkeypatch):
    def gives_up(operator, *args, **options):
        raise ArpackNoConvergence("", np.empty(0), np.empty((operator.shape[0], 0)))

    monkeypatch.setattr(laplacians, "eigsh", gives_up)
    with pytest.raises(ValueError, match="1500 nodes lie too close"):
        bases.graph(nx.path_graph(1500), 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_every_form_of_a_graph_gives_one_basis(scale):
    club = nx.karate_club_graph()
    expected, dense = bases.graph(club, 5), scale * nx.to_numpy_array(club)
    for weights in (dense, dense.tolist(), sparse.csc_matrix(dense), dense + np.eye(34)):
        basis = bases.graph(weights, 5)
        assert_allclose(basis, expected, atol=1e-10)
        assert_allclose(basis.eigenvalues, scale * expected.eigenvalues)
    assert_allclose(bases.graph(club, 5, weight=None), bases.graph(dense > 0, 5), atol=1e-10)


def test_labels_order_and_parallel_edges():
    roads = nx.MultiGraph([("b", (0, 1), {"lanes": 2}), ("b", (0, 1)), ("b", "a")])
    assert bases.graph(roads, 2).nodes == ("b", (0, 1), "a")
    basis = bases.graph(roads, 3, weight="lanes", nodes=["a", "b", (0, 1)])
    same = bases.graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]], 3, nodes="xyz")
    assert (basis.nodes, same.nodes) == (("a", "b", (0, 1)), ("x", "y", "z"))
    assert_allclose(basis, same)
    assert not basis.vectors.flags.writeable


def test_a_stored_zero_is_no_edge_and_the_input_is_kept():
    weights = sparse.csr_array(([0.0, 0.0, 5.0], ([0, 1, 1], [1, 0, 1])))
    assert_array_equal(bases.graph(weights, 2), np.eye(2))
    assert weights.data.tolist() == [0, 0, 5]


def test_a_product_of_three_graphs_and_a_tie_between_factors():
    factors = [nx.path_graph(4), nx.empty_graph(2), nx.path_graph(3)]
    laplacian = nx.laplacian_matrix(reduce(nx.cartesian_product, factors)).toarray()
    basis = bases.product_graph(factors, 6)
    assert basis.vectors.shape == (4, 2, 3, 6)
    assert_allclose(basis.eigenvalues, np.linalg.eigvalsh(laplacian)[:6], atol=1e-12)
    flat = basis.vectors.reshape(24, 6)
    assert_allclose(flat.T @ laplacian @ flat, np.diag(basis.eigenvalues), atol=1e-12)
    with pytest.warns(UserWarning, match="Take k=1"):
        bases.product_graph([PATH, PATH], 2)


def test_matrices_need_no_networkx():
    script = (
        "import sys; from stsense import bases; bases.graph([[0, 1], [1, 0]], 1); "
        "sys.exit('networkx' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


BAD = [
    (lambda: bases.graph(nx.DiGraph(PATH), 1), ValueError, "to_undirected"),
    (lambda: bases.graph([[0, 1], [0, 0]], 1), ValueError, r"undirected.*\(0, 1\)"),
    (lambda: bases.graph(nx.laplacian_matrix(PATH), 1), ValueError, "not the Laplacian"),
    (lambda: bases.graph(nx.Graph([(0, 1, {"weight": -2})]), 1), ValueError, "has -2.0"),
    (lambda: bases.graph(nx.Graph([(0, 1, {"weight": np.nan})]), 1), ValueError, "finite"),
    (lambda: bases.graph([[0, np.inf], [np.inf, 0]], 1), ValueError, "infinity"),
    (lambda: bases.graph(sparse.csr_array(1j * np.eye(2)), 1), TypeError, "real weights"),
    (lambda: bases.graph(np.ones((2, 3)), 1), ValueError, r"square.*\(2, 3\)"),
    (lambda: bases.graph("roads", 1), TypeError, "graph must hold numbers"),
    (lambda: bases.graph(nx.Graph(), 1), ValueError, "at least one node"),
    (lambda: bases.graph(PATH, 4), ValueError, "at most the number of nodes, 3"),
    (lambda: bases.graph(PATH, 0), ValueError, "k must be at least 1"),
    (lambda: bases.graph(PATH, 1.5), ValueError, "whole"),
    (lambda: bases.graph(PATH, 1, weight="length"), ValueError, "no edge .*'length'"),
    (lambda: bases.graph(PATH, 1, nodes=[0, 1, 1]), ValueError, "each just once"),
    (lambda: bases.graph(np.eye(2), 1, weight=None), ValueError, "for NetworkX graphs"),
    (lambda: bases.graph(np.eye(2), 1, nodes="aa"), ValueError, "2 distinct labels"),
    (lambda: bases.graph(sparse.identity(10**5), 10**5), ValueError, "GB"),
    (lambda: bases.product_graph(PATH, 1), TypeError, "list of graphs"),
    (lambda: bases.product_graph([PATH], 1), ValueError, "at least 2"),
    (lambda: bases.product_graph([PATH, nx.DiGraph(PATH)], 1), ValueError, r"graphs\[1\]"),
    (lambda: bases.product_graph([sparse.identity(10**4)] * 3, 5), ValueError, "GB.*st.Tucker"),
    (lambda: bases.fourier(4, 5), ValueError, "at most the number of points, 4"),
    (lambda: bases.fourier(4, 2, real="yes"), TypeError, "real must be True or False"),
    (lambda: bases.cosine("4", 2), TypeError, "n must be a number"),
    (lambda: bases.cosine(10**9, 100), ValueError, "GB"),
    (lambda: bases.polynomial([0, 1, 1, 0], 3), ValueError, "distinct points, 2"),
    (lambda: bases.polynomial([0, np.nan], 1), ValueError, "points must be finite"),
    (lambda: bases.polynomial([], 1), ValueError, "at least one"),
    (lambda: bases.polynomial(np.eye(3), 2), ValueError, "points must be 1-D"),
    (lambda: bases.polynomial([0, 1j], 2), TypeError, "points must be real"),
    (lambda: bases.steering([0, 1], 10, spacing=0.4), ValueError, "spacing is for a number"),
    (lambda: bases.steering(4, 10, spacing=0), ValueError, "spacing must be finite and positive"),
    (lambda: bases.steering(4, []), ValueError, "degrees must hold"),
    (lambda: bases.steering(0, 10), ValueError, "antennas must be at least 1"),
    (lambda: bases.steering(10**12, 10), ValueError, "GB"),
]


@pytest.mark.parametrize(("call", "error", "message"), BAD, ids=[case[2] for case in BAD])
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
