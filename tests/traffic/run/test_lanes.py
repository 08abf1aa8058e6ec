"""Connections between lanes, and what the fluid makes of them."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from builders import URBAN, assert_same_run, chain, random_lanes, random_network, seeds
from hypothesis import given, settings
from scipy.optimize import linprog

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._routing.pooling.pool import pooled

LEFT, AHEAD = ("in", "left"), ("in", "ahead")
quiet = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")


def fork(lanes, demand, fractions, diagram=URBAN, count=None, **junction):
    """The road "in", with the given lanes for each way out."""
    network = tr.Network()
    network.add_road("in", "a", "X", 300, diagram, count or 1 + max(map(max, lanes.values())))
    for way in lanes:
        network.add_road(way, "X", way, 150, diagram, 4)
    for way, own in lanes.items():
        network.connect("in", way, [(lane, lane) for lane in own], **junction)
    network.set_node("a", tr.Inflow(demand))
    network.set_node("X", tr.Turns({"in": fractions}))
    return network


def passed(network, road="in"):
    """In veh/h, once the flow is steady."""
    return 6 * np.diff(tr.simulate(network, 1200, save_at=[600, 1200])[road].exited)[-1]


def most_that_lanes_pass(lanes, fractions):
    """The greatest flow, in lanes, that can be dealt out to each turn's lanes without overfilling one."""
    pairs = [(way, lane) for way, own in lanes.items() for lane in own]
    by_lane = [[0, *(lane == own for _, own in pairs)] for lane in {lane for _, lane in pairs}]
    by_turn = [[-part, *(way == own for own, _ in pairs)] for way, part in fractions.items()]
    return -linprog([-1] + [0] * len(pairs), by_lane, np.ones(len(by_lane)), by_turn, np.zeros(len(by_turn))).fun


@pytest.mark.parametrize("seed", range(12))
def test_an_approach_passes_what_a_linear_programme_deals_out_to_its_lanes(seed):
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.integers(4, size=2))
    lanes = {"right": range(cuts[0] + 1), "ahead": range(cuts[0], cuts[1] + 1), "left": range(cuts[1], 4)}
    if cuts[1] < 3 and seed % 2:
        lanes["left"] = range(cuts[1] + 1, 4)
    fractions = dict(zip(lanes, rng.dirichlet([2, 2, 2]).tolist(), strict=True))
    assert passed(fork(lanes, 8000, fractions)) == pytest.approx(1800 * most_that_lanes_pass(lanes, fractions), 1e-3)


@pytest.mark.parametrize("diagram", [URBAN, tr.Greenshields(54, 4 * 1800 / 54)])
@pytest.mark.parametrize("headway", [2.1, 3])
def test_a_turn_has_its_own_headway(diagram, headway):
    assert passed(fork({"left": [0]}, 1800, {"left": 1}, diagram, headway=headway)) == pytest.approx(3600 / headway)


@pytest.mark.parametrize("length", [0, 20, 200])
def test_a_junction_adds_its_crossing_time(length):
    time = max(4, length / 15)  # nobody crosses it faster than the road allows
    network = fork({"left": [0]}, {0: 360, 100: 0}, {"left": 1}, crossing_time=time, length=length)
    assert tr.simulate(network, 300).summary.total_travel_time == pytest.approx(10 * (450 / 15 + time), 1e-3)


@pytest.mark.parametrize(("keep_clear", "metres"), [(True, 150), (False, 170)])
def test_a_queue_stands_in_the_junction_only_if_it_may(keep_clear, metres):
    network = fork({"left": [0]}, 1800, {"left": 1}, crossing_time=2, length=20, keep_clear=keep_clear)
    network.set_node("left", tr.Exit(0))
    assert tr.simulate(network, 900)["left"].entered[-1] == pytest.approx(4 * 0.150 * metres)


@pytest.mark.parametrize("closed", [1, 2, 3])
def test_an_event_closes_real_lanes(closed):
    network = tr.Network()
    for name, tail, head, lanes in [("up", 0, 1, 2), ("in", 1, 2, 3), ("ahead", 2, 3, 2), ("left", 2, 4, 1)]:
        network.add_road(name, tail, head, 300, URBAN, lanes)
    for turn, lanes in {("up", "in"): [0, 1], AHEAD: [0, 1], LEFT: [2]}.items():
        network.connect(*turn, [(lane, lane % 2) for lane in lanes])
    network.set_node(0, tr.Inflow(3600))
    network.set_node(2, tr.Turns({"in": {"ahead": 0.7, "left": 0.3}}))
    network.add_event("in", stretch=(100, 200), lanes_closed=closed)
    assert passed(network) == pytest.approx(1800 * (3 - closed))


