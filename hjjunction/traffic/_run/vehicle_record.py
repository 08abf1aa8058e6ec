"""From a run of whole vehicles to its record. Only what the summary needs is worked out here."""

from functools import partial
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, fits_in_memory, positive
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._engine.time_grid import SaveAt, TimeGrid, make_time_grid
from hjjunction.traffic._lowering.restrictions import Restriction, periods_of
from hjjunction.traffic._lowering.signals import Plan
from hjjunction.traffic._model.controllers import Program
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, end_capacities_of, turning_at
from hjjunction.traffic._model.signals import Phase, Signal, with_exits
from hjjunction.traffic._results.bans import Bans
from hjjunction.traffic._results.record import Summary
from hjjunction.traffic._results.vehicles import log as plain
from hjjunction.traffic._results.vehicles.log import ORIGIN, Log
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.single_file import SingleFile, greatest
from hjjunction.traffic._results.vehicles.visits import ROUND_OFF
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.vehicle_standstills import gridlock_of
from hjjunction.traffic._run.vehicles import VehicleRun
from hjjunction.traffic._vehicles.lanes import CELLS
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.town import OF_LANE, OF_METER, OF_PROGRAM, Town


def grid_of(town: Town, dt: float | None, save_at: SaveAt) -> tuple[Any, TimeGrid]:
    """The cells of each road, and the times. They are only those of saved densities and of pictures."""
    dt = 1.0 if dt is None else positive(dt, "dt")
    cells = town.lanes.length / (town.lanes.speed * dt) * (1 + 1e-12)
    fits_in_memory(4 * cells.sum(), f"A grid of {cells.sum():.3g} cells", "Raise dt, and check the units.")
    cells = np.maximum(cells, 1).astype(np.int64)
    return cells, make_time_grid(town.t_end, dt, save_at, int(cells.sum()) + 2 * cells.size)


def lane_facts(run: VehicleRun) -> Records:
    lanes, places, now = run.town.lanes, run.town.lanes.places, run.arrays["lanes"]
    table, road = lanes.table, lanes.table["road"]
    spacing, pace = run.town.platoon / (lanes.jam[road] * places["width"]), 1 / lanes.speed[road]
    ends = {name: places[name] / CELLS * lanes.length[road] for name in ("start", "end")}
    return records(
        plain.LANE,
        road.size,
        **{"road": road, "role": now["role"], "headway": table["headway"], "spacing": spacing, "pace": pace},
        **ends | {name: places[name] for name in ("is_pocket", "is_bay")},
        storage=np.where(places["is_bay"], now["storage"], table["storage"]),
        wave_pace=np.maximum(
            (table["wave"] + table["free_time"]) / np.maximum(table["storage"], 1.0) / spacing - pace, 0.0
        ),
    )


def in_lanes_now(run: VehicleRun, facts: Records, numbers: Any) -> tuple[SingleFile, Any, Any]:
    """The stays in some lanes that last, or whose waves do; and the former among them, with their slots."""
    lanes, slots, vehicles = run.arrays["lanes"], run.arrays["slots"], run.day.vehicles
    lane = numbers[lanes["vehicles"][numbers] > 0]
    slot, jump = lanes["oldest"][lane], np.append(run.in_use("slots")["next"], NONE)
    while (goes_on := (later := jump[slot]) != NONE).any():  # each round doubles the jump along the lists
        lane, slot, jump = np.append(lane, lane[goes_on]), np.append(slot, later[goes_on]), jump[jump]
    order = lane.argsort(kind="stable")
    lane, own = lane[order], slots[slot[order]]
    present = np.flatnonzero(lane.searchsorted(lane, "right") - np.arange(lane.size) <= lanes["vehicles"][lane])
    leave = own["due"] - own["wave"]
    way, due, vehicle = (facts["end"] - facts["start"])[lane], leave.copy(), own["vehicle"][present]
    leave[present], due[present] = np.inf, own["due"][present]
    enter = np.minimum(due - lanes["free_time"][lane], run.t)
    is_first = facts["start"][lane[present]] == 0
    enter[present[is_first]] = vehicles["entered"][vehicle[is_first]]
    at_first = np.flatnonzero(vehicle < run.first_lanes.size)
    at_first = at_first[run.first_lanes[vehicle[at_first]] == lane[present[at_first]]]
    at_first = at_first[vehicles["entered"][vehicle[at_first]] == 0]
    way[present[at_first]] *= run.first_left[vehicle[at_first]]
    enter[present[at_first]] = 0.0
    size = own["size"] * np.where(facts["role"] != ORIGIN, _narrowed_now(run, facts), 0.0)[lane]
    return SingleFile(facts, lane, (enter, due, leave), size, way, run.town.t_end), present, own[present]


