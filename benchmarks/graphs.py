"""The Laplacian basis of a large graph."""

from typing import Any

import numpy as np
from scipy import sparse, spatial

import stsense as st
from benchmarks.measure import Record, race, target

NEIGHBOURS, BANDWIDTH = 8, 20


def _neighbour_graph(nodes: int) -> Any:
    places = np.random.default_rng(0).random((nodes, 2))
    nearest = spatial.KDTree(places).query(places, NEIGHBOURS + 1)[1][:, 1:]
    edges = np.repeat(np.arange(nodes), NEIGHBOURS), nearest.ravel()
    directed = sparse.csr_array((np.ones(nearest.size), edges), shape=(nodes, nodes))
    return directed.maximum(directed.T)


def run(quick: bool) -> Record:
    """Random places in a square, each joined to its eight nearest neighbours, as a sparse matrix.
    The basis holds the 20 smoothest eigenvectors, and the residual is the largest ‖Lv − λv‖.
    The sparse factorisation is held by C code, so only the resident memory counts it.
    """
    nodes = 2000 if quick else 10**5
    weights = _neighbour_graph(nodes)

    def residual(basis: Any) -> Record:
        left = sparse.csgraph.laplacian(weights) @ basis.vectors - basis.vectors * basis.eigenvalues
        return {"residual": float(np.linalg.norm(left, axis=0).max())}

    found = race({"basis": lambda: st.bases.graph(weights, BANDWIDTH)}, residual, memory=True)
    targets = [target(f"Graph basis on {nodes:,} nodes", found["basis"]["seconds"], "≤", 30, "s")]
    return {"nodes": nodes, "edges": weights.nnz // 2, **found["basis"], "targets": targets}
