"""The inner forms of nodes, the names of places in messages, and how a large network prints."""

import copy
import math
import pickle
import re
from dataclasses import dataclass, fields
from pathlib import Path

import pytest
import trip_networks
from builders import LANE, chain

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._model import network as network_module
from hjjunction.traffic._model.give_way import gap_capacity
from hjjunction.traffic._model.nodes import Node, form_of

HIDDEN = r"'B' \(the zone of 'C', not the node 'B'\)"


@dataclass(frozen=True)
class Toll:
    """A rule that nothing knows."""


def test_an_unknown_rule_is_refused_by_name():
    with pytest.raises(hj.InputError, match="'X' has the rule Toll, which is no known kind"):
        form_of("X", ["in"], ["out"], Toll())


def test_a_new_form_is_refused_by_runs_routes_trips_and_gradients(monkeypatch):
    def with_tolls(name, incoming, outgoing, rule):
        return Node(name, incoming, outgoing, Toll()) if name == "1" else form_of(name, incoming, outgoing, rule)

    monkeypatch.setattr(network_module, "form_of", with_tolls)
    network = chain([100, 100], 600)
    network.set_node("1", tr.Turns())
    with pytest.raises(hj.InputError, match="Toll, which this engine cannot run"):
        tr.simulate(network, 10)
    with pytest.raises(hj.InputError, match="Toll, which gradients do not cover"):
        tr.gradient(network, 10)
    with pytest.raises(hj.InputError, match="Toll, which cannot follow routes"):
        tr.assign(network, {("0", "2"): 10})
    network.add_trips("0", "2", 10)
    with pytest.raises(hj.InputError, match="Toll cannot be used in a network that has trips"):
        network.check()


def test_other_flows_keep_every_other_field_of_turns():
    rule = tr.Turns(
        {"main": {"out": 1}},
        tr.Signal([tr.Phase(30, ["main", "side"])]),
        priority={"main": 2, "side": 1},
        inflow=tr.Inflow(100),
        exit_capacity=900,
        give_way=[tr.GiveWay("side", ["main"])],
        pockets={("main", "out"): tr.Pocket(20)},
    )
    assert all(getattr(rule, field.name) for field in fields(rule))
    other = form_of("X", ["main", "side"], ["out"], rule).with_flows({"main": {tr.EXIT: 1.0}}, None)
    changed = {field.name for field in fields(rule) if getattr(other, field.name) != getattr(rule, field.name)}
    assert changed == {"fractions", "inflow"}


def test_gap_capacity_counts_the_drivers_who_fit_into_exponential_gaps():
    """An nth driver goes if the gap is at least 7.1 + 3.5 (n - 1) s. With no traffic, one goes every 3.5 s."""
    flow = 600 / 3600
    drivers_in_a_gap = sum(math.exp(-flow * (7.1 + 3.5 * before)) for before in range(100))
    assert gap_capacity(flow, 7.1, 3.5, 1) == pytest.approx(flow * drivers_in_a_gap)
    assert gap_capacity(1e-12, 7.1, 3.5, 2) == pytest.approx(2 / 3.5)


@pytest.fixture
def shadowed():
    """The zone B is the node C, to which nothing leads from D."""
    network = trip_networks.roads(AB=500, BC=500, DE=500)
    network.set_zone("B", ["C"])
    return network


def test_refused_trips_say_that_a_zone_hides_a_node(shadowed):
    with pytest.raises(hj.InputError, match=f"from 'A' to {HIDDEN}: the route runs from node 'A' to node 'B'"):
        shadowed.add_trips("A", "B", 100, route=["AB"])
    with pytest.raises(hj.InputError, match=f"from {HIDDEN} to 'C' would use no road"):
        shadowed.add_trips("B", "C", 100)


def test_lost_trips_say_that_a_zone_hides_a_node(shadowed):
    with pytest.warns(UserWarning, match=f"from 'D' to {HIDDEN}"):
        tr.assign(shadowed, {("D", "B"): 10})
    shadowed.add_trips("D", "B", 100)
    with pytest.warns(UserWarning, match=f"from 'D' to {HIDDEN}"):
        tr.simulate(shadowed, 10)


def test_refused_routes_say_that_a_zone_hides_a_node(shadowed):
    routed = tr.assign(shadowed, {("A", "B"): 10}, destinations=True).network
    routed.ban_turn("AB", "BC")
    with pytest.raises(hj.InputError, match=f"A route to {HIDDEN} turns"):
        tr.simulate(routed, 10)


def test_a_scenario_says_that_a_zone_hides_a_node(shadowed, tmp_path):
    path = tmp_path / "scenario.toml"
    io.write_scenario(path, shadowed)
    trips = '[[trips]]\norigin = "B"\ndestination = "A"\ndemand = 100\nstart = "B"\n'
    path.write_text(f"{path.read_text()}\n{trips}")
    with pytest.raises(hj.InputError, match=f"not a node of the origin {HIDDEN}"):
        io.read_scenario(path)


def test_a_zone_of_its_own_node_alone_hides_nothing(shadowed):
    shadowed.set_zone("A", ["A"])
    with pytest.raises(hj.InputError, match="from 'A' to 'A' would use no road"):
        shadowed.add_trips("A", "A", 100)


def test_a_large_network_and_its_collections_print_briefly():
    network = chain([100] * 300, 600)
    for name, road in network.roads.items():
        network.set_node(road.to_node, tr.Turns())
        network.set_position(road.to_node, 0, 0)
        network.set_geometry(name, [(0, 0), (1, 1)])
        network.set_meter(name, 900)
        network.set_capacity_drop(name, 0.1)
        network.add_event(name, capacity=900)
        network.add_detector(name, name, 50)
        network.set_zone(f"zone {name}", [road.to_node])
        network.add_trips("0", road.to_node, 1)
    names = [name for name, member in vars(tr.Network).items() if isinstance(member, property)]
    for own in (network, network.copy(), copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
        assert {name for name in names if len(repr(getattr(own, name))) > 800} == set()
    assert repr(network.nodes) == "('0', '1', '2', ... and 298 more)"
    assert network.nodes == tuple(map(str, range(301)))
    assert len(repr(tr.gradient(chain([100], 600), 10))) < 100


def test_the_mappings_of_a_network_are_read_only_views():
    network = chain([100], 600)
    roads, twin = network.roads, network.copy()
    network.add_road("more", "1", "2", 100, LANE)
    assert (list(roads), list(twin.roads)) == (["0", "more"], ["0"])
    for change in (roads.clear, roads.popitem, lambda: roads.update(a=1), lambda: roads.__setitem__("a", 1)):
        with pytest.raises(TypeError, match="read-only"):
            change()
    roads.copy().clear()
    assert len(network.roads) == 2


def test_only_the_network_reads_its_own_storage():
    private = set(vars(tr.Network())) - {"_units", "_travel"}
    pattern, own = re.compile(rf"network\.({'|'.join(private)})\b"), Path(network_module.__file__)
    own = {own, own.with_name("controlled.py")}  # the part of the class that keeps its controllers
    sources = [path for path in Path(hj.__file__).parent.rglob("*.py") if path not in own]
    assert [path.name for path in sources if pattern.search(path.read_text(encoding="utf-8"))] == []
