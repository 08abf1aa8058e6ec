"""The length of a queue at the default step, against closed forms."""

import numpy as np
import pytest
from builders import URBAN, approach, chain

from hjjunction import traffic as tr
from hjjunction.plot._cycles import as_drawn


def some_lane(rng):
    return tr.Triangular(rng.uniform(40, 110), rng.uniform(1500, 2200), rng.uniform(120, 170))


def growth(lane, coming, leaving):
    """The speed (m/s) of the shock between a free flow and a queued one (veh/h)."""
    queued = lane.jam_density - leaving / lane.capacity * (lane.jam_density - lane.critical_density)
    return (coming - leaving) / (queued - coming / lane.free_speed) / 3.6


def wave(lane):
    return lane.capacity / (lane.jam_density - lane.critical_density) / 3.6


def about(length, lane):
    return pytest.approx(length, rel=0.1, abs=lane.free_speed / 3.6)


@pytest.mark.parametrize("seed", range(12))
def test_queue_at_a_signal_is_longest_as_the_green_starts(seed):
    rng = np.random.default_rng(seed)
    lane, red, load = some_lane(rng), rng.uniform(20, 90), rng.uniform(0.3, 0.8)
    network = chain([rng.uniform(2600, 3000), 100], load * lane.capacity, lane)
    network.set_node(1, tr.Signal([tr.Phase(1.1 * red * load / (1 - load), [0], red)]))
    result = tr.simulate(network, 1500, save_at=1)
    assert result.max_queue("0", 600) == about(red * growth(lane, load * lane.capacity, 0), lane)


@pytest.mark.parametrize("seed", range(12))
def test_queue_behind_an_incident_is_longest_as_it_ends_and_reaches_furthest_later(seed):
    rng = np.random.default_rng(seed)
    lane, lasts, load, closed = some_lane(rng), rng.uniform(40, 200), rng.uniform(0.72, 0.8), rng.integers(1, 4)
    network = chain([6000], 3 * load * lane.capacity, lane, [3])
    network.add_event(0, start=700, end=700 + lasts, stretch=(5600, 5620), lanes_closed=closed)
    row = tr.simulate(network, 2000, save_at=1).road_table().loc["0"]
    speed = growth(lane, load * lane.capacity, (1 - closed / 3) * lane.capacity)
    assert row["max_queue"] == about(lasts * speed, lane)
    assert row["back_of_queue"] - 400 == about(lasts * speed / (1 - speed / wave(lane)), lane)


@pytest.mark.parametrize("seed", range(12))
def test_queue_before_a_bottleneck_is_longest_as_the_peak_ends(seed):
    rng = np.random.default_rng(seed)
    lane, lasts, load = some_lane(rng), rng.uniform(100, 500), rng.uniform(0.55, 0.9)
    network = chain([4000, 200], {0: 2 * load * lane.capacity, lasts: 0.3 * lane.capacity}, lane, [2, 1])
    speed = growth(lane, load * lane.capacity, lane.capacity / 2)
    assert tr.simulate(network, 1500).max_queue("0") == about(lasts / (1 / speed + 3.6 / lane.free_speed), lane)


@pytest.mark.parametrize("seed", range(8))
def test_queue_fills_the_busier_of_a_pocket_and_the_lane_beside_it_and_then_grows_with_all_traffic(seed):
    rng = np.random.default_rng(seed)
    flow, left, red, pocket = rng.uniform(400, 1000), rng.uniform(0.1, 0.9), rng.uniform(40, 80), rng.uniform(40, 120)
    network = approach(flow, left, [tr.Phase(250, ["in"], red)], length=600, lanes=1, pocket=pocket)
    fills = min(pocket / growth(URBAN, max(left, 1 - left) * flow, 0), red)
    exact = fills * growth(URBAN, max(left, 1 - left) * flow, 0) + (red - fills) * growth(URBAN, flow, 0)
    assert tr.simulate(network, 500).max_queue("in") == pytest.approx(exact, abs=4)


@pytest.mark.parametrize("place", [330, 375])
def test_empty_pocket_adds_nothing_to_the_queue_before_it(place):
    rows = []
    for pocket in (None, 60):
        network = approach(900, 0.2, None, lanes=1, pocket=pocket)
        network.add_event("in", start=100, end=145, stretch=(place, place + 15), capacity=0)
        rows.append(tr.simulate(network, 400).road_table().loc["in", ["max_queue", "back_of_queue"]].tolist())
    assert rows[1] == pytest.approx(rows[0])
    assert rows[1][0] == pytest.approx(45 * growth(URBAN, 900, 0), abs=3)


def longest_by_lax_hopf(lane, density, red):
    """After one stop in a steady flow, N = min(the steady count, the least over the stop line's red)."""
    k = np.linspace(0, lane.jam_density, 601)
    q, slow = lane(k) / 3600, 0.99 * lane(k).max() / k[lane(k) >= lane(k).max() * (1 - 1e-9)][-1]
    d, longest = np.linspace(0, 1500, 751), 0
    for t in red * np.append(np.linspace(1, 3, 21), np.linspace(3.2, 12, 45)):
        by_state = max(t - red, 0) * q + d[:, None] * k / 1000
        state = k[by_state.argmax(axis=1)]
        reached = by_state.max(axis=1) < t * lane(density) / 3600 + d * density / 1000
        longest = max(longest, (reached & (lane(state) < slow * state))[1:].sum() * d[1])
    return longest


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_queue_on_a_curved_diagram_is_that_of_the_lax_hopf_formula(seed):
    rng = np.random.default_rng(seed)
    speed, red = rng.uniform(50, 100), rng.uniform(25, 60)
    lane = [
        tr.Greenshields(speed, 120),
        tr.BiParabolic(30, 150, 20 * speed, rng.uniform(1.1, 1.9)),
        tr.Trapezoidal(speed, 1800, 150, 24),
        tr.PiecewiseLinear([0, 15, 35, 80, 150], np.array([0, 15, 24, 19, 0]) * speed),
    ][seed % 4]
    density = rng.uniform(0.25, 0.5) * lane.critical_density
    network = tr.Network()
    network.add_road("road", "a", "b", 1500, lane, density=density)
    network.set_node("a", tr.Inflow(float(lane(density))))
    network.set_meter("road", {0: 9000, 100: 0, 100 + red: 9000})
    assert tr.simulate(network, 900).max_queue("road") == about(longest_by_lax_hopf(lane, density, red), lane)


