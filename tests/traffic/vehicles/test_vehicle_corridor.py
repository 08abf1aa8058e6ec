"""Whole vehicles on a corridor in US units, against figures that can be worked out by hand."""

import math

import numpy as np
import pytest

import hjjunction as hj
from hjjunction import traffic as tr

FREEWAY, STREET = tr.Triangular(60, 2000, 200), tr.Triangular(30, 1800, 200)


def freeway(lanes, demand):
    network = tr.Network(units="us")
    for name, start, end in (("before", "a", "b"), ("works", "b", "c"), ("after", "c", "d")):
        network.add_road(name, start, end, 5280, FREEWAY, lanes)
    for turn in (("before", "works"), ("works", "after")):
        network.connect(*turn, [(lane, lane) for lane in range(lanes)])
    network.add_trips("a", "d", demand)
    return network


@pytest.mark.parametrize(("lanes", "closed"), [(2, 1), (3, 1), (3, 2)])
@pytest.mark.parametrize("stretch", [(2640, 3960), (2640, 5280), (0, 2640), None])
def test_a_closure_on_connected_lanes_passes_what_the_open_ones_can(lanes, closed, stretch):
    network = freeway(lanes, 1800 * lanes)
    network.add_event("works", start=300, stretch=stretch, lanes_closed=closed)
    exited = tr.simulate(network, 2400, scheme="vehicles", save_at=[1200, 2400])["works"].exited
    assert 3 * np.diff(exited)[0] == pytest.approx(2000 * (lanes - closed), rel=0.005)


def test_a_stop_sign_has_tanners_capacity_and_does_not_saturate_the_road_after_it():
    network = tr.Network(units="us")
    for name, start, end in (("main", "w", "X"), ("side", "s", "X"), ("on", "X", "e"), ("across", "X", "n")):
        network.add_road(name, start, end, 1320, STREET)
    network.set_node("w", tr.Inflow(600))
    network.set_node("s", tr.Inflow(450))
    sign = tr.GiveWay("side", ["main"], 6.5, 4, stops=True)
    network.set_node("X", tr.Turns({"main": {"on": 1}, "side": {"across": 1}}, give_way=[sign]))
    result, q = tr.simulate(network, 72_000, scheme="vehicles"), 600 / 3600
    tanner = 600 * (1 - 2 * q) * math.exp(-q * (6.5 - 2)) / (1 - math.exp(-4 * q))
    assert result["side"].exited[-1] / 20 == pytest.approx(tanner, rel=0.03)
    assert result.movement_table()["saturation"]["n"].item() == pytest.approx(tanner / 1800, rel=0.03)


def test_a_platoon_that_leaves_next_to_no_vehicles_is_warned_of():
    with pytest.warns(hj.ModelWarning, match="platoon=5000, the day has 0 whole vehicles"):
        tr.simulate(freeway(1, 600), 3600, scheme="vehicles", platoon=5000, arrivals="even", seed=0)
    assert tr.simulate(freeway(1, 600), 3600, scheme="vehicles", platoon=20, arrivals="even").summary.demanded == 600


@pytest.fixture(scope="module", params=["density", "vehicles"])
def closure_after_an_exit(request):
    network = tr.Network(units="us")
    for name, start, end, lanes in (("before", "a", "b", 2), ("works", "b", "c", 2), ("exit", "b", "d", 1)):
        network.add_road(name, start, end, 10_560, FREEWAY, lanes)
    network.add_trips("a", "c", {0: 3000, 3600: 0})
    network.add_trips("a", "d", {0: 70, 3600: 0})
    network.add_event("works", start=900, end=1800, stretch=(3960, 5280), lanes_closed=1)
    even = {"arrivals": "even"} if request.param == "vehicles" else {}
    return tr.simulate(network, 4500, scheme=request.param, **even)


def test_the_queue_behind_a_closure_runs_on_into_the_road_before(closure_after_an_exit):
    back = closure_after_an_exit.movement_table()["back_of_queue"]["c"].item()
    assert back == pytest.approx(closure_after_an_exit.back_of_queue(["before", "works"]), rel=0.01)
    assert back > 12_000


def test_tables_show_no_round_off(closure_after_an_exit):
    result = closure_after_an_exit
    for table in (result.movement_table(), result.movement_table(by="node"), result.road_table(), result.trip_table()):
        figures = table.select_dtypes("number").abs()
        assert not ((figures > 0) & (figures < 1e-8)).any(axis=None), figures
