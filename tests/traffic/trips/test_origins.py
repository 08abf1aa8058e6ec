"""At an origin, each road has a queue of its own."""

import numpy as np
import pytest
from builders import STREET
from trip_networks import roads

from hjjunction import io
from hjjunction import traffic as tr


def fork(demand="trips", signal=None):
    """For 300 s, 1.2 veh/s want OX and 0.4 want OY. Each takes 0.8, so the vehicle of t waits t / 2 for OX."""
    network = roads(OX=1000, OY=1000, WO=100)
    inflow = tr.Inflow({0: 5760, 300: 0}, {"OX": 0.75, "OY": 0.25}) if demand == "inflow" else None
    network.set_node("O", tr.Turns({"WO": {"OY": 1}}, signal, inflow=inflow))
    if demand == "trips":
        network.add_trips("O", "X", {0: 4320, 300: 0})
        network.add_trips("O", "Y", {0: 1440, 300: 0})
    return network


@pytest.mark.parametrize("signal", [None, tr.Signal([tr.Phase(20, ["WO"], 5, min_green=5)])])
@pytest.mark.parametrize("demand", ["trips", "inflow"])
def test_queue_for_one_road_does_not_hold_up_those_for_another(demand, signal):
    res = tr.simulate(fork(demand, signal), 600, save_at=[300, 600])
    assert res["OX"].entered == pytest.approx([240, 360])
    assert res["OY"].entered == pytest.approx([120, 120])
    assert res.summary.total_delay == pytest.approx(360 * 75)
    assert res.travel_time(["OX"], 200, wait=True) == pytest.approx(150, abs=0.1)
    assert res.travel_time(["OY"], 200, wait=True) == pytest.approx(50, abs=0.1)


@pytest.mark.slow
def test_stored_result_keeps_each_queue(tmp_path):
    io.write_result(tmp_path / "fork.nc", tr.simulate(fork(), 600))
    assert io.read_result(tmp_path / "fork.nc").trip_table()["mean_time"].tolist() == pytest.approx([125, 50], abs=0.01)


def test_those_who_wait_are_not_yet_on_the_roads():
    table = tr.simulate(fork(), 300).destination_table()
    assert table[["on_roads", "waiting"]].to_numpy() == pytest.approx(np.array([[40, 120], [20, 0]]))


def test_queue_keeps_its_order():
    """120 each for X, Y and X again are all there within 150 s, and enter one lot after another in 450."""
    network = roads(ON=200, OZ=200, NX=200, NY=200)
    network.add_trips("O", "X", {0: 8640, 50: 0, 100: 8640, 150: 0})
    network.add_trips("O", "Y", {50: 8640, 100: 0})
    res = tr.simulate(network, 500, save_at=[170, 320, 500])
    assert res.arrived("X") == pytest.approx([120, 120, 240], abs=1e-6)
    assert res.arrived("Y") == pytest.approx([0, 120, 120], abs=1e-6)


@pytest.mark.slow
def test_parallel_roads_reach_the_textbook_equilibrium():
    """The wait for the short road grows at 2 / 3 until it is 50 s, at t = 75. From then on all take 150 s."""
    network = tr.Network()
    network.add_road("short", "O", "D", 2000, STREET)
    network.add_road("long", "O", "D", 3000, STREET)
    network.add_trips("O", "D", {0: 3000, 1800: 0})
    mean = 150 - 25 * 75 / 1800
    found = tr.equilibrate(network, 2400, dt=5, interval=15)
    assert found.mean_time == pytest.approx(mean, rel=0.01)
    assert found.result["long"].exited[-1] == pytest.approx(1725 / 3, rel=0.02)
    network.set_rerouting(1, interval=10)
    assert tr.simulate(network, 2400).summary.total_travel_time / 1500 == pytest.approx(mean, rel=0.03)