@pytest.mark.parametrize("lengths", [[1900, 100], [1500, 200, 290, 10], [1700, 300]])
def test_front_of_a_queue_stays_sharp_through_plain_nodes(lengths):
    network, route = chain(lengths, 1440, URBAN), [str(n) for n in range(len(lengths))]
    network.set_meter(route[-1], {200: 0, 245: 1800})
    result, speed = tr.simulate(network, 700), growth(URBAN, 1440, 0)
    t = np.array([230, 245, 290, 350])
    exact = speed * (t - 200) - wave(URBAN) * np.maximum(t - 245, 0)
    assert result.queue_length(route, t) == about(exact, URBAN)
    assert result.max_queue(route) == about(45 * speed, URBAN)


def test_front_of_a_queue_stays_sharp_through_a_merge():
    network = chain([2000, 60], 1440, URBAN, [1, 2])
    network.add_road("twin", "other", 1, 2000, URBAN)
    network.set_node("other", tr.Inflow(1440))
    network.set_meter(1, {200: 0, 245: 3600})
    assert tr.simulate(network, 700).max_queue(["0", "1"]) == about(45 * growth(URBAN, 1440, 0), URBAN)


def test_queue_of_several_cycles_is_the_sum_of_its_standing_parts():
    network = chain([3000, 100], 1500, URBAN)
    network.set_node(1, tr.Signal([tr.Phase(30, [0], 30)], offset=200))
    t, d = 1000, np.arange(0.5, 3000)
    sent = t - d / wave(URBAN) - 200
    passed = 1500 / 3600 * np.clip(sent, 0, 30) + 0.5 * (sent // 60 * 30 + np.minimum(sent % 60, 30) - 30).clip(0)
    stands = (sent > 30) & (sent % 60 > 30) & (passed + 0.15 * d < 1500 / 3600 * (t - 200 + d / 15))
    assert tr.simulate(network, 1100).queue_length("0", t) == pytest.approx(stands.sum(), rel=0.05)


@pytest.mark.parametrize("drop", [0, 0.2])
@pytest.mark.parametrize(
    "event",
    [
        {"speed_limit": 60},
        {"speed_limit": 30, "stretch": (900, 2100)},
        {"lanes_closed": 2, "stretch": (600, 900)},
        {"lanes_closed": 3, "stretch": (2400, 2700)},
        {"capacity": 2000, "stretch": (1500, 3000)},
    ],
)
def test_period_on_a_road_with_an_event_is_the_difference_of_two_runs(event, drop):
    network = chain([3000], 3000, tr.Triangular(108, 2100, 130), [3])
    network.add_event(0, start=600, end=1000, **event)
    network.set_capacity_drop(0, drop)
    result, times = tr.simulate(network, 2400), [500, 650, 900, 1050]
    columns = ["total_delay", "total_travel_time", "mean_flow"]
    so_far = [tr.simulate(network, t).road_table().loc["0", columns].to_numpy(float) * [1, 1, t] for t in times]
    for start, end, exact in zip(times, times[1:], np.diff(so_far, axis=0), strict=False):
        row = result.road_table(start, end).loc["0", columns].to_numpy(float) * [1, 1, end - start]
        assert row == pytest.approx(exact, rel=0.04, abs=0.01 * exact[1])


@pytest.mark.parametrize("length", [38, 50, 110])
@pytest.mark.parametrize("green", [12, 16.5])
def test_last_vehicle_does_not_wait_for_the_schemes_tail(length, green):
    network = chain([length], {0: 900, 20: 0}, tr.Triangular(72, 1800, 150))
    network.set_node(1, tr.Signal([tr.Phase(green, [0], all_red=40)], offset=20))
    assert tr.simulate(network, 300)["0"].travel_time([23, 24]) == pytest.approx([7, 6], abs=1)


def test_last_vehicle_that_the_red_catches_does_wait():
    network = chain([30], {0: 900, 20: 0}, tr.Triangular(72, 1800, 150))
    network.set_node(1, tr.Signal([tr.Phase(9, [0], all_red=40)], offset=20))
    assert tr.simulate(network, 300)["0"].travel_time(24) == pytest.approx(46, abs=1)


def test_picture_between_saved_times_keeps_the_capacity_drop():
    network = chain([3000], 2200, URBAN, [2])
    network.add_event(0, start=100, stretch=(1500, 1800), lanes_closed=1)
    network.set_capacity_drop(0, 0.2)
    drawn = as_drawn(tr.simulate(network, 600, save_at=1)["0"], np.array([400.0]))
    assert drawn.density == pytest.approx(tr.simulate(network, 600, save_at=[400])["0"].density, abs=0.5)
