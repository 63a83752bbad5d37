"""The time and memory of a road matrix on a generated city, checked against networkx.

    python benchmarks/tables_roads.py [--nodes 200000] [--sites 1500]

The city is a crooked grid in which every node is a crossing and a third of the streets are
one-way. That is harder than a real map of as many nodes, most of which only shape a road.
"""

import argparse
import math
import os
import random
import resource
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np

from maintroute.instances import RoadMap, read_roads
from maintroute.models import great_circle_km


def write_city(path: Path, side: int, rng: random.Random) -> None:
    with path.open("w") as file:
        file.write('<osm version="0.6">\n')
        for node in range(side * side):
            lat, lon = ((k + rng.uniform(-0.3, 0.3)) / 1000 for k in divmod(node, side))
            file.write(f'<node id="{node + 1}" lat="{24 + lat:.7f}" lon="{120 + lon:.7f}"/>\n')
        streets = [range(k * side, (k + 1) * side) for k in range(side)]
        streets += [range(k, side * side, side) for k in range(side)]
        blocks = (street[k : k + 6] for street in streets for k in range(0, side - 1, 5))
        for number, block in enumerate(blocks, 1):
            nodes = "".join(f'<nd ref="{node + 1}"/>' for node in block)
            one_way = rng.choice(("yes", "-1", "no", "no", "no", "no"))
            tags = f'<tag k="highway" v="residential"/><tag k="oneway" v="{one_way}"/>'
            file.write(f'<way id="{number}">{nodes}{tags}</way>\n')
        file.write("</osm>\n")


def largest_error_km(roads: RoadMap, nodes: list[int], matrix: np.ndarray, rows: int) -> float:
    tails, heads = roads.arcs.T
    km = great_circle_km(*roads.lat_lon[tails].T, *roads.lat_lon[heads].T)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(tails.tolist(), heads.tolist(), km.tolist(), strict=True))
    reach = (nx.single_source_dijkstra_path_length(graph, node) for node in nodes[:rows])
    return float(abs(matrix[:rows] - [[lengths[n] for n in nodes] for lengths in reach]).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=200_000)
    parser.add_argument("--sites", type=int, default=1500)
    options = parser.parse_args()
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MAINTROUTE_CACHE"] = folder
        write_city(path := Path(folder) / "city.osm", math.isqrt(options.nodes - 1) + 1, rng)
        for run in ("first run", "cached"):
            start = time.perf_counter()
            roads = read_roads(path)
            read = time.perf_counter()
            nodes = random.Random(1).sample(range(len(roads.lat_lon)), options.sites + 1)
            matrix = roads.matrix_km(roads.lat_lon[nodes])
            print(f"{run}: extract {read - start:.1f} s, matrix {time.perf_counter() - read:.1f} s")
    print(f"{len(roads.lat_lon):,} nodes, {len(roads.arcs):,} arcs, {options.sites:,} sites")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    error = largest_error_km(roads, nodes, matrix, 3)
    print(f"largest difference from networkx in 3 rows: {error:.1e} km")


if __name__ == "__main__":
    main()
