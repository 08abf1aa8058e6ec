"""A small town with streets and positions, and counts that a run of known trips gives on it."""

from itertools import pairwise

import numpy as np
import pandas as pd

from hjjunction import traffic as tr

LANE = tr.Triangular(54, 1800, 150)  # 15 m/s
ROWS, COLUMNS = ["South Street", "Hauptstraße"], ["Mill Road", "Église Avenue"]


def grid_town(rng=None, name="{}>{}".format):
    """Two streets each way, 300 m apart, which run on for 300 m to the map's ends. Node "12" is at x = 300, y = 600."""
    network = tr.Network()
    streets = {street: [f"{x}{y}" for x in range(4)] for y, street in enumerate(ROWS, 1)}
    streets |= {street: [f"{x}{y}" for y in range(4)] for x, street in enumerate(COLUMNS, 1)}
    for street, nodes in streets.items():
        for a, b in [*pairwise(nodes), *pairwise(nodes[::-1])]:
            network.add_road(name(a, b), a, b, 300 * (1 if rng is None else rng.uniform(1, 1.3)), LANE)
            network.set_street(name(a, b), street)
    for node in network.nodes:
        network.set_position(node, 300 * int(node[0]), 300 * int(node[1]))
    return network


def random_trips(rng, most=25):
    """Between the ends of `grid_town`, in two quarters of an hour."""
    ends = ["01", "02", "31", "32", "10", "20", "13", "23"]
    rows = [(a, b, t, t + 900, rng.uniform(2, most)) for a in ends for b in ends if a != b for t in (0, 900)]
    return pd.DataFrame(rows, columns=["origin", "destination", "start", "end", "trips"])


def counts_of(result, roads, interval=900):
    edges = np.arange(0, result.t_end + 1, interval)
    rows = [
        (road, start, start + interval, count)
        for road in roads
        for start, count in zip(edges, np.diff(result[road]._passage.exited(edges)), strict=False)
    ]
    return pd.DataFrame(rows, columns=["road", "start", "end", "count"])
