"""The network that the fluid runs in place of one with whole lanes. docs/lanes.rst has the rules."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hjjunction._base.functions import UserFunction
from hjjunction._base.periodic import Periodic
from hjjunction._base.profiles import Profile, Schedule, is_zero, scaled
from hjjunction.traffic._model import controlled
from hjjunction.traffic._model.diagrams import Triangular
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.network import Network, turning_at, turning_nodes, unconnected_turns
from hjjunction.traffic._model.nodes import PLAIN, Turning
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.roads import Road
from hjjunction.traffic._model.rules import Exit, Turns
from hjjunction.traffic._model.signals import BAY_STORAGE, Signal
from hjjunction.traffic._routing.pooling.fleet import KMH, Exchange, mean_driver
from hjjunction.traffic._routing.pooling.flows import Demand, Flows
from hjjunction.traffic._routing.pooling.layout import Layout, Use, lay_out, shares_of
from hjjunction.traffic._routing.pooling.movements import Movement, Movements, mean
from hjjunction.traffic._routing.pooling.signals import with_clearing, with_green_exits, without_all_reds

_STEP = 1.0  # s; a road that is crossed in less would need steps of its own


class Pooled(Network):
    """It has no connections. Each road begins with the junction before it, and so may be longer than `described`.

    A road whose turns pass less than its lanes has an end capacity.
    """

    described: Network
    later_signals: list[tuple[float, str, Signal]]
    given_phases: dict[
        Signal, Sequence[int | None]
    ]  # for a signal with phases that were cut, the one that each is part of

    def _later_signals(self, t_end: float) -> list[tuple[float, str, Signal]]:
        return [own for own in self.later_signals if own[0] < t_end]

    def placed(self, road: str, stretch: tuple[float, float] | None) -> tuple[float, float] | None:
        """Where a stretch of the described road lies. One from its start includes the junction."""
        return stretch and (stretch[0] and self.position(road, stretch[0]), self.position(road, stretch[1]))

    def position(self, road: str, described: float) -> float:
        length, given = self.roads[road].length, self.described.roads[road].length
        return described if length == given else max(length - (given - described), 0.0)

    def meter(self, road: str, rate: Schedule) -> Any:
        """A rate that reaches the described road's capacity is no limit."""
        off, capacity = self.described.roads[road].capacity, self.roads[road].capacity
        return _mapped(rate, lambda own: np.where(own >= off, np.maximum(own, capacity), own))


def pooled(
    network: Network, t_end: float | None = None, flows: Flows | None = None, same_phases: bool = False
) -> Network:
    """A checked network, as the fluid runs it. One without connections or a fleet is returned as it is.

    Lanes are shared out by the `flows`, which by default are those of its own demand. `t_end` only says how far a
    schedule that is a function may be asked. With `same_phases`, no signal's timing changes.
    """
    if not has_lanes(network):
        return network
    demand = Demand(network, t_end)
    driver = mean_driver(network, demand.of_trips)
    if flows is None:
        chooses = not all(trips.route for trips in network._travel.trips)  # by times that have the junctions in them
        flows = demand.flows(_Pooling(network, Flows(), driver, True).network if chooses else network)
    return _Pooling(network, flows, driver, same_phases).network


def has_lanes(network: Network) -> bool:
    return bool(network.connections or network._travel.fleet)