def _narrowed_now(run: VehicleRun, facts: Records) -> Array:
    """By lane, what closures multiply the spacing by."""
    factors, steps = np.ones(facts.size), _narrowings(run)
    factors[steps["lane"][steps["time"] <= run.t]] = 1 / steps["part"][steps["time"] <= run.t]
    return factors


def record_of(
    run: VehicleRun, cells: Any, times: TimeGrid, drawing: Drawing, meters: dict[int, Records]
) -> VehicleRecord:
    """`meters` has, for each road that a controller metered, all the changes of its meter."""
    town, network, platoon, t_end = run.town, run.town.network, run.town.platoon, run.town.t_end
    lanes, turns, count = lane_facts(run), _turn_facts(run), town.legs.roads
    pairs, pair = _pairs(town)
    metered = np.unique(town.changes["index"][town.changes["kind"] == OF_METER]).tolist()
    meters = {road: changes_of(town.changes, OF_METER, road) for road in metered} | meters
    vehicles, remaining, on_road = _vehicles(run, lanes, turns, pair)
    types = ["", *(str(kind.name) for kind in (network._travel.fleet.kinds if network._travel.fleet else ()))]
    lost = records(plain.LOST, run.day.lost_batch.size, pair=pair[run.day.lost_batch], depart=run.day.lost_depart)
    lost["kind"] = town.demand.batches["vehicle_class"][run.day.lost_batch] * len(types)
    log = Log(
        t_end=t_end,
        platoon=platoon,
        seed=drawing.seed,
        arrivals=drawing.arrivals,
        stop=float(run.arrays["rules"]["stop"][0]),
        passages=run.in_use("passages"),
        remaining=remaining,
        vehicles=vehicles,
        lanes=lanes,
        narrowings=_narrowings(run),
        turns=turns,
        metered=np.array(sorted(meters), np.intc),
        stops=_stops(run, meters),
        kinds=types * len(town.demand.tariffs),
        classes=town.kinds["vehicle_class"].copy(),
        sizes=town.kinds["size"].copy(),
        nodes=town.legs.nodes,
        origins=list(map(str, town.demand.origins)),
        destinations=list(map(str, town.demand.destinations)),
        pairs=pairs,
        lost=lost,
        switches=run.in_use("switches").copy(),
        signals=partial(_plans, network.copy(), programs, run.sources) if (programs := _programs(run)) else {},
    )
    state, road = run.arrays["roads"], lanes["road"][remaining["lane"][on_road]]
    so_far = t_end - run.day.vehicles["entered"][remaining["vehicle"][on_road]]
    time = platoon * (state["travel_time"] + np.bincount(road, so_far, count))
    delay = platoon * (state["delay"] + np.bincount(road, remaining["delay"][on_road], count))
    delay[delay <= ROUND_OFF * time] = 0.0
    total = platoon * float((np.minimum(vehicles["arrival"], t_end) - vehicles["depart"]).sum())
    waited, initial, waiting = total - float(time.sum()), run.first_lanes.size, remaining.size - road.size
    counts = {"initial": initial, "demanded": vehicles.size - initial, "entered": vehicles.size - initial - waiting}
    counts |= {"exited": vehicles.size - remaining.size, "on_roads": road.size, "waiting": waiting}
    summary = Summary(
        **{name: platoon * own for name, own in counts.items()},
        total_travel_time=total,
        total_delay=float(delay.sum()) + (waited if waited > 1e-12 * total else 0.0),
        total_distance=platoon * float(vehicles["distance"].sum()) / network._units.long_length,
    )
    names, roads, drops = town.legs.names, network.roads.values(), np.zeros(count)
    drops[[town.legs.road_number[name] for name in network.capacity_drops]] = list(network.capacity_drops.values())
    overflow = np.bincount(lanes["road"], run.overflow, count) * platoon
    return VehicleRecord(
        log=log,
        units=network._units,
        scheme="vehicles",
        order=1,
        t_end=t_end,
        dt=times.dt,
        steps=times.steps,
        updates=run.count("moves"),
        summary=summary,
        gridlock=gridlock_of(run),
        t=times.save_times,
        roads=names,
        from_node=[own.from_node for own in roads],
        to_node=[own.to_node for own in roads],
        diagrams=[own.diagram for own in roads],
        lanes=town.lanes.width.copy(),
        end_capacity=end_capacities_of(network),
        capacity_drop=drops,
        length=town.lanes.length.copy(),
        cells=cells,
        final_entered=platoon * (state["entered"] - np.bincount(lanes["road"][run.first_lanes], minlength=count)),
        final_exited=platoon * state["exited"],
        travel_time=time,
        delay=delay,
        share_ports=[],
        shares=np.zeros((times.save_times.size, 0)),
        positions=network.positions,
        geometry=network.geometry,
        streets=network.streets,
        zones=dict(network.zones),
        bans=Bans.of(network),
        crs=network.crs,
        provenance=network.provenance,
        restrictions={
            names[own]: [_on_cells(item, int(cells[own])) for item in items]
            for own, items in run.restrictions.items()
            if items
        },
        tariffs=network._recorded_tariffs(t_end),
        placed=dict(network.detectors),
        overflow={names[own]: float(overflow[own]) for own in np.flatnonzero(overflow).tolist()},
    )


