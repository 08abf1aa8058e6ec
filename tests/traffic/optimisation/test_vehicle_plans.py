"""The search on days of whole vehicles, and how its plan is scored."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from builders import URBAN, chain, two_junctions, two_stage_program

import hjjunction as hj
from hjjunction import ensemble, examples, io
from hjjunction import traffic as tr
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.timetables import Fleet, Kind, Timetable
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._optimisation.evolution import Evolution
from hjjunction.traffic._optimisation.lights import Timings
from hjjunction.traffic._optimisation.rehearsals import Caution, Rehearsals
from hjjunction.traffic._optimisation.scoring import choose_on_days, time_loss
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.vehicles import VehicleRun
from hjjunction.traffic._vehicles.town import Town

QUICK = {"scheme": "vehicles", "starts": 4, "days": 4}


def crossing(main=900, side=200, greens=(27, 27), lanes=1):
    """With two lanes, some turn off the main road, so that the others choose their lane."""
    network = tr.Network()
    for road, demand in (("main", main), ("side", side)):
        network.add_road(road, road, "X", 200, URBAN, lanes=lanes)
        network.add_road(f"{road} out", "X", f"{road} end", 60, URBAN, lanes=lanes)
        network.add_trips(road, f"{road} end", {0: demand, 900: 0})
    phases = [tr.Phase(green, [road], 3) for green, road in zip(greens, ("main", "side"), strict=True)]
    network.set_node("X", tr.Turns(signal=tr.Signal(phases)))
    if lanes > 1:
        network.add_trips("main", "side end", {0: 300, 900: 0})
        network.connect("main", "main out", [(0, 0), (1, 1)])
        network.connect("main", "side out", [(0, 0)])
    return network


def sumo_street(folder):
    return io.read_network(examples.write_sumo_street(folder)).network


@pytest.mark.parametrize("kind", ["plain", "lanes", "controller", "actuated", "sumo"])
def test_a_rehearsal_has_the_delay_that_an_ordinary_run_of_its_plan_has(kind, tmp_path):
    network = {
        "plain": crossing,
        "lanes": lambda: crossing(lanes=2),
        "controller": two_junctions,
        "actuated": lambda: two_junctions(two_stage_program(actuated=True)),
        "sumo": lambda: sumo_street(tmp_path),
    }[kind]()
    chance, limits = np.random.default_rng(1), SignalLimits(network, None, USUAL_LEAST, (40, 90), True)
    plans = [
        limits.rounded(Timings(chance.uniform(0, 39, len(greens)), greens))
        for cycle in (40, 77)
        for greens in [limits.shared_out(0.3 + chance.random(limits.free.shape), limits.cycles_at(cycle))]
    ]
    rehearsals = Rehearsals(network, 6000, limits, Drawing(), [1.0], Caution())
    with pool_on(None) as pool:
        found = rehearsals.delays(rehearsals.day([3]), plans, pool).sum(axis=1)
    runs = [tr.simulate(limits.timed(network, own), 6000, scheme="vehicles", seed=3) for own in plans]
    assert found == pytest.approx([own.summary.total_delay for own in runs], rel=1e-6)


def with_a_detour():
    """Trips choose, as they set off, between a light and a longer way round it."""
    network, driver = tr.Network(), Driver(7.5, 2.6, 4.5, 1.0, 0.5, 50.0, 1.0, 0.1, 1.0)
    for road, length in (("ab", 200), ("bX", 200), ("Xc", 50), ("bc", 600), ("cd", 100)):
        network.add_road(road, *road, length, URBAN)
    network.set_node("X", tr.Signal([tr.Phase(20, ["bX"]), tr.Phase(40, [])]))
    network._travel.fleet = Fleet(driver, (Kind("car", driver),), ({0: 1.0},))
    timetable = Timetable.of([[0.0, 900.0, 200, 0, True]], chooses=True)
    network._travel.trips.append(TripDemand("a", "d", ("ab", "bX", "Xc", "cd"), None, timetable, 1.0))
    return network


@pytest.mark.parametrize("seed", range(3))
def test_keeping_the_routes_of_a_plan_changes_nothing_for_that_plan_alone(seed):
    limits = SignalLimits(network := with_a_detour(), None, USUAL_LEAST, None, False)
    rehearsals = Rehearsals(network, 3000, limits, Drawing(), [1.0], Caution())
    plans = [limits.given, limits.given._replace(greens=np.array([[8.0, 52.0]]))]
    with pool_on(None) as pool:
        free, kept = (
            rehearsals.delays(rehearsals.day([seed], routed_by=own), plans, pool).sum(axis=1)
            for own in (None, limits.given)
        )
    assert kept[0] == free[0]
    assert kept[1] > free[1]


def test_those_who_never_finish_or_enter_count_against_a_plan():
    network = crossing(main=2500)
    limits = SignalLimits(network, None, USUAL_LEAST, None, False)
    rehearsals = Rehearsals(network, 600, limits, Drawing(), [1.0], Caution())
    with pool_on(None) as pool:
        found = rehearsals.delays(rehearsals.day([0]), [limits.given], pool).sum()
    summary = tr.simulate(network, 600, scheme="vehicles").summary
    assert summary.waiting > 100
    assert found == pytest.approx(summary.total_delay, abs=summary.on_roads * 200 / 15)  # a free time for each


def test_jitter_moves_listed_vehicles_but_loses_none(tmp_path):
    town = Town(sumo_street(tmp_path), 900, 1.0, 1)
    kept, moved = (VehicleRun(town, 0, False, jitter=own).day.vehicles["depart"] for own in (0, 60))
    assert kept.size == moved.size
    assert (moved.min() >= 0, moved.max() < 900, np.array_equal(kept, moved)) == (True, True, False)


def test_one_scan_of_offsets_finds_the_green_wave():
    network = chain([300, 300, 450, 150, 60], {0: 600, 900: 0}, URBAN)
    for node in range(1, 5):
        network.set_node(node, tr.Signal([tr.Phase(30, [str(node - 1)]), tr.Phase(30, [])]))
    limits = SignalLimits(network, None, USUAL_LEAST, None, False)
    search = Evolution(Rehearsals(network, 1200, limits, Drawing(), [1.0], Caution()), limits, 1, 0)
    with pool_on(None) as search._pool:
        offsets = search._timings(search._aligned(search._given())).offsets
    assert (np.diff(offsets) - [20, 30, 10] + 30) % 60 - 30 == pytest.approx([0, 0, 0], abs=7)


@pytest.mark.slow
def test_the_gain_is_that_of_ordinary_runs_on_the_days_of_replicate():
    network = crossing()
    plan = tr.optimise_signals(network, 1500, cycle=(30, 90), seed=2, **QUICK | {"days": 9})
    before, after = (
        ensemble.replicate(own, 1500, days=9, seed=2).day_table()["total_delay"] for own in (network, plan.network)
    )
    assert plan.days.to_numpy().T.tolist() == [before.tolist(), after.tolist()]
    assert (plan.gain, plan.gain_error) == pytest.approx(((before - after).mean(), (before - after).std() / 3))
    assert plan.result.summary.total_delay == after.iloc[0]
    main, side = plan.table["green"]
    assert main / (main + side + 6) > 900 / 1800 * 1.1
    assert plan.table["all_red"].tolist() == [3, 3]
    assert "over 9 days that the search did not see" in str(pickle.loads(pickle.dumps(plan)))


def chosen(given, found, breach=""):
    with pool_on(None) as pool:
        return choose_on_days(given, found, breach, [1.0], range(4), {"t_end": 1500, "scheme": "vehicles"}, pool)


def test_a_gain_within_noise_keeps_the_plan_given_unless_that_breaks_a_limit():
    given, found = crossing(400, 400), crossing(400, 400, (27.01, 26.99))
    with pytest.warns(hj.ModelWarning, match="The plan given is returned"):
        plan = chosen(given, found)
    assert (plan.table["green"].tolist(), plan.gain, plan.gain_error) == ([27, 27], 0, 0)
    with pytest.warns(
        hj.ModelWarning, match="more delay than the one given. It is returned since, in the one given, x"
    ):
        assert chosen(given, crossing(400, 400, (35, 19)), "x").gain < 0


@pytest.mark.slow
def test_actuation_is_not_given_up_for_a_small_gain():
    """Stages without limits keep their times, so the actuated program has the delay of the fixed one."""
    given, found = (two_junctions(two_stage_program(main, 48 - main)) for main in (24, 26))
    options = "", [1.0], range(40), {"t_end": 600, "scheme": "vehicles"}
    with pool_on(None) as pool:
        plan = choose_on_days(given, found, *options, pool)
        assert 0 < plan.gain < 0.15 * plan.days["before"].mean()
        with pytest.warns(hj.ModelWarning, match="too little to give up actuation"):
            kept = choose_on_days(two_junctions(two_stage_program(24, 24, actuated=True)), found, *options, pool)
    assert kept.network.controllers["L"].programs[0].actuated


def test_a_cycle_within_the_range_breaks_no_limit_though_another_light_needs_a_longer_one():
    network = chain([300, 300, 60], 600, URBAN)
    for node, red in ((1, 15), (2, 70)):
        network.set_node(node, tr.Signal([tr.Phase(30, [str(node - 1)], red)]))
    limits = SignalLimits(network, None, USUAL_LEAST, (40, 120), False)
    assert (limits.cycles, limits.breach()) == ((78, 120), "")
    assert SignalLimits(network, None, USUAL_LEAST, (50, 120), False).breach() == "node '1' has another cycle"


def test_saturation_is_named_with_its_road():
    with pytest.warns(hj.ModelWarning, match="saturated, even with this plan.* on 'main'"):
        chosen(crossing(1300, 100), crossing(1300, 100, (36, 18)))


@pytest.mark.parametrize(("main_green", "is_kept"), [(28, True), (36, False)])
def test_a_saturated_import_keeps_its_plan_unless_the_gain_is_large(main_green, is_kept):
    given, found = (crossing(1300, 100, (green, 54 - green)) for green in (27, main_green))
    with pytest.warns(hj.ModelWarning, match="saturated, even with this plan"):
        plain = chosen(given, found)
    assert plain.gain > 0
    assert (plain.gain < 0.15 * plain.days["before"].mean()) == is_kept
    given._travel.fleet = found._travel.fleet = with_a_detour()._travel.fleet
    with pytest.warns(hj.ModelWarning) as said:
        assert (chosen(given, found).gain == 0) == is_kept
    assert any("within the model's error in a saturated town" in str(own.message) for own in said) == is_kept


def test_a_lone_driver_loses_what_dawdling_costs(tmp_path):
    """SUMO's default driver is 0.65 m/s below the limit."""
    path = examples.write_sumo_street(tmp_path)
    route = '<routes><vehicle id="a" depart="0" departSpeed="max"><route edges="W-A"/></vehicle></routes>'
    (tmp_path / "street.rou.xml").write_text(route)
    network = io.read_network(path).network
    result = tr.simulate(network, 100, scheme="vehicles", arrivals="even")
    expected = 250 / (13.89 - 0.65) - 250 / 13.89
    assert time_loss(result, Town(network, 100, 1.0, 1)) == pytest.approx(expected, rel=0.01)


