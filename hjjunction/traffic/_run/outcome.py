"""From what either scheme computes to the record of a run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import Records
from hjjunction._engine.time_grid import TimeGrid
from hjjunction.traffic._lowering.equipment import EquipmentTables
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.state import GATE_FIELDS, Snapshot
from hjjunction.traffic._model.free_flow import time_to_drive
from hjjunction.traffic._model.network import end_capacities_of
from hjjunction.traffic._results.bans import Bans
from hjjunction.traffic._results.record import Gridlock, Record, Summary, vehicles_and_distance
from hjjunction.traffic._results.timeline import Timeline
from hjjunction.traffic._results.trip_record import TripRecord
from hjjunction.traffic._routing.pooling.pool import Pooled


class Outcome(NamedTuple):
    """What either scheme computes."""

    history: Snapshot
    final: Snapshot
    gates: list[str]
    share_ports: list[tuple[str, str]]
    in_bays: Array
    vehicle_time: Array  # the integral of each road's vehicles beyond its initial ones
    vehicle_time_at_starts: Array  # the same, taken at the start of each step
    waiting_time: Array
    readings: Array  # of all detectors
    updates: int
    gridlock: Gridlock | None
    timeline: Callable[[], Timeline]
    overflows: Records | None = None  # by road
    trips: TripRecord | None = None


def make_record(
    grid: RoadGrid, times: TimeGrid, scheme: str, order: int, outcome: Outcome, equipment: EquipmentTables | None
) -> Record:
    network, units = grid.network, grid.network._units
    final, history = outcome.final, outcome.history
    widths = grid.lengths / grid.counts / units.long_length
    initial = grid.initial_sums * widths
    beyond, overflow = np.zeros(len(grid.roads)), {}
    if outcome.overflows is not None:
        beyond, peaks = outcome.overflows["vehicles"], outcome.overflows["most"].tolist()
        overflow = {road: most for road, most in zip(network.roads, peaks, strict=True) if most > 1e-9}
    vehicles, distance = vehicles_and_distance(grid.initial, final.density, final.entered - beyond, grid.counts, widths)
    travel_time = initial * times.t_end + outcome.vehicle_time
    # Fluxes are taken from each step's start. With the time taken there too, free flow has no delay at all.
    free_time = time_to_drive(distance, [road.diagram for road in grid.roads], units)
    delay = np.maximum(initial * times.t_end + outcome.vehicle_time_at_starts - free_time, 0.0)
    at_gates = dict(zip(GATE_FIELDS, final.gates.sum(axis=0).tolist(), strict=True))
    waited = float(outcome.waiting_time.sum())
    on_roads = max(float((vehicles + outcome.in_bays + beyond).sum()), 0.0)
    summary = Summary(
        initial=float(initial.sum()),
        on_roads=on_roads,
        total_travel_time=float(travel_time.sum()) + waited,
        total_delay=float(delay.sum()) + waited,
        total_distance=float(distance.sum()),
        **at_gates,
    )
    detectors = {
        name: (network.detectors[name], outcome.readings[first : first + count])
        for name, (first, count) in (equipment.intervals if equipment else {}).items()
    }
    return Record(
        units=units,
        scheme=scheme,
        order=order,
        t_end=times.t_end,
        dt=times.dt,
        steps=times.steps,
        updates=outcome.updates,
        summary=summary,
        gridlock=outcome.gridlock,
        t=times.save_times,
        roads=list(network.roads),
        from_node=[road.from_node for road in grid.roads],
        to_node=[road.to_node for road in grid.roads],
        diagrams=[road.diagram for road in grid.roads],
        lanes=np.array([road.lanes for road in grid.roads]),
        end_capacity=end_capacities_of(network.described if isinstance(network, Pooled) else network),
        capacity_drop=np.array([network.capacity_drops.get(name, 0.0) for name in network.roads]),
        length=grid.lengths,
        cells=grid.counts,
        final_entered=final.entered.copy(),
        final_exited=final.exited.copy(),
        travel_time=travel_time,
        delay=delay,
        distance=distance,
        initial_density=grid.initial,
        density=history.density,
        entered=history.entered,
        exited=history.exited,
        gates=outcome.gates,
        gate_fields=history.gates,
        share_ports=outcome.share_ports,
        shares=history.shares,
        positions=dict(network.positions),
        geometry=dict(network.geometry),
        streets=dict(network.streets),
        zones=dict(network.zones),
        bans=Bans.of(network),
        crs=network.crs,
        provenance=network.provenance,
        restrictions={road: own.copy() for road, own in equipment.restrictions.items()} if equipment else {},
        detectors=detectors,
        recorded=outcome.timeline,
        overflow=overflow,
        trips=outcome.trips,
        tariffs=network._recorded_tariffs(times.t_end),
    )