def _on_cells(item: Restriction, cells: int) -> Restriction:
    first = min(round(item.first_cell / CELLS * cells), cells - 1)
    return item._replace(first_cell=first, stop_cell=max(round(item.stop_cell / CELLS * cells), first + 1))


def _narrowings(run: VehicleRun) -> Records:
    lanes, rows = run.town.lanes, []
    for road, restrictions in run.restrictions.items():
        for lane in lanes.of_road(road) if any(item.lanes_closed for item in restrictions) else ():
            start, end = lanes.places[["start", "end"]][lane].tolist()
            for time, active in periods_of(restrictions) if end > start else ():
                rows.append((lane, time, lanes.under(road, start, end, active)[2]))
    return np.array(rows, plain.NARROWING)


def changes_of(changes: Records, kind: int, index: int) -> Records:
    return np.asarray(changes[(changes["kind"] == kind) & (changes["index"] == index)])


def _stops(run: VehicleRun, meters: dict[int, Records]) -> Records:
    town, turns, rows = run.town, run.arrays["turns"], list[tuple[float, ...]]()
    gates = [(road, 0, own["time"], own["values"][:, 0]) for road, own in meters.items()]
    for turn in np.flatnonzero((turns["sink"] != NONE) & (town.legs.source < town.legs.roads)).tolist():
        own = changes_of(town.changes, OF_LANE, turns["sink"][turn])
        gates.append((town.legs.source[turn], 1, own["time"], own["values"][:, 2]))
    for road, exit_only, times, headways in gates:
        spans = np.stack([times, np.append(times[1:], town.t_end)], axis=1)[headways >= NEVER]
        rows += [(road, exit_only, *span) for span in spans.tolist()]
    return np.array(rows, plain.STOP)


def _turn_facts(run: VehicleRun) -> Records:
    legs, table, links = run.town.legs, run.arrays["turns"], run.arrays["links"]
    road, into_yellow = np.where(legs.source < legs.roads, legs.source, NONE), np.zeros(run.arrays["signals"].size + 1)
    into_yellow[: len(run.town.network.controllers)] = [
        own.into_yellow for own in run.town.network.controllers.values()
    ]
    turns = records(plain.TURN, table.size, road=road, to=table["road"], is_taken=run.town.demand.is_taken)
    turns["length"], turns["headway"] = table["length"], table["headway"]
    turns["lost_green"] = table["start_up"] - into_yellow[table["signal"]]
    linked = np.flatnonzero(table["links"])
    linked = linked[table["first_link"][linked].argsort()]
    for name in ("follow_up", "servers"):
        turns[name] = greatest(linked.repeat(table["links"][linked]), links[name], table.size)
    turns["halting"] = table["halting"] + table["restart"] * (turns["follow_up"] > 0)
    return turns