class Pickling(ThreadPoolExecutor):
    """Its jobs share nothing with the caller, as in another process."""

    def submit(self, *job):
        return super().submit(*pickle.loads(pickle.dumps(job)))


@pytest.mark.slow
def test_a_seed_gives_the_same_plan_on_any_executor():
    network = two_junctions(two_stage_program(12, 36))
    with Pickling(3) as process:
        here, there = (tr.optimise_signals(network, 600, executor=own, **QUICK) for own in (None, process))
    assert here.table.equals(there.table)
    assert here.days.equals(there.days)


def actuated():
    network = crossing()
    rule = network.rules["X"]
    phases = [replace(own, min_green=5) for own in rule.signal.phases]
    network.set_node("X", replace(rule, signal=tr.Signal(phases)))
    return network


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (actuated, {}, "Node 'X' has an actuated signal"),
        (crossing, {"dx": 10}, "dx has no meaning"),
        (crossing, {"memory": 10}, "memory has no meaning"),
        (crossing, {"days": 1}, "days"),
        (crossing, {"scheme": "density"}, "days has no meaning"),
        (crossing, {"scheme": "labels"}, "scheme"),
    ],
)
def test_what_cannot_be_searched_is_named(network, options, words):
    with pytest.raises(hj.InputError, match=words):
        tr.optimise_signals(network(), 600, **QUICK | options)
