"""What every reader of networks returns, and the steps that they share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hjjunction._base.checks import assign, listed, non_negative, one_of, whole
from hjjunction._base.collector import without_collection
from hjjunction._base.display import html_table
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction._engine.running import thread_limit
from hjjunction.io._networks.common.classes import ClassFacts, add_classes, as_names, checked_classes, describe_tolls
from hjjunction.io._networks.common.coordinates import Coordinates
from hjjunction.io._networks.common.default_signals import default_signals
from hjjunction.io._networks.common.demand import Demand, DemandLike, read_demand
from hjjunction.io._networks.common.end_capacities import move_capacities_to_ends
from hjjunction.io._networks.common.links import Links, build_roads, merge_priorities
from hjjunction.io._networks.common.report import ImportReport, Notes
from hjjunction.io._networks.common.right_of_way import Controls, RightOfWay
from hjjunction.io._networks.common.synthetic_trips import trip_pattern, trips_that_fit
from hjjunction.io._networks.common.turn_lanes import LaneReader, add_lanes
from hjjunction.io._networks.common.zones import Centroids, closed_nodes, known_trips, zone_nodes
from hjjunction.io._tables.idle import no_use_for
from hjjunction.io._tables.table import Table
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._intersections.priority import checked_side
from hjjunction.traffic._model.controllers import SignalController
from hjjunction.traffic._model.names import as_flag, as_name
from hjjunction.traffic._model.network import Network, descriptions_of, turning_at
from hjjunction.traffic._model.rules import Turns
from hjjunction.traffic._routing.assignment import USUAL_GAP, Assignment, checked_routing, route, shortfalls
from hjjunction.traffic._routing.equilibrium import FITTED_GAP
from hjjunction.traffic._routing.rules import all_phases
from hjjunction.traffic._routing.static_costs import Costs
from hjjunction.traffic._routing.trips import Trips, as_departures, gather_trips

if TYPE_CHECKING:
    from hjjunction.traffic import TripFit

OF_A_TABLE = ("matrix", "zone_lookup", "demand_ids")
OF_ROUTING = ("routing", "destinations", "through_zones")


@dataclass(frozen=True, eq=False, repr=False)
class ImportedNetwork:
    """A network that was read from files, with its demand routed.

    Attributes
    ----------
    network : Network
        In metric units, and ready for `~hjjunction.traffic.simulate`.
    report : ImportReport
        What was assumed, defaulted and left out.
    assignment : Assignment
        The flows on the routes, and the trips that have none. Without demand, every flow is zero.
    fit : TripFit or None
        How well the trips match the counts, if they were fitted to any.
    """

    network: Network
    report: ImportReport
    assignment: Assignment
    fit: "TripFit | None" = None
    # What a fit needs of an import with its prior.
    _costs: Costs | None = field(default=None, kw_only=True)
    _zones: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)
    _of_demand: Sequence[str] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        return f"<ImportedNetwork from {self.report._heading}, in {self.network.units} units>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], (), self.report.notes)


class Published(NamedTuple):
    """The flows of a solution that came with the network's own demand, by road."""

    source: str
    flows: Mapping[str, float]


@dataclass(kw_only=True)
class Travel:
    """The demand that a reader found, and where it may go."""

    demand: DemandLike | Table | None = None
    zones: Mapping[str, Sequence[str]] = field(default_factory=dict)
    centroids: Centroids = field(default_factory=Centroids)
    banned: Collection[tuple[str, str]] = ()
    published: Published | None = None
    classes: ClassFacts = field(default_factory=ClassFacts)
    zone_nodes: Collection[str] = ()  # that are zones by their number


@dataclass
class Parts(Travel):
    """All that a reader found."""

    links: Links
    coordinates: Coordinates
    controllers: Mapping[str, SignalController] = field(default_factory=dict)
    controls: Controls = field(default_factory=Controls)
    untimed: int = 0  # signals
    lanes: LaneReader | None = None
    not_by_rule: int = 0  # banned turns that the reader added to those of the files