class _Pooling:
    def __init__(self, described: Network, flows: Flows, driver: Driver | None, same_phases: bool) -> None:
        self.network = network = Pooled.__new__(Pooled)
        vars(network).update(vars(described.copy()), described=described, given_phases={})
        self._flows, self._units, fleet = flows, network._units, described._travel.fleet
        self._is_microscopic, self._same_phases = fleet is not None, same_phases
        self._signs = {node.name: list(node.turns.give_way) for node in turning_nodes(network) if node.turns.give_way}
        if fleet and driver:
            self._exchange_drivers(Exchange(fleet.usual, driver))
        self._movements = movements = Movements(network, flows)
        later = (
            controlled.later_signals(network, math.inf)
            if same_phases or not fleet
            else self._start_up(driver or fleet.usual)
        )
        self._nodes = {name: node for name in network.nodes if isinstance(node := network._rule_at(name), Turning)}
        self._signs = {node: movements.pooled_signs(node, signs) for node, signs in self._signs.items()}
        self._narrowed = {event.road for event in network.events if event.lanes_closed}
        layouts = {name: self._layout(road) for name, road in network.roads.items()}
        roads = {name: self._road(network.roads[name], layouts[name]) for name in layouts}
        network._take(roads=roads, connections={}, controllers={})
        network._travel.banned |= dict.fromkeys(unconnected_turns(described))
        network._travel.fleet = None
        for node in self._nodes.values():
            self._set_rule(node, layouts)
        network.later_signals = [(start, name, self._signal(self._nodes[name], own)[0]) for start, name, own in later]
        self._move_equipment(layouts)

    def _exchange_drivers(self, exchange: Exchange) -> None:
        network, roads, before = self.network, self.network.roads, self.network.connections
        after = {
            turn: exchange.connection(own, *(roads[name].diagram for name in turn)) for turn, own in before.items()
        }
        for signs in self._signs.values():
            for index, sign in enumerate(signs):
                if sign.lane_gaps and not isinstance(turn := sign.minor, str) and (usual := before[turn].headway):
                    follow_up = exchange.follow_up(sign, usual, after[turn].headway or usual)
                    signs[index] = replace(sign, follow_up=min(follow_up, 2 * sign.critical_gap))
        changed = {name: replace(road, diagram=exchange.diagram(road.diagram)) for name, road in roads.items()}
        network._take(roads=changed, connections=after)

    def _start_up(self, driver: Driver) -> list[tuple[float, str, Signal]]:
        """Greens begin once the traffic that they have has started up. Returns the signals of later programs."""
        network, later = self.network, []
        for node, controller in ((node, own) for own in network.controllers.values() for node in own.nodes):
            turns = controlled.open_turns(network, node)
            lit = [self._movements.of[turn] for turn in turns if turn in controller._lit and turn in self._movements.of]
            times = {own: driver.start_up(own.connection.speed / KMH) for own in lit if own.connection.speed}
            start_up = round(mean(times), 1) if times and controller.start_up is None else None
            for start, program in controller.programs.items():
                later.append((start, node, controlled.signal_of(network, node, program, start_up)))
        first = {node: replace(turning_at(network, node).turns, signal=own) for start, node, own in later if not start}
        network._take(rules={**network.rules, **first})
        return sorted((own for own in later if own[0]), key=lambda own: own[0])

    def _layout(self, road: Road) -> Layout:
        movements, node = self._movements, self._nodes.get(road.to_node)
        if node is None or isinstance(node.rule, Exit) or not (turns := movements.leaving.get(road.name)):
            return Layout(road.lanes, 1.0, {})
        straight, lanes, apart = movements.straight_headway(road.name), round(road.lanes), node.turns.pockets or {}
        at_line = [own for own in turns if own.turn not in apart]  # the others have left the lanes by then
        hindrances = self._hindrances(at_line, node.turns.signal) if node.turns.signal else {}
        uses = {
            own.turn[1]: Use(own.lanes, own.flow, own.headway / straight * own.crowding, hindrances.get(own, 1.0))
            for own in at_line
        }
        narrows = len(uses) == 1 and all(  # then the next road is the limit
            use.weight <= 1 and lanes > len(use.lanes) >= self.network.roads[way].lanes for way, use in uses.items()
        )
        if narrows or not uses or self._flows.turning.get((road.name, EXIT), 0.0) > sum(own.flow for own in turns):
            return Layout(road.lanes, 1.0, {})
        platoons = {own: len(own.lanes) * straight / own.headway for own in movements.entering.get(road.name, ())}
        others = self._unconnected_flow(road)
        entering = lanes - mean({own: lanes - flow for own, flow in platoons.items()}, others)
        layout = lay_out(lanes, uses, entering)
        if len(at_line) < len(turns) and layout != Layout(lanes, 1.0, {}):
            return Layout(lanes, 1.0, shares_of(uses))
        keeps_lanes = road.name in self._narrowed or not is_zero(road.density)
        is_curved = not isinstance(road.diagram, Triangular)
        if (keeps_lanes and layout.lanes < lanes) or (is_curved and layout.efficiency != 1):
            return lay_out(lanes, uses, entering, whole=True)
        return layout

    def _hindrances(self, turns: list[Movement], signal: Signal) -> dict[Movement, float]:
        """In a single lane, a waiting turn's bay blocks the others. A bay for one vehicle also slows the lane."""
        times = {own: self._movements.times_in_a_cycle(own, signal) for own in turns}
        found = {}
        for own, (moving, flowing) in times.items():
            beside = [other for other in turns if other.lanes & own.lanes]
            if flowing and self._flows.turning.get(own.turn):
                if any(len(other.lanes) > 1 for other in beside):
                    found[own] = max(times[other][1] for other in beside) / flowing
                elif self._is_microscopic:
                    found[own] = moving / flowing
        return found

    def _unconnected_flow(self, road: Road) -> float:
        """The vehicles that start on a road, or come from one whose lanes are pooled."""
        turns = ((before, road.name) for before in self.network.incoming(road.from_node))
        flows = (self._flows.turning.get(turn, 0.0) for turn in turns if turn not in self._movements.of)
        return self._flows.starting.get(road.name, 0.0) + sum(flows)

    def _road(self, road: Road, layout: Layout) -> Road:
        turns = self._movements.entering.get(road.name, ())
        if not (turns or self._is_microscopic) and layout[:2] == (road.lanes, 1):
            return road
        others = self._unconnected_flow(road)
        junction = mean({own: own.connection.length for own in turns}, others)
        crossing = mean({own: own.connection.crossing_time for own in turns}, others)
        storage = mean({own: own.connection.length * (not own.connection.keep_clear) for own in turns}, others)
        diagram, length, units = road.diagram, road.length, self._units
        speed = diagram.free_speed * units.speed_factor
        if not isinstance(diagram, Triangular):
            length += crossing * speed
        elif junction or crossing or self._is_microscopic:
            length, diagram = self._with_junction(road, layout.efficiency, junction, crossing, storage)
        elif layout.efficiency != 1:
            capacity = min(layout.efficiency * diagram.capacity, 0.99 * diagram.free_speed * diagram.jam_density)
            diagram = replace(diagram, capacity=capacity)
        density = road.density if length == road.length else _stretched(road.density, length / road.length)
        return Road(road.name, road.from_node, road.to_node, length, diagram, float(layout.lanes), density)

    def _with_junction(
        self, road: Road, efficiency: float, junction: float, crossing: float, storage: float
    ) -> tuple[float, Triangular]:
        """The road is slowed or lengthened to take a step, and holds at least one vehicle in each lane."""
        units, diagram, step = self._units, road.diagram, _STEP if self._units.time else 0.0
        speed, spacing = diagram.free_speed * units.speed_factor, units.long_length / diagram.jam_density
        capacity, time = efficiency * diagram.capacity / units.long_time, road.length / speed + crossing
        slowest = min(2 * capacity * spacing, speed)  # at which waves are no faster than vehicles
        length = max(road.length + junction, spacing * bool(step), slowest * step, slowest * crossing * (not junction))
        speed = min(max(length / max(time, step), slowest), speed)
        jam_density = min(max(max((road.length + storage) / spacing, 1.0) / length, 2 * capacity / speed), 1 / spacing)
        if not is_zero(road.density):  # all who stand on it at first must fit, whoever drives
            given = self.network.described.roads[road.name]
            jam_density = max(jam_density, given.diagram.jam_density / units.long_length * road.length / length)
        capacity = min(capacity, 0.99 * speed * jam_density)
        return length, Triangular(
            speed / units.speed_factor, capacity * units.long_time, jam_density * units.long_length
        )

    def _set_rule(self, node: Turning, layouts: dict[str, Layout]) -> None:
        if isinstance(node.rule, Exit):
            return
        pockets = dict[Turn, Pocket]()
        for name in node.incoming:
            length = self.network.roads[name].length
            pockets |= {(name, way): Pocket(length, lanes) for way, lanes in layouts[name].pockets.items()}
        pockets |= node.turns.pockets or {}
        if pockets or node.has_controls:
            rule = node.turns if node.turns is not PLAIN else Turns(inflow=node.inflow)
            signal, grown = self._signal(node, rule.signal) if rule.signal else (None, set())
            signs = [
                replace(own, after_green=0) if own.minor in grown else own for own in self._signs.get(node.name, ())
            ]
            self.network.set_node(node.name, replace(rule, signal=signal, give_way=signs, pockets=pockets))

    def _signal(self, node: Turning, signal: Signal) -> tuple[Signal, set[Turn]]:
        """And the turns whose green grew."""
        turns = [own for road in node.incoming for own in self._movements.leaving.get(road, ())]
        inside = {own: math.ceil(room) for own in turns if own.sign and (room := own.connection.waiting_room)}
        if signal.bay_storage == BAY_STORAGE and (inside or self._is_microscopic):
            signal = replace(signal, bay_storage=mean(inside) or 1.0)
        ending = [road for road in node.incoming if self._is_microscopic and self._flows.turning.get((road, EXIT))]
        if self._same_phases or signal.max_pressure or any(phase.skip for phase in signal.phases):
            return with_green_exits(signal, ending), set()
        signal, origins, grown = with_clearing(signal, list(inside))
        if ending:
            signal, origins = without_all_reds(signal, origins)
            signal = with_green_exits(signal, ending)
        self.network.given_phases[signal] = origins
        return signal, grown

    def _move_equipment(self, layouts: dict[str, Layout]) -> None:
        network = self.network
        for name, layout in layouts.items():
            if layout.stop_line is not None:
                stop_line = layout.stop_line * network.roads[name].diagram.capacity
                network.set_end_capacity(name, min(stop_line, network.end_capacities.get(name, stop_line)))
        network._take(
            meters={road: network.meter(road, rate) for road, rate in network.meters.items()},
            events=[replace(own, stretch=network.placed(own.road, own.stretch)) for own in network.events],
            detectors={
                name: replace(own, position=network.position(own.road, own.position))
                for name, own in network.detectors.items()
            },
        )


def _stretched(density: Profile, factor: float) -> Any:
    """The same vehicles, on a road that is longer by a factor."""
    if isinstance(density, dict):
        return {start * factor: value / factor for start, value in density.items()}
    if isinstance(density, UserFunction):
        return UserFunction(lambda x: density(x / factor) / factor, density.what)
    return scaled(density, 1 / factor)


def _mapped(rate: Any, change: Any) -> Any:
    """A schedule with each value changed."""
    if isinstance(rate, Periodic):
        return Periodic(_mapped(dict(rate.steps), change), rate.period)
    if isinstance(rate, dict):
        return dict(zip(rate, change(np.array(list(rate.values()))).tolist(), strict=True))
    if callable(rate):
        return UserFunction(lambda t: change(rate(t)), rate.what)
    return float(change(rate)) if isinstance(rate, float) else change(rate)
