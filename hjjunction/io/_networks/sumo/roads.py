"""Edges as roads, links as their connections, and junctions as the rules at their nodes."""

from functools import cache

from hjjunction.io._networks.sumo.movements import Movements
from hjjunction.io._networks.sumo.net import Net
from hjjunction.traffic._model.diagrams import Triangular
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.rules import Turns

SHORTEST = 0.1  # m, as in SUMO


def build_network(net: Net, driver: Driver, movements: Movements) -> Network:
    @cache
    def diagram(limit: float) -> Triangular:
        headway = driver.headway(driver.queue_speed(limit, limit))
        return Triangular(3.6 * driver.speed(limit), 3600 / headway, 1000 / driver.spacing)

    network = Network()
    for name, edge in net.edges.items():
        lanes = len(movements.lanes[name])
        network.add_road(name, edge.tail, edge.head, max(edge.length, SHORTEST), diagram(edge.speed), lanes)
    network._take(connections={turn: movements.connection(own) for turn, own in movements.of.items()})
    for node in network.nodes:
        turns = [movement for road in network.incoming(node) for movement in movements.leaving[road]]
        if signs := [movement.sign for movement in turns if movement.sign]:
            network.set_node(node, Turns(give_way=signs))
    return network
