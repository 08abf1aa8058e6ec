"""What an import from SUMO tells its user."""

from typing import Any

from hjjunction._base.checks import listed
from hjjunction._base.plurals import agreed, how_many
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.sumo.configuration import Configuration
from hjjunction.io._networks.sumo.demand import Demand
from hjjunction.io._networks.sumo.lights import Lights
from hjjunction.io._networks.sumo.net import Net
from hjjunction.io._networks.sumo.roads import SHORTEST
from hjjunction.io._networks.sumo.routes import Routes
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.free_flow import free_time
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.rules import Turns
from hjjunction.traffic._routing.assignment import Assignment
from hjjunction.traffic._routing.closures import Closures
from hjjunction.traffic._routing.pooling.flows import Demand as OwnDemand
from hjjunction.traffic._routing.pooling.pool import pooled
from hjjunction.traffic._routing.rules import green_shares

_MOST_NAMED = 40


class _OwnRoutes(Assignment):
    """The flows of the files' routes, at the times of empty roads. They are worked out when first asked for."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("flows", "times", "saturation", "free_flow_time", "objective"):
            raise AttributeError(f"'Assignment' object has no attribute {name!r}")
        vars(self).update(_loads(vars(self)["_as_read"]))
        return vars(self)[name]


def assignment_of(network: Network, routes: Routes) -> Assignment:
    assignment, as_read = object.__new__(_OwnRoutes), network.copy()
    as_read._travel.trips = [
        own._replace(route=key[0]) for own, key in zip(network.trips, routes.departures, strict=True)
    ]
    vars(assignment).update(network=network, trips=routes.routed, within_zones=0.0, no_path=dict(routes.no_path))
    vars(assignment).update(gap=None, iterations=0, _closures=Closures(), _zones={}, _as_read=as_read)
    return assignment


def _loads(described: Network) -> dict[str, Any]:
    own_flows = OwnDemand(described, None).flows(described)
    network, flows = pooled(described, flows=own_flows), dict.fromkeys(described.roads, 0.0)
    for (name, _), vehicles in own_flows.turning.items():
        flows[name] += vehicles
    hours, green, times, saturation = own_flows.period / 3600, green_shares(described), {}, {}
    for name, road in network.roads.items():
        pockets = getattr(network.rules.get(road.to_node), "pockets", None) or {}
        own = [pocket.lanes for turn, pocket in pockets.items() if turn[0] == name]
        ways = sum((name, way) not in network._travel.banned for way in network.outgoing(road.to_node))
        lanes = sum(own) + (0 if own and len(own) >= ways else road.lanes)
        times[name] = free_time(road.length, road.diagram, network._units)
        saturation[name] = flows[name] / (hours * lanes * road.diagram.capacity * min(green.get(name, 1.0), 1.0))
    total = sum(flows[name] * time for name, time in times.items())
    return {"flows": flows, "times": times, "saturation": saturation, "free_flow_time": total, "objective": total}


def describe_network(network: Network, net: Net, lights: Lights, notes: Notes) -> None:
    rules = [rule for rule in network.rules.values() if isinstance(rule, Turns)]
    signals = [rule.signal for rule in rules if rule.signal]
    notes.counts.update(roads=len(network.roads), nodes=len(network.nodes))
    notes.counts.update(banned_turns=len(network._travel.banned), signals=len(signals))
    notes.add(
        f"It has {how_many(len(signals), 'signal[s]')} ({sum(not each.fixed_time for each in signals):,} actuated), "
        f"and {how_many(sum(len(rule.give_way) for rule in rules), 'turn[s] that [gives|give]')} way."
    )
    notes.count(
        "links_left_out", len(net.closed), "edge[s] [is|are] closed to motor vehicles, and [was|were] left out."
    )
    lengthened = sum(edge.length < SHORTEST for edge in net.edges.values())
    notes.count("lengthened_links", lengthened, f"road[s] [was|were] lengthened to {SHORTEST:g} m.")
    notes.count(
        "nodes_without_position", len(network.nodes) - len(network.positions), "node[s] [has|have] no position."
    )
    note = "light[s] [is|are] off, for a railway or without a program, and [runs|run] as "
    note += "[a plain junction|plain junctions]."
    notes.count("signals_without_timing", lights.untimed, note, alert=True)
    note = "light[s] [has|have] logic that was simplified: a choice of phases, coordination, control by delay, "
    note += "a switch that is gradual or to off, "
    note += "or a NEMA controller, which runs at its greatest greens."
    notes.count("signals_simplified", lights.simplified, note, alert=True)
    note = "turn[s] never [has|have] green, and [was|were] banned."
    notes.count("turns_without_phase", sum(lights.never_green(net.open_links(turn)) for turn in net.links), note)
    unlit = (links[0] for links in net.links.values() if links[0].light not in lights.programs)
    stops = {net.edges[link.turn[0]].head for link in unlit if link.state == "w"}
    notes.count(
        "all_way_stops", len(stops), "all-way stop[s] [slows|slow] each road down, but nobody waits for another."
    )
    notes.count("elements_not_read", net.crossings, "pedestrian crossing[s] [holds|hold] nobody up.")


def describe_files(setup: Configuration, demand: Demand, unread: Unread, notes: Notes) -> None:
    if setup.begin:
        notes.add(f"Time 0 is the configuration's begin, {setup.begin:,.10g} s.")
    used = {kind.model for group in demand.groups for kind, _ in group.types}
    if models := sorted(model for model in used if not model.startswith("Krauss")):
        notes.alert(f"Flows are derived for the Krauss model, but the vehicles follow {listed(models)}.")
    note = "<personTrip> by car [follows|follow] another trip, and [sets|set] off as if that took no time."
    notes.tell(demand.later_stages, note, alert=True)
    notes.counts["elements_not_read"] += unread.elements.total()
    notes.counts["settings_not_read"] = len(unread.settings)
    names = [f"{count:,} {name}" for name, count in unread.elements.most_common()]
    names += [name + f" ({count:,} times)" * (count > 1) for name, count in unread.settings.items()]
    if names:
        more = f", and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        notes.alert(f"These were not read, and may change the traffic in SUMO: {', '.join(names[:_MOST_NAMED])}{more}.")


def describe_demand(demand: Demand, routes: Routes, kept: float | None, notes: Notes) -> None:
    """`kept` are the vehicles that keep their route, if the others were set free."""

    def count(key: str, vehicles: float, note: str, detail: str = "") -> None:
        notes.counts[key] = vehicles
        if vehicles > 1e-9:
            notes.alert(f"{vehicles:,.6g} {agreed(round(vehicles, 6), f'vehicle[s] {note}')}{detail}")

    routed, unknown, lost = routes.routed, sum(routes.unknown.values()), sum(routes.no_path.values())
    notes.counts.update(trips=routed + unknown + lost, trips_routed=routed)
    if not demand.departures:
        notes.alert(
            f"{notes.source} has no vehicles to run, so its roads stay empty. Give a .sumocfg file that names route "
            f"files, or a route file or a table with {option('demand')}, or have trips made up with "
            f"{option('synthetic')}."
        )
    elif kept is None:
        notes.add("Vehicles keep their routes. Those without one take the quickest as they set off.")
    else:
        others = f", but for {kept:,.6g} that could then miss their first or last edge" if kept else ""
        notes.add(f"Trips choose their routes{others}.")
    note = "[is a bicycle, a train|are bicycles, trains] or the like, and [was|were] left out."
    count("other_vehicles", demand.left_out["other_vehicles"], note)
    note = (
        "[sets|set] off outside the configuration's begin and end, or [waits|wait] for a passenger, and [was|were] "
        "left out."
    )
    count("trips_outside_period", demand.left_out["trips_outside_period"], note)
    names = listed([name or "(no edge is given)" for name in routes.unknown])
    note = "[names|name] a place that the network does not have, and [was|were] left out"
    count("trips_unknown_zone", unknown, note, f": {names}.")
    start, end = max(routes.no_path, key=routes.no_path.__getitem__, default=("", ""))
    note = "[has|have] no way open to [it|them], and [was|were] left out."
    count("trips_no_path", lost, note, f" The most go from {start!r} to {end!r}.")
    count("looping_trips", routes.looping, "[takes|take] an edge twice. The loop between was cut out.")