def _pairs(town: Town) -> tuple[Records, Any]:
    """With the pair of each batch, and a last NONE."""
    batches, count = town.demand.batches, max(len(town.demand.destinations), 1)
    is_trip, pair = batches["origin"] != NONE, np.full(batches.size + 1, NONE)
    keys = batches["origin"][is_trip].astype(np.int64) * count + batches["destination"][is_trip]
    keys, pair[:-1][is_trip] = np.unique(keys, return_inverse=True)
    return records(plain.PAIR, keys.size, origin=keys // count, destination=keys % count), pair


def _vehicles(run: VehicleRun, lanes: Records, turns: Records, pair: Any) -> tuple[Records, Records, Any]:
    """All, those that remain, and which of the latter are on roads. The engine's sums lack the road that one is on."""
    town, own, t_end = run.town, run.day.vehicles[: run.count("departed")], run.town.t_end
    batch, first = run.day.batch[: own.size], run.first_lanes
    vehicles = records(plain.VEHICLE, own.size, pair=pair[batch])
    for name in ("kind", "stops", "depart", "free_time", "distance"):
        vehicles[name] = own[name]
    vehicles["arrival"] = np.where(own["arrival"] < NEVER / 2, own["arrival"], np.inf)
    vehicles["node"] = np.append(town.demand.batches["leg"] - town.legs.roads, NONE)[batch]
    vehicles["first_to_go"][: first.size] = to_go = run.first_left * (lanes["end"] - lanes["start"])[first]
    began: Array = np.zeros(own.size)
    began[: first.size] = lanes["end"][first] - to_go
    vehicles["distance"] -= began

    stays, present, slots = in_lanes_now(run, lanes, np.arange(lanes.size))
    lane, vehicle, to_go = stays.lane[present], slots["vehicle"], stays.to_go(present, t_end)
    on_road, cars, place = lanes["role"][lane] != ORIGIN, own[vehicle], lanes["end"][lane] - to_go
    start, length = began[vehicle] * (cars["entered"] == 0), town.lanes.length[lanes["road"][lane]]
    time = t_end - cars["entered"]
    free = np.minimum(cars["road_time"] * ((place - start) / np.maximum(length - start, 1e-100)).clip(0, 1), time)
    free = np.where(time - free > ROUND_OFF * time, free, time) * on_road
    stopped = (cars["has_stopped"] != 0) | (on_road & (t_end - slots["due"] > run.arrays["rules"]["stop"][0]))
    vehicles["free_time"][vehicle] += free
    vehicles["distance"][vehicle] += place
    vehicles["stops"][vehicle] += stopped
    columns = {"vehicle": vehicle, "lane": lane, "turn": cars["turn"], "due": slots["due"], "to_go": to_go}
    return vehicles, records(plain.REMAINING, lane.size, **columns, delay=time - free, has_stopped=stopped), on_road


def _programs(run: VehicleRun) -> dict[str, list[tuple[float, int]]]:
    """By node, each time from which it ran a program."""
    changes, of_owner = run.town.changes, dict[int, list[tuple[float, int]]]()
    for time, _, owner, values in changes[changes["kind"] == OF_PROGRAM].tolist():
        of_owner.setdefault(owner, []).append((time, int(values[0])))
    found = {node: of_owner[owner] for node, owner in run.town.owners.items()}
    for node, later in run.plans.items():
        found[node] = [own for own in found.get(node, [(0.0, NONE)]) if own[0] < later[0][0]] + later
    return found


def _plans(network: Network, programs: dict[str, list[tuple[float, int]]], sources: list[Any]) -> dict[str, list[Plan]]:
    def plan(node: str, start: float, program: int) -> Plan:
        if (source := None if program == NONE else sources[program]) is None:
            return Plan(start, None, NONE)
        if isinstance(source, Program):
            return Plan(start, _displayed(network, node, source), program if source.actuated else NONE)
        as_run = with_exits(source, [*network.incoming(node)], lambda *_: True) if network._travel.trips else source
        return Plan(start, as_run, NONE if source.fixed_time else program)

    return {node: [plan(node, *each) for each in own] for node, own in programs.items()}


def _displayed(network: Network, node: str, program: Program) -> Signal:
    """A phase for each stage, with the turns of this node that do not have red or yellow."""
    at, lit = turning_at(network, node), next(own._lit for own in network.controllers.values() if node in own.nodes)
    turns, phases = [(road, way) for road in at.incoming for way in (*at.outgoing, EXIT)], []
    for stage in program.stages:
        green = [turn for turn in turns if turn not in lit or turn in stage.green or turn in stage.permitted]
        if program.actuated:
            phases.append(Phase(stage.greatest, green, min_green=stage.least))
        else:
            phases.append(Phase(stage.duration, green))
    return Signal(phases, offset=0.0 if program.actuated else program.offset)
