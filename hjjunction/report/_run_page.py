"""What the web page of one run shows."""

from typing import TYPE_CHECKING

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.plurals import how_many
from hjjunction.plot._road_map import RoadMap, period, round_below
from hjjunction.report._counts import with_counts
from hjjunction.report._intervals import intervals
from hjjunction.report._numbers import amount, count, time_total_unit, total_units
from hjjunction.report._page import PLACES, ROAD, Column, Json, card, curve, layer, page, road_lines, table, tag
from hjjunction.report._provenance import Provenance
from hjjunction.report._run_tables import RunTables
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.ledger import tolls_paid
from hjjunction.traffic._results.record import Record

if TYPE_CHECKING:
    from hjjunction.traffic import TripFit

_CONGESTED = ("#9fb0bc", "#f2c230", "#f09030", "#dc4a22", "#a50f1b", "#3d0a24")
_BUSY = ("#b5c7d3", "#74b3ce", "#3a8fc0", "#2166ac", "#2b3a8c", "#1a1147")
_WITH_ERRORS = {"Travel time": "total_travel_time", "Delay": "total_delay"}
_PERCENTAGES = (10, 25, 40, 60, 80)


def run_page(tables: RunTables, title: str | None, provenance: Provenance, fit: "TripFit | None" = None) -> bytes:
    record = tables.result._record
    units, gates = record.units, tables.result.network_table()
    edges, layers = _layers(tables)
    data = {
        "lines": road_lines(RoadMap(record)),
        "layers": layers,
        "edges": edges.tolist(),
        "clock": bool(units.time),
        "counted": units.counted,
        "curves": [
            curve("on the roads", record.t, gates["on_roads"], "#2166ac"),
            curve("waiting to enter", record.t, gates["waiting"], "#dc4a22"),
        ],
        "tables": _tables(tables),
    }
    data = with_counts(data, fit, tables.result)
    subtitle = f"{how_many(len(record.roads), 'road[s]')}, simulated from {period(0.0, record.t_end, units)}."
    if tables.days:
        subtitle += (
            f" The totals and the tables are the means of {len(tables.days)} days of whole vehicles, and ± is a "
            "standard error. The map and the curves show the first day."
        )
    elif own := tables.result._vehicles:
        subtitle += f" This is one day of whole vehicles, with seed {own.log.seed} and {own.log.arrivals} arrivals."
    if tables.start:
        subtitle += f" The tables are for {period(tables.start, record.t_end, units)}, and all else for the whole run."
    return page(title or "Simulated traffic", subtitle, _alerts(tables), _totals(tables), data, provenance)


def _alerts(tables: RunTables) -> list[str]:
    record, found = tables.result._record, []
    if tables.days and (days := tables.days.day_table()["gridlock_time"].count()):
        found.append(f"Gridlock ends {days} of the {len(tables.days)} days, so the means grow with the run's length.")
    if locked := record.gridlock:
        since = f"{locked.time:,.6g} {record.units.time}".rstrip()
        found.append(
            f"Gridlock from t = {since}, on {how_many(len(locked.roads), 'road[s]')}: "
            f"{record.descriptions.listed(locked.roads)}. The totals grow with the run's length."
        )
    if record.overflow:
        found.append(
            f"{how_many(len(record.overflow), 'road[s]')} held more vehicles than fit, so that rings would not lock: "
            f"{record.descriptions.listed(sorted(record.overflow, key=record.overflow.__getitem__, reverse=True))}."
        )
    if record.in_car_units:
        of_trips = " The table of trips counts vehicles." * (record.trips is not None)
        found.append(f"Totals, roads and turns count car units (pcu), in place of vehicles.{of_trips}")
    if record.trips is not None:
        total = tables.trips[["trips", "unfinished", "no_path"]].sum()
        for name, words in (("unfinished", "had not arrived by the end"), ("no_path", "have no path")):
            if total[name] > 1e-4 * total["trips"]:
                found.append(f"{_whole(total[name], record.units)} trips {words}. Mean trip times leave them out.")
    return found


def _whole(vehicles: float, units: Units) -> str:
    """A part of a vehicle only puzzles the reader of a headline, unless there are very few."""
    return count(round(vehicles) if units.time and vehicles >= 10 else vehicles, units)


def _totals(tables: RunTables) -> str:
    record = tables.result._record
    total, units = tables.summary, record.units
    (time_unit, hour), distance_unit = time_total_unit(units, total.total_travel_time), total_units(units)[1]
    at_gates = amount(tables.delay_at_entries / hour, units)
    at_first = f"and {_whole(total.initial, units)} were there at first" if total.initial else ""
    rows = [
        ("Travel time", total.total_travel_time / hour, time_unit, "with the wait to enter"),
        ("Distance", total.total_distance, distance_unit, ""),
        ("Delay", total.total_delay / hour, time_unit, f"simulated; {at_gates} of it in waiting to enter"),
        ("Demanded", total.demanded, units.count, f"wanted to travel {at_first}".rstrip()),
        ("Exited", total.exited, units.count, "finished their journey"),
        ("Still on the roads", total.on_roads, units.count, f"and {_whole(total.waiting, units)} waiting to enter"),
    ]
    if record.trips is not None and (arrived := tables.trips["arrived"].sum()) > 0:
        mean = (tables.trips["arrived"] * tables.trips["mean_time"]).sum() / arrived
        rows.insert(3, ("Mean trip", mean, units.time, "of those in the table that arrived"))
        if record.has_tolls:
            rows.append(("Tolls", tolls_paid(tables.trips), "", "paid by those in the table that arrived"))
    if tables.random_delay:
        note = f"with {amount(tables.random_delay / hour, units)} of random delay"
        full = ("Full delay", (total.total_delay + tables.random_delay) / hour, time_unit, note)
        rows.insert(3, full)
    for place, (name, value, unit, remark) in enumerate(rows):
        if name in _WITH_ERRORS and (error := tables.error(_WITH_ERRORS[name])) is not None:
            rows[place] = name, value, unit, f"± {amount(error / hour, units)}; {remark}"
    cards = (
        card(name, (_whole if unit == units.count else amount)(value, units), unit, remark)
        for name, value, unit, remark in rows
    )
    one = f"one {units.counted[:-1]} for one"
    key = f"A {time_unit} is {one} hour, and a {distance_unit} is {one} {units.long_length_name}."
    return f'<dl class="cards">{"".join(cards)}</dl>' + tag("p", key, "note") * bool(units.time)