def test_places_count_from_the_road_and_not_from_the_junction_before_it():
    network = fork({"left": [0]}, {0: 3600, 1: 0}, {"left": 1}, crossing_time=4, length=60)
    network.add_detector("start", "left", 0, interval=1)
    counts = tr.simulate(network, 60).detector("start").flow
    assert np.flatnonzero(counts > 1)[0] == 300 / 15 + 4
    run = tr.Simulation(network, 200)
    run.set_speed_limit("left", 27, (75, 150))
    network.add_event("left", stretch=(75, 150), speed_limit=27)
    times = [own.summary.total_travel_time for own in (run.result(), tr.simulate(network, 200))]
    assert times == pytest.approx([450 / 15 + 4 + 5 + 0.5] * 2, abs=0.3)  # half of it waits a second to enter


@pytest.mark.parametrize(("rate", "flow"), [(None, 1200), (1500, 1200), (900, 900)])
def test_a_meter_lets_no_more_pass_than_the_turn_does(rate, flow):
    network = fork({"left": [0]}, 1800, {"left": 1}, headway=3)
    run = tr.Simulation(network, 1200, save_at=[600, 1200])
    run.set_meter("in", rate)
    if rate:
        network.set_meter("in", hj.Periodic({0: rate}, 60))
    assert [passed(network), 6 * np.diff(run.result()["in"].exited)[-1]] == pytest.approx([flow, flow])


def test_a_pocket_takes_its_turn_out_of_the_lanes_at_the_stop_line():
    network = fork({"ahead": [0, 1], "left": [1]}, 3600, {"ahead": 2 / 3, "left": 1 / 3})
    signal = tr.Signal([tr.Phase(10, ["in"], all_red=30)])
    network.set_node("X", replace(network.rules["X"], signal=signal, pockets={LEFT: tr.Pocket(100)}))
    assert passed(network) == pytest.approx(3 * 1800 / 4)


def test_only_the_lanes_that_are_in_the_way_count_for_gaps():
    """One of the main road's two lanes, with half of its flow, is in the way."""
    network = fork({"ahead": [0, 1]}, 1440, {"ahead": 1})
    network.add_road("side", "s", "X", 300, URBAN)
    network.connect("side", "ahead", [(0, 0)])
    network.set_node("s", tr.Inflow(1800))
    sign = tr.GiveWay(("side", "ahead"), ["in"], follow_up=3, lane_gaps=[((0, 0), AHEAD, (0, 0), 5)])
    for own, gap in ((sign, 5), (replace(sign, critical_gap=7), 7)):
        network.set_node("X", tr.Turns(give_way=[own]))
        assert passed(network, "side") == pytest.approx(720 * np.exp(-0.2 * gap) / -np.expm1(-0.2 * 3), 1e-3)


def test_those_within_the_junction_go_on_while_the_oncoming_green_lasts():
    network = fork({"left": [0]}, 1800, {"left": 1}, waiting_room=2)
    network.add_road("oncoming", "o", "X", 300, URBAN)
    signal = tr.Signal([tr.Phase(20, ["in", "oncoming"]), tr.Phase(20, ["oncoming"], all_red=20)])
    network.set_node("X", tr.Turns(signal=signal, give_way=[tr.GiveWay(LEFT, ["oncoming"], follow_up=2)]))
    assert passed(network) == pytest.approx(60 * (20 / 2 + 2))
    run, phases = tr.Simulation(network, 60), []
    for time in (10, 22, 30, 50):
        run.advance(time)
        phases.append(run.phase("X"))
    assert phases == [0, 1, 1, None]


@pytest.mark.parametrize("destinations", [False, True])
def test_assigned_trips_share_out_the_lanes_and_keep_them(destinations):
    network = fork({"ahead": range(4), "off": [0]}, 0, {"ahead": 0.5, "off": 0.5})
    with pytest.warns(hj.ModelWarning, match="replace the inflow"):
        routed = tr.assign(network, {("a", "ahead"): 6000, ("a", "off"): 300}, destinations=destinations)
    assert routed.network.connections == network.connections
    assert routed.saturation["in"] == pytest.approx(6300 / 7200)
    assert tr.simulate(routed.network, 600).summary.total_delay == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@quiet
def test_an_equilibrium_and_a_plan_keep_the_connections():
    network = fork({"ahead": [0], "left": [1]}, {0: 2000, 200: 0}, {"ahead": 0.5, "left": 0.5}, waiting_room=1)
    network.set_node("X", replace(network.rules["X"], signal=tr.Signal([tr.Phase(10, [LEFT]), tr.Phase(40, [AHEAD])])))
    assert tr.gradient(network, 600).value == pytest.approx(tr.simulate(network, 600).summary.total_delay)
    assert tr.optimise_signals(network, 120, dt=5, cycle=50, starts=1).network.connections == network.connections
    network.set_node("a", tr.Turns())
    network.set_zone("ends", ["ahead", "left"])
    network.add_trips("a", "ends", {0: 1500, 200: 0})
    found = tr.equilibrate(network, 600, dt=5, iterations=2)
    assert found.network.connections == network.connections
    assert found.result.summary.exited == pytest.approx(1500 / 18)


