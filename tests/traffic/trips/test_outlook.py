"""What informed drivers make of signals, pockets, events and meters."""

import numpy as np
import pytest
from builders import STREET, seeds
from checked_cases import case_checked, checks_at_least
from hypothesis import example, given, settings
from trip_networks import random_town

import hjjunction as hj
from hjjunction import traffic as tr


def two_ways(detour, lanes=1):
    """The way by X takes 50 s from N."""
    network = tr.Network()
    for name, length in {"ON": 400, "NX": 600, "XD": 400, "ND": 20 * detour}.items():
        network.add_road(name, *name, length, STREET, lanes)
    return network


@pytest.mark.parametrize("interval", [7, 60, 300])
@pytest.mark.parametrize(("detour", "users"), [(77, 0), (63, 200)])
def test_ordinary_red_costs_its_mean_wait_at_every_moment(detour, users, interval):
    """The mean wait is 15 s on the empty road, and 22.5 s at a third of its capacity."""
    network = two_ways(detour)
    network.set_node("X", tr.Signal([tr.Phase(60, ["NX"], all_red=60)], offset=17))
    network.add_trips("O", "D", {0: 600, 1200: 0})
    network.set_rerouting(1, interval, weight=1)
    assert tr.simulate(network, 1500)["ND"].entered[-1] == pytest.approx(users, abs=1e-6)


def test_queue_that_outlasts_its_green_is_left_for_the_detour():
    network = two_ways(150)
    network.set_node("X", tr.Signal([tr.Phase(20, ["NX"], all_red=40)]))
    network.add_trips("O", "D", {0: 1200, 1800: 0})
    network.set_rerouting(1, interval=10, weight=1)
    res = tr.simulate(network, 2400)
    assert res.trip_table(600, 1800)["mean_time"].item() == pytest.approx(20 + 150, rel=0.05)


@pytest.mark.parametrize(("pocket", "flee"), [(500, False), (30, True)])
def test_queue_for_another_turn_counts_only_once_it_blocks_the_road(pocket, flee):
    network = two_ways(110, lanes=2)
    network.add_road("XE", "X", "E", 400, STREET)
    signal = tr.Signal([tr.Phase(10, ["NX"]), tr.Phase(80, [("NX", "XD")])])
    network.set_node("X", tr.Turns(signal=signal, pockets={("NX", "XE"): tr.Pocket(pocket)}))
    network.add_trips("O", "E", {0: 330, 1500: 0})
    network.add_trips("O", "D", {0: 600, 1500: 0})
    network.set_rerouting(1, interval=60)
    users = tr.simulate(network, 3000)["ND"].entered[-1]
    assert users > 125 if flee else users == 0


def test_incident_is_seen_though_its_traffic_is_not_dense():
    """The road holds 100, and passes one in 6 s. It is as quick as the detour again when 130 / 6 are left."""
    network = tr.Network()
    for name, length in {"ON": 3000, "NDmain": 2000, "NDdetour": 2600}.items():
        network.add_road(name, *name[:2], length, STREET, lanes=3)
    network.add_event("NDmain", start=300, end=1500, capacity=600)
    network.add_trips("O", "D", {0: 3600, 1800: 0})
    network.set_rerouting(1, interval=30, weight=1)
    res = tr.simulate(network, 2400, save_at=[300, 300 + 6 * 100 - 130])
    assert res["NDdetour"].entered == pytest.approx([0, 470], abs=1e-3)


def blinking(t):
    return np.where(np.asarray(t) % 40 < 25, 1500.0, 0.0)


@pytest.mark.parametrize("form", ["periodic", "steps", "function", "controller"])
@pytest.mark.parametrize(("detour", "users"), [(60, 0), (52, 100)])
def test_meter_that_blinks_costs_its_mean_wait_however_it_is_scheduled(form, detour, users):
    """It is shut for 15 s in 40, at the time of every other update. The mean wait is 2.8 s, and 4.7 s under load."""
    network, controller = two_ways(detour), None
    if form == "controller":

        def controller(run):
            run.set_meter("NX", float(blinking(run.t)))
    else:
        steps = {t: float(blinking(t)) for t in range(0, 1200, 5)}
        network.set_meter("NX", {"periodic": hj.Periodic({0: 1500, 25: 0}, 40), "steps": steps}.get(form, blinking))
    network.add_trips("O", "D", {300: 600, 900: 0})
    network.set_rerouting(1, interval=70, weight=1)
    options = {"controller": controller, "control_interval": 5} if controller else {}
    assert tr.simulate(network, 1200, **options)["ND"].entered[-1] == pytest.approx(users, abs=1e-6)


def test_signal_that_a_controller_sets_is_seen():
    network = two_ways(60)
    network.add_trips("O", "D", {0: 360, 600: 0})
    network.set_rerouting(1, interval=60, weight=1)

    def controller(run):
        run.set_signal("X", tr.Signal([tr.Phase(30, ["NX"], 60)]) if run.t >= 300 else None)

    assert tr.simulate(network, 900, controller=controller)["ND"].entered[-1] == pytest.approx(32, abs=1e-6)


@pytest.mark.parametrize("shut", [0, {0: 0}, hj.Periodic({0: 0}, 30), lambda t: 0 * t])
def test_meter_that_is_shut_for_ever_is_avoided_by_all(shut):
    network = two_ways(60)
    network.set_meter("NX", shut)
    network.add_trips("O", "D", {0: 360, 100: 0})
    assert tr.simulate(network, 300)["ND"].exited[-1] == pytest.approx(10)


@pytest.mark.slow
@checks_at_least(10)
@settings(max_examples=15)
@example(1036)  # its informed drivers share parcels with others
@given(seeds)
def test_table_of_trips_adds_up_to_the_total_of_the_run(seed):
    rng = np.random.default_rng(seed)
    network = random_town(rng)
    network.set_rerouting(rng.choice([0.4, 1]), rng.uniform(10, 90), rng.choice([0.5, 1]))
    res = tr.simulate(network, 3000)
    if res.summary.on_roads + res.summary.waiting < 1e-3:
        table = res.trip_table()
        assert (table["arrived"] * table["mean_time"]).sum() == pytest.approx(res.summary.total_travel_time, rel=0.01)
        case_checked()