def _layers(tables: RunTables) -> tuple[Array, list[Json]]:
    record, parts = tables.result._record, intervals(tables.result)
    whole = _measures(record, record.t_end, record.final_exited, record.travel_time, record.delay)
    delay, density, flow = _measures(record, np.diff(parts.edges)[:, None], *parts[1:])
    used = flow[flow > 0]
    step = round_below(float(np.quantile(used, 0.99)) / 4) if used.size else 1.0
    return parts.edges, [
        layer("Delay", "% of travel time", whole[0], _PERCENTAGES, _CONGESTED, delay),
        layer("Density", "% of jam", whole[1], _PERCENTAGES, _CONGESTED, density),
        layer("Outflow", record.units.flow, whole[2], [step * n for n in (0.5, 1, 2, 3, 4)], _BUSY, flow),
    ]


def _measures(record: Record, duration: float | Array, exited: Array, time: Array, delay: Array) -> list[Array]:
    room = record.lanes * [own.jam_density for own in record.diagrams] * record.length / record.units.long_length
    filled = time / duration / room
    used = np.where(filled > 1e-6, 1.0, np.nan)
    lost = np.minimum(delay / np.maximum(time, 1e-300), 1.0)
    return [100 * lost * used, 100 * filled * used, exited / duration * record.units.long_time * used]


def _tables(tables: RunTables) -> list[Json]:
    record = tables.result._record
    units, total = record.units, total_units(record.units)[0]
    total_delay = Column("total_delay", "Total delay", total, units.long_time)
    back_of_queue = Column("back_of_queue", "Back of queue", units.length)
    queue_95 = Column("queue_95", "95% queue", units.length)
    columns = [
        ROAD,
        *([] if record.streets else [Column("from_node", "From"), Column("to_node", "To")]),
        *(total_delay, Column("mean_delay", "Mean delay", units.time), Column("mean_delay_error", "±", units.time)),
        Column("total_travel_time", "Travel time", total, units.long_time),
        *(Column("entered", "Entered", units.count), Column("mean_speed", "Mean speed", units.speed)),
        *(Column("max_queue", "Longest queue", units.length), back_of_queue, queue_95),
        *(Column("length", "Length", units.length), Column("lanes", "Lanes")),
    ]
    note = "Delay is the simulated time beyond that at the free speed, on the road where it was lost, as on the map."
    of_queues = " The 95% queue is exceeded in one signal cycle in 20, or else in one minute in 20." * bool(tables.days)
    note += of_queues
    found = [
        table("roads", "Roads", note, tables.roads.reset_index(), columns, "total_delay", range(len(record.roads)))
    ]
    if record.recorded is not None:
        turns = tables.turns
        keys = [Column("node", "Node"), Column("from_road", "From road"), Column("to_road", "To road")]
        if record.streets:
            turns = turns.assign(turn=turns["from_road"] + " \N{RIGHTWARDS ARROW} " + turns["to_road"])
            keys = [Column("turn", "Turn", words="description")]
        columns = [
            *keys,
            *([Column("movement", "Movement")] if (turns["movement"] != "").any() else []),
            Column("total_full_delay", "Total full delay", total, units.long_time),
            *(Column("delay", "Full delay", units.time), Column("delay_error", "±", units.time)),
            Column("level_of_service", "Level"),
            Column("vehicles", units.counted.capitalize(), units.count),
            *(back_of_queue, queue_95, Column("saturation", "Saturation")),
            *([Column("stops", "Stopped", "%", 0.01)] if "stops" in turns else []),
            Column("control", "Control"),
        ]
        added = "" if record.scheme == "vehicles" else ", plus the random delay that uneven arrivals add"
        note = (
            f"Full delay is that of a junction's whole queue, on any road or waiting to enter{added}"
            ". The level of service runs from A, the best, to F. At a saturation over 1, more "
            f"traffic comes than can pass.{of_queues}"
        )
        on_map = turns["from_road"].map({road: index for index, road in enumerate(record.roads)})
        found.append(table("movements", "Movements", note, turns, columns, "total_full_delay", on_map))
    if record.trips is not None:
        trips = tables.trips.reset_index()
        trips["total_delay"] = trips["arrived"] * trips["mean_delay"]
        columns = [
            *(*PLACES, Column("total_delay", "Total delay", total.replace("pcu", "veh"), units.long_time)),
            *(Column("mean_delay", "Mean delay", units.time), Column("mean_time", "Mean time", units.time)),
            *(Column("mean_time_error", "±", units.time), Column("mean_toll", "Mean toll", "")),
            *(Column("free_time", "Free time", units.time), Column("trips", "Trips", "veh")),
            *(Column("unfinished", "Unfinished", "veh"), Column("no_path", "No path", "veh")),
        ]
        best = "cheapest" if record.has_tolls else "quickest"
        route = "each one's route" if record.scheme == "vehicles" else f"the {best} route"
        note = f"Times are of the trips that arrived. Delay is simulated, beyond {route} on empty roads."
        found.append(table("trips", "Trips", note, trips, columns, "total_delay"))
    return found