def test_a_turn_without_a_connection_is_banned():
    network = tr.Network()
    for name, tail, head in [("in", "a", "X"), ("ahead", "X", "b"), ("left", "X", "c")]:
        network.add_road(name, tail, head, 150, URBAN)
    network.connect(*AHEAD, [(0, 0)])
    with pytest.warns(hj.ModelWarning, match="no path"):
        assert tr.assign(network, {("a", "c"): 5}).no_path == {("a", "c"): 5}
    network.set_node("X", tr.Turns({"in": {"left": 1}}))
    with pytest.raises(hj.InputError, match="none of its lanes leads there"):
        network.check()
    network.add_road("later", "X", "d", 150, URBAN)
    assert network.connections["in", "later"].lanes == ((0, 0),)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("left", "in", [(0, 0)]), {}, "ends at node 'left'"),
        ((*LEFT, [(1, 0)]), {}, "no lane 1 on road 'in', which has 1 lane"),
        ((*LEFT, [(0, 4)]), {}, "no lane 4 on road 'left'"),
        ((*LEFT, (0, 0)), {}, r"needs pairs \(from_lane, to_lane\)"),
        ((*LEFT, [(0, -1)]), {}, "whole numbers from 0"),
        ((*LEFT, []), {}, "use ban_turn"),
        ((*LEFT, [(0, 0)]), {"headway": 0}, "from 'in' to 'left': headway"),
        (("part", "left", [(0, 0)]), {}, "only whole lanes"),
    ],
)
def test_a_wrong_connection_is_refused_by_name(arguments, options, message):
    network = fork({"left": [0]}, 0, {"left": 1})
    network.add_road("part", "p", "X", 100, URBAN, 1.5)
    with pytest.raises(hj.InputError, match=message):
        network.connect(*arguments, **options)
    assert network.connections[LEFT] == tr.Connection(*LEFT, ((0, 0),))


def test_gaps_need_lanes_that_are_connected_and_turns_that_are_given_way_to():
    with pytest.raises(hj.InputError, match="not in `to`"):
        tr.GiveWay(("side", "ahead"), ["other"], lane_gaps=[((0, 0), AHEAD, (0, 0), 5)])
    network = fork({"ahead": [0]}, 0, {"ahead": 1})
    network.add_road("side", "s", "X", 300, URBAN)
    sign = tr.GiveWay(("side", "ahead"), ["in"], lane_gaps=[((0, 0), AHEAD, (0, 0), 5)])
    network.set_node("X", tr.Turns(give_way=[sign]))
    with pytest.raises(hj.InputError, match="which are not connected"):
        network.check()


@quiet
@settings(max_examples=6)
@given(seeds)
def test_connecting_the_lane_of_a_one_lane_road_changes_nothing(seed):
    network = random_network(np.random.default_rng(seed), 5, 10)
    connected = network.copy()
    for road in network.roads.values():
        for way in network.outgoing(road.to_node) if road.lanes == 1 else ():
            connected.connect(road.name, way, [(0, 0)])
    assert_same_run(tr.simulate(connected, 60, save_at=3), tr.simulate(network, 60, save_at=3))


@pytest.mark.slow
@quiet
@settings(max_examples=8)
@given(seeds)
def test_lanes_keep_every_vehicle_and_survive_copies_and_files(tmp_path_factory, seed):
    network, path = random_lanes(np.random.default_rng(seed)), tmp_path_factory.mktemp("lanes") / "lanes.toml"
    before = pickle.dumps(network)
    result = tr.simulate(network, 60, save_at=3)
    total = result.summary
    assert total.initial + total.entered == pytest.approx(total.exited + total.on_roads)
    assert total.initial == pytest.approx(sum(own.length * own.density.mean() for own in network.roads.values()) / 1000)
    assert pooled(fluid := pooled(network)) is fluid
    io.write_scenario(path, network)
    for twin in (io.read_scenario(path).network, pickle.loads(before), copy.deepcopy(network).with_demand_scaled(1)):
        assert (twin.connections, twin.roads.keys()) == (network.connections, network.roads.keys())
        assert_same_run(tr.simulate(twin, 60, save_at=3), result)


def test_a_place_that_counts_the_junction_before_its_road_is_moved_onto_the_road():
    network = chain([100, 100], 600)
    network.connect("0", "1", [(0, 0)], length=12)
    network.add_detector("end", "1", 112)
    network.add_event("1", stretch=(62, 112), capacity=300)
    assert (network.detectors["end"].position, network.events[0].stretch) == (100, (50, 100))
    with pytest.raises(hj.InputError, match="position 113 is beyond road '1'"):
        network.add_detector("past", "1", 113)
