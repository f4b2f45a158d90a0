"""The Held-Karp bound of a travelling salesman problem, from 1-trees. Give it a TSPLIB file, or nothing."""

import sys
from pathlib import Path

import numpy as np

import subgrad as sg


def read_tsplib(path: Path) -> np.ndarray:
    """The coordinates in a file of type EUC_2D."""
    return np.loadtxt(path.read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "").splitlines())[:, 1:]


def one_tree(costs: np.ndarray) -> np.ndarray:
    """The edges of a spanning tree on all cities but the first, by Prim's method, and that city's two cheapest."""
    n = len(costs)
    distance, parent, outside = costs[1].copy(), np.ones(n, dtype=int), np.arange(n) > 1
    for _ in range(n - 2):
        city = np.where(outside, distance, np.inf).argmin()
        outside[city] = False
        closer = outside & (costs[city] < distance)
        distance[closer], parent[closer] = costs[city, closer], city
    return np.column_stack([np.r_[2:n, 0, 0], np.r_[parent[2:], 1 + np.argsort(costs[0, 1:])[:2]]])


def held_karp(cities: np.ndarray, **options: object) -> sg.Result:
    """A tour is a 1-tree in which every city has two edges. Those equations are priced."""
    lengths = np.floor(np.linalg.norm(cities[:, None] - cities, axis=2) + 0.5)

    def oracle(u: np.ndarray) -> tuple[float, np.ndarray]:
        edges = one_tree(lengths + u + u[:, None])
        excess = np.bincount(edges.ravel(), minlength=len(u)) - 2
        return lengths[edges[:, 0], edges[:, 1]].sum() + u @ excess, excess

    return sg.lagrangian_dual(oracle, np.zeros(len(cities)), nonnegative=False, **options)


if __name__ == "__main__":
    result = held_karp(
        read_tsplib(Path(sys.argv[1])) if sys.argv[1:] else 1000 * np.random.default_rng(0).random((100, 2))
    )
    print(f"Every tour is at least {result.lower_bound:.2f} long ({result.status.name}, {result.nfev} 1-trees)")
