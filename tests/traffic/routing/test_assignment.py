"""Routing: against closed forms, Wardrop's condition and networkx."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from builders import STREET, seeds
from hypothesis import given

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.io._networks.common import imported
from hjjunction.traffic._routing import equilibrium, hierarchy
from hjjunction.traffic._routing import graph as route_graph
from hjjunction.traffic._routing.trips import as_trips


def network_of(**lengths):
    """Road "ab" goes from a to b, at 20 m/s."""
    net = tr.Network()
    for name, length in lengths.items():
        net.add_road(name, name[0], name[1], length, STREET)
    return net


def diamond():
    return network_of(oa=200, ab=400, bd=400, ac=600, cd=600)


def random_city(seed, nodes=7):
    """A ring with chords, parallel roads, loops and bans."""
    rng, net = np.random.default_rng(seed), tr.Network()
    ends = [(node, (node + 1) % nodes) for node in range(nodes)] + rng.integers(nodes, size=(14, 2)).tolist()
    for index, (tail, head) in enumerate(ends):
        net.add_road(f"r{index}", tail, head, rng.uniform(100, 900), STREET)
    turns = [(a, b) for node in net.nodes for a in net.incoming(node) for b in net.outgoing(node)]
    banned = [turn for turn in turns if rng.random() < 0.2]
    trips = {(a, b): rng.uniform(0, 1500) for a in net.nodes for b in net.nodes if a != b and rng.random() < 0.5}
    return net, trips, banned, net.nodes[:1]


def quickest_times(net, times, banned, no_through):
    """By networkx, on the graph whose vertices are the roads."""
    graph = nx.DiGraph()
    for name, road in net.roads.items():
        graph.add_edge(("from", road.from_node), name, weight=times[name])
        graph.add_edge(name, ("to", road.to_node), weight=0)
        for way in net.outgoing(road.to_node):
            if (name, way) not in banned and road.to_node not in no_through:
                graph.add_edge(name, way, weight=times[way])
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    return {(a, b): lengths["from", a].get(("to", b)) for a in net.nodes for b in net.nodes}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*have no path")
@pytest.mark.parametrize("routing", ["free-flow", "equilibrium"])
@given(seeds)
def test_nobody_has_a_quicker_route_that_is_allowed(routing, seed):
    net, trips, banned, closed = random_city(seed)
    routed = tr.assign(net, trips, routing=routing, banned_turns=banned, no_through=closed, gap=1e-3)
    free = {name: road.length / 20 for name, road in net.roads.items()}
    times = {name: free[name] * (1 + 0.15 * (routed.flows[name] / 1800) ** 4) for name in free}
    assert routed.times == pytest.approx(times)
    times = free if routing == "free-flow" else times
    best = quickest_times(net, times, banned, closed)
    assert routed.no_path == {pair: count for pair, count in trips.items() if best[pair] is None}
    spent = sum(routed.flows[name] * times[name] for name in times)
    least = sum(count * best[pair] for pair, count in trips.items() if best[pair] is not None)
    assert 1 - least / spent == pytest.approx(routed.gap or 0, abs=1e-12)
    assert (routed.gap or 0) <= 1e-3
    for before, after in banned:
        assert after not in routed.network.rules[net.roads[before].to_node].fractions[before]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*have no path")
@given(seeds)
def test_light_traffic_gives_each_road_its_flow_and_each_node_its_trips(seed):
    net, trips, banned, closed = random_city(seed)
    trips = {pair: count / 60 for pair, count in trips.items()}
    routed = tr.assign(net, trips, banned_turns=banned, no_through=closed)
    result = tr.simulate(routed.network, 20_000, dt=4, save_at=1)
    assert {name: road.exited[-1] for name, road in result.items()} == pytest.approx(routed.flows, abs=1e-7)
    for node in net.nodes:
        arriving = sum(count for pair, count in trips.items() if pair[1] == node and pair not in routed.no_path)
        assert result.node(node).exited[-1] == pytest.approx(arriving, abs=1e-7)
    assert result.summary.total_travel_time == pytest.approx(routed.free_flow_time, rel=1e-7)


def test_routes_do_not_depend_on_how_many_origins_are_searched_at_once(monkeypatch):
    net, trips, _, _ = random_city(3)
    together = tr.assign(net, trips)
    monkeypatch.setattr(route_graph, "_TREE_ENTRIES", 1)
    assert together.iterations > 2
    assert tr.assign(net, trips).flows == pytest.approx(together.flows)


def test_braess_paradox_has_its_known_equilibrium():
    """Times 10 x, 50 + x and 10 + x. Six trips split evenly over the three routes, and each takes 92."""
    net, costs = (
        tr.Network("consistent"),
        {"oa": (1e-6, 10), "ad": (50, 1), "ob": (50, 1), "bd": (1e-6, 10), "ab": (10, 1)},
    )
    for name, (free, _) in costs.items():
        net.add_road(name, name[0], name[1], free, tr.Triangular(1, 1, 3))
    bpr = {name: (slope / free, 1) for name, (free, slope) in costs.items()}
    routed = tr.assign(net, {("o", "d"): 6}, period=1, bpr=bpr, gap=1e-9)
    assert routed.flows == pytest.approx({"oa": 4, "ad": 2, "ob": 2, "bd": 4, "ab": 2}, abs=1e-5)
    assert routed.times["oa"] + routed.times["ad"] == pytest.approx(92)
    assert routed.objective == pytest.approx(386)


def test_a_ban_forces_a_turn_round_the_block():
    net = network_of(oa=200, ad=200, ab=200, bc=200, ca=200)
    routed = tr.assign(net, {("o", "d"): 100}, banned_turns=[("oa", "ad")])
    assert routed.flows == dict.fromkeys(net.roads, 100)
    assert routed.network.rules["a"].fractions == {"oa": {"ab": 1}, "ca": {"ad": 1}}


def test_a_zone_is_left_and_reached_at_its_nearest_nodes():
    routed = tr.assign(diamond(), {("west", "east"): 50}, zones={"west": ["o", "a"], "east": ["c", "d"]})
    assert {name for name, flow in routed.flows.items() if flow} == {"ac"}


def test_trips_that_use_no_road_are_counted_and_told():
    with pytest.warns(hj.ModelWarning) as caught:
        routed = tr.assign(diamond(), {("o", "d"): 100, ("a", "a"): 7, ("d", "o"): 30})
    assert (routed.trips, routed.within_zones, routed.no_path) == (100, 7, {("d", "o"): 30})
    assert [str(warning.message)[:8] for warning in caught] == ["7 trips ", "30 trips"]


@pytest.mark.parametrize(
    ("options", "demanded"),
    [
        ({}, [150, 300, 600, 600]),
        ({"period": 1800}, [300, 600, 600, 600]),
        ({"profile": [1, 3]}, [75, 150, 600, 600]),
        ({"profile": {900: 5, 1800: 0}}, [0, 600, 600, 600]),
        ({"profile": {0: 1, 3600: 2}, "period": 7200}, [50, 100, 200, 600]),
        ({"profile": lambda t: t}, [37.5, 150, 600, 600]),
    ],
)
def test_trips_set_off_as_the_profile_says(options, demanded):
    routed = tr.assign(diamond(), {("o", "d"): 600}, **options)
    result = tr.simulate(routed.network, 7200, dt=5, save_at=[900, 1800, 3600, 7200])
    assert result.node("o").demanded == pytest.approx(demanded)


def test_a_dict_rows_and_a_table_are_the_same_trips():
    rows = [("o", "d", 60), ("o", "c", 30), ("o", "d", 40)]
    table = pd.DataFrame(rows, columns=["origin", "destination", "trips"])
    for trips in ({("o", "d"): 100, ("o", "c"): 30}, rows, table, table.set_index(["origin", "destination"])["trips"]):
        assert tr.assign(diamond(), trips).flows == {"oa": 130, "ab": 100, "bd": 100, "ac": 30, "cd": 0}


def test_us_units_give_the_times_of_the_same_roads():
    net = tr.Network("us")
    net.add_road("mile", "a", "b", 5280, tr.Triangular(60, 1800, 200))
    routed = tr.assign(net, {("a", "b"): 900}, period=1800)
    assert (routed.times["mile"], routed.saturation["mile"]) == pytest.approx((69, 1))


def test_signals_stay_ban_what_is_never_green_and_let_trips_end():
    net = diamond()
    net.set_node("a", tr.Signal([tr.Phase(20, [("oa", "ac")]), tr.Phase(40, [])]))
    routed = tr.assign(net, {("o", "d"): 200, ("o", "a"): 100})
    assert (routed.flows["ab"], routed.saturation["oa"]) == pytest.approx((0, 300 / 600))
    result = tr.simulate(routed.network, 4000)
    assert result.node("a").exited[-1] == pytest.approx(100)
    assert result.summary.total_delay / 300 == pytest.approx(40**2 / (2 * 60 * (1 - 300 / 1800)), rel=0.01)  # Webster


def test_an_exit_keeps_its_capacity_and_is_not_passed():
    net = diamond()
    net.set_node("b", tr.Exit(capacity=100))
    routed = tr.assign(net, {("o", "d"): 10, ("o", "b"): 150})
    assert routed.flows["bd"] == 0
    assert np.diff(tr.simulate(routed.network, 2000, save_at=[200, 2000]).node("b").exited) == pytest.approx(50)


def test_the_network_is_not_changed_and_the_result_pickles():
    net = diamond()
    routed = pickle.loads(pickle.dumps(tr.assign(net, {("o", "d"): 100})))
    assert not net.rules
    with pytest.warns(hj.ModelWarning, match="replace the inflow"):
        again = tr.assign(routed.network, {("a", "c"): 5})
    assert tr.simulate(again.network, 4000).summary.exited == pytest.approx(5)


def test_an_equilibrium_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(equilibrium, "MOST_ITERATIONS", 1)
    with pytest.warns(hj.ModelWarning, match="stopped after 1 iterations"):
        tr.assign(*random_city(3)[:2])


def test_progress_is_shown_only_if_asked_for(capsys):
    tr.assign(*random_city(3)[:2])
    assert capsys.readouterr() == ("", "")
    tr.assign(*random_city(3)[:2], progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trips": {("o", "dd"): 1}}, "no node 'dd'. Did you mean 'd'"),
        ({"trips": {("o", "d"): -1}}, "from 'o' to 'd' must not be negative"),
        ({"trips": {"o": {"d": 1}}}, r"must be \{\(origin, destination\): trips\}"),
        ({"trips": "trips.csv"}, "must be a list"),
        ({"routing": "fast"}, "'equilibrium' or 'free-flow'"),
        ({"period": 0}, "period must be positive"),
        ({"profile": [0, 0]}, "zero throughout"),
        ({"profile": {0: 1, 5000: 2}}, "period is only 3600"),
        ({"banned_turns": [("oa", "bd")]}, "ends at node 'a'"),
        ({"zones": {"o": ["a"], "d": ["a"]}}, "in the zones 'o' and 'd'"),
        ({"bpr": (0.15, 400)}, "beta must be from 0 to 20"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(hj.InputError, match=message):
        tr.assign(diamond(), **{"trips": {("o", "d"): 1}, **options})


def test_rules_that_cannot_follow_routes_are_refused():
    net = diamond()
    net.set_node("o", tr.FixedDensity(10))
    with pytest.raises(hj.InputError, match="'o' has the rule FixedDensity"):
        tr.assign(net, {})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@given(seeds)
def test_hierarchy_loads_the_turns_that_dijkstras_algorithm_does(seed):
    """With loops, parallel roads, banned turns, closed nodes and pairs that have no path. No two routes tie."""
    rng, network = np.random.default_rng(seed), tr.Network()
    for road in range(rng.integers(10, 70)):
        network.add_road(road, *rng.integers(15, size=2).tolist(), 100, STREET)
    nodes = network.nodes
    zones = {"first": nodes[:2]} | {node: [node] for node in nodes[2:]}
    trips = as_trips({(a, b): rng.random() for a in zones for b in zones}, network, zones)
    turns = [(a, b) for node in nodes for a in network.incoming(node) for b in network.outgoing(node)]
    banned = [turn for turn in turns if rng.random() < 0.1]
    plain, contracted = (route_graph.RouteGraph(network, trips, banned, nodes[3:5]) for _ in range(2))
    contracted.expect_searches(10**9)
    for times in rng.uniform(1, 2, (2, len(network.roads))):
        assert contracted.all_or_nothing(times) == pytest.approx(plain.all_or_nothing(times), abs=1e-12)
        assert (contracted.has_path == plain.has_path).all()
    assert contracted.shortcuts is not None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
@pytest.mark.parametrize("seed", range(8))
def test_hierarchy_gives_each_destination_the_routes_that_a_search_by_leg_does(seed, monkeypatch):
    """With zones, parallel roads, a closed node, and banned turns that can make a U-turn the quickest way."""
    rng, network = np.random.default_rng(seed), tr.Network()
    for road in range(30):
        ends = rng.choice(14, 2, replace=False).tolist()
        for way in range(1 + (rng.random() < 0.7)):
            network.add_road(f"{road}.{way}", ends[way], ends[1 - way], rng.uniform(100, 900), STREET)
    nodes = network.nodes
    zones = {"first": nodes[:2]} | {node: [node] for node in nodes[2:]}
    trips = {(a, b): 150 * rng.random() for a in zones for b in zones}
    turns = [(a, b) for node in nodes for a in network.incoming(node) for b in network.outgoing(node)]
    options = {"zones": zones, "no_through": nodes[3:4], "gap": 1e-3, "destinations": True}
    options["banned_turns"] = [turn for turn in turns if rng.random() < 0.02 * (seed % 4)]
    by_leg = tr.assign(network, trips, **options)
    monkeypatch.setattr(route_graph, "_WORTH_A_HIERARCHY", 0)
    contracted = tr.assign(network, trips, **options)
    assert contracted.no_path == by_leg.no_path
    assert contracted.flows == pytest.approx(by_leg.flows, abs=1e-4)
    one, other = contracted.network._travel, by_leg.network._travel
    assert [row[:4] for row in one.trips] == [row[:4] for row in other.trips]
    assert [row.scale for row in one.trips] == pytest.approx([row.scale for row in other.trips], abs=1e-5)
    for name, choices in other.routes.by_destination.items():
        assert np.array_equal(one.routes.by_destination[name].turn, choices.turn)
        assert one.routes.by_destination[name].share == pytest.approx(choices.share, abs=1e-5)


def test_destinations_leave_the_hierarchy_once_busy_roads_make_a_u_turn_quickest(monkeypatch):
    monkeypatch.setattr(route_graph, "_WORTH_A_HIERARCHY", 0)
    monkeypatch.setattr(hierarchy, "_STEPS_IN_AN_ARC", 1000)
    network = network_of(oa=200, ab=500, bd=500, ac=200, ca=200, ad=650, ae=550, ed=550)
    options = {"banned_turns": [("oa", "ad")], "gap": 1e-9}
    assert tr.assign(network, {("o", "d"): 2400}, **options).flows["ca"] > 100
    found = tr.assign(network, {("o", "d"): 2400}, destinations=True, **options)
    assert found.flows["ca"] == 0
    assert found.times["ab"] == pytest.approx(found.times["ae"])
    shares = found.network._travel.routes.by_destination["d"].share
    assert shares[shares < 1] == pytest.approx([found.flows["ab"] / 2400, found.flows["ae"] / 2400])


def test_anaheim_reaches_a_gap_of_1e_8(data, monkeypatch):
    monkeypatch.setattr(imported, "USUAL_GAP", 1e-8)
    with pytest.warns(hj.ModelWarning):
        found = io.read_network(data / "tntp" / "Anaheim", length_unit="ft", time_unit="min").assignment
    assert found.gap <= 1e-8
    assert found.objective / 60 == pytest.approx(1286032.171, rel=1e-7)  # of the published flows
