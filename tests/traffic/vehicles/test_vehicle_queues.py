"""Whole vehicles against queueing theory, and against Newell's recurrence written out plainly."""

import math

import numpy as np
import pytest
from builders import STREET, URBAN, approach, chain, seeds, tee
from hypothesis import given

import hjjunction as hj
from hjjunction import traffic as tr


def run(network, t_end, **options):
    return tr.simulate(network, t_end, scheme="vehicles", **options)


def mean_delay(network, t_end, **options):
    summary = run(network, t_end, **options).summary
    return summary.total_delay / summary.demanded


def flow_out(network, road, t_end=36_000, **options):
    exited = run(network, t_end, save_at=[t_end / 10, t_end], dt=t_end / 100, **options)[road].exited
    return (exited[1] - exited[0]) / (0.9 * t_end) * 3600


@pytest.mark.parametrize("trips", [0.1, 0.5, 1, 2])
def test_even_arrivals_of_many_small_pairs_do_not_come_all_at_once(trips):
    """A hundred pairs share a road, and fill at most a ninth of its capacity. So nobody should wait."""
    network = tr.Network()
    network.add_road("shared", "in", "out", 500, STREET)
    for zone in range(10):
        network.add_road(f"from {zone}", f"O{zone}", "in", 100, STREET)
        network.add_road(f"to {zone}", "out", f"D{zone}", 100, STREET)
    for origin, destination in np.ndindex(10, 10):
        network.add_trips(f"O{origin}", f"D{destination}", {0: trips, 3600: 0})
    table = run(network, 4000, arrivals="even").vehicle_table()
    np.testing.assert_allclose(np.histogram(table["depart"], 5, (0, 3600))[0], 20 * trips, atol=2)
    assert (len(table), table["delay"].mean()) == (100 * trips, pytest.approx(0, abs=0.1))


def signalised(demand, green, cycle=60, lanes=(1, 1)):
    network = chain([1000, 300], demand, STREET, lanes)
    network.set_node(1, tr.Signal([tr.Phase(green, ["0"], all_red=cycle - green)]))
    return network


def crossing(major, minor, lanes=1):
    """The major road is so wide that its traffic stays a Poisson stream."""
    network = tr.Network()
    for name, start, end, width in (("main", "w", "X", 4), ("on", "X", "e", 4), ("side", "s", "X", lanes)):
        network.add_road(name, start, end, 400, STREET, width)
    network.add_road("across", "X", "n", 100, STREET, lanes)
    network.set_node("w", tr.Inflow(major))
    network.set_node("s", tr.Inflow(minor))
    sign = tr.GiveWay("side", ["main"], 6.5, 4, lanes)
    network.set_node("X", tr.Turns({"main": {"on": 1}, "side": {"across": 1}}, give_way=[sign]))
    return network


@pytest.mark.parametrize("server", ["lane", "meter", "exit"])
def test_random_arrivals_at_a_steady_server_have_the_wait_of_m_d_1(server):
    network = chain([200], 1080, STREET, [1 if server == "lane" else 3])
    if server == "meter":
        network.set_meter(0, 1800)
    elif server == "exit":
        network.set_node(1, tr.Exit(1800))
    assert mean_delay(network, 1e6) == pytest.approx(2 * 0.6 / (2 * (1 - 0.6)), rel=0.02)


@pytest.mark.slow
def test_minor_vehicle_with_a_lane_to_itself_has_adams_delay():
    q, table = 600 / 3600, run(crossing(600, 100, lanes=4), 1e6, dt=1e4).vehicle_table()
    waited = table["delay"][table["origin"] == "s"].mean()
    assert waited == pytest.approx((math.exp(6.5 * q) - 1) / q - 6.5, rel=0.02)


@pytest.mark.parametrize("lanes", [1, 2])
def test_saturated_minor_road_has_the_capacity_of_its_gaps(lanes):
    q = 600 / 3600
    capacity = lanes * 600 * math.exp(-6.5 * q) / -math.expm1(-4 * q)
    assert flow_out(crossing(600, 1.3 * capacity, lanes), "side", 2e5) == pytest.approx(capacity, rel=0.02)


