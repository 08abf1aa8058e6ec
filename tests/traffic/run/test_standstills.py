"""Nothing locks in silence, and what only waits is not reported."""

import numpy as np
import pytest
from builders import AHEAD, URBAN, approach, chain, tee

import hjjunction as hj
from hjjunction import traffic as tr


def four_phases(max_pressure=True, pocket=60, left=0.2):
    network, fractions, pockets, phases = tr.Network(), {}, {}, []
    least = {"min_green": 8} if max_pressure else {}
    for road in ("north", "east"):
        ahead, turn = f"{road} ahead", f"{road} left"
        network.add_road(road, road, "X", 400, URBAN)
        network.add_road(ahead, "X", ahead, 300, URBAN)
        network.add_road(turn, "X", turn, 300, URBAN)
        network.set_node(road, tr.Inflow({0: 700, 900: 0}))
        fractions[road] = {ahead: 1 - left, turn: left}
        pockets |= {(road, turn): tr.Pocket(pocket)} if pocket else {}
        phases += [tr.Phase(10, [(road, turn)], 3, **least), tr.Phase(30, [(road, ahead)], 3, **least)]
    network.set_node(
        "X", tr.Turns(fractions, tr.Signal(phases, bay_storage=3, max_pressure=max_pressure), pockets=pockets)
    )
    return network


@pytest.mark.parametrize("left", [0.05, 0.2, 0.8])
@pytest.mark.parametrize("pocket", [None, 15, 60])
def test_max_pressure_empties_full_bays_and_pockets(pocket, left):
    assert tr.simulate(four_phases(pocket=pocket, left=left), 3600).summary.exited == pytest.approx(350)


@pytest.mark.parametrize(
    "close",
    [
        lambda network: network.set_meter("north", {200: 0}),
        lambda network: network.add_event("north", start=200, stretch=(350, 400), capacity=0),
        lambda network: network.add_event("north ahead", start=200, lanes_closed=1),
        lambda network: network.set_node("north left", tr.Exit(0)),
    ],
)
def test_max_pressure_serves_the_others_while_an_approach_is_closed(close):
    network = four_phases(left=0.4)
    close(network)
    result = tr.simulate(network, 3600)
    assert result["north"].exited[-1] < 170
    assert (result["east"].exited[-1], result.gridlock) == (pytest.approx(175), None)


def never_green():
    network = chain([300, 300, 300], 900, URBAN)
    network.set_node(2, tr.Signal([tr.Phase(30, [])]))
    return network


def no_partner():
    network = tee(900, {0: 900, 200: 0})
    network.set_node("X", tr.FixedShares({"main": 0.5, "side": 0.5, "out": 1}))
    return network


@pytest.mark.filterwarnings("ignore:.*no green")
@pytest.mark.parametrize(
    ("network", "road", "time"), [(never_green(), "1", 40), (no_partner(), "main", 220), (tee(1800, 300), "side", 20)]
)
def test_head_of_a_standstill_is_reported_without_a_ring(network, road, time):
    with pytest.warns(hj.ModelWarning, match=f"Gridlock from t.*{road!r}"):
        result = tr.simulate(network, 1200)
    assert (result.gridlock.roads, result.gridlock.time) == ((road,), pytest.approx(time, abs=1))


def test_standstill_that_a_controller_leaves_is_reported():
    def stop(run):
        run.set_signal(1, tr.Signal([tr.Phase(30, [])]) if run.t >= 120 else None)

    with pytest.warns(hj.ModelWarning, match="Gridlock"):
        result = tr.simulate(chain([300, 300], 900, URBAN), 900, controller=stop)
    assert (result.gridlock.roads, result.gridlock.time) == (("0",), pytest.approx(120, abs=1))


@pytest.mark.parametrize(
    "hold",
    [
        lambda network: network.set_node(2, tr.Signal([tr.Phase(30, [1], all_red=1500)])),
        lambda network: network.set_node(2, tr.Signal([tr.Phase(30, [1], all_red=50_000)])),
        lambda network: network.set_meter(1, {100: 0}),
        lambda network: network.add_event(1, start=100, lanes_closed=1),
        lambda network: network.add_event(1, start=100, capacity=0),
        lambda network: network.add_event(1, start=100, stretch=(100, 200), lanes_closed=1),
        lambda network: network.add_event(2, start=100, end=1200, stretch=(0, 50), capacity=0),
        lambda network: network.set_node(3, tr.Exit({0: 1800, 100: 0})),
        lambda network: network.set_node(3, tr.FixedDensity(150)),
    ],
)
def test_long_red_or_closure_is_no_gridlock(hold):
    network = chain([300, 300, 300], 1500, URBAN)
    hold(network)
    result = tr.simulate(network, 1200)
    assert np.ptp(result["0"].exited[result.t > 800]) < 1e-3
    assert result.gridlock is None


@pytest.mark.filterwarnings("ignore:.*no green")
@pytest.mark.parametrize("pocket", [None, 60])
def test_vehicles_that_stay_in_a_bay_are_reported_while_their_road_flows(pocket):
    network = approach(720, 0, None, pocket=pocket)
    shares = {"left": {0: 0, 100: 0.5, 130: 0}, "ahead": {0: 1, 100: 0.5, 130: 1}}
    signal = tr.Signal([tr.Phase(30, AHEAD)])
    network.set_node("X", tr.Turns({"in": shares}, signal, pockets=network.rules["X"].pockets))
    with pytest.warns(hj.ModelWarning, match="Gridlock from t.*'in'"):
        result = tr.simulate(network, 900)
    assert result["ahead"].entered[-1] == pytest.approx(0.2 * 870 - 3)
    assert (result.gridlock.roads, result.gridlock.time) == (("in",), pytest.approx(100, abs=1))

    network.set_node("X", tr.Turns({"in": shares}, tr.Signal([*signal.phases * 40, tr.Phase(9, ["in"])])))
    assert tr.simulate(network, 900).gridlock is None
