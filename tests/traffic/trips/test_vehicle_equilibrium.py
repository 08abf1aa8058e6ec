"""The equilibrium of whole vehicles: closed forms, the fluid's, an independent search, and what keeps its routes."""

import heapq
import pickle
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import LANE, assert_same_run, random_controlled, random_lanes, random_trips, seeds
from checked_cases import case_checked, checks_at_least
from click.testing import CliRunner
from hypothesis import Phase, given, settings
from trip_networks import grid, roads, two_routes

import hjjunction as hj
from hjjunction import ensemble, io
from hjjunction import traffic as tr
from hjjunction.cli import main

pytestmark = [
    pytest.mark.one_build,
    pytest.mark.filterwarnings("ignore:The equilibrium (ran out|stalled)", "ignore:The mean trip takes"),
]
NARROW = tr.Triangular(72, 1440, 200)


def equilibrate(network, t_end=5000, **options):
    return tr.equilibrate(
        network, t_end, **{"scheme": "vehicles", "gap": 1e-4, "iterations": 30, "save_at": 1} | options
    )


def simulate(network, t_end=5000, **options):
    return tr.simulate(network, t_end, **{"scheme": "vehicles", "save_at": 1} | options)


def fork(at_end=True):
    network = tr.Network()
    network.add_road("trunk", "O", "N", 4000, LANE, lanes=2)
    network.add_road("main", "N", "X", 4000, LANE if at_end else NARROW)
    network.add_road("detour", "N", "X", 6000, LANE)
    network.add_road("side", "N", "Y", 1000, LANE)
    if at_end:
        network.set_end_capacity("main", 1440)
    for destination in "XY":
        network.add_trips("O", destination, {0: 2160, 1800: 0})
    return network


def short_and_long():
    network = roads(ODshort=4000, ODlong=10_000)
    network.set_end_capacity("ODshort", 1440)
    return network


def busy_grid(n=5):
    """More destinations than one sweep takes, with banned turns and a node that nobody may pass."""
    network, rng = grid(n, 600.0), np.random.default_rng(3)
    for road in network.roads.values():
        network.set_end_capacity(road.name, rng.uniform(250, 700))
        if rng.random() < 0.15:
            network.ban_turn(road.name, network.outgoing(road.to_node)[0])
    network.ban_through("1.2")
    for _ in range(120):
        network.add_trips(*rng.choice(network.nodes, 2, replace=False).tolist(), {0: 120, 750: 0})
    return network


def crossing_streams():
    network = roads(AB=2000, BC=2000, AD=3000, DC=3000, BD=1000, EB=1000, ED=2500)
    for road, capacity in (("AB", 1500), ("BC", 1200), ("DC", 1500), ("BD", 600)):
        network.set_end_capacity(road, capacity)
    network.add_trips("A", "C", {0: 2000, 900: 0})
    network.add_trips("E", "C", {0: 0, 300: 1200, 1200: 0})
    network.add_trips("A", "D", {0: 500, 1200: 0})
    return network


@pytest.fixture(scope="module")
def found():
    return equilibrate(fork())


def test_fork_sends_the_excess_round_once_the_queue_costs_as_much(found):
    """X loses min(s / 2, 100) at departure s. So a third detour from s = 200 on, which is 320."""
    assert found.mean_time == pytest.approx(372.22, rel=0.005)
    assert found.result["detour"].exited[-1] == pytest.approx(320, abs=4)  # 10 s more or less in the last queue
    assert found.mean_time == pytest.approx(found.result.vehicle_table()["time"].mean())


def test_queue_before_the_fork_makes_the_equilibrium_slower_and_is_named():
    with pytest.warns(hj.ModelWarning, match="The mean trip takes.*'main'"):
        assert equilibrate(fork(at_end=False), platoon=2, iterations=60).mean_time == pytest.approx(775, rel=0.02)


def test_toll_counts_in_the_choice_but_not_on_the_clock():
    """It is worth 100 s, so the delay stops at 200 s. From s = 400 on a third go the long way, which is 280."""
    network = short_and_long()
    network.add_class("car", value_of_time=36)
    network.set_toll("ODshort", 1)
    network.add_trips("O", "D", {0: 2160, 1800: 0}, vehicle_class="car")
    found = equilibrate(network)
    assert found.mean_time == pytest.approx(403.70, rel=0.005)
    assert found.result["ODlong"].exited[-1] == pytest.approx(280, abs=4)
    assert found.gap < 2e-3


