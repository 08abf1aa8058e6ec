"""A capacity at a road's end, against closed forms and against the constant meter that it equals."""

import numpy as np
import pytest
from builders import AHEAD, LANE, LEFT, approach, chain, random_lanes, random_network, random_trips, seeds
from hypothesis import Phase, given, settings

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr

pytestmark = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
VEHICLES = {"scheme": "vehicles", "arrivals": "even"}
few = settings(max_examples=settings().max_examples // 10, phases=[Phase.generate])  # a seed does not shrink


def narrowing(length=4000):
    """Those who set off at s lose s / 2, which is 150 s on average for 360 vehicles."""
    network = chain([500, length, 500], {0: 2160, 600: 0})
    network.set_end_capacity("1", 1440)
    return network


def traffic_of(network, **options):
    result = tr.simulate(network, 100, save_at=5, threads=1, **options)
    return np.array([[*road.entered, *road.exited] for road in map(result.__getitem__, network.roads)])


@pytest.mark.parametrize(
    "options", [{}, {"order": 2}, {"dt": 0.1}, VEHICLES], ids=["plain", "order 2", "tiles", "cars"]
)
def test_queue_stands_on_the_road_itself_with_the_delay_of_a_point_queue(options):
    result = tr.simulate(narrowing(), 1500, **options)
    assert result["1"].total_delay == pytest.approx(360 * 150, rel=0.01)
    assert result["0"].total_delay < 1
    assert (result["1"].end_capacity, result["0"].end_capacity) == (1440, None)


@pytest.mark.parametrize("options", [{}, VEHICLES], ids=["fluid", "cars"])
def test_saturation_is_over_the_end_capacity(options):
    network = chain([300, 300], 900)
    network.set_end_capacity("0", 1200)
    assert tr.simulate(network, 1200, **options).movement_table(300)["saturation"].iloc[0] == pytest.approx(0.75, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (random_network, {}),
        (random_network, {"order": 2}),
        (random_trips, {}),
        (lambda rng: random_trips(rng, for_vehicles=True), {"scheme": "vehicles", "seed": 1}),
    ],
    ids=["plain", "order 2", "trips", "cars"],
)
@few
@given(seed=seeds)
def test_it_equals_the_same_constant_meter(make, options, seed):
    rng = np.random.default_rng(seed)
    by_ends, by_meters = (network := make(rng)).copy(), network.copy()
    for road in network.roads.values():
        if road.name not in network.meters and rng.random() < 0.6:
            by_ends.set_end_capacity(road.name, flow := rng.uniform(0.05, 1.2) * road.capacity)
            by_meters.set_end_capacity(road.name, None)
            by_meters.set_meter(road.name, flow)
    assert traffic_of(by_ends, **options) == pytest.approx(traffic_of(by_meters, **options), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("make", [random_network, random_lanes])
@few
@given(seed=seeds)
def test_it_changes_nothing_behind_a_meter_that_is_always_lower(make, seed):
    rng = np.random.default_rng(seed)
    network = make(rng, rings=False)
    limits = {name: rng.uniform(0.1, 0.3) * road.diagram.capacity for name, road in network.roads.items()}
    for road, limit in limits.items():
        network.set_end_capacity(road, None)
        network.set_meter(road, {0: limit * rng.random(), 40.5: limit})
    network.set_rerouting(0)
    twin = network.copy()
    for road, limit in limits.items():
        twin.set_end_capacity(road, limit * rng.uniform(1, 12))
    assert traffic_of(twin) == pytest.approx(traffic_of(network), abs=1e-7)


@few
@given(seed=seeds)
def test_it_changes_no_bit_where_no_cell_ever_wants_to_send_so_much(seed):
    rng = np.random.default_rng(seed)
    network = chain(rng.uniform(5, 400, 12), {0: 1000, 60: 300})
    twin = network.copy()
    for road in network.roads:
        twin.set_end_capacity(road, rng.uniform(1001, 3000))
    assert np.array_equal(traffic_of(twin), traffic_of(network))


@pytest.mark.parametrize("options", [{}, VEHICLES], ids=["fluid", "cars"])
@pytest.mark.parametrize("pocket", [None, 60], ids=["bays", "pocket"])
def test_lanes_bays_and_pockets_keep_to_it_together(options, pocket):
    network = approach(3000, 0.4, [tr.Phase(1, AHEAD), tr.Phase(39, AHEAD + LEFT)], pocket=pocket)
    network.set_end_capacity("in", 720)
    exited = tr.simulate(network, 600, save_at=[200, 600], **options)["in"].exited
    assert exited[-1] - exited[-2] == pytest.approx(80, abs=1)


@pytest.mark.parametrize("options", [{}, VEHICLES], ids=["fluid", "cars"])
def test_it_stays_when_a_controller_turns_a_meter_on_and_off(options):
    network = chain([500], 2000)
    network.set_end_capacity("0", 1440)
    rates = {200: 720, 300: 2000, 400: None}

    def control(run):
        if run.t in rates:
            run.set_meter("0", rates[run.t])

    result = tr.simulate(
        network, 500, save_at=[100, 200, 300, 400, 500], controller=control, control_interval=100, **options
    )
    assert np.diff(result["0"].exited)[-4:] == pytest.approx([40, 20, 40, 40], abs=1)


@pytest.mark.parametrize("options", [{}, VEHICLES], ids=["fluid", "cars"])
def test_one_that_holds_nobody_back_leaves_the_capacity_drop_at_a_lane_drop(options):
    network = chain([500, 500], 4000, lanes=[2, 1])
    network.set_capacity_drop("0", 0.2)
    network.set_end_capacity("0", 5000)
    exited = tr.simulate(network, 400, save_at=[200, 400], **options)["0"].exited
    assert exited[-1] - exited[-2] == pytest.approx(0.8 * 2880 / 18, abs=1)


def test_gradient_is_that_of_a_point_queue_and_lists_no_meter():
    """A demand q for T, at a capacity c, loses q T^2 (q / c - 1) / 2, whose slope is T^2 (q / c - 1 / 2)."""
    found = tr.gradient(narrowing(1500), 1500)
    assert found.meters == {}
    assert found.inflows["0"][0] * 3600 == pytest.approx(600**2, rel=2e-3)


def test_pooled_stop_line_is_no_meter_and_keeps_a_lower_end_capacity():
    """One turn that takes 2.5 s a vehicle leaves a lane whose platoons come at 1.25 s."""
    network = chain([300, 300, 300], 2500)
    network.connect("0", "1", [(0, 0)])
    network.connect("1", "2", [(0, 0)], headway=2.5)
    assert tr.gradient(network, 100).meters == {}
    for capacity, flow in ((None, 1440), (2000, 1440), (720, 720)):
        network.set_end_capacity("1", capacity)
        assert np.diff(tr.simulate(network, 200, save_at=[100, 200])["1"].exited)[-1] * 36 == pytest.approx(flow)


def test_static_costs_are_those_of_a_road_with_that_capacity_along_it():
    found = []
    for lanes in (1, 2):
        network = tr.Network()
        network.add_road("short", "O", "D", 4000, LANE, lanes)
        network.add_road("long", "O", "D", 5000, LANE)
        network.set_end_capacity("short", LANE.capacity)
        found.append(tr.assign(network, {("O", "D"): 5000}))
    assert found[1].flows["long"] > 1000
    for name in ("flows", "times", "saturation"):
        assert getattr(found[1], name) == pytest.approx(getattr(found[0], name))


def test_labels_and_exact_solutions_refuse_it_by_name():
    with pytest.raises(hj.InputError, match="road '0' has an end capacity"):
        tr.simulate(network := limited_pair(), 10, scheme="labels")
    with pytest.raises(hj.InputError, match="road '0' has an end capacity"):
        tr.exact.solve(network)


def limited_pair():
    network = tr.Network()
    for road in range(2):
        network.add_road(road, road, road + 1, 100, LANE)
    network.set_end_capacity(0, 1000)
    return network


@pytest.mark.parametrize("wrong", [0, -1, np.nan, "wide", {0: 900}])
def test_it_must_be_a_positive_number(wrong):
    network = limited_pair()
    with pytest.raises(hj.InputError, match="Road '0': end_capacity"):
        network.set_end_capacity("0", wrong)
    assert network.end_capacities == {"0": 1000}


@pytest.mark.parametrize("none", [None, LANE.capacity])
def test_it_is_removed_from_a_copy_alone(none):
    twin = (network := limited_pair()).copy()
    twin.set_end_capacity("0", none)
    assert (twin.end_capacities, network.end_capacities) == ({}, {"0": 1000})


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, VEHICLES], ids=["fluid", "cars"])
def test_scenarios_and_results_keep_it(options, tmp_path):
    io.write_scenario(tmp_path / "s.toml", narrowing(500), t_end=60)
    io.write_result(tmp_path / "r.nc", io.read_scenario(tmp_path / "s.toml").simulate(**options))
    result = io.read_result(tmp_path / "r.nc")
    assert [result[road].end_capacity for road in "012"] == [None, 1440, None]
