"""Classes and tolls on random networks: changes that must change nothing, and a search that shares no code."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from builders import LANE, random_classes, random_trips
from trip_networks import random_town

from hjjunction import io
from hjjunction import traffic as tr

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")]
END = 150.0


def split_in_two(network, rng):
    for name in "ab":
        network.add_class(name)
    network._travel.trips = [
        own._replace(scale=own.scale / 2)._of_class(name) for own in network.trips for name in "ab"
    ]


def zero_tolls(network, rng):
    network.set_value_of_time(10)
    for road in network.roads:
        network.set_toll(road, [0, {0: 0, 30: 0}][rng.integers(2)])


def tolls_that_nobody_values(network, rng):
    for road in network.roads:
        network.set_toll(road, {0: rng.uniform(0, 9), 40: rng.uniform(0, 9)})


def bans_of_an_unused_class(network, rng):
    network.add_class("nobody", pce=3)
    for road in network.roads:
        network.ban_class(road, "nobody")


def half_as_many_of_twice_the_size(network, rng):
    network.add_class("big", pce=2)
    network._travel.trips = [own._replace(scale=own.scale / 2)._of_class("big") for own in network.trips]


IDLE = [zero_tolls, tolls_that_nobody_values, bans_of_an_unused_class]
IDLE_FOR_A_FLUID = [*IDLE, split_in_two, half_as_many_of_twice_the_size]


def changed(network, change, rng):
    change(twin := network.copy(), rng)
    return twin


def assert_same_traffic(one, other, change):
    for road in one:
        assert other[road].exited == pytest.approx(one[road].exited, rel=1e-6, abs=1e-6), change.__name__
    table, others = one.trip_table(), other.trip_table()
    others[["trips", "arrived", "unfinished", "no_path"]] *= 1 + (change is half_as_many_of_twice_the_size)
    pd.testing.assert_frame_equal(others[table.columns], table, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("scheme", "changes"), [("density", IDLE_FOR_A_FLUID), ("vehicles", IDLE)])
@pytest.mark.parametrize("seed", range(2))
def test_idle_changes_to_a_run(scheme, changes, seed):
    network = random_trips(rng := np.random.default_rng(seed), for_vehicles=scheme == "vehicles")
    before = tr.simulate(network, END, scheme=scheme, threads=1)
    for change in changes:
        assert_same_traffic(before, tr.simulate(changed(network, change, rng), END, scheme=scheme, threads=1), change)


@pytest.mark.parametrize("seed", range(1))
def test_idle_changes_to_an_equilibrium(seed):
    network, options = random_town(rng := np.random.default_rng(seed), 2), {"dt": 4, "iterations": 2, "threads": 1}
    before = tr.equilibrate(network, 1500, **options)
    for change in IDLE_FOR_A_FLUID:
        after = tr.equilibrate(changed(network, change, rng), 1500, **options)
        assert after.gaps == pytest.approx(before.gaps, rel=1e-4, abs=1e-7), change.__name__
        assert after.mean_times == pytest.approx(before.mean_times, rel=1e-6), change.__name__


def one_way_streets(rng, nodes=7):
    """All lead from a lower node to a higher one. The roads from each node to the next are open to all."""
    network = tr.Network()
    network.add_class("car", value_of_time=rng.uniform(20, 100))
    network.add_class("truck", pce=2, value_of_time=rng.uniform(20, 100))
    for start, end in [*pairwise(range(nodes)), *(np.sort(rng.choice(nodes, 2, replace=False)) for _ in range(14))]:
        road = f"road {len(network.roads)}"
        network.add_road(road, start, end, 100 * rng.integers(1, 8) * (end - start), LANE)
        network.set_toll(road, rng.uniform(0, 1))
        network.set_penalty(road, rng.uniform(0, 10))
        if rng.random() < 0.3:
            network.set_toll(road, rng.uniform(0, 2), "truck")
        if len(network.roads) >= nodes and rng.random() < 0.3:
            network.ban_class(road, "truck")
    return network


def cheapest(network, name, node, destination, times):
    """(cost, time, toll), of all the routes that there are."""
    options = [(0.0, 0.0, 0.0)] if node == destination else [(np.inf, 0.0, 0.0)]
    for road in network.outgoing(node):
        if node != destination and (road, name) not in network.class_bans:
            cost, time, paid = cheapest(network, name, network.roads[road].to_node, destination, times)
            toll = network.tolls.get((road, name), network.tolls[road, None])
            cost += times[road] + network.penalties[road] + 3600 * toll / network.classes[name].value_of_time
            options.append((cost, time + times[road], paid + toll))
    return min(options)


@pytest.mark.parametrize("seed", range(3))
def test_every_search_finds_the_cheapest_of_all_routes(seed):
    """Informed drivers and the equilibrium start from routes that know nothing of the tolls."""
    network = one_way_streets(np.random.default_rng(seed))
    trips = {(origin, end, name): 1 for origin, end in ("06", "15", "26") for name in network.classes}
    free, blind = {name: road.length / 20 for name, road in network.roads.items()}, network.copy()
    blind._travel.tolls.clear()
    spread = {"period": 600, "routing": "free-flow", "destinations": True}
    static, misled = (tr.assign(own, trips, **spread).network for own in (network, blind))
    misled._travel.tolls = static._travel.tolls
    (plain := static.copy()).clear_routes()
    (informed := misled.copy()).set_rerouting(1, weight=1)
    results = [tr.simulate(own, 1200, dt=5, threads=1) for own in (static, plain, informed)]
    results += [tr.simulate(own, 1200, scheme="vehicles", arrivals="even") for own in (plain, informed)]
    for origin, end, name in trips:
        _, time, toll = cheapest(network, name, origin, end, free)
        for result in results:
            row = result.trip_table(vehicle_class=name).loc[origin, end]
            assert row["mean_toll"] == pytest.approx(toll, rel=1e-6)
            assert row["mean_time"] - row["mean_delay"] == pytest.approx(time, rel=1e-6)

    found = tr.equilibrate(misled, 1200, dt=5, iterations=1, threads=1)
    flows = tr.assign(blind, trips, **spread).class_flows
    taken = sum(
        count * (free[road] + network.penalties[road] + 3600 * toll / network.classes[name].value_of_time)
        for name, own in flows.items()
        for road, count in own.items()
        for toll in [network.tolls.get((road, name), network.tolls[road, None])]
    )
    least = sum(cheapest(network, name, origin, end, free)[0] for origin, end, name in trips)
    assert found.gaps[0] == pytest.approx(taken / least - 1, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_static_equilibrium_leaves_no_class_a_cheaper_route(seed):
    network = one_way_streets(np.random.default_rng(seed))
    trips = {(origin, end, name): 900 for origin, end in ("06", "15", "26") for name in network.classes}
    found, taken, least = tr.assign(network, trips, gap=1e-5, destinations=bool(seed % 2)), 0.0, 0.0
    for name, own in network.classes.items():
        for road, count in found.class_flows[name].items():
            toll = network.tolls.get((road, name), network.tolls[road, None])
            taken += own.pce * count * (found.times[road] + network.penalties[road] + 3600 * toll / own.value_of_time)
            assert count == 0 or (road, name) not in network.class_bans
    for (origin, end, name), count in trips.items():
        least += network.classes[name].pce * count * cheapest(network, name, origin, end, found.times)[0]
    assert 1 - least / taken == pytest.approx(found.gap, abs=1e-9)
    assert found.gap <= 1e-5


@pytest.mark.parametrize("scheme", ["density", "vehicles"])
@pytest.mark.parametrize("seed", range(1))
def test_scenarios_and_results_keep_classes_whose_trips_add_up(tmp_path, scheme, seed):
    network = random_classes(rng := np.random.default_rng(seed), random_trips(rng, for_vehicles=True))
    io.write_scenario(tmp_path / "classes.toml", network)
    again = io.read_scenario(tmp_path / "classes.toml").network
    assert (again.classes, set(again.class_bans)) == (network.classes, set(network.class_bans))
    result = tr.simulate(network, END, scheme=scheme, threads=1)
    io.write_result(tmp_path / "classes.nc", tr.simulate(again, END, scheme=scheme, threads=1))
    stored, arrived = io.read_result(tmp_path / "classes.nc"), 0.0
    for name in ("", *network.classes):
        table = result.trip_table(vehicle_class=name)
        pd.testing.assert_frame_equal(stored.trip_table(vehicle_class=name), table)
        arrived += table["arrived"].sum()
    assert arrived == pytest.approx(result.destination_table()["arrived"].sum())
    assert repr(stored.summary) == repr(result.summary)
