"""
Travel times on a graph
=======================

With H = c abs(p) - 1, and u held at 0 at a source, the solution rises until it is the time needed to get there from the
source. Here the middle row of a grid is three times as fast as the rest.
"""

import matplotlib.pyplot as plt
import networkx as nx

import hjjunction as hj
from hjjunction import plot

grid = nx.grid_2d_graph(11, 7)
nx.set_node_attributes(grid, {node: node for node in grid}, "pos")
for a, b, data in grid.edges(data=True):
    data.update(length=1.0, speed=3.0 if a[1] == b[1] == 3 else 1.0)

problem = hj.Graph.from_networkx(
    grid, lambda data: hj.Eikonal(data["speed"], minimum=-1), conditions={(0, 3): hj.FixedValue(0)}
)
sol = hj.solve(problem, t_end=12, dx=0.05)

dijkstra = nx.single_source_dijkstra_path_length(grid, (0, 3), weight=lambda a, b, data: 1 / data["speed"])
print(f"Largest difference from Dijkstra: {max(abs(sol.vertex(v)[-1] - time) for v, time in dijkstra.items()):.1e}")

figure, axes = plt.subplots(1, 2, figsize=(11, 3.6), layout="constrained")
for t, ax in zip((3, 12), axes, strict=True):
    plot.graph(sol, t, ax=ax)
plt.show()
