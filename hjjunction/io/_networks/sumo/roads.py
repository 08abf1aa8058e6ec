"""Edges as roads, links as their connections, and junctions as the rules at their nodes."""

from collections.abc import Sequence
from functools import cache

from hjjunction.io._networks.sumo.lights import Lights, Timing, as_signal
from hjjunction.io._networks.sumo.movements import Movement, Movements
from hjjunction.io._networks.sumo.net import Net
from hjjunction.traffic._model.diagrams import Triangular
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.rules import Turns
from hjjunction.traffic._model.signals import BAY_STORAGE, Signal

SHORTEST = 0.1  # m, as in SUMO


def build_network(net: Net, lights: Lights, driver: Driver, movements: Movements) -> Network:
    @cache
    def diagram(limit: float) -> Triangular:
        headway = driver.headway(driver.queue_speed(limit, limit))
        return Triangular(3.6 * driver.speed(limit), 3600 / headway, 1000 / driver.spacing)

    network = Network()
    for name, edge in net.edges.items():
        lanes = len(movements.lanes[name])
        network.add_road(name, edge.tail, edge.head, max(edge.length, SHORTEST), diagram(edge.speed), lanes)
    dict.update(network._connections, {turn: movements.connection(own) for turn, own in movements.of.items()})
    for node in network.nodes:
        turns = [movement for road in network.incoming(node) for movement in movements.leaving[road]]
        signal, signs = _signal(turns, lights, driver), [movement.sign for movement in turns if movement.sign]
        if signal or signs:
            network.set_node(node, Turns(signal=signal, give_way=signs))
    return network


def _signal(turns: Sequence[Movement], lights: Lights, driver: Driver) -> Signal | None:
    light = next((movement.link.light for movement in turns if movement.letters), None)
    if light is None:
        return None
    lit = [movement for movement in turns if movement.letters and movement.link.light == light]
    timings = {movement.turn: Timing() for movement in turns} | {own.turn: Timing(own.letters) for own in lit}
    start_up = sum(len(own.links) * driver.start_up(own.queue_speed) for own in lit) / sum(
        len(own.links) for own in lit
    )
    return as_signal(lights.programs[light], timings, round(start_up, 1), BAY_STORAGE)