class ImportOptions:
    """The options that all formats share, checked before any file is read. `given` has a reader's arguments by name."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.demand: DemandLike | None = given["demand"]
        self.scale = non_negative(given["demand_scale"], option("demand_scale"))
        self.routing = checked_routing(given["routing"])
        self.departures = as_departures(given["profile"], given["period"])
        self.is_timed = given["period"] is not None or given["profile"] is not None
        self.destinations = as_flag(given["destinations"], option("destinations"))
        self.progress, lookup = given["progress"], given["zone_lookup"]
        self._matrices, self.classes = as_names(given["matrix"], option("matrix")), checked_classes(given["classes"])
        self.toll_weight: float | None = given.get("toll_weight")
        self._lookup = None if lookup is None else as_name(lookup, option("zone_lookup"))
        self.ids, through, seed = given["demand_ids"], given.get("through_zones"), given["seed"]
        if self.ids is not None:
            one_of(self.ids, option("demand_ids"), ("zones", "nodes"))
        self.through_zones = None if through is None else as_flag(through, option("through_zones"))
        self.synthetic = as_flag(given["synthetic"], option("synthetic"))
        self.seed = 0 if seed is None else whole(seed, option("seed"), least=0)
        if seed is not None and not self.synthetic:
            raise InputError(f"{option('seed')} is for made-up trips. Set {option('synthetic')} too, or leave it out.")
        self.give_way, side = as_flag(given.get("give_way", True), option("give_way")), given.get("drive_on")
        self.side = None if side is None else checked_side(side, option("drive_on"))
        self.capacity_at = one_of(given.get("capacity_at", "along"), option("capacity_at"), ("along", "end"))
        self.has_sides = "drive_on" in given
        # Trips that keep their destinations avoid U-turns, and so load other roads.
        self.threads = thread_limit(None) if self.destinations else None
        self.gap = USUAL_GAP
        self._read: Demand | None = None

    def nothing_made_up(self, notes: Notes) -> None:
        """Call it if the trips are real."""
        no_use_for("seed", since="no trips were made up")
        if not notes.counts["synthetic_signals"]:
            no_use_for("synthetic", since="the network lacks neither trips nor signal timings")

    def read(self, own: DemandLike | Table | None, notes: Notes) -> Demand | None:
        """The user's demand, or else the network's `own`. It is read once."""
        given = own if self.demand is None else self.demand
        if self._read is None and given is not None:
            self._read = read_demand(given, self._matrices, self.classes, self._lookup, notes)
            if self._read.is_estimated:  # it is routed as its fit was
                self.destinations, self.threads, self.gap = True, thread_limit(None), FITTED_GAP
                self.ids = self.ids or self._read.ids
        return self._read


@without_collection()
def assemble(parts: Parts, options: ImportOptions, notes: Notes) -> ImportedNetwork:
    network, costs = build_roads(parts.links, notes)
    nodes = set(network.nodes)
    for node in network.nodes:
        if node in parts.coordinates.positions:
            network.set_position(node, *parts.coordinates.positions[node])
    network.set_crs(parts.coordinates.crs)
    notes.count(
        "nodes_without_position", len(nodes) - len(network.positions), "node[s] [has|have] no position for maps."
    )
    if options.synthetic:
        made_up = default_signals(network, parts.controllers, parts.controls, parts.banned, notes)
        parts.controllers = {**parts.controllers, **made_up}
    else:
        note = (
            "signal[s] [has|have] no timing, and [runs|run] as [a plain junction|plain junctions]. To make timings "
            f"up, set {option('synthetic')}."
        )
        notes.count("signals_without_timing", parts.untimed, note, alert=True)
    _set_rules(network, parts, options, notes)
    if options.capacity_at == "end":
        costs = move_capacities_to_ends(network, costs, parts.links, notes)
    notes.counts.update(
        banned_turns=len(parts.banned) - parts.not_by_rule,
        signals=sum(len(own.nodes) for own in network.controllers.values()),
    )
    return with_demand(network, costs, parts, options, notes)


def with_demand(network: Network, costs: Costs, parts: Travel, options: ImportOptions, notes: Notes) -> ImportedNetwork:
    """Route a table of trips, or made-up ones, through a network that has its rules."""
    nodes = set(network.nodes)
    add_classes(network, options.classes, parts.classes, notes)
    if options.synthetic and options.read(parts.demand, notes) is None:
        trips = _synthetic_trips(network, costs, parts, options, notes)
        no_use_for(*OF_A_TABLE, since="the trips are made up, and no table is read")
    else:
        trips = _trips(parts, options, nodes, notes)
        options.nothing_made_up(notes)
    if not trips.counts.size:
        no_use_for(*OF_ROUTING, *OF_A_TABLE, "demand_scale", since="there are no trips")
    describe_tolls(network, [name for name, _, _ in trips.by_class()], options.toll_weight, notes)
    closed = closed_nodes(network, trips, parts.centroids, parts.banned, options.through_zones, notes)
    network._travel.banned |= dict.fromkeys(sorted(parts.banned))
    network._travel.no_through |= dict.fromkeys(sorted(closed))
    departures = trips.departures(options.departures, options.is_timed)
    routing, progress, threads = options.routing, options.progress, options.threads
    assignment = route(
        network,
        trips,
        costs,
        departures,
        routing,
        parts.banned,
        closed,
        options.gap,
        progress,
        threads,
        may_strand=True,
    )
    notes.counts.update(
        roads=len(network.roads),
        nodes=len(nodes),
        zones=len(trips.names),
        trips_routed=assignment.trips,
        trips_within_zones=assignment.within_zones,
        trips_no_path=sum(assignment.no_path.values()),
    )
    _describe_routes(assignment, options, departures.duration, notes)
    if parts.published and assignment.trips and options.scale == 1:
        source, flows = parts.published
        difference = sum(abs(flow - assignment.flows.get(road, 0.0)) for road, flow in flows.items())
        share = difference / max(sum(flows.values()), 1e-9)
        notes.add(f"The assigned flows differ from those in {source} by {share:.2%} of their sum.")
    report = notes.finish()
    assign(report, _zones=_all_zones(trips, parts, nodes))
    assignment.network.set_provenance({**network.provenance, **report._provenance})
    return ImportedNetwork(
        assignment.network, report, assignment, _costs=costs, _zones=parts.zones, _of_demand=notes.demand_alerts
    )


def _all_zones(trips: Trips, parts: Travel, nodes: set[str]) -> dict[str, list[str]]:
    """Those of the trips, and the files' others of the same kind, which have none."""
    used = dict(zip(trips.names, map(list, trips.zones), strict=True))
    given = {name: [node for node in own if node in nodes] for name, own in parts.zones.items()}
    if given and all(given.get(name) == own for name, own in used.items()):
        return {name: own for name, own in given.items() if name in used or (own and name not in ("0", "-1"))}
    others = nodes.intersection([*parts.zone_nodes, *parts.centroids.nodes])
    are_nodes = all(own == [name] for name, own in used.items())
    return {node: [node] for node in others if are_nodes} | used


