"""Turn lanes that face each other between two close junctions."""

import numpy as np
import pytest
from builders import URBAN

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._optimisation.rehearsals import _INTERLOCKED, Caution, Rehearsals
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.vehicles import VehicleRun

T_END = 1200


def divided_road(width=12, lefts=(200, 200), order="XY", lights="XY"):
    """A street crosses both halves of a divided road. At the far half, left turns wait for the oncoming traffic."""
    network = tr.Network()
    for node, other in (order, order[::-1]):
        network.add_road(f"to {node}", f"before {node}", node, 200, URBAN)
        network.add_road(node + other, node, other, width, URBAN, lanes=2)
        network.add_road(f"from {node}", node, f"after {node}", 100, URBAN)
        network.add_road(f"left at {node}", node, f"beside {node}", 100, URBAN)
    for (node, other), left in zip(("XY", "YX"), lefts, strict=True):
        network.connect(f"to {node}", node + other, [(0, 0), (0, 1)])
        network.connect(other + node, f"from {node}", [(0, 0)])
        network.connect(other + node, f"left at {node}", [(1, 0)], waiting_room=0.5)
        sign = tr.GiveWay((other + node, f"left at {node}"), [(f"to {node}", node + other)], 5, 2.5)
        phases = [tr.Phase(25, [f"to {node}", other + node], 3), tr.Phase(9, [other + node], 3)]
        network.set_node(node, tr.Turns(give_way=[sign], signal=tr.Signal(phases) if node in lights else None))
        network.add_trips(f"before {other}", f"after {node}", {0: 400, 900: 0})
        network.add_trips(f"before {other}", f"beside {node}", {0: left, 900: 0})
    return network


def rehearsed(network):
    limits = SignalLimits(network, None, USUAL_LEAST, None, False)
    rehearsals = Rehearsals(network, T_END, limits, Drawing(), [1.0], Caution())
    with pool_on(None) as pool:
        return rehearsals, rehearsals.costs(rehearsals.day([0]), [limits.given], pool).risks[0] / _INTERLOCKED


@pytest.mark.parametrize(("lights", "at_ends"), [("XY", [True, True]), ("Y", [True])])
@pytest.mark.parametrize("order", ["XY", "YX"])
def test_facing_lanes_are_one_pair_however_they_are_listed(order, lights, at_ends):
    found = rehearsed(divided_road(order=order, lights=lights))[0].interlocks
    assert ([sorted(pair) for pair in found.roads], found.lights.tolist()) == ([["XY", "YX"]], [at_ends])


@pytest.mark.parametrize("options", [{"width": 60}, {"lefts": (200, 0)}])
def test_long_lanes_and_a_turn_on_one_side_have_no_risk(options):
    assert not rehearsed(divided_road(**options))[1].any()


def test_the_time_at_risk_is_that_which_the_log_of_passages_gives():
    rehearsals, (seconds,) = rehearsed(divided_road())
    (run := VehicleRun(rehearsals._towns[0], [0], False)).advance(T_END)
    log, times = run.in_use("passages"), np.arange(5, T_END, 5)
    present = np.zeros((run.overflow.size, times.size))
    for vehicle in np.unique(log["vehicle"]):
        own = log[log["vehicle"] == vehicle]
        for lane, entered, left in zip(own["lane"][1:], own["time"], own["time"][1:], strict=False):
            present[lane] += (entered < times) & (times <= left)
    assert seconds == 5 * present[rehearsals.interlocks.places[0]].all(axis=0).sum() > 0


@pytest.mark.slow
def test_the_search_lowers_the_risk_and_names_the_roads():
    network = divided_road()
    with pytest.warns(hj.ModelWarning) as said:
        plan = tr.optimise_signals(network, T_END, scheme="vehicles", cycle=(45, 60))
    assert any("lock itself in on the short roads 'XY' and 'YX'." in str(own.message) for own in said)
    assert rehearsed(plan.network)[1].sum() < rehearsed(network)[1].sum() / 2