@pytest.mark.parametrize("saturation", [0.5, 0.9])
def test_signal_has_websters_delay(saturation):
    q = saturation * 900 / 3600
    uniform, chance = 60 * 0.5**2 / (2 * (1 - 0.5 * saturation)), saturation**2 / (2 * q * (1 - saturation))
    webster = uniform + chance - 0.65 * (60 / q**2) ** (1 / 3) * saturation**4.5
    assert mean_delay(signalised(3600 * q, 30), 3e5) == pytest.approx(webster, rel=0.1)


@pytest.mark.parametrize(
    ("green", "lanes", "platoon"), [(27.3, (1, 1), 1), (4.9, (2, 1), 1), (0.7, (1, 1), 1), (20, (1, 2), 50)]
)
def test_saturated_signal_passes_what_the_fluid_does(green, lanes, platoon):
    """Whether a green is a part of one headway, or the next road sets the pace."""
    flow = flow_out(signalised(1500, green, lanes=lanes), "0", 36_000 * platoon, platoon=platoon)
    assert flow == pytest.approx(1800 * green / 60, rel=0.005)


@pytest.mark.parametrize("length", [0.1, 7, 33])
def test_road_of_any_length_keeps_its_capacity(length):
    assert flow_out(chain([200, length, 200], 2500, STREET), "2", 3600) == pytest.approx(1800, rel=0.002)


@pytest.mark.parametrize(("priority", "main"), [(None, 900), ({"main": 3, "side": 1}, 1350)])
def test_merge_is_shared_by_priority(priority, main):
    network = tee(1700, 1700)
    network.set_node("X", tr.Turns(priority=priority))
    assert flow_out(network, "main", 7200) == pytest.approx(main, rel=0.01)


def test_rare_turn_into_a_full_road_holds_its_road_to_its_share():
    """By Tampere's rule both roads move at one part of their capacity: 1200 = a (3600 + 0.1 x 1800)."""
    network = tr.Network()
    for name, start, end, lanes in (
        ("main", "a", "X", 2),
        ("side", "b", "X", 1),
        ("on", "X", "c", 2),
        ("off", "X", "d", 1),
    ):
        network.add_road(name, start, end, 400, STREET, lanes)
    network.set_node("a", tr.Inflow(3000))
    network.set_node("b", tr.Inflow(1500))
    network.set_node("c", tr.Exit(1200))
    network.set_node("X", tr.Turns({"main": {"on": 1}, "side": {"on": 0.1, "off": 0.9}}))
    assert flow_out(network, "side", arrivals="even") == pytest.approx(1800 * 1200 / 3780, rel=0.02)


def test_capacity_drop_lasts_while_the_queue_does():
    network = chain([2000, 500], 2500, STREET, [2, 1])
    network.set_capacity_drop(0, 0.1)
    assert flow_out(network, "1", 7200) == pytest.approx(0.9 * 1800, rel=0.005)


def test_permitted_turn_without_gaps_has_two_vehicles_as_each_green_ends():
    network = approach(600, 1.0, None, lanes=1)
    network.add_road("oncoming", "b2", "X", 300, URBAN)
    network.set_node("b2", tr.Inflow(1800))
    signal, sign = tr.Signal([tr.Phase(30, ["in", "oncoming"], 30)]), tr.GiveWay(("in", "left"), ["oncoming"], 4.5, 2.5)
    network.set_node("X", tr.Turns({"in": {"left": 1}, "oncoming": {"ahead": 1}}, signal, give_way=[sign]))
    assert flow_out(network, "in", 6000) == pytest.approx(2 * 60, rel=0.02)


def test_turning_lane_lets_through_traffic_pass_its_queue():
    phases = [tr.Phase(50, [("in", "ahead")]), tr.Phase(10, [("in", "ahead"), ("in", "left")])]
    network = approach(1000, 0.2, phases)
    network.connect("in", "ahead", [(0, 0)])
    network.connect("in", "left", [(1, 0)])
    delay = run(network, 3600, arrivals="even").movement_table().loc["X", "in"]["mean_delay"]
    assert delay["ahead"] < 0.01
    assert delay["left"] == pytest.approx(50**2 / (2 * 60 * (1 - 200 / 1800)), rel=0.15)


