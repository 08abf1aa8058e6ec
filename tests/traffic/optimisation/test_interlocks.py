"""Close lights, between which turning traffic could lock itself in."""

import numpy as np
import pytest
from builders import URBAN

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._optimisation.evolution import Evolution
from hjjunction.traffic._optimisation.rehearsals import Caution, Rehearsals
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._run.schemes import Drawing


def divided_road(width=12, lefts=(200, 200), order="XY", lights="XY", cycles=(60, 60)):
    """A street crosses both halves of a divided road. At the far half, left turns wait for the oncoming traffic."""
    network = tr.Network()
    for node, other in (order, order[::-1]):
        network.add_road(f"to {node}", f"before {node}", node, 200, URBAN)
        network.add_road(node + other, node, other, width, URBAN, lanes=2)
        network.add_road(f"from {node}", node, f"after {node}", 100, URBAN)
        network.add_road(f"left at {node}", node, f"beside {node}", 100, URBAN)
    for (node, other), left, cycle in zip(("XY", "YX"), lefts, cycles, strict=True):
        network.connect(f"to {node}", node + other, [(0, 0), (0, 1)])
        network.connect(other + node, f"from {node}", [(0, 0)])
        network.connect(other + node, f"left at {node}", [(1, 0)], waiting_room=0.5)
        sign = tr.GiveWay((other + node, f"left at {node}"), [(f"to {node}", node + other)], 5, 2.5)
        phases = [tr.Phase(cycle - 33, [f"to {node}", other + node], 3), tr.Phase(27, [other + node], 3)]
        signal = tr.Signal(phases, offset=6 * (node == "Y"))
        network.set_node(node, tr.Turns(give_way=[sign], signal=signal if node in lights else None))
        network.add_trips(f"before {other}", f"after {node}", {0: 400, 900: 0})
        if left:
            network.add_trips(f"before {other}", f"beside {node}", {0: left, 900: 0})
    return network


def rehearsed(network, nodes=None, cycle=None):
    limits = SignalLimits(network, nodes, USUAL_LEAST, cycle, False)
    return Rehearsals(network, 1200, limits, Drawing(), [1.0], Caution()), limits


def searched(network, **options):
    with pool_on(None) as pool:
        return Evolution(*rehearsed(network, **options), 4, 0).run(pool)


@pytest.mark.parametrize("order", ["XY", "YX"])
def test_close_lights_are_a_pair_however_they_are_listed(order):
    assert rehearsed(divided_road(order=order))[0].interlocks.tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize("options", [{"width": 60}, {"lefts": (200, 0)}, {"lights": "Y"}])
def test_long_lanes_a_turn_on_one_side_and_a_lone_light_are_no_pair(options):
    assert not rehearsed(divided_road(**options))[0].interlocks.any()


@pytest.mark.parametrize("cycle", [None, 50, (40, 90)])
def test_a_pair_keeps_its_splits_and_a_tenth_of_a_cycle_between_its_offsets(cycle):
    offsets, greens = searched(divided_road(), cycle=cycle)
    found = greens[0].sum() + 6
    assert greens == pytest.approx(np.full((2, 2), (found - 6) / 2))
    assert (offsets[1] - offsets[0]) % found == pytest.approx(found / 10)


def test_a_pair_with_two_cycles_keeps_its_shares_of_the_spare_green():
    assert searched(divided_road(cycles=(60, 79)), cycle=52).greens == pytest.approx(np.array([[23, 23], [28, 18]]))


def test_a_light_whose_partner_is_not_timed_keeps_its_splits():
    offsets, greens = searched(divided_road(), nodes=["X"])
    assert (greens, offsets[1]) == (pytest.approx(np.full((2, 2), 27)), 6)


def test_lights_further_apart_get_new_splits():
    assert (np.diff(searched(divided_road(width=60)).greens) < -5).all()


def test_a_warning_names_the_pair():
    with pytest.warns(hj.ModelWarning) as said:
        tr.optimise_signals(divided_road(), 1200, scheme="vehicles", cycle=(45, 60), starts=1, days=2)
    assert any("The lights 'X' and 'Y' are so close" in str(own.message) for own in said)
