"""The compiled graph routines, against networkx."""

import networkx as nx
import numpy as np
import pytest

from maintroute.solvers.routers.mip.graphs import heavy_sets, spanning_tree, thin_cuts


def matrix(seed, nodes=12):
    values = np.random.default_rng(seed).uniform(0.1, 1, (nodes, nodes)) ** 3
    np.fill_diagonal(values, 0)
    return values


def frozen(values):
    values.flags.writeable = False
    return values


def test_the_spanning_tree_is_least_with_its_tolls():
    km, toll = frozen(matrix(1) + matrix(1).T), np.linspace(0, 0.5, 12)
    tree = nx.minimum_spanning_tree(nx.Graph((km + toll + toll[:, None])[1:, 1:]))
    assert spanning_tree(km, toll)[1][2:].sum() == pytest.approx(tree.size("weight"))


@pytest.mark.parametrize("seed", range(5))
def test_thin_cuts_cover_exactly_the_sites_with_too_little_flow(seed):
    weight = matrix(seed) * (matrix(seed + 9) > 0.4)
    weight += weight.T
    graph = nx.Graph(weight)
    flows = [nx.minimum_cut_value(graph, i, 0, capacity="weight") for i in range(1, 12)]
    need = max(flows) - 1e-6
    sets = thin_cuts(weight, np.full(12, need))
    assert sets.any(axis=0).tolist() == [False] + [flow < need for flow in flows]
    assert all(weight[members][:, ~members].sum() < need for members in sets)


def test_heavy_sets_finds_the_overloaded_route():
    weight = nx.to_numpy_array(nx.Graph([(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0)]), range(5))
    sets = heavy_sets(weight, np.array([0, 0.6, 0.6, 0.1, 0.1]), np.arange(1, 5))
    assert [1, 2] in [np.flatnonzero(members).tolist() for members in sets]
