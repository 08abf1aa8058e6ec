"""A network on its grid, as the parameters of the road engine."""

from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._engine.running import UPDATES_PER_ITEM
from hjjunction._engine.tables import NONE, UNLIMITED, indices, records
from hjjunction._engine.tiles import is_long, tile_tables
from hjjunction._kernels.common.tiles import HALO
from hjjunction._kernels.road.records import LINK
from hjjunction.traffic._lowering.equipment import EquipmentTables
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.nodes import NodeTables
from hjjunction.traffic._lowering.parcels import Parcels
from hjjunction.traffic._lowering.recording import Recording, TraceTables
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._lowering.state import Layout, RoadState
from hjjunction.traffic._lowering.trip_nodes import TripNodes
from hjjunction.traffic._model.network import end_capacities_of
from hjjunction.traffic._routing.streams import Streams

_CELLS_A_BLOCK = 4096  # a tiled road is searched for queues after one block of steps for every so many cells


class RoadTables:
    """No step changes these; only control does. The links are the roads, sorted by level."""

    def __init__(self, grid: RoadGrid, t_end: float, recorded: bool, threads: int) -> None:
        network, roads = grid.network, grid.roads
        self.common = tables = RunTables(network._units, t_end, grid.dt)
        shapes: dict[tuple[int, float], int] = {}
        for road in roads:
            if (id(road.diagram), road.lanes) not in shapes:
                shape = road.diagram._shape.rescaled(1 / road.lanes, road.lanes / tables.units.long_time)
                shapes[id(road.diagram), road.lanes] = tables.add_diagram(shape, road.jam_density)

        capacities = np.array([road.capacity for road in roads]) / tables.units.long_time
        self.traces = TraceTables(capacities, grid.dt, recorded)
        inverse_widths = tables.units.long_length * grid.counts / grid.lengths
        jams = np.array([road.jam_density for road in roads])
        by_level = grid.levels.argsort(kind="stable")
        self.link_of_road, self.levels = by_level.argsort(), grid.levels[by_level]
        self.links = records(
            LINK,
            len(roads),
            start=grid.starts[:-1],
            cells=grid.counts,
            shape=[shapes[id(road.diagram), road.lanes] for road in roads],
            tiled=is_long(grid.counts),
            equipment=NONE,
            road=np.arange(len(roads)),
            inverse_width=inverse_widths,
            end_capacity=np.minimum(end_capacities_of(network) / tables.units.long_time, UNLIMITED),
            has_vehicles=grid.has_vehicles,
            room=(jams * grid.counts - grid.initial_sums) / inverse_widths,
            scan_every=HALO << np.log2(np.maximum(grid.counts // _CELLS_A_BLOCK, 1)).astype(np.int64),
        )[by_level]
        links = dict(zip(network.roads, self.link_of_road.tolist(), strict=True))
        self.trips = (
            TripNodes(network, Streams(network, t_end, threads), tables, self.traces) if network._travel.trips else None
        )
        self.nodes = NodeTables(network, tables, self.traces, links, self.levels.tolist(), self.trips)
        self.equipment = EquipmentTables(grid, tables, self.traces, links, self.nodes)
        destinations = len(self.trips.streams.destinations) if self.trips else 0
        self.layout = Layout(
            grid.initial.size, len(roads), len(self.nodes.gates), len(self.nodes.share_ports), destinations
        )
        self.initial_vehicles = grid.initial_sums / inverse_widths
        self.capacities = capacities[by_level]  # by link
        self._initial, self._detectors = grid.initial, len(network.detectors)
        levels = np.arange(self.levels[-1] + 2)
        self._first_link = indices(self.levels.searchsorted(levels))
        self._first_node = indices(self.nodes.levels.searchsorted(levels))

    def initial_state(self, steps: int, budget: float) -> RoadState:
        recording = Recording(self.traces, self.common.dt, steps, budget)
        sizes = self.links.size, self.nodes.records.size, self._detectors, self.equipment.reading_count
        state = RoadState(self.layout, self._initial, recording, *sizes)
        if self.trips:
            by_link = self.capacities, self.initial_vehicles[self.links["road"]]
            state.parcels = Parcels(self.trips, self.nodes, self.links, *by_link, self.common.dt)
        return state

    def arrays(self, order: int, threads: int) -> dict[str, Any]:
        """By the names that the engine knows."""
        arrays = self.equipment.arrays(self.links, self._first_link) | self.common.arrays()
        arrays |= self.nodes.crossings.arrays() | {
            "ports": self.nodes.ports,
            "layouts": self.nodes.layouts,
            "phases": self.nodes.signals.phases.array,
        }
        nodes, crossings = self.nodes.records, arrays["crossings"]
        if crossings["max_pressure"].any():  # it reads whole roads at any step, which tiles would not allow
            pressed = nodes[(nodes["crossing"] != NONE) & (crossings["max_pressure"][nodes["crossing"]] != 0)]
            for first, ins, outs in pressed[["ports", "ways_in", "ways_out"]].tolist():
                self.links["tiled"][self.nodes.ports[first : first + ins + outs]] = False
        many_passes = (arrays["shapes"]["pieces"][self.links["shape"]] > 0) | (order == 2)
        in_lanes = ~many_passes & (self.links["equipment"] == NONE)
        least = int(self.nodes.layouts["work"].max(initial=0))
        arrays |= tile_tables(self.links, "cells", threads, least, in_lanes, many_passes)
        arrays |= {"links": self.links, "nodes": self.nodes.records}
        return arrays | {"first_link": self._first_link, "first_node": self._first_node}

    @cached_property
    def updates_in_a_step(self) -> tuple[int, int, int]:
        """Of cells, of links and of nodes."""
        steps = 1 << self.levels
        return int(self.links["cells"].dot(steps)), int(steps.sum()), int((1 << self.nodes.levels).sum())

    def work_in_a_step(self) -> tuple[int, int, int]:
        """As `Runner.expect` takes it."""
        tiled = int(self.links["cells"].dot(self.links["tiled"]))
        cells, links, nodes = self.updates_in_a_step
        return tiled, cells - tiled + UPDATES_PER_ITEM * (links + nodes), links