def _set_rules(network: Network, parts: Parts, options: ImportOptions, notes: Notes) -> None:
    if priorities := merge_priorities(network):
        notes.add(
            f"At {how_many(len(priorities), 'node[s]')}, a link of unlimited capacity merges as the largest other one "
            "does."
        )
    network._travel.banned |= dict.fromkeys(sorted(parts.banned))
    for name, controller in parts.controllers.items():
        network.set_controller(name, controller)
    right_of_way = RightOfWay(network, parts.controls, parts.banned, parts.centroids.nodes, options.side)
    if right_of_way.side == "left":
        network.set_provenance({"drive_on": "left"})
    if options.give_way:
        right_of_way.settle(all_phases(network))
        if options.has_sides:
            right_of_way.describe(notes)
    else:
        notes.add("Nobody gives way at signs, roundabouts or permitted turns.")
    if not right_of_way.marked_nodes():
        no_use_for("give_way", since="the network has no sign, roundabout or permitted turn")
    if not right_of_way.give_way and right_of_way.side != "left":  # maps draw traffic on the right in any case
        no_use_for("drive_on", since="nobody gives way")
    for node in {**priorities, **right_of_way.give_way}:
        signs, signal = right_of_way.give_way.get(node, ()), turning_at(network, node).turns.signal
        network.set_node(node, Turns(signal=signal, priority=priorities.get(node), give_way=signs))
    if parts.lanes:
        add_lanes(network, parts.lanes(network, right_of_way.side or "right"), notes)