def test_scheduled_toll_is_that_at_the_time_of_entering_and_each_class_has_its_own_way():
    network = roads(AO=2000, ODshort=4000, ODlong=10_000)
    network.set_toll("ODshort", {0: 0, 700: 4, 1300: 0})  # worth 400 s, where the long way takes 300 s more
    for name, value in (("thrifty", 36), ("hurried", 360), ("truck", None)):
        network.add_class(name, value_of_time=value)
        network.add_trips("A", "D", {0: 360, 1800: 0}, vehicle_class=name)
    network.ban_class("ODshort", "truck")
    found = equilibrate(network, iterations=60)
    assert found.gap < 1e-4
    assert found.result["ODlong"].exited[-1] == pytest.approx(180 + 60, abs=1)
    table = found.result.vehicle_table().query("vehicle_class == 'thrifty'")
    assert table["depart"][table["distance"] > 7000].between(595, 1200).all()


def test_trucks_fill_the_short_road_by_their_car_units():
    """2160 car units an hour. The delay reaches 300 s at s = 600, and then a third of them go the long way."""
    network = short_and_long()
    network.add_class("truck", pce=3)
    network.add_trips("O", "D", {0: 720, 1800: 0}, vehicle_class="truck")
    found = equilibrate(network, interval=20)
    assert found.mean_time == pytest.approx(450, rel=0.01)
    assert (found.result.vehicle_table()["distance"] > 5000).sum() == pytest.approx(80, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("network", [two_routes(), crossing_streams()], ids=["two routes", "grid"])
def test_it_agrees_with_the_equilibrium_of_the_fluid(network):
    fluid = tr.equilibrate(network, 3000, dt=10, gap=2e-3, iterations=40)
    whole = equilibrate(network, 3000, platoon=0.5, iterations=20)
    assert whole.mean_time == pytest.approx(fluid.mean_time, rel=0.02)
    flows = np.array([[own.result[road].exited[-1] for road in network.roads] for own in (fluid, whole)])
    assert np.abs(flows[0] - flows[1]).sum() < 0.08 * flows[0].sum()


def gap_by_dijkstra(network, result, interval, every=1):
    """From the run's log alone: mean times by interval, and a plain search for each vehicle. Nothing is signalled."""
    visits, table, names = result._record.visits, result.vehicle_table(), list(network.roads)
    seen, ways = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for vehicle, road, waits, enter, leave in zip(
        *(own.tolist() for own in (visits.vehicle, visits.road, visits.at_origin, visits.enter, visits.leave)),
        strict=True,
    ):
        seen[names[road], waits][int(enter / interval + 0.5)].append(leave - enter)
        ways[vehicle].append((names[road], waits))
    samples, leaves = interval * np.arange(result.t[-1] // interval + 2), {}

    def leave_at(leg, t):
        road = network.roads[leg[0]]
        free = 0.0 if leg[1] else road.length / road.diagram.free_speed * 3.6
        if leg not in leaves:
            means = [np.mean(seen[leg].get(sample, free)) for sample in range(samples.size)]
            leaves[leg] = np.maximum.accumulate(samples + means)
        return max(np.interp(t, samples, leaves[leg]), t + free)

    def least(origin, destination, depart):
        heap = sorted(
            (0, leave_at((way, False), leave_at((way, True), depart)), way) for way in network.outgoing(origin)
        )
        done = set()
        while True:
            u_turns, t, name = heapq.heappop(heap)
            if (road := network.roads[name]).to_node == destination:
                return t
            if name not in done and road.to_node not in network._travel.no_through:
                for way in network.outgoing(road.to_node):
                    if (name, way) not in network._travel.banned:
                        turns_back = network.roads[way].to_node == road.from_node
                        heapq.heappush(heap, (u_turns + turns_back, leave_at((way, False), t), way))
            done.add(name)

    taken = best = 0.0
    for vehicle, origin, destination, depart in table[["origin", "destination", "depart"]][::every].itertuples():
        t = depart
        for leg in ways[vehicle]:
            t = leave_at(leg, t)
        taken, best = taken + t - depart, best + least(origin, destination, depart) - depart
    return taken / best - 1, taken / table["time"][::every].sum()


@pytest.mark.slow
def test_gap_is_that_of_an_independent_exact_search():
    network = busy_grid()
    found = equilibrate(network, 4000, iterations=12, platoon=2)
    gap, of_real_times = gap_by_dijkstra(network, found.result, 60)
    assert found.gap == pytest.approx(gap, rel=1e-3)
    assert of_real_times == pytest.approx(1, abs=0.01)
    assert gap < found.gaps[0] / 2


@pytest.mark.slow
def test_threads_change_nothing():
    network = busy_grid(7).with_demand_scaled(0.25)
    one, other = (equilibrate(network, 4000, iterations=3, platoon=0.07, threads=own) for own in (1, 3))
    assert one.gaps.tolist() == other.gaps.tolist()
    assert one.result.summary == other.result.summary


def test_red_light_and_closure_count_where_nobody_has_met_them():
    """The red costs 80^2 / 200 = 32 s, where the plain way takes 20 s more. The closed road would be quickest."""
    network = roads(OS=1000, SD=1000, ODplain=2400, ODclosed=1000)
    network.set_node("S", tr.Signal([tr.Phase(20, ["OS"], all_red=80)]))
    network.add_event("ODclosed", end=900, lanes_closed=1)
    network.add_trips("O", "D", {0: 360, 600: 0, 1000: 360, 1600: 0})
    table = equilibrate(network, 2500, interval=100, iterations=60).result.vehicle_table()
    early = table["depart"] < 600
    assert (table["distance"][~early] == 1000).all()
    assert (table["distance"][early] > 1000).all()
    assert (table["distance"][early] == 2400).mean() > 0.75


def test_given_routes_stay_and_take_their_room():
    """They alone fill the short road, so all others leave it once its delay is 300 s."""
    network = short_and_long()
    network.add_trips("O", "D", {0: 2160, 600: 1440, 1800: 0}, route=["ODshort"])
    network.add_trips("O", "D", {0: 0, 900: 360, 1800: 0})
    network.add_trips("O", "D", {0: 0, 700: 720, 800: 0}, route=["ODshort"])
    result = equilibrate(network, iterations=60).result
    assert (result["ODshort"].exited[-1], result["ODlong"].exited[-1]) == (860, 90)


def test_simulate_repeats_the_run_also_from_a_file(found, tmp_path):
    io.write_scenario(path := tmp_path / "found.toml", found.network, t_end=5000, save_at=1, scheme="vehicles")
    scenario = io.read_scenario(path)
    assert (scenario.arrivals, scenario.platoon) == ("even", 1)
    for again in (simulate(found.network), scenario.simulate(), simulate(pickle.loads(pickle.dumps(found.network)))):
        assert_same_run(again, found.result)


def test_restart_from_a_file_goes_on_as_from_memory(tmp_path):
    first = equilibrate(fork(), iterations=1, platoon=2)
    io.write_scenario(path := tmp_path / "first.toml", first.network)
    one, other = (equilibrate(own, iterations=4) for own in (first.network, io.read_scenario(path).network))
    assert one.gaps[0] == first.gap < first.gaps[0] / 10
    assert one.gaps.tolist() == other.gaps.tolist()


def test_other_days_and_demands_take_the_route_of_the_nearest_vehicle(found):
    def part(result):
        return result["detour"].exited[-1] / (result["detour"].exited[-1] + result["main"].exited[-1])

    half = simulate(found.network.with_demand_scaled(0.5), arrivals="random", platoon=0.1, seed=4)
    assert part(half) == pytest.approx(part(found.result), abs=0.02)
    assert half.vehicle_table().query("depart < 150")["distance"].max() == 8000
    days = ensemble.replicate(found.network, 5000, days=2).day_table()
    assert days["demanded"].nunique() == 2  # its days are random


def test_fluid_keeps_the_totals_and_new_pairs_and_roads_find_their_way(found):
    fluid = tr.simulate(found.network, 5000, dt=10)
    assert fluid["detour"].exited[-1] == pytest.approx(found.result["detour"].exited[-1], rel=1e-6)
    network = found.network.copy()
    network.add_road("new", "N", "Z", 1000, LANE)
    network.add_trips("O", "Z", {2500: 360, 2600: 0})
    result = simulate(network)
    assert result["new"].exited[-1] == 10
    assert result["detour"].exited[-1] == pytest.approx(found.result["detour"].exited[-1], abs=1)
    network.ban_turn("trunk", "detour")
    with pytest.raises(hj.InputError, match="clear_routes"):
        simulate(network)
    network.clear_routes()
    assert simulate(network)["detour"].exited[-1] == 0


@pytest.mark.parametrize(
    ("vehicles", "message"),
    [
        ('"5:02"', "a route from 'O' does not lead to 'X'"),
        ('"5:07"', "does not lead"),
        ('"5:0!"', "does not lead"),
        ('"5"', "its departure and its roads"),
        ('"nan:00"', "its departure and its roads"),
        ("5", "one text"),
    ],
)
def test_file_with_a_wrong_route_is_refused(vehicles, message, tmp_path):
    io.write_scenario(path := tmp_path / "fork.toml", fork())
    path.write_text(f'{path.read_text()}\n[[vehicle_routes.to]]\ndestination = "X"\norigins.O = {vehicles}\n')
    with pytest.raises(hj.InputError, match=f"vehicle_routes: .*{message}"):
        io.read_scenario(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dx": 10}, "dx has no meaning"),
        ({"scheme": "density", "platoon": 2}, "platoon has no"),
        ({"scheme": "labels"}, "scheme"),
    ],
)
def test_options_of_the_other_scheme_are_refused(options, message):
    with pytest.raises(hj.InputError, match=message):
        equilibrate(fork(), **options)


@pytest.mark.slow
@checks_at_least(2)
@settings(max_examples=settings().max_examples // 5, phases=[Phase.generate])
@given(seeds)
def test_random_network_gives_routes_that_a_file_keeps_and_a_run_repeats(tmp_path_factory, seed):
    """With signals, lanes, events, zones, classes and traffic that has no destination. A run checks the bans."""
    rng = np.random.default_rng(seed)
    network = [random_trips, random_lanes, random_controlled][rng.integers(3)](rng, for_vehicles=True)
    network.set_rerouting(0)
    options = {"arrivals": str(rng.choice(["even", "random"])), "platoon": 0.5, "seed": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hj.ModelWarning)
        try:
            plain = simulate(network, 150, **options)
        except hj.InputError:  # a random route takes a turn that is banned
            return
        if all(trips.route for trips in network.trips):
            return
        found = equilibrate(network, 150, iterations=4, interval=15, **options)
        io.write_scenario(path := tmp_path_factory.mktemp("routes") / "found.toml", found.network)
        assert_same_run(simulate(io.read_scenario(path).network, 150, seed=2, overflow=True), found.result)
    assert np.isfinite(found.gaps).all()
    assert found.result.summary.demanded == pytest.approx(plain.summary.demanded, rel=0.5)
    case_checked()


def test_routes_of_format_3_open():
    """Three platoons of two, of which the second takes the detour."""
    scenario = io.read_scenario(Path(__file__).parents[2] / "fixtures" / "format_3_vehicle_routes.toml")
    assert scenario.simulate().vehicle_table()["time"].tolist() == pytest.approx([150, 200, 150])


@pytest.mark.slow
def test_command_goes_on_from_a_scenario(tmp_path):
    first = equilibrate(fork(), 3000, iterations=1, platoon=4)
    io.write_scenario(path := tmp_path / "first.toml", first.network, t_end=3000)
    flags = ["--routing=dynamic", "--scheme=vehicles", "--iterations=1", "--dt=10", f"--out={tmp_path / 'out'}"]
    outcome = CliRunner().invoke(main, ["run", str(path), *flags])
    assert outcome.exit_code == 0, outcome.output
    assert pd.read_csv(tmp_path / "out" / "equilibrium.csv")["gap"][0] == pytest.approx(first.gap)
    assert len(pd.read_csv(tmp_path / "out" / "vehicles.csv")) == 2160 / 4
