"""Whole vehicles on random networks: each engine checks the other, and idle changes must change nothing."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import URBAN, random_controlled, random_lanes, random_network, random_tree, random_trips, seeds
from hypothesis import Phase, assume, given, settings
from trip_networks import incident, random_town, ring, two_routes

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction.traffic._results.vehicles import parts

END = 150.0
few = settings(max_examples=settings().max_examples // 4, phases=[Phase.generate])  # a seed does not shrink


def run(network, t_end=END, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hj.ModelWarning)
        return tr.simulate(network, t_end, threads=1, save_at=2, **{"scheme": "vehicles"} | options)


def exited(result):
    return np.array([road.exited[-1] for road in result.values()])


def without_chance(network, **changes):
    """Gaps and actuation live on randomness, and the fluid's bays hold each other up. So turns move together."""
    for node, rule in network.rules.items():
        if isinstance(rule, tr.Turns):
            roads = network.incoming(node)
            signal = rule.signal and tr.Signal([tr.Phase(11.3, roads, 2), tr.Phase(7, roads[:1])], offset=3)
            network.set_node(node, replace(rule, give_way=(), signal=signal, **changes))
    return network


def any_network(rng):
    builder = [random_network, random_trips, random_lanes, random_controlled][rng.integers(4)]
    return builder(rng, for_vehicles=True)


def is_runnable(network):
    try:
        run(network, 1e-3)
    except hj.InputError as error:  # a random route or fraction takes a turn that is banned
        assert "banned" in str(error) or "connect" in str(error)  # noqa: PT017
        return False
    return True


@pytest.mark.slow
@few
@given(seeds)
def test_small_even_vehicles_tend_to_the_fluid(seed):
    """Without rings, which lock or not by a hair, and without pockets, which the vehicles there at first do not use.

    The fluid's own error at this step is up to 3%.
    """
    network = random_network(np.random.default_rng(seed), for_vehicles=True, rings=False)
    without_chance(network, pockets=None)
    fluid = exited(run(network, scheme="density", dt=1 / 8))
    small = exited(run(network, arrivals="even", platoon=0.005))
    assert np.abs(small - fluid).sum() <= 0.05 * fluid.sum()


@pytest.mark.slow
@few
@given(seeds)
def test_small_even_trips_tend_to_the_fluid(seed):
    network = random_tree(np.random.default_rng(seed), for_vehicles=True)[1]
    fluid = exited(run(without_chance(network), scheme="density", dt=1 / 8))
    assert np.abs(exited(run(network, arrivals="even", platoon=0.005)) - fluid).sum() <= 0.03 * fluid.sum()


def idle_meters(rng, network):
    for road in network.roads.values():
        if road.name not in network.meters:
            network.set_meter(road.name, [{END + 1: 0}, 1e5][rng.integers(2)])


def idle_events(rng, network):
    for road in network.roads.values():
        harmless = [{"speed_limit": 250}, {"capacity": road.capacity}, {"start": END + 1, "lanes_closed": road.lanes}]
        network.add_event(road.name, stretch=(0, road.length / 2), **harmless[rng.integers(3)])


def detectors(rng, network):
    for road in network.roads.values():
        network.add_detector(f"on {road.name}", road.name, rng.uniform(0, road.length))


def a_street_apart(rng, network):
    network.add_road("apart", "here", "there", 300, URBAN)
    network.set_node("there", tr.Signal([tr.Phase(rng.uniform(5, 20), ["apart"], 4)]))


def same_days(one, other):
    columns = ["depart", "arrival", "distance", "stops"]
    return one.vehicle_table()[columns].equals(other.vehicle_table()[columns])


@pytest.mark.slow
@pytest.mark.parametrize("change", [idle_meters, idle_events, detectors, a_street_apart])
@few
@given(seeds)
def test_idle_change_moves_no_vehicle(change, seed):
    network = any_network(rng := np.random.default_rng(seed))
    assume(is_runnable(network))
    change(rng, twin := network.copy())
    assert same_days(run(network, seed=seed), run(twin, seed=seed))


@pytest.mark.slow
@few
@given(seeds)
def test_controller_that_does_nothing_moves_no_vehicle(seed):
    network = any_network(np.random.default_rng(seed))
    assume(is_runnable(network))
    assert same_days(run(network), run(network, controller=lambda _: None, control_interval=7.3))


@pytest.mark.slow
@given(seeds)
def test_nobody_is_lost_or_left_standing_in_a_town(seed):
    network = random_town(rng := np.random.default_rng(seed))
    if rng.random() < 0.5:
        network.set_rerouting(rng.choice([0.5, 1]), 30)
    result = run(network, 20_000, seed=seed, platoon=rng.choice([0.5, 1, 3]))
    table = result.vehicle_table()
    assert result.summary.exited == pytest.approx(result.summary.demanded)
    assert (table["time"] >= table["distance"] / 15 - 1e-3).all()


def test_one_seed_gives_one_day_and_two_plans_meet_the_same():
    network = two_routes()
    metered = network.copy()
    metered.set_meter("OB", 900)
    days = [
        run(own, 4000, seed=seed).vehicle_table()["depart"] for own, seed in ((network, 3), (metered, 3), (network, 4))
    ]
    assert days[0].equals(days[1])
    assert not days[0].equals(days[2])


@pytest.mark.parametrize("shut", ["event", "meter"])
def test_informed_drivers_go_round_an_incident(shut):
    """Those who keep to the main road lose up to 900 s there, and the detour takes 100 s more."""
    habitual, informed = (run(incident(share, shut), 4000, arrivals="even") for share in (0, 1))
    assert habitual["NDdetour"].entered[-1] == 0
    assert informed["NDdetour"].entered[-1] == pytest.approx(0.6 * 600, rel=0.2)
    assert informed.summary.total_travel_time < 0.8 * habitual.summary.total_travel_time


def test_overflow_empties_a_ring_that_would_lock():
    assert run(ring(), 3000).gridlock
    freed = run(ring(), 3000, overflow=True)
    assert freed.summary.exited == freed.summary.demanded


@pytest.mark.parametrize("seed", range(4))
def test_road_table_of_a_long_log_is_the_same_in_parts(seed, monkeypatch):
    network = random_network(np.random.default_rng(seed), for_vehicles=True)
    result = run(network, platoon=0.5)
    for period in ((0, END), (40, 110)):
        whole = result.road_table(*period)
        with monkeypatch.context() as patch:
            patch.setattr(parts, "PART", result._record.log.passages.size // 5)
            pd.testing.assert_frame_equal(result.road_table(*period), whole, atol=1e-6)