@pytest.mark.parametrize(("pairs", "crossing_time", "flow"), [([(0, 0)], 0, 1200), ([(0, 0), (1, 1)], 4, 2400)])
def test_connection_passes_one_vehicle_a_headway_in_each_of_its_lanes(pairs, crossing_time, flow):
    network = chain([300, 300], 3000, STREET, [2, 2])
    network.connect(0, 1, pairs, headway=3, crossing_time=crossing_time)
    assert flow_out(network, "1", 3600) == pytest.approx(flow, rel=0.005)
    assert run(network, 100).vehicle_table()["time"].iloc[0] == pytest.approx(30 + crossing_time)


@pytest.mark.parametrize(("onto_roundabout", "lanes"), [(False, {0}), (True, {0, 1})])
def test_drivers_keep_to_the_lane_for_their_exit_but_not_on_a_roundabout(onto_roundabout, lanes):
    network = tr.Network()
    for index, length in enumerate([200, 30, 30, 100]):
        network.add_road(index, index, index + 1, length, STREET, 2)
    for index, pairs in enumerate([[(0, 0), (1, 1)], [(0, 0), (1, 1)], [(0, 0)]]):
        network.connect(index, index + 1, pairs, onto_roundabout=onto_roundabout and index < 2)
    network.add_trips(0, 4, 1200)
    log = run(network, 600)._record.log
    assert set(log.passages["lane"].tolist()) & {0, 1} == lanes


def newell(departs, roads, signals):
    """When each vehicle passes each node of a street of one lane. A green begins half a headway late."""
    times = np.zeros((len(departs), len(roads) + 1))
    for n, depart in enumerate(departs):
        for node in range(len(roads) + 1):
            t = times[n, node - 1] + roads[node - 1][0] if node else depart
            if n:
                t = max(t, times[n - 1, node] + 2)
            if node < len(roads) and n >= (places := roads[node][1]):
                t = max(t, times[n - places, node + 1] + 2 * places - roads[node][0])
            if node in signals:
                green, offset = signals[node]
                start = offset + (t - offset) // 60 * 60
                start += 60 * (t >= start + green)
                owed = times[n - 1, node] + 2 - (start - 60 + green) if n else -1
                if not n or times[n - 1, node] < start:
                    t = max(t, start + (owed if 0 <= owed < 2 else 1))
            times[n, node] = t
    return times


@given(seeds)
def test_street_of_signals_follows_newells_recurrence(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(10, 200, 4)
    network = chain(lengths, {0: 0, 30: rng.uniform(300, 1500), 400: 0}, STREET)
    signals = {node: (rng.uniform(10, 40), rng.uniform(0, 60)) for node in (1, 2, 3) if rng.random() < 0.7}
    for node, (green, offset) in signals.items():
        network.set_node(node, tr.Signal([tr.Phase(green, [str(node - 1)], 60 - green)], offset))
    table = run(network, 5000, seed=seed).vehicle_table()
    roads = [(length / 20, max(round(0.2 * length), math.ceil(length / 40))) for length in lengths]
    assert table["arrival"].to_numpy() == pytest.approx(newell(table["depart"], roads, signals)[:, -1], abs=1e-3)


def test_curved_diagram_and_rule_of_shares_are_refused_by_name():
    with pytest.raises(hj.InputError, match=r"Road '0' has a Greenshields diagram"):
        run(chain([100], 600, tr.Greenshields(72, 150)), 60)
    network = chain([100], 600)
    network.set_node(1, tr.Transmissive())
    with pytest.raises(hj.InputError, match=r"Node '1' has the rule Transmissive"):
        run(network, 60)


def test_consistent_units_give_the_times_of_metric_ones():
    """In kilometres and hours, with a headway of 2 s."""
    hours = tr.Network("consistent")
    hours.add_road(0, 0, 1, 1, STREET, 2)
    hours.add_road(1, 1, 2, 0.3, STREET)
    hours.set_node(0, tr.Inflow(1700))
    metric = mean_delay(chain([1000, 300], 1700, STREET, [2, 1]), 3600)
    assert 3600 * mean_delay(hours, 1, dt=0.001) == pytest.approx(metric, rel=1e-4)