def _trips(parts: Travel, options: ImportOptions, nodes: set[str], notes: Notes) -> Trips:
    demand = options.read(parts.demand, notes)
    if demand is None or not demand.origins:
        other = f", or have one made up with {option('synthetic')}" if demand is None else ""
        notes.alert(
            f"{notes.source} {'has no demand' if demand is None else 'has a demand table with no trips'}, so its "
            f"roads stay empty. Give an origin-destination table with {option('demand')}{other}."
        )
        return gather_trips([], [], np.zeros(0), {})
    counts = demand.counts * options.scale
    notes.counts["trips"] = float(counts.sum())
    if demand.is_estimated:
        notes.counts["estimated_trips"] = notes.counts["trips"]
        notes.add("The trips are ESTIMATED: fitted to counts, and not surveyed. Other tables would fit them as well.")
    times = demand.times(notes) if options.destinations and demand.times else None
    if demand.times and not options.destinations:
        notes.add(f"The demand's column of times was not read. It needs {option('destinations')}.")
    if unread := dict.fromkeys(column for table in demand.tables for column in table.unread()):
        notes.add(f"Columns of the demand not read: {listed(unread, 40)}. {option('matrix')} names those with trips.")
    with notes.of_demand():
        return known_trips(demand, counts, zone_nodes(demand, parts.zones, nodes, options.ids, notes), times, notes)


def _synthetic_trips(network: Network, costs: Costs, parts: Travel, options: ImportOptions, notes: Notes) -> Trips:
    closed = set(network.nodes).intersection(parts.centroids.nodes)
    closed = closed if len(closed) < len(network.nodes) else set()
    banned, departures = parts.banned, options.departures
    pattern = trip_pattern(network, closed, banned, options.seed)
    if not pattern.counts.size:
        raise InputError(f"{notes.source} has no two places with a path between them, so no trips can be made up.")

    def busiest(total: float) -> float:
        trips = replace(pattern, counts=pattern.counts * total)
        loads = route(network, trips, costs, departures, "free-flow", banned, closed, USUAL_GAP, False, options.threads)
        return max(loads.saturation.values())

    total = notes.counts["trips"] = notes.counts["synthetic_trips"] = options.scale * trips_that_fit(busiest)
    notes.alert(
        f"The {total:,.0f} trips are SYNTHETIC: made up with seed {options.seed}, and not measured. They show how the "
        f"network works, and say nothing of its real traffic. Change their number with {option('demand_scale')}, or "
        f"give real ones with {option('demand')}."
    )
    return replace(pattern, counts=pattern.counts * total)


def _describe_routes(assignment: Assignment, options: ImportOptions, duration: float, notes: Notes) -> None:
    if assignment.trips:
        scaled = "" if options.scale == 1 else f", scaled by {options.scale:g},"
        how = "the quickest routes on empty roads"
        if assignment.gap is not None:
            how = f"equilibrium routes (relative gap {assignment.gap:.1e}, {assignment.iterations} iterations)"
        notes.add(f"Trips{scaled} set off over {duration / 60:.4g} min, on {how}.")
        if options.destinations:
            notes.add("They keep their destinations. For routes that follow the queues, use --routing dynamic.")
        else:
            notes.add(
                f"They follow turning fractions. For trip times by pair, set {option('destinations')}; for routes that "
                "follow the queues, use --routing dynamic."
            )
            if assignment.class_flows:
                notes.add("So classes count only in the choice of routes, and the run has them all as car units.")
    for message in shortfalls(assignment, options.gap).values():
        notes.alert(message)
    saturation = assignment.saturation
    worst = max(saturation, key=saturation.__getitem__)
    road = descriptions_of(assignment.network).label(worst)
    if 0 < saturation[worst] <= 1:
        notes.add(
            f"The busiest road, {road}, is assigned {saturation[worst]:.0%} of its capacity, so only signals or a "
            "peak in the demand can cause delay."
        )
    is_real = not (notes.counts["synthetic_trips"] or notes.counts["estimated_trips"])
    if_real = f" or lengthen {option('period')} if the table is not for one hour" if is_real else ""
    notes.count(
        "overloaded_roads",
        sum(ratio > 1 + 1e-9 for ratio in saturation.values()),
        "road[s] [is|are] assigned more than [its|their] capacity",
        detail=f", up to {saturation[worst]:.3g} times on {road}. Queues will spread, unless drivers reroute. "
        f"Lower {option('demand_scale')}{if_real}.",
    )
